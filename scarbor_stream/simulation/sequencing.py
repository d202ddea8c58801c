"""Amplify and sequence cells: from true genotypes to read pairs, with dropout and errors."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from scarbor_stream.arrays import Bools, Floats, Ints
from scarbor_stream.simulation.options import SimulateOptions
from scarbor_stream.simulation.tumour import Tumour

READ_LENGTH = 100
# Mates meet or overlap, so every base of a fragment is read.
SHORTEST_FRAGMENT, LONGEST_FRAGMENT = 150, 2 * READ_LENGTH
EARLY_ROUNDS = 4
READS_PER_BATCH = 10_000


@dataclass(frozen=True)
class Reads:
    """Reads of one chromosome in coordinate order. Arrays are (reads,) unless noted."""

    fragment: Ints  # a number that the mates share
    cell: Ints
    start: Ints  # 0-based
    length: Ints
    mate_start: Ints
    fragment_length: Ints
    reverse: Bools
    first: Bools  # the first of its pair
    bases: Ints  # (reads, READ_LENGTH) uint8, 0 to 3; without meaning beyond `length`
    qualities: Ints  # (reads, READ_LENGTH) uint8


@dataclass(frozen=True)
class _Fragments:
    cell: Ints
    homologue: Ints
    start: Ints
    end: Ints


_Changes = tuple[Ints, Ints, Ints]  # the fragment, the position on the chromosome, and the change


def sequence(
    tumour: Tumour, chromosome: int, lineages: Ints, options: SimulateOptions, rng: np.random.Generator
) -> Iterator[Reads]:
    """The reads of cells, each given by its row in `tumour.alleles`, in batches."""
    low, high = tumour.bounds[chromosome : chromosome + 2].tolist()
    fragments = _draw_fragments(len(lineages), high - low, options, rng)
    changes = [
        _variants(fragments, tumour, lineages, low),
        _late_errors(fragments, options.amp_err, rng),
        _early_errors(fragments, len(lineages), high - low, options.early_amp_err, rng),
    ]
    changed, position, change = (np.concatenate(part) for part in zip(*changes, strict=True))
    return _read_pairs(fragments, (changed, position, change), tumour.reference[low:high], options, rng)


def _draw_fragments(cells: int, length: int, options: SimulateOptions, rng: np.random.Generator) -> _Fragments:
    """Fragments may overhang the chromosome and are then cut, so that its ends have the full depth."""
    rate = options.depth * 2 / (SHORTEST_FRAGMENT + LONGEST_FRAGMENT)
    cell = np.repeat(np.arange(cells), rng.poisson(rate * (length + LONGEST_FRAGMENT), cells))
    start = rng.integers(-LONGEST_FRAGMENT, length, len(cell))
    end = start + rng.integers(SHORTEST_FRAGMENT, LONGEST_FRAGMENT + 1, len(cell))
    cell, start, end = cell[end > 0], np.maximum(start[end > 0], 0), np.minimum(end[end > 0], length)

    segment = cell * length + (start + end) // 2 // (options.dropout_length or length)
    segments, which = np.unique(segment, return_inverse=True)
    dropped, survivor = rng.random(len(segments)) < options.p_ado, rng.integers(2, size=len(segments))
    return _Fragments(cell, np.where(dropped[which], survivor[which], rng.integers(2, size=len(cell))), start, end)


def _expand(low: Ints, high: Ints) -> tuple[Ints, Ints]:
    """All pairs (i, j) with low[i] <= j < high[i]."""
    counts = high - low
    owner = np.repeat(np.arange(len(low)), counts)
    return owner, np.arange(len(owner)) + (high - np.cumsum(counts))[owner]


def _variants(fragments: _Fragments, tumour: Tumour, lineages: Ints, offset: int) -> _Changes:
    positions = tumour.positions - offset
    fragment, variant = _expand(np.searchsorted(positions, fragments.start), np.searchsorted(positions, fragments.end))
    carried = tumour.alleles[lineages[fragments.cell[fragment]], fragments.homologue[fragment], variant]
    return fragment[carried], positions[variant[carried]], tumour.changes[variant[carried]]


def _late_errors(fragments: _Fragments, rate: float, rng: np.random.Generator) -> _Changes:
    """Errors that one fragment has alone. Both of its mates show them."""
    fragment = np.repeat(np.arange(len(fragments.cell)), rng.poisson(rate * (fragments.end - fragments.start)))
    position = rng.integers(fragments.start[fragment], fragments.end[fragment])
    return fragment, position, rng.integers(1, 4, len(fragment), np.uint8)


def _early_errors(fragments: _Fragments, cells: int, length: int, rate: float, rng: np.random.Generator) -> _Changes:
    """Round j makes 2^(j-1) times the errors of round 1, each on 2^-j of one homologue's fragments."""
    rounds = np.arange(1, EARLY_ROUNDS + 1)
    share = 0.5 ** np.repeat(rounds, rng.poisson(rate * 2 * cells * length * 2.0 ** (rounds - 1)))
    template, position = rng.integers(2 * cells, size=len(share)), rng.integers(length, size=len(share))
    change = rng.integers(1, 4, len(share), np.uint8)

    stride = length + LONGEST_FRAGMENT
    keys = (2 * fragments.cell + fragments.homologue) * stride + fragments.start
    order = np.argsort(keys, kind="stable")
    keys, at = keys[order], template * stride + position
    error, near = _expand(np.searchsorted(keys, at - LONGEST_FRAGMENT), np.searchsorted(keys, at, "right"))
    hit = (position[error] < fragments.end[order[near]]) & (rng.random(len(error)) < share[error])
    return order[near[hit]], position[error[hit]], change[error[hit]]


