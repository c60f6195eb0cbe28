"""The simulated room: a source, the paths by which it reaches the array, and that array's faults."""

from testbed.sim._scene.scene import Scene
from testbed.sim._scene.settings import Impairments, Source

__all__ = ["Impairments", "Scene", "Source"]
