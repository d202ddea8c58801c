"""Spectral clustering of cells: SECEDO's, on read overlaps, and one on each cell's excess of ALT reads."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from scarbor_stream.arrays import Floats, Ints
from scarbor_stream.model.clone_reads import CellReads
from scarbor_stream.model.cluster_loci import informative, subclonal_odds
from scarbor_stream.model.overlaps import OverlapModel, Similarity

EIGENVECTORS = 6
MOST_GROUPS = 4
GAP_RATIO = 0.75
DENSE_CELLS = 48  # up to here a full decomposition is quicker, and Lanczos' method may break down
PROBED_CELLS = 16


def leading_eigenvectors(times: Callable[[Floats], Floats], size: int, count: int, rng: np.random.Generator) -> Floats:
    """(size, count), largest eigenvalue first, of the symmetric matrix that `times` applies. Zeros if there is none."""
    if size <= DENSE_CELLS:
        vectors = np.linalg.eigh(times(np.eye(size)))[1]
    else:
        operator = LinearOperator((size, size), lambda vector: times(vector.reshape(-1, 1)), dtype=float)
        try:
            vectors = eigsh(operator, count, which="LA", v0=rng.normal(size=size), tol=1e-2)[1]
        except ArpackError:
            return np.zeros((size, count))
    vectors = vectors[:, ::-1][:, :count]
    return np.pad(vectors, ((0, 0), (0, count - vectors.shape[1])))


def laplacian_embedding(similarity: Similarity, cells: int, rng: np.random.Generator) -> Floats:
    """The normalised Laplacian's first eigenvectors, without the trivial one.

    The paper shifts the similarities by their minimum to make them positive. Here that is found in a few columns.
    """
    probes = np.zeros((cells, min(cells, PROBED_CELLS)))
    probes[rng.choice(cells, probes.shape[1], replace=False), np.arange(probes.shape[1])] = 1
    sums = similarity.times(np.ones((cells, 1)))
    shift = max(-similarity.times(probes).min(), -2 * sums.min() / cells, 1e-6)
    scale = (sums + shift * cells) ** -0.5

    def times(vectors: Floats) -> Floats:
        scaled = scale * vectors
        product: Floats = scale * (similarity.times(scaled) + shift * scaled.sum(axis=0))
        return product

    return leading_eigenvectors(times, cells, EIGENVECTORS, rng)[:, 1:]


def groups_in(embedding: Floats, seed: int) -> Ints:
    """The paper's rule: one group if BIC prefers one Gaussian; otherwise k-means, with k from the gaps in inertia."""
    points, counts = embedding * np.sqrt(len(embedding)), range(2, MOST_GROUPS + 1)

    def criterion(components: int) -> float:
        mixture = GaussianMixture(components, tol=1e-2, max_iter=20, init_params="k-means++", random_state=seed)
        return float(mixture.fit(points).bic(points))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        single = criterion(1)
        if not any(criterion(count) < single for count in counts):
            return np.zeros(len(points), int)
        fits = [KMeans(count, n_init=2, random_state=seed).fit(points) for count in counts]
    gaps = np.r_[0, -np.diff([points.var(axis=0).sum() * len(points), *(fit.inertia_ for fit in fits)])]
    labels: Ints = fits[np.flatnonzero(gaps[1:] >= GAP_RATIO * gaps[:-1]).max(initial=0)].labels_
    return labels


def overlap_groups(reads: CellReads, cells: int, error: float, rng: np.random.Generator) -> Ints:
    """One step of the paper's recursion: filter the loci for these cells, compare the cells, and group them."""
    reads = reads.at_sites(informative(reads.pooled(), error))
    if not len(reads.site) or cells <= 2 * EIGENVECTORS:
        return np.zeros(cells, int)
    embedding = laplacian_embedding(Similarity(reads, cells, OverlapModel()), cells, rng)
    return groups_in(embedding, int(rng.integers(2**31)))


def excess_embedding(
    matrix: sparse.csr_array, weights: Floats | float, error: float, count: int, rng: np.random.Generator
) -> Floats:
    """(cells, count): the principal components of ALT reads beyond each site's pooled share.

    `matrix` is as from `CellReads.matrix`. Sites count by `weights`, and by how subclonal their share looks.
    """
    ref, alt = matrix.sum(axis=0, dtype=float).reshape(-1, 2).T
    share = (alt + 0.5) / (ref + alt + 1)
    chance = 0.5 + 0.5 * np.tanh(subclonal_odds(ref, alt, error) / 2)
    scale = np.sqrt(weights * (chance + 0.05) * (np.minimum(ref, alt) >= 2) / (share * (1 - share)))
    values = matrix.data * (np.column_stack([-share, 1 - share]) * scale[:, None]).ravel()[matrix.indices]
    excess = sparse.csr_array((values, matrix.indices // 2, matrix.indptr.copy()), (matrix.shape[0], len(ref)))
    excess.sum_duplicates()
    own = excess.power(2).sum(axis=1)[:, None]
    if not own.any():
        return np.zeros((matrix.shape[0], count))
    spread = np.sqrt(own + own.mean())  # so that no deep cell is a component of its own

    def times(vectors: Floats) -> Floats:
        product: Floats = (excess @ (excess.T @ (vectors / spread)) - own * vectors / spread) / spread
        return product

    depth = matrix.sum(axis=1, dtype=float)[:, None]
    size = np.sqrt(len(depth) * depth.mean() / (depth + 0.1 * depth.mean()))
    embedding: Floats = leading_eigenvectors(times, matrix.shape[0], count, rng) * size
    return embedding
