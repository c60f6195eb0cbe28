"""How bytes reach an instrument, and how a link that fails is brought back in step."""
