"""Where elements and sources are, the waves between them, and beams."""
