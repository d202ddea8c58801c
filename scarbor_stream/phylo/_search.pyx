"""Prune and regraft on a small tree, with all regraft points of a subtree scored in one sweep."""

from libc.math cimport exp
from libc.string cimport memcpy

import numpy as np


cdef extern from "regraft.h" nogil:
    void combine(float *out, const float *a, const float *b, float sign, long n)
    void raise_peak(float *peak, const float *a, const float *b, long n, long kinds)
    void exp_sum(float *out, const float *a, const float *b, long n, long kinds)
    double log_sum(const float *a, const float *b, long n)

cdef double MIN_GAIN = 1e-3  # above the rounding noise of single precision


def summed_terms(const float[:, :, ::1] clades, const float[:, ::1] prior):
    """(sites,): the log of the sum over nodes and kinds of prior times ratio. Sites come in multiples of 8."""
    cdef long v, kinds = prior.shape[0], n = prior.shape[1]
    peaks, sums = np.full(n, -1e4, np.float32), np.full(n, 1e-30, np.float32)
    cdef float[::1] peak = peaks, total = sums, term = np.empty(n, np.float32)
    with nogil:
        for v in range(clades.shape[0]):
            raise_peak(&peak[0], &clades[v, 0, 0], &prior[0, 0], n, kinds)
    cdef float[:, ::1] base = np.asarray(prior) - peaks
    with nogil:
        for v in range(clades.shape[0]):
            exp_sum(&term[0], &clades[v, 0, 0], &base[0, 0], n, kinds)
            combine(&total[0], &total[0], &term[0], 1, n)
    return peaks + np.log(sums, dtype=float)


