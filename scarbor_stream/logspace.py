"""Arithmetic on logarithms. Importing scipy for this would cost more than a small run takes."""

import numpy as np

from scarbor_stream.arrays import Floats

TINY = 1e-300


def log_sum_exp(values: Floats, axis: int | tuple[int, ...]) -> Floats:
    peak = np.maximum(values.max(axis=axis, keepdims=True), -1e30)
    with np.errstate(divide="ignore"):
        total: Floats = np.log(np.exp(values - peak).sum(axis=axis)) + peak.squeeze(axis)
    return total


def softmax(values: Floats, axis: int) -> Floats:
    """Probabilities from their unnormalised logarithms."""
    weights: Floats = np.exp(values - values.max(axis=axis, keepdims=True))
    weights /= weights.sum(axis=axis, keepdims=True)
    return weights


def safe_log(values: Floats | float) -> Floats:
    """The logarithm in double precision, finite at zero."""
    logs: Floats = np.log(np.maximum(np.asarray(values, float), TINY))
    return logs


def log_factorials(n: int) -> Floats:
    """log(0!) to log(n!)."""
    return np.concatenate([[0.0], np.cumsum(np.log(np.arange(1, n + 1)))])
