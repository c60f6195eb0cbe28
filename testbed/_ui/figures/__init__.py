"""Saved plots and pages. Importing any module here loads Matplotlib, so import it late."""
