"""Places from which to climb the likelihood."""