cdef class Regrafter:
    """Scores a tree as the sum over sites of log(rest + sum over inner nodes and kinds of event of
    prior * product of the likelihood ratios below the node).

    `leaves` (leaves, kinds, sites), `prior` (kinds, sites) and `rest` (sites,) are logarithms, and the
    number of sites is a multiple of 8. Terms are held relative to each site's largest.
    """

    cdef long n, sites, kinds, wide
    cdef int root
    cdef int[::1] parent, order
    cdef int[:, ::1] child
    cdef double[::1] scores
    cdef unsigned char[::1] changed
    cdef float[:, ::1] clade, below, pruned_below, above
    cdef float[::1] prior, rest, peak, base, outside, moved, scratch, term
    cdef readonly double score

    def __init__(self, const int[:, ::1] children, leaves, prior, rest):
        self.n, self.kinds, self.sites = leaves.shape
        self.wide = self.kinds * self.sites
        cdef int nodes = 2 * self.n - 1
        clade = np.empty((nodes, self.wide), np.float32)
        clade[: self.n] = leaves.reshape(self.n, -1)
        self.clade = clade
        self.child = np.concatenate([np.full((self.n, 2), -1, np.int32), children])
        parent = np.full(nodes, -1, np.int32)
        parent[np.asarray(children)] = np.arange(self.n, nodes)[:, None]
        self.parent, self.root = parent, np.argmin(parent)
        self.order, self.scores = np.empty(nodes, np.int32), np.empty(nodes)
        self.changed = np.zeros(nodes, np.uint8)
        self.below, self.pruned_below, self.above = np.zeros((3, nodes, self.sites), np.float32)
        self.prior, self.rest = np.array(prior, np.float32).ravel(), np.array(rest, np.float32)
        self.peak, self.outside, self.term = np.empty((3, self.sites), np.float32)
        self.base, self.moved, self.scratch = np.empty((3, self.wide), np.float32)
        with nogil:
            self.refresh()

    def children(self):
        return np.array(self.child[self.n :])

    cdef int walk(self) noexcept nogil:
        """List the nodes in `order`, each before its children."""
        cdef int i = 0, count = 1
        self.order[0] = self.root
        while i < count:
            if self.order[i] >= self.n:
                self.order[count] = self.child[self.order[i], 0]
                self.order[count + 1] = self.child[self.order[i], 1]
                count += 2
            i += 1
        return count

    cdef void refresh(self) noexcept nogil:
        cdef int i, v, count = self.walk()
        cdef long s, n = self.sites
        memcpy(&self.peak[0], &self.rest[0], n * sizeof(float))
        for i in range(count - 1, -1, -1):
            v = self.order[i]
            if v >= self.n:
                combine(&self.clade[v, 0], &self.clade[self.child[v, 0], 0], &self.clade[self.child[v, 1], 0], 1, self.wide)
                raise_peak(&self.peak[0], &self.clade[v, 0], &self.prior[0], n, self.kinds)
        for i in range(self.kinds):
            combine(&self.base[i * n], &self.prior[i * n], &self.peak[0], -1, n)
        for i in range(count - 1, -1, -1):
            v = self.order[i]
            if v >= self.n:
                exp_sum(&self.below[v, 0], &self.clade[v, 0], &self.base[0], n, self.kinds)
                combine(&self.below[v, 0], &self.below[v, 0], &self.below[self.child[v, 0], 0], 1, n)
                combine(&self.below[v, 0], &self.below[v, 0], &self.below[self.child[v, 1], 0], 1, n)
        self.score = 0
        for s in range(n):
            self.outside[s] = exp(max(self.rest[s] - self.peak[s], -70))
            self.score += self.peak[s]
        self.score += log_sum(&self.outside[0], &self.below[self.root, 0], n)

    cdef void replace(self, int old, int new) noexcept nogil:
        """Put `new` where `old` hangs."""
        cdef int up = self.parent[old]
        self.parent[new] = up
        if up < 0:
            self.root = new
        else:
            self.child[up, self.child[up, 1] == old] = new

    cdef int prune(self, int subtree) noexcept nogil:
        cdef int joint = self.parent[subtree]
        cdef int sibling = self.child[joint, self.child[joint, 0] == subtree]
        self.replace(joint, sibling)
        return sibling

    cdef void graft(self, int subtree, int target) noexcept nogil:
        cdef int joint = self.parent[subtree]
        self.replace(target, joint)
        self.child[joint, 0], self.child[joint, 1] = target, subtree
        self.parent[target] = joint

    cdef inline float *pruned(self, int v) noexcept nogil:
        return &self.pruned_below[v, 0] if self.changed[v] else &self.below[v, 0]

    cdef int score_targets(self, int subtree, int sibling) noexcept nogil:
        """Fill `scores` for each node in `order`, the tree without the subtree; return their number."""
        cdef long n = self.sites
        cdef int i, side, count = self.walk(), v = self.parent[sibling]
        while v >= 0:
            combine(&self.scratch[0], &self.clade[v, 0], &self.clade[subtree, 0], -1, self.wide)
            exp_sum(&self.pruned_below[v, 0], &self.scratch[0], &self.base[0], n, self.kinds)
            for side in range(2):
                combine(&self.pruned_below[v, 0], &self.pruned_below[v, 0], self.pruned(self.child[v, side]), 1, n)
            self.changed[v] = True
            v = self.parent[v]
        combine(&self.moved[0], &self.base[0], &self.clade[subtree, 0], 1, self.wide)
        combine(&self.above[self.root, 0], &self.outside[0], &self.below[subtree, 0], 1, n)
        for i in range(count):
            v = self.order[i]
            # The clade of v together with the subtree. Former ancestors still count the subtree.
            exp_sum(&self.term[0], &self.clade[v, 0], &self.base[0] if self.changed[v] else &self.moved[0], n, self.kinds)
            combine(&self.term[0], &self.term[0], &self.above[v, 0], 1, n)
            self.scores[i] = log_sum(&self.term[0], self.pruned(v), n)
            if v >= self.n:
                for side in range(2):
                    combine(&self.above[self.child[v, side], 0], &self.term[0], self.pruned(self.child[v, 1 - side]), 1, n)
        for i in range(count):
            self.changed[self.order[i]] = False
        return count

    cdef int choose(self, int count, int sibling, double temperature, double draw) noexcept nogil:
        cdef int i, best = 0, stay = 0
        cdef double top, total = 0
        for i in range(count):
            if self.scores[i] > self.scores[best]:
                best = i
            if self.order[i] == sibling:
                stay = i
        top = self.scores[best]
        if temperature == 0:
            return self.order[best if top > self.scores[stay] + MIN_GAIN else stay]
        for i in range(count):
            total += exp((self.scores[i] - top) / temperature)
            self.scores[i] = total
        for i in range(count):
            if self.scores[i] >= draw * total:
                return self.order[i]
        return sibling

    def sweep(self, const long long[::1] subtrees, const double[::1] draws, double temperature):
        """Move each subtree in turn to its best place or, above temperature 0, to one drawn by its
        score. Returns the number of moves."""
        cdef int i, subtree, sibling, target, moves = 0
        cdef double before
        with nogil:
            for i in range(subtrees.shape[0]):
                subtree = subtrees[i]
                if subtree == self.root:
                    continue
                sibling = self.prune(subtree)
                target = self.choose(self.score_targets(subtree, sibling), sibling, temperature, draws[i])
                self.graft(subtree, target)
                if target == sibling:
                    continue
                before = self.score
                self.refresh()
                if temperature == 0 and self.score <= before:  # the sweep's terms were clamped
                    self.prune(subtree)
                    self.graft(subtree, sibling)
                    self.refresh()
                else:
                    moves += 1
        return moves
