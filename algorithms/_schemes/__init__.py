"""Schemes: generators that yield beams, are sent readings, and return an estimate. They do no I/O."""
