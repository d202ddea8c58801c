"""Tree search by likelihood, and the support of branches.

A site's likelihood sums over the branch that its event may lie on. Rearranging a connected piece of the
tree changes only the terms of that piece's inner nodes, so a large tree is improved piece by piece.
"""

from dataclasses import dataclass

import numpy as np

from scarbor_stream.arrays import Floats, Ints
from scarbor_stream.logspace import log_sum_exp
from scarbor_stream.phylo._search import Regrafter
from scarbor_stream.phylo.tree import Tree

PIECE = 96  # the most leaves in one piece; a tree of this size is searched whole
NEGLIGIBLE = 7.0  # a site is left out of a piece that can add no more than exp(-this) to its likelihood
IMPOSSIBLE = -1e4
MAX_SWEEPS = 30


@dataclass(frozen=True)
class Markers:
    """What sites say about clades, as logarithms. A kind of event is, say, a gain or a loss."""

    ratios: Floats  # (cells, kinds, sites) float32: likelihood with the event over that without it
    prior: Floats  # (kinds, sites): the weight of the event on any one inner branch
    rest: Floats  # (sites,): all explanations that no rearrangement changes (none, one cell, ...)


def log_likelihood(tree: Tree, markers: Markers) -> float:
    return float(_site_totals(tree, tree.sum_up(markers.ratios), markers).sum())


def _terms(clades: Floats, prior: Floats) -> Floats:
    """The summed terms of some nodes. (nodes, kinds, sites) -> (sites,)."""
    total = np.full(prior.shape[1], IMPOSSIBLE)
    for first in range(0, len(clades), PIECE):
        total = np.logaddexp(total, log_sum_exp(clades[first : first + PIECE] + prior, axis=(0, 1)))
    return total


def _site_totals(tree: Tree, clades: Floats, markers: Markers) -> Floats:
    totals: Floats = np.logaddexp(markers.rest, _terms(clades[tree.n_leaves :], markers.prior))
    return totals


def improve(tree: Tree, markers: Markers, rng: np.random.Generator, annealing: int = 0) -> Tree:
    """A tree of at least the same likelihood, without branch lengths.

    `annealing` sweeps that draw each move by its likelihood lead out of local optima.
    """
    if tree.n_leaves < 3 or not len(markers.rest):
        return tree
    whole = tree.n_leaves <= PIECE
    score = log_likelihood(tree, markers)
    for _ in range(1 if whole else 6):
        size = PIECE if whole else int(rng.integers(PIECE // 2, PIECE))
        proposal = _improve_pieces(tree, markers, size, rng, annealing if whole else 0)
        gain = log_likelihood(proposal, markers) - score
        if gain > 0:
            tree, score = proposal, score + gain
        if gain < 0.002 * tree.n_leaves:
            break
    return tree


def _pieces(tree: Tree, size: int) -> list[Ints]:
    """Cut the inner nodes into connected pieces with at most `size` leaves. Each ends with its top."""
    members: list[list[int]] = [[] for _ in range(tree.n_leaves)]
    pieces = []
    for node, pair in enumerate(tree.children.tolist(), tree.n_leaves):
        small, large = sorted((members[child] for child in pair), key=len)
        if len(small) + len(large) + 2 > size:
            pieces.append(large)
            large = []
        if len(small) + 2 > size:
            pieces.append(small)
            small = []
        members.append([*small, *large, node])
    return [np.array(piece) for piece in (*pieces, members[-1])]


def _improve_pieces(
    tree: Tree, markers: Markers, size: int, rng: np.random.Generator, annealing: int
) -> Tree:
    clades = tree.sum_up(markers.ratios)
    children = tree.children.copy()
    pieces = _pieces(tree, size)
    sums = np.array([markers.rest, *(_terms(clades[piece], markers.prior) for piece in pieces)])
    for number, inner in enumerate(pieces, 1):
        rows = children[inner - tree.n_leaves]
        leaves = np.setdiff1d(rows, inner)
        sums[number] = IMPOSSIBLE
        rest = log_sum_exp(sums, axis=0)
        ratios = clades[leaves]
        sites = _best_clade(ratios, markers.prior) > rest - NEGLIGIBLE
        nodes = np.concatenate([leaves, inner])
        local = np.zeros(tree.n_nodes, np.int32)
        local[nodes] = np.arange(len(nodes))
        piece = Tree(local[rows], np.zeros(len(nodes)))
        if len(leaves) > 2 and sites.any():
            chosen = Markers(ratios[:, :, sites], markers.prior[:, sites], rest[sites])
            piece = _search(piece, chosen, rng, annealing)
        children[inner - tree.n_leaves] = nodes[piece.children]
        sums[number] = _terms(piece.sum_up(ratios)[len(leaves) :], markers.prior)
    return Tree.from_children(children)


def _best_clade(ratios: Floats, prior: Floats) -> Floats:
    """For each site, the largest term that any clade of two or more leaves could have."""
    top = np.partition(ratios, len(ratios) - 2, axis=0)
    best: Floats = (top[-2:].sum(axis=0) + np.maximum(top[:-2], 0).sum(axis=0) + prior).max(axis=0)
    return best


def _search(tree: Tree, markers: Markers, rng: np.random.Generator, annealing: int) -> Tree:
    padding = -len(markers.rest) % 8
    kernel = Regrafter(
        tree.children,
        np.pad(markers.ratios, ((0, 0), (0, 0), (0, padding))),
        np.pad(markers.prior, ((0, 0), (0, padding)), constant_values=IMPOSSIBLE),
        np.pad(markers.rest, (0, padding)),
    )

    def sweep(temperature: float) -> int:
        return kernel.sweep(rng.permutation(tree.n_nodes), rng.random(tree.n_nodes), temperature)

    def climb() -> tuple[float, Ints]:
        for _ in range(MAX_SWEEPS):
            if not sweep(0):
                break
        return kernel.score, kernel.children()

    best = climb()
    if annealing:
        for temperature in np.geomspace(2, 0.2, annealing):
            sweep(temperature)
        best = max(best, climb(), key=lambda found: found[0])
    return Tree.from_children(best[1])


def branch_support(tree: Tree, markers: Markers) -> Floats:
    """For each inner branch, its share of the likelihood among the three ways to arrange the subtrees
    around it: 1/3 where the data are silent, 1 where they leave no doubt. NaN for leaves and root."""
    clades = tree.sum_up(markers.ratios)
    totals = _site_totals(tree, clades, markers)
    support = np.full(tree.n_nodes, np.nan)
    for node, (left, right) in enumerate(tree.children[:-1].tolist(), tree.n_leaves):
        sibling = tree.children[tree.parent[node] - tree.n_leaves].sum() - node
        arranged = np.array([clades[node], clades[left] + clades[sibling], clades[right] + clades[sibling]])
        terms = np.exp(np.minimum(arranged + (markers.prior - totals), 50)).sum(axis=1)
        scores = np.log(np.maximum(1 - terms[0], 1e-9) + terms).sum(axis=1)
        support[node] = np.exp(scores[0] - log_sum_exp(scores, axis=0))
    return support
