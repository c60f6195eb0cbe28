"""The controls. Each shows a station's `State`, and turns clicks into its commands."""
