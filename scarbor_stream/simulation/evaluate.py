"""Score calls and a tree against the truth of a simulation."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from scarbor_stream.arrays import Bools
from scarbor_stream.errors import InputError, Problems, UsageError
from scarbor_stream.formats.newick import read_clades
from scarbor_stream.formats.regions import contig_mismatch
from scarbor_stream.formats.text import shown
from scarbor_stream.formats.variants import VariantFile, substitutions

_Allele = tuple[str, int, str]  # contig, position, ALT


def evaluate(truth: Path, vcf: Path | None = None, tree: Path | None = None) -> dict[str, float]:
    """Precision, recall and F1 of the somatic calls, and the tree's rooted Robinson-Foulds distance.

    `truth` is a folder with truth.vcf and truth.nwk, as `simulate` writes it.
    """
    if vcf is None and tree is None:
        raise UsageError("there is nothing to evaluate. Give --vcf, --tree or both.")
    truth = Path(truth)
    if not truth.is_dir():
        raise InputError(f"{truth} is not a folder. Give the folder that `simulate` wrote.")
    scores: dict[str, float] = {}
    problems = Problems()
    if vcf is not None:
        with problems.collect():
            scores |= _score_calls(truth / "truth.vcf", Path(vcf))
    if tree is not None:
        with problems.collect():
            scores |= _score_tree(truth / "truth.nwk", Path(tree))
    problems.raise_any()
    return scores


@dataclass
class _Calls:
    cells: list[str]
    contigs: list[str]  # those of the header
    carriers: dict[_Allele, Bools] = field(default_factory=dict)  # (cells,), for the SNVs that pass
    somatic: set[_Allele] = field(default_factory=set)


def _read_calls(path: Path) -> _Calls:
    with VariantFile(path) as vcf:
        calls = _Calls(vcf.samples, list(vcf.contigs))
        for record in vcf if calls.cells else ():
            if record.FILTER is not None:
                continue
            for number, position, _, alt in substitutions(record):
                try:
                    alleles = record.genotype.array()[:, :-1]  # the last column is the phasing
                except Exception:  # cyvcf2 raises this base class
                    place = f"{path}: {record.CHROM}:{record.POS}"
                    raise InputError(f"{place} has no GT. Give a VCF with genotypes.") from None
                key = (record.CHROM, position, alt)
                calls.carriers[key] = (alleles == number).any(axis=1) | calls.carriers.get(key, False)
                if "SOMATIC" in dict(record.INFO):
                    calls.somatic.add(key)
    return calls


def _require_cells(wanted: Sequence[str], found: Sequence[str], path: Path) -> None:
    if missing := sorted(set(wanted) - set(found)):
        has = f"it has {shown(found[0])}" if found else "it has none"
        raise InputError(
            f"{path} lacks {len(missing)} of the {len(wanted)} cells of the truth, such as "
            f"{shown(missing[0])}; {has}. Give the result for this simulation, with the cells' own names."
        )


def _score_calls(truth_path: Path, path: Path) -> dict[str, float]:
    truth, calls = _read_calls(truth_path), _read_calls(path)
    _require_cells(truth.cells, calls.cells, path)
    for contig in dict.fromkeys(allele[0] for allele in calls.carriers):
        if truth.contigs and contig not in truth.contigs:
            raise InputError(contig_mismatch(contig, str(path), truth.contigs, str(truth_path)))
    column_of = {cell: i for i, cell in enumerate(calls.cells)}
    columns = [column_of[cell] for cell in truth.cells]
    germline = {allele[:2] for allele in truth.carriers.keys() - truth.somatic}
    true = {allele: cells for allele, cells in truth.carriers.items() if allele[:2] not in germline}
    called = {allele: cells[columns] for allele, cells in calls.carriers.items() if allele[:2] not in germline}
    true_sites, called_sites = ({a for a, cells in found.items() if cells.any()} for found in (true, called))
    both = true_sites & called_sites
    right = sum(int((true[allele] & called[allele]).sum()) for allele in both)
    true_cells, called_cells = (sum(int(cells.sum()) for cells in found.values()) for found in (true, called))
    return _rates("site", len(both), len(called_sites), len(true_sites)) | _rates(
        "cell", right, called_cells, true_cells
    )


def _rates(unit: str, right: int, called: int, true: int) -> dict[str, float]:
    return {
        f"{unit}_precision": right / called if called else 0.0,
        f"{unit}_recall": right / true if true else 0.0,
        f"{unit}_f1": 2 * right / (called + true) if right else 0.0,
    }


def _score_tree(truth_path: Path, path: Path) -> dict[str, float]:
    true_clades, cells = read_clades(truth_path)
    clades, leaves = read_clades(path, collapse=False)
    _require_cells(cells, leaves, path)
    bits = {cell: 1 << i for i, cell in enumerate(cells)}

    def cell_sets(spans: list[range], names: list[str]) -> set[int]:
        """Clades as bit sets, without the leaves that the truth lacks and the clades that any tree has."""
        before = [0, *itertools.accumulate(bits.get(name, 0) for name in names)]
        sets = (before[span.stop] - before[span.start] for span in spans)
        return {members for members in sets if 1 < members.bit_count() < len(cells)}

    true, found = cell_sets(true_clades, cells), cell_sets(clades, leaves)
    # The cells of a clone have no true order, so a clade within a clone is neither right nor wrong.
    clones: list[int] = []
    for clade in sorted(true | {sum(bits.values())}, key=int.bit_count):
        if not any(clade & clone for clone in clones):
            clones.append(clade)
    found = {clade for clade in found if not any(clade != clone == clade | clone for clone in clones)}
    distance = len(true ^ found)
    return {"rf_distance": distance, "rf_normalized": distance / max(len(true) + len(found), 1)}
