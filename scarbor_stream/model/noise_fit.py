"""Fit the noise by expectation maximisation, on counts of like entries rather than on the entries."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from scarbor_stream.arrays import Floats, Ints, sum_by
from scarbor_stream.model.bins import BINS, MAX_DEPTH, QUALITY_CLASSES, from_bins
from scarbor_stream.model.error_rates import ERROR_FLOOR, FIRST_ROUND, ErrorRates
from scarbor_stream.model.noise import (
    CLEAN,
    CLEAN_ALT,
    COMMON_BALANCE,
    DEPTH_CLASSES,
    ERRED,
    ERRED_ALT,
    LADDER,
    PARTS,
    ROUNDS,
    Likelihoods,
    Noise,
)
from scarbor_stream.sites import SiteBlock, Totals

KINDS = DEPTH_CLASSES * BINS
# How many observations the common value counts for.
CLASS_WEIGHT, CELL_WEIGHT = 20, 15
STEPS = 30
_DEPTHS = np.arange(MAX_DEPTH + 1)


def first_noise(totals: Totals, cells: Ints) -> Noise:
    """Typical rates, with each cell's depth and its level of sequencing errors. `cells` are sample numbers."""
    depths, qualities = totals.depths[cells], totals.qualities[cells]
    face_value = np.minimum(10 ** (-np.arange(qualities.shape[1]) / 10), 0.75) / 3
    mean = ((qualities @ face_value).sum() + face_value[30]) / (qualities.sum() + 1)
    own = (qualities @ face_value + 100 * mean) / (qualities.sum(axis=1) + 100)
    sample, bins = np.divmod(totals.background[:, 0], BINS)
    lone = np.bincount(sample, totals.background[:, 1] * (from_bins(bins)[1] == 1), len(totals.depths))[cells]
    expected = depths @ _DEPTHS * (own + ERROR_FLOOR)
    expected *= lone.sum() / max(expected.sum(), 1e-9)
    return Noise(
        error_scale=1.0,
        error_floor=ERROR_FLOOR,
        mean_error=float(mean),
        ladder=FIRST_ROUND * LADDER,
        balance=np.tile(COMMON_BALANCE, (DEPTH_CLASSES, 1)),
        cell_depth=(depths @ _DEPTHS + 1) / (depths.sum(axis=1) + 1),
        cell_grades=np.rint(10 * np.log10((lone + 200) / (expected + 200))).astype(np.int64),
        cell_errors=np.ones(len(cells)),
        cell_balance=np.ones((len(cells), len(COMMON_BALANCE))),
    )


