"""The tree of the main figure, with its support and its numbers of mutations."""

import itertools

import numpy as np

from scarbor_stream.arrays import Floats
from scarbor_stream.report.axes import ticks
from scarbor_stream.report.canvas import WIDTH, Canvas, Lines, Point, Segment, Text, text_width
from scarbor_stream.report.colours import INK, MUTED
from scarbor_stream.report.results import Run

FAIR_SUPPORT = 0.7
SUPPORT = (("0.9 or more", 0.9, INK), ("0.7 to 0.9", FAIR_SUPPORT, "#a8a8a8"), ("below 0.7", 0.0, "#ffffff"))
_COUNT_SIZE = 9.5
_COUNT_COLOUR = "#14508c"
_MOST_COUNTS = 150
_LARGE_CLADE = 14  # the height of its leaves' rows together


def has_lengths(run: Run) -> bool:
    return bool(run.n_sites and run.tree.lengths.sum() > (0.01 if run.lengths_are_mutations else 0))


def is_star(run: Run) -> bool:
    """Without mutations any other shape would mislead. A tree may also lack them because none were placed."""
    return not has_lengths(run) and not (run.n_sites and run.summary["parameters"].get("omit_phylo_inference"))


def drawn_lengths(run: Run) -> tuple[Floats, list[int]]:
    """A branch full of germline or clonal variants would leave no room for the rest. Also returns which are cut."""
    tree, lengths, cuts = run.tree, run.tree.lengths.clip(0), list[int]()
    if not has_lengths(run):
        levels = np.zeros(tree.n_nodes)  # above the leaves
        for node, pair in enumerate(tree.children, tree.n_leaves):
            levels[node] = 1 if is_star(run) else levels[pair].max() + 1
        return np.r_[levels[tree.parent[:-1]] - levels[:-1], tree.n_leaves == 1], []
    longest = np.argsort(-lengths, kind="stable")[:2].tolist()
    for count in range(1, len(longest) + 1):
        nodes, others = longest[:count], lengths.copy()
        others[nodes] = 0
        rest = tree.sum_down(others).max()
        least = np.where(tree.sizes()[nodes] > tree.n_leaves / 2, 0.8 * count**2, 4) * rest
        worth_it = rest > 0.5 and lengths[nodes].min() >= 10 if run.lengths_are_mutations else rest > 0
        if worth_it and (lengths[nodes] > least).all():
            others[nodes] = rest / 4
            cuts, shown = nodes, others
    return (shown, cuts) if cuts else (lengths, [])


def _count(mutations: float) -> str:
    return f"{int(mutations + 0.5):,}"


