from testbed.drivers._roles import Beamformer, Receiver

__all__ = ["Beamformer", "Receiver"]
