"""Run files: one SQLite database that holds every probe of a run, and how the run was made."""

from testbed._runs.run import Run, load_run
from testbed._runs.training import Training

__all__ = ["Run", "Training", "load_run"]
