"""The protocols that a lab's own rig or instrument follows."""

from testbed.drivers._instruments.roles import Beamformer, Receiver
from testbed.drivers._protocols import Positioner, Rig, RigError, Truth

__all__ = ["Beamformer", "Positioner", "Receiver", "Rig", "RigError", "Truth"]
