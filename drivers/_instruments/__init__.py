"""Drivers of beamformers, receivers and stages. A hardware rig is put together from these."""
