"""Closed forms, precoding and scores. Nothing here fits a model to readings."""
