"""Loops over every site and cell that numpy would need large temporary arrays for."""

from libc.math cimport log

import numpy as np


def independent(const float[:, ::1] ref, const float[:, ::1] other, const double[::1] shares):
    """(sites, shares): the log likelihood if each cell on its own is of the other kind with that chance."""
    cdef Py_ssize_t sites = ref.shape[0], cells = ref.shape[1], s, c, j
    result = np.zeros((sites, shares.shape[0]))
    cdef double[:, ::1] logs = result
    cdef double[::1] products = np.empty(shares.shape[0])
    cdef double a, b
    with nogil:
        for s in range(sites):
            products[:] = 1
            for c in range(cells):
                a, b = ref[s, c], other[s, c]
                for j in range(shares.shape[0]):
                    products[j] *= a * (1 - shares[j]) + b * shares[j]
                if c & 3 == 3 or c == cells - 1:  # likelihoods lie between 1e-30 and 1e30
                    for j in range(shares.shape[0]):
                        if c == cells - 1 or not 1e-150 < products[j] < 1e150:
                            logs[s, j] += log(products[j])
                            products[j] = 1
    return result


def mix(const float[:, ::1] table, const int[:, ::1] rows, const float[:, :, ::1] weights, const int[:, ::1] groups):
    """(outputs, sites, cells): `weights[group] @ table[row]` for each entry, at least 1e-30.

    `table` is (rows, parts), `weights` is (groups, parts, 8), and the first five outputs are returned.
    """
    cdef Py_ssize_t sites = rows.shape[0], cells = rows.shape[1], s, c, part, j
    result = np.empty((5, sites, cells), np.float32)
    cdef float[:, :, ::1] out = result
    cdef float sums[8]
    cdef const float *row
    cdef const float *weight
    with nogil:
        for s in range(sites):
            for c in range(cells):
                row, weight = &table[rows[s, c], 0], &weights[groups[s, c], 0, 0]
                for j in range(8):
                    sums[j] = 1e-30
                for part in range(table.shape[1]):
                    for j in range(8):
                        sums[j] += row[part] * weight[8 * part + j]
                for j in range(5):
                    out[j, s, c] = sums[j]
    return result