class Phylogram:
    """The root is on the left, and each leaf has a row of height `row`."""

    def __init__(self, run: Run, left: float, top: float, width: float, row: float) -> None:
        tree = run.tree
        self.run, self.left, self.right, self.row = run, left, left + width, row
        self.bottom = top + row * tree.n_leaves
        self.y: Floats = np.zeros(tree.n_nodes)
        self.y[tree.leaf_order()] = top + row * (np.arange(tree.n_leaves) + 0.5)
        for node, (first, second) in enumerate(tree.children.tolist(), tree.n_leaves):
            self.y[node] = (self.y[first] + self.y[second]) / 2
        if is_star(run):
            self.y[-1] = (top + self.bottom) / 2
        lengths, self.cuts = drawn_lengths(run)
        depths = tree.sum_down(lengths)
        has_counts = row >= 9 and run.mutations[: tree.n_leaves].max() >= 0.5
        for_counts = text_width(_count(run.mutations[: tree.n_leaves].max()), _COUNT_SIZE) + 3 if has_counts else 0
        self.scale = (width - 8 - for_counts) / depths.max()
        self.x: Floats = left + 8 + depths * self.scale
        self.start: Floats = np.r_[self.x[tree.parent[:-1]], left]
        self._taken = np.zeros((WIDTH, int(self.bottom) + 40), bool)

    def draw(self, canvas: Canvas) -> bool:
        """Returns whether any support is shown."""
        tree, x, y = self.run.tree, self.x.tolist(), self.y.tolist()
        segments: list[Segment] = list(zip(self.start.tolist(), y, x, y, strict=True))
        segments += [(x[n], y[a], x[n], y[b]) for n, (a, b) in enumerate(tree.children.tolist(), tree.n_leaves)]
        if self.row >= 6:
            canvas.add(Lines([(x[i], y[i], self.right + 4, y[i]) for i in range(tree.n_leaves)], "#e4e4e4", 0.6))
        canvas.add(Lines(segments, INK, min(max(self.row / 8, 0.4), 1.3)))
        if self.row < 6:  # the branches of large clades stay bold
            large = (tree.sizes() * self.row >= _LARGE_CLADE).tolist()
            canvas.add(Lines(list(itertools.compress(segments, large + large[tree.n_leaves :])), INK, 0.9))
        for node in self.cuts:
            at, level = (self.start[node] + x[node]) / 2, y[node]
            canvas.add(Lines([(at - 1, level, at + 1, level)], "#ffffff", 3))
            canvas.add(Lines([(at + side - 1.5, level + 3, at + side + 1.5, level - 3) for side in (-2.5, 2.5)]))
            self._take(at - 4, level - 4, at + 4, level + 4)
        marked = self._support(canvas)
        for segment in segments:
            self._take(*segment)
        if has_lengths(self.run):
            self._counts(canvas)
            self._scale_bar(canvas)
        return marked

    def _take(self, x0: float, y0: float, x1: float, y1: float) -> None:
        self._taken[int(x0) : int(x1) + 1, int(y0) : int(y1) + 1] = True

    def _is_free(self, x0: float, y0: float, x1: float, y1: float) -> bool:
        inside = min(x0, y0) >= 0 and x1 <= self.right + 4
        return inside and not self._taken[int(x0) : int(x1) + 1, int(y0) : int(y1) + 1].any()

    def _support(self, canvas: Canvas) -> bool:
        """Large clades come first. Where rows are thin, only they get a mark.

        A branch of support 0 only makes the tree binary.
        """
        tree, radius = self.run.tree, 3.4 if self.row >= 14 else 2.6
        if tree.support is None or is_star(self.run):
            return False
        sizes, marks = tree.sizes(), dict[str, list[Point]]()
        for node in np.argsort(-sizes, kind="stable").tolist():
            x, y, support = float(self.x[node]), float(self.y[node]), tree.support[node]
            box = (x - radius, y - radius, x + radius, y + radius)
            wanted = self.row >= 6 or (sizes[node] * self.row >= _LARGE_CLADE and x - self.start[node] >= 1)
            if wanted and support > 0 and self._is_free(*box):
                marks.setdefault(next(fill for _, least, fill in SUPPORT if support >= least), []).append((x, y))
                self._take(*box)
        for fill, points in marks.items():
            canvas.ringed(points, radius, fill)
        return bool(marks)

    def _counts(self, canvas: Canvas) -> None:
        """Each goes above, below or after its branch, if it touches nothing there."""
        run, sizes = self.run, self.run.tree.sizes()
        wanted = np.flatnonzero((run.mutations >= 0.5) & ((self.row >= 9) | (sizes * self.row >= _LARGE_CLADE)))
        for node in wanted[np.argsort(-run.mutations[wanted], kind="stable")][:_MOST_COUNTS].tolist():
            label = _count(run.mutations[node])
            half, start, end = text_width(label, _COUNT_SIZE) / 2 + 1, self.start[node], self.x[node]
            places = [((start + end) / 2, -7.5), (end - half - 3, -7.5), (end - half + 2, -8.5)]
            places = [(max((start + end) / 2, half), -11.5)] if node in self.cuts else places
            places += [(x, -rise) for x, rise in places]
            is_leaf = node < run.tree.n_leaves
            places = [(end + half + 2, 0), *places] if is_leaf else places + [(end + half + 5, 0)] * (self.row >= 9)
            for x, rise in places:
                y = self.y[node] + rise
                if self._is_free(x - half, y - 4, x + half, y + 4):
                    self._take(x - half - 1, y - 6, x + half + 1, y + 6)
                    if is_leaf and not rise:
                        canvas.add(Lines([(x - half + 1, y, x + half, y)], "#ffffff", 2))
                    canvas.add(Text(x, y, label, _COUNT_SIZE, "middle", _COUNT_COLOUR))
                    break

    def _scale_bar(self, canvas: Canvas) -> None:
        length = ticks((self.right - self.left) / self.scale, 5, whole=self.run.lengths_are_mutations)[1]
        if length * self.scale > self.right - self.left - 70:
            length /= 5
        x, end, y = self.left, self.left + length * self.scale, self.bottom + 16
        unit = f"mutation{'s' * (length != 1)}" if self.run.lengths_are_mutations else "(distance)"
        canvas.add(Lines([(x, y, end, y), (x, y - 2.5, x, y + 2.5), (end, y - 2.5, end, y + 2.5)], MUTED))
        canvas.add(Text(end + 6, y, f"{length:,.10g} {unit}", 10, colour=MUTED))
