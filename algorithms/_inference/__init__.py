"""From readings to an estimate. docs/estimator.md has the equations."""
