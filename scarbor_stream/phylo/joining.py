"""Neighbour joining (Saitou and Nei 1987; equation 20 of the SCarborSNV thesis)."""

import numpy as np

from scarbor_stream.arrays import Floats
from scarbor_stream.phylo._joining import join
from scarbor_stream.phylo.tree import Tree


def neighbour_joining(distances: Floats) -> Tree:
    """The tree of n cells from (n + 1, n + 1) distances, rooted on the last taxon, the reference."""
    n = len(distances) - 1
    pairs, lengths = join(np.array(distances, float, order="C"))
    neighbours: list[dict[int, float]] = [{} for _ in range(2 * n)]
    for node, (pair, both) in enumerate(zip(pairs[:-1].tolist(), lengths.tolist(), strict=False), n + 1):
        for child, length in zip(pair, both, strict=True):
            neighbours[node][child] = neighbours[child][node] = length
    a, b = pairs[-1].tolist()
    neighbours[a][b] = neighbours[b][a] = lengths[-1].sum()

    def number(node: int) -> int:
        return node - (node > n)  # the reference is no node of the result

    children, branches = np.empty((n - 1, 2), np.int32), np.empty(2 * n - 1)
    pending = [(next(iter(neighbours[n])), n)]
    for node, parent in pending:
        branches[number(node)] = neighbours[node].pop(parent)
        if node > n:
            children[number(node) - n] = [number(child) for child in neighbours[node]]
            pending.extend((child, node) for child in neighbours[node])
    return Tree.from_children(children, branches)
