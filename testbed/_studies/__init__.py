"""Monte Carlo studies: comparing schemes, and repeating the paper's experiments."""

from testbed._studies.evaluation import evaluate
from testbed._studies.summary import Evaluation, Summary

__all__ = ["Evaluation", "Summary", "evaluate"]
