"""Commented rigs and campaigns, usable by bare name."""
