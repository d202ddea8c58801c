"""Write a simulated experiment: alignments, their reference, and the truth."""

import json
import re
import tempfile
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pysam
from tqdm import tqdm

from scarbor_stream._version import __version__
from scarbor_stream.arrays import Ints
from scarbor_stream.errors import InputError
from scarbor_stream.formats.newick import format_newick
from scarbor_stream.formats.text import write_table
from scarbor_stream.phylo.tree import Tree
from scarbor_stream.simulation.bam import write_bam
from scarbor_stream.simulation.options import SimulateOptions
from scarbor_stream.simulation.sequencing import sequence
from scarbor_stream.simulation.tumour import Tumour, grow_tumour

__all__ = ["SimulateOptions", "simulate"]

_RECORD = "simulation.json"
# In the order in which they are put in place: the lists that lead to the BAM files come last.
_FILES = ("ref.fa", "ref.fa.fai", "truth.vcf", "truth.nwk", "clones.tsv", "barcodes.txt", "samples.csv")
_ALIGNMENTS = re.compile(r"(cell[0-9]+|normal[0-9]+|bulk|pooled)\.bam(\.bai)?")


def simulate(out: Path, options: SimulateOptions, *, progress: bool = False) -> None:
    """Write the experiment to the folder `out`, in place of an earlier one. Other files there are kept."""
    out = Path(out)
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give a folder to --out.")
    earlier = [out / name for name in reversed(_FILES) if (out / name).exists()]
    earlier += sorted(path for path in out.glob("bams/*") if _ALIGNMENTS.fullmatch(path.name))
    if earlier and not (out / _RECORD).exists():
        raise InputError(f"{earlier[0]} exists and is not from a simulation. Give another folder to --out.")
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=out) as name:
        aside = Path(name).absolute()
        _write_experiment(aside, options, progress)
        for path in earlier:
            path.unlink()
        (out / "bams").mkdir(exist_ok=True)
        for path in [aside / _RECORD, *aside.glob("bams/*"), *(aside / name for name in _FILES)]:
            if path.exists():
                path.replace(out / path.relative_to(aside))


def _write_experiment(out: Path, options: SimulateOptions, progress: bool) -> None:
    # Two streams, so that the truth stays the same when only the depth or the noise is changed.
    truth_rng, read_rng = np.random.default_rng(options.seed).spawn(2)
    tumour = grow_tumour(options, truth_rng)
    normal = tumour.tree.n_leaves
    lineages = np.r_[np.arange(options.cells) % normal, np.full(options.normal_cells, normal)]
    names = _cell_names(options)
    contigs = {f"chr{i}": int(length) for i, length in enumerate(np.diff(tumour.bounds), 1)}

    _write_reference(out / "ref.fa", tumour, contigs)
    _write_truth(out / "truth.vcf", tumour, contigs, names, lineages)
    newick = format_newick(_cell_tree(tumour.tree, options.cells), names[: options.cells])
    (out / "truth.nwk").write_text(newick)
    if options.clones or options.pooled:
        clones = ["normal" if lineage == normal else f"clone{lineage + 1}" for lineage in lineages]
        write_table(out / "clones.tsv", ["cell", "clone"], zip(names, clones, strict=True))

    if options.pooled:
        libraries = [("pooled", lineages, options)]
        (out / "barcodes.txt").write_text("".join(f"{name}\n" for name in names))
    else:
        libraries = [(name, lineages[i : i + 1], options) for i, name in enumerate(names)]
        types = ["tumor"] * options.cells + ["normal"] * options.normal_cells
        if options.bulk_depth:
            depth = max(options.bulk_depth, 0.001)
            unamplified = replace(options, depth=depth, p_ado=0, amp_err=0, early_amp_err=0)
            libraries.append(("bulk", np.array([normal]), unamplified))
            types.append("bulk_normal")
        rows = [f"{name},bams/{name}.bam,{kind}\n" for (name, _, _), kind in zip(libraries, types, strict=True)]
        (out / "samples.csv").write_text("".join(["sample,bam,type\n", *rows]))

    (out / "bams").mkdir()
    for name, cells, noise in tqdm(libraries, unit="BAM", delay=2, disable=None if progress else True):
        batches = (
            (contig, reads)
            for contig in range(len(contigs))
            for reads in sequence(tumour, contig, cells, noise, read_rng)
        )
        write_bam(out / "bams" / f"{name}.bam", name, contigs, batches, names if options.pooled else None)
    record = {"schema": 1, "version": __version__, "options": asdict(options)}
    (out / _RECORD).write_text(json.dumps(record, indent=2, default=lambda number: number.item()) + "\n")


