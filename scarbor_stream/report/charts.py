"""The smaller figures: the cells' quality, the spectrum and the embedding."""

import itertools
from collections import Counter

import numpy as np

from scarbor_stream.report.axes import ticks, x_axis, y_grid
from scarbor_stream.report.canvas import WIDTH, Box, Canvas, Dots, Lines, Text, shortened, text_width
from scarbor_stream.report.colours import ALERT, BAR, INK, MUTED, NEUTRAL, RULE, SUBSTITUTIONS
from scarbor_stream.report.quality import Measure
from scarbor_stream.report.results import Run

MOST_BARS = 50
MOST_DOTS = 20_000
_BINS = 30


def plotted(measures: list[Measure]) -> list[Measure]:
    skipped = ("doublet_probability", "reads") if len(measures) > 4 else ("doublet_probability",)
    return [measure for measure in measures if measure.column not in skipped][:4]


def quality_figure(run: Run, measures: list[Measure]) -> Canvas:
    canvas = Canvas("The quality of each cell")
    (_bars if run.n_cells <= MOST_BARS else _histograms)(canvas, run, plotted(measures))
    return canvas


def _ticks_of(measure: Measure) -> list[float]:
    top = float(np.nanmax(measure.values))
    return ticks(top, 2 if measure.is_share and top > 0.6 else 3 if top < 0.01 else 4, whole=measure.is_count)


def _bars(canvas: Canvas, run: Run, measures: list[Measure]) -> None:
    by_tree = run.leaf_kind == "cell"
    rows = [run.cell_of_leaf[leaf] for leaf in run.tree.leaf_order()] if by_tree else list(range(run.n_cells))
    names = [shortened(run.cells["cell"][row], 200) for row in rows]
    left, top, step = 18 + max(map(text_width, names)), 28, 14 if len(rows) > 12 else 20
    bottom, pitch = top + step * len(rows) + 3, (WIDTH - left) / len(measures)
    for i, (row, name) in enumerate(zip(rows, names, strict=True)):
        colour = ALERT if any(measure.outliers[row] for measure in measures) else INK
        canvas.add(Text(left - 8, top + step * (i + 0.5), name, 11, "end", colour))
    for panel, measure in enumerate(measures):
        x, width, marks = left + panel * pitch, pitch - 36, _ticks_of(measure)
        canvas.add(Text(x, 14, measure.title, 12, bold=True))
        for i, row in enumerate(rows):
            if measure.values[row] > 0:
                length, colour = width * measure.values[row] / marks[-1], ALERT if measure.outliers[row] else BAR
                canvas.add(Box(x, top + step * i + 2, length, step - 4, colour))
        median = x + width * measure.median / marks[-1]
        canvas.add(Lines([(x, top, x, bottom)], MUTED, 0.8), Lines([(median, top, median, bottom)], INK, 0.8))
        x_axis(canvas, x, bottom, width, marks, measure.is_share)
    canvas.height = bottom + 26


def _histograms(canvas: Canvas, run: Run, measures: list[Measure]) -> None:
    pitch, height, bottom = (WIDTH - 20) / len(measures), 140, 176
    canvas.add(Text(10, bottom - height / 2, "Cells", 11, "middle", MUTED, upward=True))
    for panel, measure in enumerate(measures):
        x, width, marks = 54 + panel * pitch, pitch - 56, _ticks_of(measure)
        known = np.isfinite(measure.values)
        bins = _BINS
        if measure.is_count:  # equally many whole numbers in each bin
            bins = max(n for n in range(1, 41) if marks[-1] % n == 0)
        counts, edges = np.histogram(measure.values[known], bins, (0, marks[-1] * (1 - 1e-9)))
        counts[-1] += known.sum() - counts.sum()
        levels = ticks(counts.max(), whole=True)
        canvas.add(Text(x, 14, measure.title, 12, bold=True))
        y_grid(canvas, x, bottom, width, height, levels)
        for edge, count in zip(edges, counts.tolist(), strict=False):
            if count:
                rise = max(height * count / levels[-1], 1)
                canvas.add(Box(x + width * edge / marks[-1], bottom - rise, width / bins - 0.6, rise, BAR))
        median = x + width * measure.median / marks[-1]
        canvas.add(Lines([(median, bottom - height, median, bottom)], INK, 0.8))
        x_axis(canvas, x, bottom + 8, width, marks, measure.is_share)
        places = np.unique(np.round(x + width * measure.values[measure.outliers] / marks[-1])).tolist()
        canvas.add(Dots([(at, bottom + 4) for at in places], 2.5, ALERT))
    canvas.height = bottom + 34


