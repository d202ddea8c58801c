"""A growing tumour and its true genotypes: section 3.1 of the SCarborSNV thesis, with short generations."""

from dataclasses import dataclass

import numpy as np

from scarbor_stream.arrays import Bools, Floats, Ints
from scarbor_stream.phylo.tree import Tree
from scarbor_stream.simulation.options import SimulateOptions


@dataclass(frozen=True)
class Tumour:
    """Bases are 0 to 3 for ACGT. A change is 1 to 3, and is applied to a base by exclusive or."""

    reference: Ints  # (sites,) uint8: the chromosomes, end to end
    bounds: Ints  # (chromosomes + 1,): where each starts, and the last one ends
    tree: Tree  # its leaves are the lineages; lengths are times, and 1 from the trunk's top to each leaf
    positions: Ints  # (variants,) sorted, in `reference`
    changes: Ints  # (variants,) uint8
    somatic: Bools  # (variants,)
    alleles: Bools  # (lineages + 1, 2, variants); the last row is the normal genome


def grow_tumour(options: SimulateOptions, rng: np.random.Generator) -> Tumour:
    tree = grow_tree(options.clones or options.cells, rng)
    bounds = np.arange(options.chromosomes + 1) * options.sites // options.chromosomes
    n = options.germline + options.clonal + options.subclonal
    positions = np.sort(rng.choice(options.sites, n, replace=False))
    chromosome = np.searchsorted(bounds, positions, "right") - 1

    # Germline variants are mutations at the top of the trunk, before any loss.
    branches = np.r_[np.full(n - options.subclonal, tree.root), _subclonal_branches(tree, options, rng)]
    order = rng.permutation(n)
    branches, somatic = branches[order], order >= options.germline
    ends = tree.sum_down(tree.lengths)
    times = np.where(somatic, ends[branches] - rng.random(n) * tree.lengths[branches], -1)
    homozygous = ~somatic & (rng.random(n) < 1 / 3)

    kept, loss_times = _losses(tree, ends, options, rng)
    after_loss = loss_times[branches, chromosome] < times
    homologue = np.where(after_loss, kept[branches, chromosome], rng.integers(2, size=n))
    arose = np.zeros((tree.n_nodes, n), bool)
    arose[branches, np.arange(n)] = True
    inherited = np.vstack([tree.sum_down(arose)[: tree.n_leaves], ~somatic])
    remaining = np.vstack([kept[: tree.n_leaves][:, chromosome], np.full(n, -1, np.int8)])
    alleles = np.stack(
        [inherited & (homozygous | (np.where(remaining < 0, copy, remaining) == homologue)) for copy in (0, 1)],
        axis=1,
    )
    reference = rng.integers(4, size=options.sites, dtype=np.uint8)
    return Tumour(reference, bounds, tree, positions, rng.integers(1, 4, n, np.uint8), somatic, alleles)


def grow_tree(n: int, rng: np.random.Generator) -> Tree:
    """Every lineage divides at the same rate until there are `n`. The trunk takes half of the time."""
    if n == 1:
        return Tree.from_children([], np.ones(1))
    waits = rng.exponential(1 / np.arange(2, n + 1))
    divisions = 0.5 + 0.5 * np.r_[0, np.cumsum(waits)[:-1]] / waits.sum()
    born, ended = np.zeros(2 * n - 1), np.ones(2 * n - 1)
    active, inner = [0], []
    for i, time in enumerate(divisions):
        chosen = rng.integers(len(active))
        inner.append(active[chosen])
        ended[active[chosen]] = born[2 * i + 1 : 2 * i + 3] = time
        active[chosen] = 2 * i + 1
        active.append(2 * i + 2)
    # Division i gave the lineages 2i + 1 and 2i + 2. A tree has its leaves first.
    lineage = np.r_[rng.permutation(active), inner]
    return Tree.from_children(np.argsort(lineage)[1:].reshape(-1, 2), (ended - born)[lineage])


def _subclonal_branches(tree: Tree, options: SimulateOptions, rng: np.random.Generator) -> Ints:
    if tree.n_leaves == 1:
        return np.zeros(options.subclonal, int)
    if options.clones:  # dealt evenly, leaves first, so that all clones differ
        return np.arange(options.subclonal) % tree.root
    return rng.choice(tree.root, options.subclonal, p=tree.lengths[:-1] / tree.lengths[:-1].sum())


def _losses(tree: Tree, ends: Floats, options: SimulateOptions, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """(nodes, chromosomes): the homologue that is kept (-1 for both), and the time of the loss (or inf)."""
    shape = (tree.n_nodes, options.chromosomes)
    kept, times = np.full(shape, -1, np.int8), np.full(shape, np.inf)
    for node in range(tree.root, -1, -1):
        if node != tree.root:
            kept[node], times[node] = kept[tree.parent[node]], times[tree.parent[node]]
        draws = rng.random(options.chromosomes)
        lost = (kept[node] < 0) & (draws < 1 - (1 - options.loh) ** tree.lengths[node])
        if lost.any():
            wait = np.log1p(-draws[lost]) / np.log1p(-options.loh) if options.loh < 1 else 0
            kept[node, lost] = rng.integers(2, size=lost.sum())
            times[node, lost] = ends[node] - tree.lengths[node] + wait
    return kept, times