class NoiseLearner:
    """Learns from a sample of the candidate sites, in chunks, and from all positions that are no candidates.

    In each pass, `observe` takes every chunk's posteriors, and `update` then improves `noise`.
    """

    def __init__(self, noise: Noise, chunks: Iterable[SiteBlock], totals: Totals, cells: Ints) -> None:
        self.noise, self._errors = noise, ErrorRates.typical()
        number = np.full(len(totals.depths), -1)
        number[cells] = np.arange(len(cells))
        sample, bins = np.divmod(totals.background[:, 0], BINS)
        cell, bins, counts = (part[number[sample] >= 0] for part in (number[sample], bins, totals.background[:, 1]))
        # Each position could show any of three alleles. Those that were not seen are counted here.
        unseen = 3 * (totals.depths - totals.candidate_depths)[cells]
        np.subtract.at(unseen, (cell, from_bins(bins)[0]), counts)
        blank_cell, blank_depth = np.nonzero(unseen > 0)
        cell, bins = np.r_[cell, blank_cell], np.r_[bins, blank_depth * (MAX_DEPTH + 1) * QUALITY_CLASSES]
        elsewhere = cell * KINDS + noise.kinds(cell, bins)

        # A pair is a cell and a kind of entry.
        offsets = np.arange(len(cells)) * KINDS
        distinct = []
        self._pairs: list[Ints] = []
        for chunk in chunks:
            found, which = np.unique(noise.kinds_of(chunk) + offsets, return_inverse=True)
            distinct.append(found)
            self._pairs.append(which.astype(np.int32))
        pairs = np.sort(np.concatenate([elsewhere, *distinct]))
        pairs = pairs[np.diff(pairs, prepend=-1) > 0]
        for found, numbers in zip(distinct, self._pairs, strict=True):
            numbers[:] = np.searchsorted(pairs, found)[numbers]
        self._cell, self._kind = pairs // KINDS, (pairs % KINDS).astype(np.int32)
        self._kinds, rows = np.unique(self._kind, return_inverse=True)
        self._row = rows.astype(np.int32)
        weights = np.r_[counts, unseen[blank_cell, blank_depth]]
        self._elsewhere = np.bincount(np.searchsorted(pairs, elsewhere), weights, len(pairs))
        self._start_pass()

    def _start_pass(self) -> None:
        self._table = self.noise.rows(self._kinds)
        self._ref, self._het = self._elsewhere.astype(float), np.zeros(len(self._cell))

    def likelihoods(self, chunk: int) -> Likelihoods:
        pairs = self._pairs[chunk]
        return self.noise.mix(self._table, self._row[pairs], self._kind[pairs])

    def observe(self, chunk: int, ref: Floats, het: Floats) -> None:
        """(sites, cells): how many entries without a shared mutation, and of genotype 0/1, each entry stands for."""
        pairs = self._pairs[chunk].ravel()
        np.add.at(self._ref, pairs, ref.ravel().astype(float))
        np.add.at(self._het, pairs, het.ravel().astype(float))

    def update(self) -> None:
        self.noise = self._fit_balance(self._fit_errors(self.noise))
        self._start_pass()

    def _fit_errors(self, noise: Noise) -> Noise:
        counts = sum_by(self._row, self._ref, len(self._kinds))
        kinds, counts = self._kinds[counts > 1e-6], counts[counts > 1e-6]
        events = np.empty((len(kinds), 1 + ROUNDS))
        for level, (private, rungs) in enumerate(zip(noise.haplotype_shares, noise.rungs, strict=True)):
            for chunk in np.array_split(np.flatnonzero(kinds // BINS == level), len(kinds) // 4096 + 1):
                events[chunk] = noise.reads(kinds[chunk]) @ np.vstack([private, rungs]).T
        self._errors = rates = self._errors.improved(kinds % BINS, counts, events, noise.mean_error)

        # A cell's factor comes from the entries that are clearly neither sequencing errors nor mutations.
        erred = self._table[:, ERRED] * noise.ladder.sum()
        mutated = rates.events[0] * self._table[:, PARTS:] @ noise.balance[:, 1:].mean(axis=0)
        clear = (erred > 4 * (self._table[:, CLEAN] + mutated))[self._row]
        seen = np.bincount(self._cell, self._ref * clear, len(noise.cell_errors))
        depths = from_bins(self._kind % BINS)[0]
        rate = np.bincount(depths, self._ref * clear) / (np.bincount(depths, self._ref) + 1e-9)
        expected = np.bincount(self._cell, self._ref * rate[depths], len(seen))
        factors = (seen + CELL_WEIGHT) / (expected + CELL_WEIGHT)
        return replace(
            noise, error_scale=rates.scale, error_floor=rates.floor, ladder=rates.events[1:], cell_errors=factors
        )

    def _fit_balance(self, noise: Noise) -> Noise:
        used = (self._het > 1e-3) & (from_bins(self._kind % BINS)[0] > 1)
        cell, level, counts, rows = self._cell[used], self._kind[used] // BINS, self._het[used], self._row[used]
        erring = noise.ladder.sum()
        mix = np.zeros(self._table.shape[1])
        mix[[CLEAN, CLEAN_ALT]], mix[[ERRED, ERRED_ALT]] = (1 - erring) / 2, erring / 2
        parts = np.column_stack([self._table @ mix, self._table[:, PARTS:]]) + 1e-30

        balance, levels = noise.balance, np.eye(DEPTH_CLASSES)[self._kinds // BINS]
        by_kind = np.bincount(rows, counts, len(parts))
        some = by_kind > 0
        present, levels, by_kind = parts[some], levels[some], by_kind[some]
        for _ in range(STEPS):
            joint = present * (levels @ balance)
            seen = (levels * (by_kind / joint.sum(axis=1))[:, None]).T @ joint
            common = (seen.sum(axis=0) + 10 * COMMON_BALANCE) / (seen.sum() + 10)
            balance = (seen + CLASS_WEIGHT * common) / (seen.sum(axis=1, keepdims=True) + CLASS_WEIGHT)

        factors, cells = noise.cell_balance, len(noise.cell_balance)
        exposure = np.bincount(cell * DEPTH_CLASSES + level, counts, cells * DEPTH_CLASSES).reshape(cells, -1)
        common_joint = (parts[rows] * balance[level]).T.copy()
        for _ in range(2):
            joint = common_joint * factors.T[:, cell]
            joint *= counts / joint.sum(axis=0)
            seen = np.column_stack([np.bincount(cell, part, cells) for part in joint])
            factors = (seen + CELL_WEIGHT) / (exposure / (factors @ balance.T) @ balance + CELL_WEIGHT)
        return replace(noise, balance=balance, cell_balance=factors)