def _cell_names(options: SimulateOptions) -> list[str]:
    if options.pooled:
        # An odd factor permutes the 16-mers, so no two cells share a barcode.
        numbers = [(i + 1) * 2_654_435_761 % 4**16 for i in range(options.cells + options.normal_cells)]
        return ["".join("ACGT"[number >> 2 * i & 3] for i in range(16)) + "-1" for number in numbers]
    groups = (("cell", options.cells), ("normal", options.normal_cells))
    return [f"{kind}{i + 1:0{max(2, len(str(n)))}}" for kind, n in groups for i in range(n)]


def _cell_tree(lineages: Tree, cells: int) -> Tree:
    """Cell i is of lineage i modulo their number. Branches of length 0 join the cells of a clone."""
    n = lineages.n_leaves
    top = [*range(n), *range(cells, cells + n - 1)]
    joins = []
    for cell in range(n, cells):
        joins.append([top[cell % n], cell])
        top[cell % n] = cells + cell - 1
    lengths = np.zeros(2 * cells - 1)
    lengths[top] = lineages.lengths
    return Tree.from_children([[top[a], top[b]] for a, b in lineages.children.tolist()] + joins, lengths)


def _write_reference(path: Path, tumour: Tumour, contigs: dict[str, int]) -> None:
    letters = np.frombuffer(b"ACGT", np.uint8)[tumour.reference]
    with path.open("wb") as file:
        for name, part in zip(contigs, np.split(letters, tumour.bounds[1:-1]), strict=True):
            bases = part.tobytes()
            file.write(f">{name}\n".encode())
            file.writelines(bases[i : i + 60] + b"\n" for i in range(0, len(bases), 60))
    pysam.faidx(str(path))


def _write_truth(path: Path, tumour: Tumour, contigs: dict[str, int], names: list[str], lineages: Ints) -> None:
    """Genotypes before dropout. A mutation that every cell has lost is left out."""
    header = [
        "##fileformat=VCFv4.2",
        f"##source=scarbor-stream {__version__} simulate",
        *(f"##contig=<ID={name},length={length}>" for name, length in contigs.items()),
        '##INFO=<ID=SOMATIC,Number=0,Type=Flag,Description="A somatic mutation; the others are germline">',
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="True genotype">',
        "\t".join(["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *names]),
    ]
    copies = tumour.alleles.sum(axis=1, dtype=np.uint8)
    chromosomes = np.searchsorted(tumour.bounds, tumour.positions, "right") - 1
    contig_names, spelled = list(contigs), np.array(["0/0", "0/1", "1/1"], object)
    with path.open("w") as file:
        file.write("\n".join(header) + "\n")
        for i in np.flatnonzero(copies.any(axis=0)):
            base, position = tumour.reference[tumour.positions[i]], tumour.positions[i]
            place = f"{contig_names[chromosomes[i]]}\t{position - tumour.bounds[chromosomes[i]] + 1}"
            alleles = f"{'ACGT'[base]}\t{'ACGT'[base ^ tumour.changes[i]]}"
            info, genotypes = "SOMATIC" if tumour.somatic[i] else ".", "\t".join(spelled[copies[lineages, i]])
            file.write(f"{place}\t.\t{alleles}\t.\tPASS\t{info}\tGT\t{genotypes}\n")
