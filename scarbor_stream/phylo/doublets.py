"""Where a cell attaches to the tree, and whether two attachments explain it better than one."""

from dataclasses import dataclass

import numpy as np

from scarbor_stream.arrays import Floats, Ints
from scarbor_stream.logspace import log_sum_exp
from scarbor_stream.phylo.tree import Tree

STRAY = 1e-4  # the chance that a cell departs from its lineage at a site, whatever the tree says


@dataclass(frozen=True)
class Attachment:
    node: int  # the best single place
    pair: tuple[int, int]  # the best two
    log_odds: float  # likelihood of a doublet over that of one cell, each averaged over places


def lineages(tree: Tree, gain: Floats) -> Floats:
    """The chance that a cell which leaves the middle of each branch has each mutation.

    `gain` is (nodes, sites), the posterior of each branch; so is the result.
    """
    return tree.sum_down(gain) - gain / 2


def without_cell(tree: Tree, gain: Floats, elsewhere: Floats, cell: int, ratio: Floats) -> Floats:
    """Branch posteriors (nodes, sites) as they would be without a cell's likelihood ratios (sites,).

    `elsewhere` is the posterior of all explanations that are on no branch, with the cell's part already taken out.
    """
    gain = gain.copy()
    gain[tree.path(cell)] /= ratio
    gain /= elsewhere + gain.sum(axis=0) + 1e-30
    return gain


def attach(carried: Floats, nodes: Ints, full: Floats, half: Floats) -> Attachment:
    """Compare one cell with a mixture of two, among the places `nodes`.

    `carried` is (nodes, sites), from `lineages`. `full` and `half` are the cell's likelihood ratios
    (sites,) for a mutation in all of its DNA, and in one of two cells.
    """
    chance = np.clip(carried[nodes], STRAY, 1 - STRAY)
    single = np.log1p(chance * (full - 1)).sum(axis=1)
    best = first = int(single.argmax())
    for _ in range(3):
        # Lineages are nested or apart, so they share a mutation about as often as the rarer has it.
        both = np.minimum(chance, chance[first])
        pair = np.log1p(both * (full - 1) + np.abs(chance - chance[first]) * (half - 1)).sum(axis=1)
        first, second = int(pair.argmax()), first
    log_odds = log_sum_exp(pair, axis=0) - np.log(len(nodes)) - log_sum_exp(single, axis=0)
    return Attachment(int(nodes[best]), (int(nodes[first]), int(nodes[second])), float(log_odds))
