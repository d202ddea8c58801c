"""Fit the noise by expectation maximisation, on counts of like entries rather than on the entries."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from scarbor_stream.arrays import Floats, Ints
from scarbor_stream.model.bins import BINS, MAX_DEPTH, QUALITY_CLASSES, from_bins, log_choose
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
FIRST_ROUND = 1e-5  # the first guess, which also counts as one error seen
ERROR_FLOOR = 3e-5
TIED_ROUNDS = 4  # later rounds differ too little from sequencing errors to say much about the first
# How many observations the common value counts for.
LADDER_WEIGHT, CLASS_WEIGHT, CELL_WEIGHT = 100, 20, 15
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
        cell_grades=np.rint(5 * np.log10((lone + 50) / (expected + 50))).astype(np.int64),
        cell_errors=np.ones(len(cells)),
        cell_balance=np.ones((len(cells), len(COMMON_BALANCE))),
    )


class NoiseLearner:
    """Learns from a sample of the candidate sites, in chunks, and from all positions that are no candidates.

    In each pass, `observe` takes every chunk's posteriors, and `update` then improves `noise`.
    """

    def __init__(self, noise: Noise, chunks: Iterable[SiteBlock], totals: Totals, cells: Ints) -> None:
        self.noise = noise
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
        distinct, self._pairs = [], []
        for chunk in chunks:
            found, which = np.unique(noise.kinds_of(chunk) + offsets, return_inverse=True)
            distinct.append(found)
            self._pairs.append(which.astype(np.int32))
        pairs = np.sort(np.concatenate([elsewhere, *distinct]))
        pairs = pairs[np.diff(pairs, prepend=-1) > 0]
        for found, which in zip(distinct, self._pairs, strict=True):
            which[:] = np.searchsorted(pairs, found)[which]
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
        """(sites, cells): how many entries of genotype 0/0, and of 0/1, each entry stands for."""
        pairs = self._pairs[chunk].ravel()
        np.add.at(self._ref, pairs, ref.ravel().astype(float))
        np.add.at(self._het, pairs, het.ravel().astype(float))

    def update(self) -> None:
        self.noise = self._fit_balance(self._fit_errors(self.noise))
        self._start_pass()

    def _fit_errors(self, noise: Noise) -> Noise:
        counts = np.bincount(self._row, self._ref, len(self._kinds))
        kinds, counts = self._kinds[counts > 1e-6], counts[counts > 1e-6]
        depth, alt, face_value = from_bins(kinds % BINS)
        rungs = np.empty((len(kinds), ROUNDS))
        for level, own in enumerate(noise.rungs):
            for chunk in np.array_split(np.flatnonzero(kinds // BINS == level), len(kinds) // 4096 + 1):
                rungs[chunk] = noise.reads(kinds[chunk]) @ own.T
        scale, floor, ladder = noise.error_scale, noise.error_floor, noise.ladder
        choose, total = log_choose(depth, alt), counts.sum()
        for _ in range(STEPS):
            errors, mean = np.minimum(scale * face_value + floor, 0.25), min(scale * noise.mean_error + floor, 0.25)
            clean = (1 - ladder.sum()) * np.exp(choose + alt * np.log(errors) + (depth - alt) * np.log1p(-mean))
            per_entry = counts / (clean + rungs @ ladder + 1e-100)
            ladder = _tied(ladder * (per_entry @ rungs), total)
            wrong, reads = per_entry * clean * alt, (per_entry * clean) @ depth
            by_quality = wrong @ (scale * face_value / (scale * face_value + floor))
            scale = (by_quality + 3) / (reads * noise.mean_error + 3)
            floor = (wrong.sum() - by_quality + 1) / (reads + 1 / ERROR_FLOOR)

        # A cell's factor comes from the entries that are clearly no sequencing errors.
        erred = self._table[:, ERRED] * noise.ladder.sum()
        clear = (erred > 4 * self._table[:, CLEAN])[self._row]
        seen = np.bincount(self._cell, self._ref * clear, len(noise.cell_errors))
        depths = from_bins(self._kind % BINS)[0]
        rate = np.bincount(depths, self._ref * clear) / (np.bincount(depths, self._ref) + 1e-9)
        expected = np.bincount(self._cell, self._ref * rate[depths], len(seen))
        factors = (seen + CELL_WEIGHT) / (expected + CELL_WEIGHT)
        return replace(noise, error_scale=float(scale), error_floor=float(floor), ladder=ladder, cell_errors=factors)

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


def _tied(errors: Floats, entries: float) -> Floats:
    """Rates by round, from expected errors. Round 1 looks like a mutation, so it follows from the next ones."""
    tied = slice(TIED_ROUNDS)
    first = (errors[tied].sum() + 1) / (entries * LADDER[tied].sum() + 1 / FIRST_ROUND)
    weight = np.where(np.arange(ROUNDS) < TIED_ROUNDS, LADDER_WEIGHT, 1)
    rates = (errors + weight) / (entries + weight / (first * LADDER))
    rates[:2] = LADDER[:2] * (errors[:2].sum() + LADDER_WEIGHT) / (3 * entries + LADDER_WEIGHT / first)
    capped: Floats = rates * min(0.9 / rates.sum(), 1)
    return capped
