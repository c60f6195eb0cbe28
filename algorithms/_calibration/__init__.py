"""Calibrating and diagnosing an array. Both read one sounding of random beams."""
