"""The protocols that a lab's own rig or instrument follows."""

from testbed.drivers._contracts import Positioner, Rig, RigError, Truth
from testbed.drivers._roles import Beamformer, Receiver

__all__ = ["Beamformer", "Positioner", "Receiver", "Rig", "RigError", "Truth"]
