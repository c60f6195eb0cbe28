"""Drivers of the instruments that carry the source, or turn the array."""
