"""Monte Carlo studies: comparing schemes, and repeating the paper's experiments."""

from testbed._jobs.studies.evaluation import evaluate
from testbed._jobs.studies.summary import Evaluation, Summary

__all__ = ["Evaluation", "Summary", "evaluate"]
