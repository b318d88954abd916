"""Data sets to train on, and MedMNIST's measures of a classifier."""

from rbsc.data.dataset import Dataset, Split
from rbsc.data.metrics import evaluate
from rbsc.data.sources import bars_and_stripes, load

__all__ = ["Dataset", "Split", "bars_and_stripes", "evaluate", "load"]
