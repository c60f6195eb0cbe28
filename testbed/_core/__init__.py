"""The controller, which is the one loop between a scheme and a rig, and its events."""
