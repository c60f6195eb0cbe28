"""Drivers of the instruments that feed the source."""
