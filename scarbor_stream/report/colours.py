"""Colours, chosen for colour-blind readers except in the spectrum, where the field has fixed them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

INK, MUTED, RULE, NEUTRAL = "#1c1c1c", "#5c5c5c", "#d9d9d9", "#bbbbbb"
BAR, ALERT = "#6b93b8", "#c24e00"
# Okabe and Ito's set and five of Paul Tol's. Those that differ most without red and green come first.
CATEGORIES = (
    *("#e69f00", "#332288", "#009e73", "#56b4e9", "#f0e442", "#d55e00", "#cc79a7"),
    *("#0072b2", "#999933", "#882255", "#aaddcc", "#663300"),
)
RAMP = ("#fde725", "#5ec962", "#21918c", "#3b528b", "#440154")
SUBSTITUTIONS = {
    "C>A": "#03bcee",
    "C>G": "#010101",
    "C>T": "#e32926",
    "T>A": "#cac9c9",
    "T>C": "#a1ce63",
    "T>G": "#ebc6c4",
}
NO_VALUE = ("", "NA")


@dataclass(frozen=True)
class Track:
    """A colour for each cell, and what the colours mean."""

    title: str
    colours: list[str]
    keys: list[tuple[str, str]]
    is_flag: bool = False  # only the cells of its one key are marked


def natural(text: str) -> list[str]:
    """A sort key that puts clone2 before clone10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split("([0-9]+)", text)]


def track_of(title: str, values: Sequence[str], first: int = 0, absent: str = "not given") -> Track:
    """Many numbers get a ramp. Of many categories the commonest get a colour, starting at colour `first`."""
    counts = Counter(value for value in values if value not in NO_VALUE)
    others: list[tuple[str, str]] = []
    if len(counts) > len(CATEGORIES) and all(re.fullmatch(r"-?[0-9]{1,15}(\.[0-9]+)?", value) for value in counts):
        edges = np.linspace(min(map(float, counts)), max(map(float, counts)), len(RAMP) + 1)
        colour_of = {value: RAMP[np.searchsorted(edges[1:-1], float(value), "right")] for value in counts}
        keys = [(f"{edges[i]:.4g} to {edges[i + 1]:.4g}", colour) for i, colour in enumerate(RAMP)]
    else:
        named = sorted((value for value, _ in counts.most_common(len(CATEGORIES))), key=natural)
        keys = [(value, CATEGORIES[(first + i) % len(CATEGORIES)]) for i, value in enumerate(named)]
        colour_of = dict.fromkeys(counts, MUTED) | dict(keys)
        others += [(f"{len(counts) - len(named):,} more", MUTED)] * (len(counts) > len(named))
    others += [(absent, RULE)] * (counts.total() < len(values))
    return Track(title, [colour_of.get(value, RULE) for value in values], keys + others)
