"""The live window: a client of a station, with no measurement or estimation logic of its own."""
