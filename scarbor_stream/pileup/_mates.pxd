"""Count the bases that both mates of a fragment cover once, by the rule of samtools mpileup."""

from libc.stdint cimport int64_t, uint8_t, uint32_t

from scarbor_stream.pileup._read cimport Aligned, Read, base_at, before_first, next_aligned


cdef extern from "bases.h":
    enum: MATE_DROPPED


cdef inline bint first_stands(const Read *read) noexcept nogil:
    """A fair coin from the read's name, the same as htslib's: Wang's hash of the X31 string hash."""
    cdef uint32_t key = 0
    cdef int i
    for i in range(read.name_length):
        key = 31 * key + read.name[i]
    key += ~(key << 15)
    key ^= key >> 10
    key += key << 3
    key ^= key >> 6
    key += ~(key << 11)
    key ^= key >> 16
    return key & 1


cdef inline void join_mates(Read *first, Read *second) noexcept nogil:
    """Equal bases become one of summed quality. Of unequal ones the better stands, at 4/5 of its quality."""
    cdef Aligned a = before_first(first), b = before_first(second)
    cdef bint coin = first_stands(first), more = next_aligned(first, &a) and next_aligned(second, &b), keep_first
    cdef int64_t at
    cdef int i, j, p, q, quality
    while more:
        for at in range(max(a.start, b.start), min(a.end, b.end)):
            i, j = a.offset + (at - a.start), b.offset + (at - b.start)
            p, q = first.qualities[i], second.qualities[j]
            if base_at(first, i) == base_at(second, j):
                keep_first, quality = coin, min(p + q, 200)
            else:
                keep_first, quality = coin if p == q else p > q, max(p, q) * 4 // 5
            first.qualities[i] = quality if keep_first else <int> MATE_DROPPED
            second.qualities[j] = <int> MATE_DROPPED if keep_first else quality
        more = next_aligned(first, &a) if a.end < b.end else next_aligned(second, &b)
