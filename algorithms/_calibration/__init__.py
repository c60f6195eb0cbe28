"""Calibrating and diagnosing an array. Both read one survey of random beams."""
