"""Distances between cells, summed over blocks of sites."""

import numpy as np

from scarbor_stream.arrays import Bools, Floats


class Differences:
    """Expected allele differences between all pairs of cells, over the sites that both cover.

    The reference is an extra taxon, the last, that covers every site (thesis section 2.5).
    """

    def __init__(self, cells: int) -> None:
        self.sums = np.zeros((cells + 1, cells + 1))
        self.shared = np.zeros((cells + 1, cells + 1))

    def add(self, genotypes: Floats, covered: Bools) -> None:
        """Add posteriors, (3, sites, cells).

        With x = P(g >= t), the expected |g_a - g_b| is the sum over t = 1, 2 of
        x_a (1 - x_b) + x_b (1 - x_a), which is a matrix product.
        """
        seen = np.pad(covered, ((0, 0), (0, 1)), constant_values=True).astype(np.float32)
        for at_least in (genotypes[1] + genotypes[2], genotypes[2]):
            has = np.pad(at_least, ((0, 0), (0, 1))).astype(np.float32) * seen
            has[has < 1e-9] = 0  # subnormal products are slow
            self.sums += has.T @ (seen - has)
        self.shared += seen.T @ seen

    def frequencies(self) -> Floats:
        """The share of alleles that differ, imputed for pairs without a common site."""
        with np.errstate(invalid="ignore"):
            frequencies: Floats = (self.sums + self.sums.T) / (2 * self.shared)
        np.fill_diagonal(frequencies, 0)
        return impute(frequencies)


def impute(distances: Floats) -> Floats:
    """Fill NaN distances in place, from the taxa that both members of a pair can be compared with.

    In an ultrametric tree d(a, b) is at most max(d(a, k), d(k, b)) for every k; the tightest such
    bound is taken. A taxon with no distance at all gets the mean.
    """
    missing = np.isnan(distances)
    if not missing.any():
        return distances
    known = ~missing & ~np.eye(len(distances), dtype=bool)
    mean = distances[known].mean() if known.any() else 0.0
    guides = np.argsort(-known.sum(axis=0), kind="stable")[:64]
    through = np.where(missing[:, guides], np.inf, distances[:, guides])
    for row in np.flatnonzero(missing.any(axis=1)):
        bound = np.maximum(through[row], through[missing[row]]).min(axis=1)
        distances[row, missing[row]] = np.where(np.isfinite(bound), bound, mean)
    return distances


def jukes_cantor(frequencies: Floats) -> Floats:
    """Equation 19, kept finite where differences saturate."""
    return -0.75 * np.log1p(-np.minimum(frequencies, 0.74) / 0.75)


def undo_jukes_cantor(distances: Floats) -> Floats:
    frequencies: Floats = -0.75 * np.expm1(-distances / 0.75)
    return frequencies
