"""The main figure: the tree beside the genotypes."""

import itertools
from collections import Counter

import numpy as np
from PIL import ImageColor

from scarbor_stream.arrays import Array, Ints
from scarbor_stream.report.canvas import WIDTH, Bitmap, Box, Canvas, Lines, Text, shortened, text_width
from scarbor_stream.report.colours import MUTED, NEUTRAL, RULE, Track
from scarbor_stream.report.genotypes import NO_BRANCH, Genotypes, State
from scarbor_stream.report.phylogram import SUPPORT, Phylogram
from scarbor_stream.report.results import Run

MOST_NAMES = 100
MOST_ROWS = 1000
_MARGIN = 8
_WIDEST_COLUMN = 50
_STATES = {
    State.HETEROZYGOUS: ("heterozygous", "#2f74b5"),
    State.HOMOZYGOUS: ("homozygous", "#0b2545"),
    State.UNMUTATED: ("unmutated", "#e3e3e3"),
    State.MISSING: ("missing", "#f7e9a8"),
    State.IMPUTED_MUTATED: ("mutated", "#9ccbee"),
    State.IMPUTED_UNMUTATED: ("unmutated", "#ffffff"),
    State.FALSE_NEGATIVE: ("to mutated", "#a84c00"),
    State.FALSE_POSITIVE: ("to unmutated", "#f7c592"),
}
_GROUPS = {"Observed": range(4), "Imputed": range(4, 6), "Corrected": range(6, 8)}
_PALETTE = np.array([ImageColor.getrgb(_STATES[state][1]) for state in State], np.uint8)


