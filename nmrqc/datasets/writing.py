"""The formats in which FIDs can be written."""

from nmrqc.datasets.bruker import files as bruker
from nmrqc.datasets.bruker import numbered_files as bruker_series
from nmrqc.datasets.jcamp import text as jcamp

__all__ = ["bruker", "bruker_series", "jcamp"]
