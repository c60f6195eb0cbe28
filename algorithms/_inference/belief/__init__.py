"""Posteriors that choose the next probe."""