def cells_per_row(run: Run) -> int:
    return -(-len(run.leaves) // MOST_ROWS)


def tree_figure(run: Run, genotypes: Genotypes) -> Canvas:
    canvas = Canvas(f"The tree of the {run.leaf_kind}s beside their genotypes")
    n, order = len(run.leaves), run.tree.leaf_order()
    row = min(max(440 / n, 11.5), 40) if n <= MOST_NAMES else 640 / n
    height, panels = row * n, 1 if genotypes.before is None else 2
    tracks = [track for track in run.tracks if run.leaf_kind == "cell" or (run.n_clones and not track.is_flag)]
    titles = [shortened(track.title, 100, 10) for track in tracks]
    top = _MARGIN + max([10 + 16 * panels, *(text_width(title, 10) + 6 for title in titles)])

    tree_width = 250 if panels == 1 else 160
    has_support = Phylogram(run, _MARGIN, top, tree_width, row).draw(canvas)
    x = _MARGIN + tree_width + 8.0
    if n <= MOST_NAMES:
        x += _names(canvas, run, order, x, top, row) + 6
    else:
        canvas.add(Text(x + 5, top + height / 2, f"{n:,} {run.leaf_kind}s", 11, "middle", MUTED, upward=True))
        x += 16
    for track, title in zip(tracks, titles, strict=True):
        width: float = 36 if run.leaf_kind == "clone" and track is not tracks[0] else 11
        canvas.add(Text(x + width / 2, top - 5, title, 10, upward=True))
        if run.leaf_kind == "clone":
            _shares(canvas, run, track, Box(x, top, width, height, ""))
        elif track.is_flag:  # too few to show in a mean colour
            marked = (i for i, leaf in enumerate(order) if track.colours[run.cell_of_leaf[leaf]] == track.keys[0][1])
            canvas.add(*(Box(x, top + i * row, width, max(row, 1), track.keys[0][1]) for i in marked))
        else:
            colours = [track.colours[run.cell_of_leaf[leaf]] for leaf in order]
            canvas.add(Bitmap(x, top, width, height, _side_by_side(colours, cells_per_row(run))))
        canvas.frame(x, top, width, height, RULE)
        x += width + 3
    x += 3

    width, below = (WIDTH - _MARGIN - x - 12 * (panels - 1)) / panels, 0.0
    width = min(width, _WIDEST_COLUMN * len(genotypes.sites) or width)
    matrices = (
        {"": genotypes.states} if genotypes.before is None else {"Before": genotypes.before, "After": genotypes.states}
    )
    for title, states in matrices.items():
        if title:
            canvas.add(Text(x + width / 2, top - 32, title, 12, "middle", bold=True))
        below = _heat_map(canvas, run, genotypes, states[:, order].T, Box(x, top, width, height, ""))
        x += width + 12

    indent = max([80, *(text_width(title, bold=True) + 22 for title in titles)])
    y = _state_legend(canvas, indent, below + 26, list(matrices.values()), run.command == "refine")
    if has_support:
        y = canvas.legend(indent, y, "Support", [(label, fill) for label, _, fill in SUPPORT], dots=True)
    for track, title in zip(tracks, titles, strict=True):
        if run.leaf_kind == "cell" or track is not tracks[0]:  # clones are named beside their colours
            y = canvas.legend(indent, y, title, track.keys)
    canvas.height = y - 6
    return canvas


def _names(canvas: Canvas, run: Run, order: list[int], x: float, top: float, row: float) -> float:
    """Returns the width that they take."""
    size, names = (11 if row >= 13 else 9.5), [run.leaves[leaf] for leaf in order]
    for width in (150, 260):
        short = [shortened(name, width, size) for name in names]
        if len(set(short)) == len(short):
            break
    if run.leaf_kind == "clone" and run.n_clones:
        cells = Counter(run.cells["clone"])
        short = [f"{text} (n = {cells[name]:,})" for text, name in zip(short, names, strict=True)]
    canvas.add(*(Text(x, top + row * (i + 0.5), name, size) for i, name in enumerate(short)))
    return max(text_width(name, size) for name in short)


def _shares(canvas: Canvas, run: Run, track: Track, area: Box) -> None:
    """In each clone's row, a bar divided as its cells are among the track's colours."""
    row, pairs = area.height / len(run.leaves), Counter(zip(run.cells["clone"], track.colours, strict=True))
    for i, leaf in enumerate(run.tree.leaf_order()):
        counts, x = {colour: pairs[run.leaves[leaf], colour] for _, colour in track.keys}, area.x
        for colour, count in counts.items():
            if count:
                width = area.width * count / sum(counts.values())
                canvas.add(Box(x, area.y + i * row + 0.5, width, row - 1, colour))
                x += width


def _side_by_side(colours: list[str], cells: int) -> Array:
    """Every so many cells share a row, because the mean of their colours could look like another label's."""
    rows = np.sort(np.reshape(colours + colours[-1:] * (-len(colours) % cells), (-1, cells)))
    return np.array([[ImageColor.getrgb(colour) for colour in row] for row in rows.tolist()], np.uint8)


def _pooled(pixels: Array, rows: int) -> Array:
    """The mean colour of every so many rows."""
    starts = np.arange(0, len(pixels), rows)
    sizes = np.diff(starts, append=len(pixels)).astype(np.uint16)[:, None, None]
    pooled: Array = (np.add.reduceat(pixels, starts, dtype=np.uint16) // sizes).astype(np.uint8)
    return pooled


def _heat_map(canvas: Canvas, run: Run, genotypes: Genotypes, states: Ints, area: Box) -> float:
    """`states` is (leaves from the top, sites). Returns the y of the last text below it."""
    (rows, sites), x, top, bottom = states.shape, area.x, area.y, area.y + area.height
    if not sites:
        canvas.add(Box(x, top, area.width, area.height, "#f6f6f6"))
        canvas.add(Text(x + area.width / 2, top + area.height / 2, "No variant passed", 14, "middle", MUTED))
        return bottom
    width, column, row = area.width, area.width / sites, area.height / rows
    canvas.add(Bitmap(x, top, width, area.height, _pooled(_PALETTE[states], cells_per_row(run))))
    if row >= 8:
        canvas.add(Lines([(x, top + i * row, x + width, top + i * row) for i in range(1, rows)], "#ffffff", 0.6))
    if column >= 8:
        canvas.add(Lines([(x + i * column, top, x + i * column, bottom) for i in range(1, sites)], "#ffffff", 0.6))
    canvas.frame(x, top, width, area.height, NEUTRAL)

    def kind(node: int) -> str:
        if node in (NO_BRANCH, run.tree.root):
            return "No branch" if node == NO_BRANCH else "Trunk"
        return "Private" if node < rows else "Shared"

    start = x
    for label, members in itertools.groupby(genotypes.branches.tolist(), kind):
        end = start + column * len(list(members))
        gap = min(1.5, (end - start) / 3)
        canvas.add(Box(start + gap, top - 6, end - start - 2 * gap, 2, MUTED))
        if text_width(label, 10) < end - start + 2:
            canvas.add(Text((start + end) / 2, top - 14, label, 10, "middle"))
        start = end

    if column >= 10:
        names = [shortened(site, 150, 8.5) for site in genotypes.sites]
        for i, name in enumerate(names):
            canvas.add(Text(x + column * (i + 0.5), bottom + 5, name, 8.5, "end", upward=True))
        bottom += max(text_width(name, 8.5) for name in names) + 4
    shown = f"{sites:,} of " * (sites < run.n_sites) + f"{run.n_sites:,} site{'s' * (run.n_sites != 1)}"
    canvas.add(Text(x + width / 2, bottom + 16, shown + ", ordered by branch" * (width > 240), 11, "middle", MUTED))
    return bottom + 16


def _state_legend(canvas: Canvas, indent: float, y: float, matrices: list[Ints], is_repair: bool) -> float:
    present = {int(state) for states in matrices for state in np.flatnonzero(np.bincount(states.ravel()))}
    labels = {state: label for state, (label, _) in _STATES.items()}
    if not is_repair:
        labels[State.IMPUTED_MUTATED] += " (no mutant read)"
        labels[State.IMPUTED_UNMUTATED] += " (no read)"
    elif State.HOMOZYGOUS not in present:
        labels[State.HETEROZYGOUS] = "mutated"
    for title, members in _GROUPS.items():
        if keys := [(labels[state], _STATES[state][1]) for state in _STATES if state in members and state in present]:
            y = canvas.legend(indent, y, title, keys)
    return y
