"""Following a source that moves."""