def _read_errors(mean: float) -> tuple[Floats, Ints]:
    """256 equally likely error rates from a normal distribution, and their Phred qualities."""
    spread = np.array([NormalDist(1, 0.25).inv_cdf((i + 0.5) / 256) for i in range(256)])
    rates = mean * spread
    return rates, np.rint(-10 * np.log10(np.maximum(rates, 1e-6))).astype(np.uint8)


def _read_pairs(
    fragments: _Fragments,
    changes: _Changes,
    reference: Ints,
    options: SimulateOptions,
    rng: np.random.Generator,
) -> Iterator[Reads]:
    """Read i is the forward mate of fragment i, and read n + i the reverse one."""
    n = len(fragments.cell)
    spans = fragments.end - fragments.start
    lengths = np.minimum(spans, READ_LENGTH)
    starts = np.r_[fragments.start, fragments.end - lengths]
    flipped = rng.random(n) < 0.5
    order = np.argsort(starts, kind="stable")

    changed, position, change = changes
    read = np.r_[changed, changed + n]
    column = np.tile(position, 2) - starts[read]
    seen = (column >= 0) & (column < READ_LENGTH)
    rank = np.argsort(order)[read[seen]]
    by_rank = np.argsort(rank, kind="stable")
    rank, column, change = rank[by_rank], column[seen][by_rank], np.tile(change, 2)[seen][by_rank]

    windows = np.lib.stride_tricks.sliding_window_view(np.pad(reference, (0, READ_LENGTH)), READ_LENGTH)
    rates, qualities = _read_errors(options.read_err)
    for done in range(0, 2 * n, READS_PER_BATCH):
        batch = order[done : done + READS_PER_BATCH]
        bases = windows[starts[batch]]
        here = slice(*np.searchsorted(rank, [done, done + len(batch)]))
        np.bitwise_xor.at(bases, (rank[here] - done, column[here]), change[here])
        level = rng.integers(256, size=bases.shape, dtype=np.uint8)
        misread = rng.random(bases.shape) < rates[level]
        bases[misread] ^= rng.integers(1, 4, misread.sum(), np.uint8)
        fragment, reverse = batch % n, batch >= n
        yield Reads(
            fragment=fragment,
            cell=fragments.cell[fragment],
            start=starts[batch],
            length=lengths[fragment],
            mate_start=starts[(batch + n) % (2 * n)],
            fragment_length=spans[fragment],
            reverse=reverse,
            first=reverse == flipped[fragment],
            bases=bases,
            qualities=qualities[level],
        )