def with_context(spectrum: dict[str, int]) -> int:
    return sum(count for key, count in spectrum.items() if "N" not in key)


def has_contexts(spectrum: dict[str, int]) -> bool:
    return with_context(spectrum) > sum(spectrum.values()) / 2


def spectrum_figure(spectrum: dict[str, int]) -> Canvas:
    """96 contexts, or the six substitutions where the neighbouring bases are unknown."""
    detailed, totals = has_contexts(spectrum), Counter[str]()
    for key, count in spectrum.items():
        totals[key[2:5]] += count
    contexts = list(itertools.product("ACGT", repeat=2))
    bars = {
        change: [spectrum.get(f"{a}[{change}]{b}", 0) for a, b in contexts] if detailed else [totals[change]]
        for change in SUBSTITUTIONS
    }
    left, width, height, bottom = 58, WIDTH - 66, 160, 202
    canvas = Canvas("The substitution spectrum", bottom + (36 if detailed else 10))
    levels, group = ticks(max(map(max, bars.values())), 5, whole=True), width / 6
    y_grid(canvas, left, bottom, width, height, levels)
    canvas.add(Text(10, bottom - height / 2, "Mutations", 11, "middle", MUTED, upward=True))
    for i, (change, colour) in enumerate(SUBSTITUTIONS.items()):
        x, pitch = left + i * group, group / len(bars[change])
        canvas.add(Text(x + group / 2, 13, change, 12, "middle", bold=True), Box(x + 1, 24, group - 2, 9, colour))
        for j, count in enumerate(bars[change]):
            rise, middle = height * count / levels[-1], x + pitch * (j + 0.5)
            if count:
                canvas.add(Box(middle - 0.35 * pitch, bottom - rise, 0.7 * pitch, rise, colour))
            if detailed:
                context = contexts[j][0] + change[0] + contexts[j][1]
                canvas.add(Text(middle, bottom + 17, context, 7.5, "middle", MUTED, upward=True))
    canvas.add(Lines([(left, bottom, left + width, bottom)], MUTED, 0.8))
    return canvas


def embedding_figure(run: Run) -> Canvas | None:
    """None if no cell has a place."""
    points = np.stack([run.numbers("embedding_1"), run.numbers("embedding_2")], axis=1)
    rows = np.flatnonzero(np.isfinite(points).all(axis=1))
    if not len(rows):
        return None
    rows = rows[:: -(-len(rows) // MOST_DOTS)]
    left, top, width, height, pad = 150, 8, 480, 400, 14
    canvas, track = Canvas("The cells' embedding, coloured by clone", top + height + 28), run.tracks[0]
    low, span = points[rows].min(axis=0), np.ptp(points[rows], axis=0)
    shares = np.where(span > 0, (points - low) / np.where(span > 0, span, 1), 0.5)
    xs, ys = left + pad + shares[:, 0] * (width - 2 * pad), top + height - pad - shares[:, 1] * (height - 2 * pad)
    canvas.frame(left, top, width, height, MUTED)
    canvas.add(Text(left + width / 2, top + height + 14, "Embedding 1", 11, "middle", MUTED))
    canvas.add(Text(left - 13, top + height / 2, "Embedding 2", 11, "middle", MUTED, upward=True))
    colours, radius = np.array(track.colours), float(np.clip(70 / np.sqrt(len(rows)), 1.3, 4))
    for i, (label, colour) in reversed(list(enumerate(track.keys))):
        members, shown, y = rows[colours[rows] == colour], NEUTRAL if colour == RULE else colour, top + 12 + 20 * i
        canvas.add(Dots(list(zip(xs[members].tolist(), ys[members].tolist(), strict=True)), radius, shown))
        canvas.add(Dots([(left + width + 24, y)], 5, shown))
        canvas.add(Text(left + width + 35, y, f"{shortened(label, 140)} (n = {(colours == colour).sum():,})"))
    return canvas
