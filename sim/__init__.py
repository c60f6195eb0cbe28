"""The simulated room and rig, and emulators of the instruments. Reach them through `testbed.open_rig`."""
