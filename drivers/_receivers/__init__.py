"""Drivers of the instruments that hear the array's output."""
