"""Run files: one SQLite database that holds every probe of a run, and how the run was made."""

from testbed._formats.runs.run import Run, load_run
from testbed._formats.runs.training import Training

__all__ = ["Run", "Training", "load_run"]
