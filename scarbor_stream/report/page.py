"""Draw the report from the files of a finished run."""

import base64
import shlex
from pathlib import Path
from typing import Any

import jinja2

from scarbor_stream.report import charts, prose
from scarbor_stream.report.canvas import Canvas
from scarbor_stream.report.exports import write_multiqc, write_nexus
from scarbor_stream.report.genotypes import read_genotypes
from scarbor_stream.report.methods import methods
from scarbor_stream.report.quality import Measure, measures_of, outliers_of
from scarbor_stream.report.results import Run, read_run
from scarbor_stream.report.tree_figure import tree_figure

FEW_SITES = 10  # with fewer, the filters come first
MOST_ROWS = 500
MOST_OUTLIERS = 40
_FITTED = {
    "dropout": "Allelic dropout, mean of the cells",
    "imbalance": "Allelic imbalance: mean distance of an allele's share from one half",
    "amplification_error": "Amplification errors per base, in the first round",
    "amplification_error_by_round": "Amplification errors per base, in each round of doubling",
    "sequencing_error": "Sequencing errors per base",
    "mutation_rate": "Mutations per base, on all branches below the trunk",
    "shared_variant_rate": "Variants per base that all cells share",
    "loh_segments": "Segments with loss of heterozygosity",
    "fdr_threshold": "Highest chance of no variant that passes --fdr",
    "phase_switch": "Chance that a fragment shows the wrong haplotype",
    "urn_dropout": "Site-pair model: dropout of each haplotype",
    "urn_error": "Site-pair model: chance that one copying changes either base",
    "urn_mutation": "Site-pair model: prior odds of a mutation",
    "urn_carriers_a": "Site-pair model: Beta prior of the share of carriers, first shape",
    "urn_carriers_b": "Site-pair model: Beta prior of the share of carriers, second shape",
    "groups_from_overlaps": "Groups that spectral clustering found, before the mixture model",
    "clustering_sites": "Sites used for clustering",
    "false_positive_rate": "Chance that an unmutated entry was called as mutated",
    "false_negative_rate": "Chance that a mutated entry was called as unmutated",
    "doublet_rate": "Share of cells that are doublets",
    "losses": "Expected losses of a mutation",
    "recurrences": "Expected repeats of a mutation",
}


def draw(folder: Path, out: Path, name: str) -> None:
    """Write the report of the results in `folder` into `out`. MultiQC calls the run `name`."""
    run = read_run(folder)
    measures, genotypes = measures_of(run), read_genotypes(run)
    figure = tree_figure(run, genotypes)
    (out / "tree.svg").write_text(tree_svg := figure.svg(), "utf-8")
    figure.save_png(out / "tree.png")
    write_nexus(out / "tree.nex", run)
    write_multiqc(out / "cells_mqc.tsv", run, measures, name)

    summary, spectrum = run.summary, run.summary.get("spectrum", {})
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["value"] = _value
    page = environment.get_template("page.html.j2").render(
        run=run,
        summary=summary,
        headline=prose.headline(run),
        findings=prose.findings(run, measures),
        concerns=prose.concerns(run, measures),
        tree_svg=tree_svg,
        tree_caption=prose.tree_caption(run, genotypes),
        embedding=_embedded(charts.embedding_figure(run)) if run.has("embedding_1") and run.n_clones else None,
        most_dots=charts.MOST_DOTS,
        quality=_embedded(charts.quality_figure(run, measures)),
        as_bars=run.n_cells <= charts.MOST_BARS,
        plotted=charts.plotted(measures),
        spectrum=_embedded(charts.spectrum_figure(spectrum)) if spectrum else None,
        with_context=charts.with_context(spectrum) if charts.has_contexts(spectrum) else 0,
        filters=_filters(summary),
        few_sites=run.n_sites < FEW_SITES,
        fitted_meanings=_FITTED,
        methods=methods(run),
        command_line=shlex.join(summary["command_line"] or []),
        **_cell_tables(run, measures),
    )
    (out / "report.html").write_text(page + "\n", "utf-8", "backslashreplace")


def _embedded(figure: Canvas | None) -> dict[str, str] | None:
    """The figure, and a link that saves it."""
    if figure is None:
        return None
    svg = figure.svg()
    return {"svg": svg, "link": "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()}


def _cell_tables(run: Run, measures: list[Measure]) -> dict[str, Any]:
    names, outliers = run.cells["cell"], outliers_of(measures)
    texts = {column.capitalize(): column for column in ("type", "clone") if run.has(column)} | run.labels
    flagged = {*outliers, *run.doublets}
    rows = sorted(range(run.n_cells), key=lambda row: row not in flagged)[:MOST_ROWS]
    return {
        "n_outliers": len(outliers),
        "outliers": [(names[row], reason) for row, reason in outliers.items()][:MOST_OUTLIERS],
        "measures": measures,
        "text_columns": texts,
        "cell_rows": rows,
    }


def _filters(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """For reads, bases, records and sites: what came in, what each filter removed, and what was left."""
    groups = []
    for unit, counts in summary.get("filters", {}).items():
        notes = [note for note in summary["filter_notes"] if note["unit"] == unit]
        kept = counts.get("pass" if unit == "sites" else "used")
        total = counts.get("covered") if unit == "sites" else None
        if total is None and kept is not None:
            total = kept + sum(note["removed"] for note in notes)
        if notes or total is not None:
            groups.append({"unit": unit, "notes": notes, "total": total, "kept": kept})
    return groups


def _value(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_value, value)) or "none"
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_value(item)}" for key, item in value.items()) or "none"
    if value is None or isinstance(value, bool):
        return {None: "none", True: "yes", False: "no"}[value]
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
