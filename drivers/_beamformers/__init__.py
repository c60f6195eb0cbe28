"""Drivers of the instruments that set each element's weight."""
