"""The plots and readouts. Each draws a `Model`, and sends nothing to a rig."""
