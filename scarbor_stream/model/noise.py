"""The noise of amplification and sequencing, and the likelihoods that follow from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from scarbor_stream.arrays import Array, Floats, Ints
from scarbor_stream.model import _mixtures, shares
from scarbor_stream.model.bins import BINS, MAX_DEPTH, QUALITY_CLASSES, to_bins
from scarbor_stream.sites import SiteBlock

ROUNDS = 7  # of doubling, whose errors are told from sequencing errors
LADDER = 2.0 ** np.arange(ROUNDS)  # round j makes 2^(j-1) times the errors of round 1
# A haplotype's share of the reads: lost or alone (dropout), or one of these, from very uneven to even.
IMBALANCES = np.array([shares.beta(shape) for shape in (0.4, 1, 2.5, 6, 20, 200)])
COMMON_BALANCE = np.array([0.2, 0.1, 0.15, 0.2, 0.15, 0.1, 0.1])
DEPTH_EDGES = np.array([0.55, 0.95, 1.5])  # a site that is shallow for its cell has more often lost a haplotype
DEPTH_CLASSES = len(DEPTH_EDGES) + 1
# The parts of a table row. The imbalances follow.
CLEAN, ERRED, CLEAN_ALT, ERRED_ALT, HALF, LOW, PARTS = range(7)


@dataclass(frozen=True)
class Likelihoods:
    """(sites, cells) float32 each, linear."""

    genotypes: Floats  # (3, sites, cells)
    half: Floats  # one of a doublet's two cells is 0/1
    low: Floats  # an artefact shows in this cell


@dataclass(frozen=True, eq=False)
class Noise:
    """Error rates are for one particular wrong base."""

    error_scale: float  # sequencing errors, as a multiple of what base qualities say
    error_floor: float  # errors of single reads, whatever their quality
    mean_error: float  # what the qualities say, on average
    ladder: Floats  # (ROUNDS,): amplification errors per site, by doubling round
    balance: Floats  # (DEPTH_CLASSES, 1 + imbalances): the chance of dropout and of each imbalance
    cell_depth: Floats  # (cells,): at covered sites
    cell_grades: Ints  # (cells,): by how many Phred units its reads are worse than others of their quality
    cell_errors: Floats  # (cells,): a factor on the ladder
    cell_balance: Floats  # (cells, 1 + imbalances): factors on `balance`

    @cached_property
    def depth_classes(self) -> Ints:
        """(cells, depths)."""
        classes: Ints = np.searchsorted(DEPTH_EDGES, np.arange(MAX_DEPTH + 1) / self.cell_depth[:, None])
        return classes.astype(np.int32)

    def kinds(self, cells: Ints, bins: Ints) -> Ints:
        """Depth class * BINS + bin, with the quality class mended: all that a table row depends on."""
        counts, grade = np.divmod(bins, QUALITY_CLASSES)
        if self.cell_grades.any():
            mended = np.clip(grade - self.cell_grades[cells].astype(np.int32), 0, QUALITY_CLASSES - 1)
            bins = np.where(counts % (MAX_DEPTH + 1) > 0, bins - grade + mended, bins)
        kinds: Ints = self.depth_classes[cells, counts // (MAX_DEPTH + 1)] * BINS + bins
        return kinds

    def kinds_of(self, block: SiteBlock) -> Ints:
        bins = to_bins(block.depth, block.alt_reads, block.alt_quality, block.keys[:, None])
        return self.kinds(np.arange(bins.shape[1]), bins)

    @cached_property
    def haplotype_shares(self) -> Floats:
        """(DEPTH_CLASSES, grid)."""
        own: Floats = self.balance[:, :1] * (shares.NONE + shares.ALL) / 2 + self.balance[:, 1:] @ IMBALANCES
        return own

    @cached_property
    def rungs(self) -> Floats:
        """(DEPTH_CLASSES, ROUNDS, grid): an error of round j is on 2^-j of one haplotype's molecules."""
        return np.array(
            [[shares.on_grid(shares.GRID / (2 * step), own) for step in LADDER] for own in self.haplotype_shares]
        )

    def reads(self, kinds: Ints) -> Floats:
        return shares.read_likelihoods(kinds % BINS, self.error_scale, self.error_floor, self.mean_error)

    def rows(self, kinds: Ints) -> Floats:
        """(kinds, parts) float32: the likelihood under each part."""
        table = np.empty((len(kinds), PARTS + len(IMBALANCES)), np.float32)
        for first in range(0, len(kinds), 4096):
            chunk = kinds[first : first + 4096]
            reads = self.reads(chunk)
            for level, parts in enumerate(self._parts):
                chosen = chunk // BINS == level
                table[first : first + 4096][chosen] = np.maximum(reads[chosen] @ parts.T, 1e-30)
        table[table < 1e-28] = 0  # subnormal products are slow
        return table

    @cached_property
    def _parts(self) -> Floats:
        parts = []
        for own, rungs in zip(self.haplotype_shares, self.rungs, strict=True):
            erred = self.ladder @ rungs / self.ladder.sum()
            cell_share = shares.beta(3)
            half = shares.on_grid(np.outer(shares.GRID, shares.GRID), np.outer(own, cell_share))
            parts.append([shares.NONE, erred, shares.ALL, erred[::-1], half, shares.LOW, *IMBALANCES])
        return np.array(parts)

    @cached_property
    def balances(self) -> Floats:
        """(cells, DEPTH_CLASSES, 1 + imbalances)."""
        balances = self.balance * self.cell_balance[:, None]
        normalised: Floats = balances / balances.sum(axis=2, keepdims=True)
        return normalised

    @property
    def erring(self) -> Floats:
        """(cells,): the chance of an amplification error at a site."""
        chances: Floats = np.minimum(self.cell_errors * self.ladder.sum(), 0.9)
        return chances

    @cached_property
    def weights(self) -> Floats:
        """(cells * DEPTH_CLASSES, parts, 8): how the parts mix into 0/0, 0/1, 1/1, half and low."""
        weights = np.zeros((len(self.cell_depth), DEPTH_CLASSES, PARTS + len(IMBALANCES), 8), np.float32)
        weights[:, :, CLEAN, 0] = weights[:, :, CLEAN_ALT, 2] = 1 - self.erring[:, None]
        weights[:, :, ERRED, 0] = weights[:, :, ERRED_ALT, 2] = self.erring[:, None]
        weights[..., 1] = self.balances[:, :, :1] / 2 * (weights[..., 0] + weights[..., 2])
        weights[:, :, PARTS:, 1] = self.balances[:, :, 1:]
        weights[:, :, HALF, 3] = weights[:, :, LOW, 4] = 1
        weights[weights < 1e-9] = 0
        return weights.reshape(-1, *weights.shape[2:])

    def mix(self, table: Floats, rows: Ints, kinds: Ints) -> Likelihoods:
        groups = kinds // BINS + DEPTH_CLASSES * np.arange(kinds.shape[1], dtype=np.int32)
        mixed = _mixtures.mix(table, rows, self.weights, groups)
        return Likelihoods(mixed[:3], mixed[3], mixed[4])

    @cached_property
    def _table(self) -> "_Table":
        return _Table()

    def likelihoods(self, block: SiteBlock) -> Likelihoods:
        """`block` has the cells' columns only."""
        kinds, table = self.kinds_of(block), self._table
        rows = table.row_of[kinds]
        if not rows.all():
            new = np.unique(kinds[rows == 0])
            table.row_of[new] = len(table.rows) + np.arange(len(new))
            table.rows = np.concatenate([table.rows, self.rows(new)])
            rows = table.row_of[kinds]
        return self.mix(table.rows, rows, kinds)

    def describe(self, depths: Ints) -> tuple[dict[str, Any], dict[str, Array]]:
        """The common rates and each cell's, per base. `depths` is the cells' histogram."""
        classes = np.einsum("cd,cdk->ck", depths + 1e-9, np.eye(DEPTH_CLASSES)[self.depth_classes])
        balance = np.einsum("ck,cks->cs", classes / classes.sum(axis=1, keepdims=True), self.balances)
        spread = np.r_[0.5, IMBALANCES @ np.abs(shares.GRID - 0.5)]
        sequencing = self.error_scale * self.mean_error * 10 ** (self.cell_grades / 10) + self.error_floor
        cells = {
            "dropout": balance @ np.r_[1, 2 * IMBALANCES[:, shares.GRID < 0.01].sum(axis=1)],
            "imbalance": balance[:, 1:] @ spread[1:] / balance[:, 1:].sum(axis=1),
            "amplification_error": 1.5 * self.ladder[0] * self.cell_errors,  # per haplotype, in the first round
            "sequencing_error": 3 * sequencing,
        }
        common = {name: float(values.mean()) for name, values in cells.items()}
        return common | {"amplification_error_by_round": 1.5 * self.ladder}, cells


class _Table:
    """Rows are worked out when they are first needed. Row 0 stands for none."""

    def __init__(self) -> None:
        self.row_of = np.zeros(DEPTH_CLASSES * BINS, np.int32)
        self.rows = np.zeros((1, PARTS + len(IMBALANCES)), np.float32)
