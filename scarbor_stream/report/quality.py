"""The figures of each cell, and the cells that stand out."""

from dataclasses import dataclass

import numpy as np

from scarbor_stream.arrays import Bools, Floats
from scarbor_stream.report.results import Run

DEVIATIONS = 3.5  # from the median, in robust standard deviations
# For columns of cells.tsv: the title, whether it is a share, and its meaning.
COLUMNS: dict[str, tuple[str, bool, str]] = {
    "reads": ("Reads", False, "The number that passed the filters"),
    "mean_depth": ("Mean depth", False, "Reads per position, over the positions that any sample covers"),
    "breadth": ("Breadth", True, "Share of the covered positions at which this cell has a read"),
    "dropout": ("Dropout", True, "Fitted chance that one allele of a heterozygous site is not amplified"),
    "site_reads": ("Informative reads", False, "Reads at the sites that were used for clustering"),
    "confidence": ("Confidence", True, "Posterior probability of the cell's clone"),
    "missing": ("Missing calls", False, "Sites without a call in the matrix that was given"),
    "false_negatives": ("False negatives", False, "Calls corrected to mutated"),
    "false_positives": ("False positives", False, "Calls corrected to unmutated"),
    "mutations": ("Mutations", False, "Sites at which the cell is called as mutated"),
    "doublet_probability": ("Doublet probability", True, "Posterior probability of being two cells"),
}
_SITE_BREADTH = ("Breadth", True, "Share of the candidate sites with a read")
_PROBABILITIES = ("confidence", "doublet_probability")


@dataclass(frozen=True)
class Measure:
    column: str
    title: str
    is_share: bool
    meaning: str
    values: Floats  # (cells,)
    outliers: Bools

    def text(self, value: float) -> str:
        if np.isnan(value):
            return "NA"
        if self.is_share:
            return f"{100 * value:.1f}%" if self.column in _PROBABILITIES else f"{100 * value:.3g}%"
        return f"{value:,.0f}" if value >= 100 or self.is_count else f"{value:.3g}"

    @property
    def is_count(self) -> bool:
        return not self.is_share and self.column != "mean_depth"

    @property
    def median(self) -> float:
        return float(np.nanmedian(self.values))


def measures_of(run: Run) -> list[Measure]:
    found = {column: run.numbers(column) for column in COLUMNS if run.has(column)}
    if "dropout" in found:  # without reads, it is only the model's first guess
        found["dropout"][found["breadth"] == 0] = np.nan
    columns: dict[str, tuple[str, bool, str]] = COLUMNS | (
        {"breadth": _SITE_BREADTH} if run.command == "cluster" else {}
    )
    return [
        Measure(column, *columns[column], values, _outliers(column, values, run.n_sites))
        for column, values in found.items()
        if np.isfinite(values).any()
    ]


def _outliers(column: str, values: Floats, sites: int) -> Bools:
    """Unusual among these cells, and far enough from the median to matter. Only depth can be too high as well."""
    median = np.nanmedian(values) if np.isfinite(values).any() else np.nan
    if column in ("mean_depth", "breadth") and median > 0:
        excess, matters = -np.log2(np.maximum(values / median, 1e-9)), 1.0 if column == "mean_depth" else 0.4
    elif column in ("dropout", "missing") and median >= 0:
        excess, matters = (values - median) / (1 if column == "dropout" else max(sites, 1)), 0.15
    else:
        return np.zeros(len(values), bool)
    limit = max(DEVIATIONS * 1.4826 * np.nanmedian(np.abs(excess)), matters)
    return np.asarray((excess > limit) | (column == "mean_depth") & (-excess > max(limit, 2)))


def outliers_of(measures: list[Measure]) -> dict[int, str]:
    """For each row of cells.tsv that stands out, the figures that do."""
    reasons: dict[int, list[str]] = {}
    for measure in measures:
        for row in np.flatnonzero(measure.outliers).tolist():
            reasons.setdefault(row, []).append(f"{measure.title.lower()} {measure.text(measure.values[row])}")
    return {row: ", ".join(reasons[row]) for row in sorted(reasons)}
