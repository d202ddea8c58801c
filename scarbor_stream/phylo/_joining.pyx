"""The inner loop of neighbour joining."""

import numpy as np


def join(double[:, ::1] distance):
    """Join taxa until two are left, overwriting `distance`.

    Returns the pairs joined and their branch lengths, both (taxa - 1, 2). Pair i becomes node
    taxa + i, except the last: its two nodes are linked directly, by the sum of its lengths.
    """
    cdef int taxa = distance.shape[0], n, i, j, k, a, b
    pairs_array, lengths_array = np.empty((taxa - 1, 2), np.int32), np.zeros((taxa - 1, 2))
    cdef int[:, ::1] pairs = pairs_array
    cdef double[:, ::1] lengths = lengths_array
    cdef int[::1] node = np.arange(taxa, dtype=np.int32)
    cdef double[::1] total = np.asarray(distance).sum(axis=1), mean = np.empty(taxa)
    cdef double best, limit, between, first, merged
    with nogil:
        for n in range(taxa, 2, -1):
            for i in range(n):
                mean[i] = total[i] / (n - 2)
            a, b, best = 0, 1, 1e300
            for j in range(1, n):
                limit = best + mean[j]
                for i in range(j):
                    if distance[j, i] - mean[i] < limit:
                        a, b, limit = i, j, distance[j, i] - mean[i]
                if b == j:
                    best = limit - mean[j]
            # A negative length becomes zero, and its neighbour keeps their sum.
            between = max(distance[a, b], 0)
            first = min(max((between + mean[a] - mean[b]) / 2, 0), between)
            pairs[taxa - n, 0], pairs[taxa - n, 1] = node[a], node[b]
            lengths[taxa - n, 0], lengths[taxa - n, 1] = first, between - first
            between, total[a] = distance[a, b], 0
            for k in range(n):
                if k != a and k != b:
                    merged = (distance[a, k] + distance[b, k] - between) / 2
                    total[k] += merged - distance[a, k] - distance[b, k]
                    total[a] += merged
                    distance[a, k] = distance[k, a] = merged
            node[a] = 2 * taxa - n
            for k in range(n - 1):  # the last taxon takes the freed row
                distance[b, k] = distance[k, b] = distance[n - 1, k]
            distance[b, b], total[b], node[b] = 0, total[n - 1], node[n - 1]
        pairs[taxa - 2, 0], pairs[taxa - 2, 1] = node[0], node[1]
        lengths[taxa - 2, 0] = max(distance[0, 1], 0)
    return pairs_array, lengths_array
