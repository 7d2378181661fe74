"""The probe's response. A tuned circuit follows the field f that it is sent as dy/dt = (f - y) / rise."""

import math

import numpy as np

from nmrqc.support.linalg import Array


def through_probe(fields: Array, step_s: float, rise_s: float) -> Array:
    """Return the mean of y over each step (rows), for a probe that starts at rest."""
    if not rise_s:
        return fields
    kept = math.exp(-step_s / rise_s)
    mean_kept = (1 - kept) * rise_s / step_s
    felt, level = np.empty_like(fields), np.zeros_like(fields[0])
    for k, field in enumerate(fields):
        felt[k] = field + mean_kept * (level - field)
        level = field + kept * (level - field)
    return felt
