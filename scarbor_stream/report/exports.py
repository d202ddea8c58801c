"""Files for other viewers: a MultiQC table, and the tree with its annotations."""

import hashlib
import json
import math
from html import escape
from pathlib import Path
from typing import Any

from scarbor_stream.report.quality import Measure
from scarbor_stream.report.results import Run


def write_multiqc(path: Path, run: Run, measures: list[Measure], name: str) -> None:
    """Each run gets a section of its own, so that cells of the same name in two runs don't replace each other."""
    key = "scarbor_stream_" + hashlib.sha256(json.dumps([name, run.cells]).encode()).hexdigest()[:8]
    headers: dict[str, dict[str, Any]] = {}
    columns: dict[str, list[Any]] = {}
    for column in filter(run.has, ("type", "clone")):
        headers[column], columns[column] = {"title": column.capitalize(), "scale": False}, run.cells[column]
    for measure in measures:
        digits = 3 if measure.column == "mean_depth" and measure.median < 1 else 1
        whole = not measure.is_share and measure.column != "mean_depth"
        style = {"min": 0, "format": f"{{:,.{0 if whole else digits}f}}", "scale": "Blues"}
        style |= {"max": 100, "suffix": "%"} if measure.is_share else {}
        headers[measure.column] = {"title": measure.title, "description": measure.meaning} | style
        values = (measure.values * (100 if measure.is_share else 1)).tolist()
        columns[measure.column] = [None if math.isnan(value) else round(value, 6) for value in values]
    content = {
        "id": key,
        "parent_id": "scarbor_stream",
        "parent_name": "scarbor-stream",
        "parent_description": "Somatic SNVs and cell trees from single-cell DNA sequencing.",
        "section_name": f"{escape(name)} ({run.command})",
        "description": f"Quality figures of {run.n_cells:,} cells.",
        "plot_type": "table",
        "pconfig": {"id": f"{key}_cells", "title": "scarbor-stream: cells", "col1_header": "Cell"},
        "headers": headers,
        "data": {
            cell: {column: values[row] for column, values in columns.items() if values[row] is not None}
            for row, cell in enumerate(run.cells["cell"])
        },
    }
    path.write_text(json.dumps(content) + "\n", "utf-8")


def write_nexus(path: Path, run: Run) -> None:
    """Annotations are [&key=value] comments before each branch length, as FigTree and iTOL read them."""
    tree, n = run.tree, run.tree.n_leaves
    names = ["'" + name.replace("'", "''") + "'" for name in run.leaves]
    texts = {column: column for column in ("type", "clone") if run.has(column)} | run.labels

    def annotated(node: int) -> str:
        notes = [f"branch={run.branches[node]}"] * (run.command != "refine")
        notes.append(f"mutations={run.mutations[node]:.6g}")
        if tree.support is not None and not math.isnan(tree.support[node]):
            notes.append(f"support={tree.support[node]:.4g}")
        if node < n and run.leaf_kind == "clone":
            notes.append(f"cells={run.cells['clone'].count(run.leaves[node])}")
        elif node < n:
            values = {key: run.cells[column][run.cell_of_leaf[node]] for key, column in texts.items()}
            notes += [f'{_tame(key).replace(" ", "_")}="{_tame(value)}"' for key, value in values.items() if value]
        return f"[&{','.join(notes)}]:{tree.lengths[node]:.6g}"

    parts = []
    stack: list[int | str] = [tree.root] if n > 1 else [")", 0, "("]
    while stack:
        node = stack.pop()
        if isinstance(node, str):
            parts.append(node)
        elif node < n:
            parts.append(names[node] + annotated(node))
        else:
            first, second = tree.children[node - n].tolist()
            stack += [")" + annotated(node), second, ",", first, "("]
    lines = ["#NEXUS", "begin taxa;", f"\tdimensions ntax={n};", "\ttaxlabels", *(f"\t{name}" for name in names)]
    lines += [";", "end;", "begin trees;", f"\ttree {run.leaf_kind}s = [&R] {''.join(parts)};", "end;"]
    path.write_text("\n".join(lines) + "\n", "utf-8")


def _tame(text: str) -> str:
    """Comments have no way to escape these characters."""
    return text.translate(dict.fromkeys(map(ord, "[]{}\"',=&\t\r\n"), "_"))
