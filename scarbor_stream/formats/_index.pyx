"""Walk over a BAI or CSI index (section 5.2 of the SAM spec, and the CSI spec)."""

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

import numpy as np


cdef class _Cursor:
    cdef const uint8_t[::1] data
    cdef Py_ssize_t at

    cdef inline int64_t take(self, int size) except -1:
        """No number that is read may be negative."""
        cdef int64_t value = 0
        if self.at < 0 or self.at + size > self.data.shape[0]:
            raise ValueError
        memcpy(&value, &self.data[self.at], size)
        self.at += size
        if value < 0:
            raise ValueError
        return value


def parse(const uint8_t[::1] data, bint csi):
    """Returns (contigs, 2): where each contig's records start and end, or zeros; and (points, 2): keys, each with
    a virtual offset before which no record reaches that far. Raises ValueError for a damaged index."""
    cdef _Cursor cursor = _Cursor()
    cursor.data, cursor.at = data, 4
    cdef int64_t shift = 14, depth = 5, contigs, contig, number, offset, first, last, level, level_start, before, i
    if csi:
        shift, depth = cursor.take(4), cursor.take(4)
        offset = cursor.take(4)
        cursor.at += offset
    contigs = cursor.take(4)
    if contigs > data.shape[0] or depth > 10 or shift + 3 * depth > 40:
        raise ValueError
    span_array, point_array = np.zeros((contigs, 2), np.int64), np.empty((data.shape[0] // 8, 2), np.int64)
    cdef int64_t[:, ::1] spans = span_array, points = point_array
    cdef Py_ssize_t count = 0
    for contig in range(contigs):
        first = last = 0
        for _ in range(cursor.take(4)):
            number = cursor.take(4)
            offset = cursor.take(8) if csi else 0
            i = cursor.take(4)
            if number >= ((1LL << 3 * (depth + 1)) - 1) // 7:  # the bin of statistics
                cursor.at += 16 * i
                continue
            for _ in range(i):
                before = cursor.take(8)
                first, last = before if not first else min(first, before), max(last, cursor.take(8))
            if csi:
                level = level_start = 0
                while number >= 8 * level_start + 1:
                    level, level_start = level + 1, 8 * level_start + 1
                points[count, 0] = contig << 40 | (number - level_start) << shift + 3 * (depth - level)
                points[count, 1] = offset
                count += 1
        before = 0
        for i in range(0 if csi else cursor.take(4)):
            offset = cursor.take(8)
            if offset > before and first:
                points[count, 0], points[count, 1], before = contig << 40 | i << 14, offset, offset
                count += 1
        spans[contig, 0], spans[contig, 1] = first, last
    return span_array, point_array[:count].copy()
