"""Compare `lineage` with `call`: the tables of docs/lineage.md.

preset    accuracy and CPU time on the `lineage` preset
trees     20, 50 and 100 cells at dropout 0.1 and 0.3, the settings of the SCuPhr paper
simulate  the product's own simulator, whose noise has another form
"""

import subprocess
from collections.abc import Iterable, Iterator
from pathlib import Path
from statistics import mean

from common import COMMAND, arguments, make_cells, print_table, run, score

WORKFLOWS = ("lineage", "call")
OWN = "--cells 20 --sites 50000 --germline 400 --clonal 10 --subclonal 110 --loh 0 --depth 15 --bulk-depth 30"
NOISES = {
    "early errors": "--dropout-length 2000 --early-amp-err 1e-4 --amp-err 2e-4",
    "errors of single fragments only": "--dropout-length 2000",
}


def compare(bench: Path, work: Path, folders: Iterable[Path]) -> dict[str, dict[str, float]]:
    """The mean figures of each workflow, and of the tree that neighbour joining alone gives."""
    figures: dict[str, list[dict[str, float]]] = {name: [] for name in (*WORKFLOWS, "joined")}
    for data in folders:
        for workflow in WORKFLOWS:
            out = work / f"{data.name}-{workflow}"
            cpu = run(workflow, data, out).cpu
            figures[workflow].append(score(bench, data, vcf=out / "calls.vcf.gz", tree=out / "tree.nwk") | {"cpu": cpu})
        figures["joined"].append(score(bench, data, tree=work / f"{data.name}-lineage" / "nj_tree.nwk"))
    return {name: {key: mean(row[key] for row in rows) for key in rows[0]} for name, rows in figures.items()}


def accuracy_rows(label: str, found: dict[str, dict[str, float]]) -> Iterator[list[object]]:
    for workflow in WORKFLOWS:
        figures = [found[workflow][name] for name in ("site_f1", "cell_f1", "clades")]
        yield [label, f"`{workflow}`", *figures, f"{found[workflow]['cpu'] / found['call']['cpu']:.1f}"]


def preset_rows(bench: Path, work: Path) -> Iterator[list[object]]:
    for seeds in (range(1, 4), range(4, 10)):
        folders = (make_cells(bench, work / f"lineage{seed}", "lineage", seed) for seed in seeds)
        yield from accuracy_rows(f"seeds {seeds[0]}-{seeds[-1]}", compare(bench, work, folders))
    human = "germline_rate=0.0007"
    folders = (make_cells(bench, work / f"lineage-human{seed}", "lineage", seed, human) for seed in range(1, 7))
    yield from accuracy_rows("a heterozygous site per 1,400 bases, seeds 1-6", compare(bench, work, folders))


def tree_rows(bench: Path, work: Path, seeds: int) -> Iterator[list[object]]:
    """Every cell brings six mutations, as in the preset."""
    for cells in (20, 50, 100):
        for dropout in (0.1, 0.3):
            changes = f"cells={cells}", f"somatic={6 * cells}", f"dropout={dropout}"
            folders = (
                make_cells(bench, work / f"lineage-{cells}-{dropout}-{seed}", "lineage", seed, *changes)
                for seed in range(1, seeds + 1)
            )
            found = compare(bench, work, folders)
            row = [found[name]["clades"] for name in (*WORKFLOWS, "joined")]
            row += [found[name][figure] for figure in ("triplets", "site_f1") for name in WORKFLOWS]
            yield [cells, str(dropout), *row, f"{found['lineage']['cpu'] / found['call']['cpu']:.1f}"]


def simulate_rows(bench: Path, work: Path) -> Iterator[list[object]]:
    for number, (label, noise) in enumerate(NOISES.items()):
        folders = {seed: work / f"lineage-own{number}-{seed}" for seed in (1, 2, 3)}
        for seed, folder in folders.items():
            if not folder.exists():
                options = f"{OWN} {noise} --seed {seed} --quiet".split()
                subprocess.run([COMMAND, "simulate", "-o", folder, *options], check=True)
        yield from accuracy_rows(label, compare(bench, work, folders.values()))


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--only", choices=("preset", "trees", "simulate"), help="print one table")
    parser.add_argument("--seeds", type=int, default=3, help="for each row of `trees`")
    args = parser.parse_args()
    accuracy = ["data", "command", "site F1", "cell F1", "clades", "CPU / `call`"]
    trees = ["cells", "dropout", "clades `lineage`", "`call`", "nj_tree", "triplets `lineage`", "`call`"]
    tables = {
        "preset": (accuracy, preset_rows(args.bench, args.work)),
        "simulate": (accuracy, simulate_rows(args.bench, args.work)),
        "trees": ([*trees, "site F1 `lineage`", "`call`", accuracy[-1]], tree_rows(args.bench, args.work, args.seeds)),
    }
    for name in [args.only] if args.only else tables:
        print_table(*tables[name])


if __name__ == "__main__":
    main()
