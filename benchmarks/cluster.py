"""Accuracy, CPU time and memory of `cluster` on the outside simulator's barcoded presets.

Exits with status 1 if a target is missed.
"""

import csv
import json
import sys
from collections import Counter
from pathlib import Path

from common import arguments, count_reads, make_cells, print_table, run, score

# The folder's name: the preset, its changes, and the least ARI and site F1.
SETS = {
    "droplet": ("droplet", (), 0.99, 0.98),
    "sparse": ("sparse", (), 0.85, 0.93),
    "oneclone": ("droplet", ("clones=1", "normals=0"), 1.0, 0.0),
    "paper": ("sparse", ("cells=6250", "normals=1000", "depth=0.05"), 0.0, 0.0),
}
MOST_CPU = 50  # on `sparse`, in units of `samtools view -c`
MOST_MEMORY = 2048  # MiB


def read_clones(path: Path) -> dict[str, str]:
    with path.open() as file:
        return {row["cell"]: row["clone"] for row in csv.DictReader(file, delimiter="\t")}


def precision(true: dict[str, str], found: dict[str, str]) -> float:
    """SECEDO's measure: the mean, over the clones found, of the share of cells from its commonest true clone."""
    clones = [Counter(true[cell] for cell in found if found[cell] == clone) for clone in set(found.values()) - {"NA"}]
    return sum(max(clone.values()) / clone.total() for clone in clones) / max(len(clones), 1)


def main() -> int:
    parser = arguments(__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    args = parser.parse_args()
    rows, missed = [], []
    for name in args.sets:
        preset, changes, least_ari, least_f1 = SETS[name]
        folder = args.work / (name if args.seed == 1 else f"{name}{args.seed}")
        data, out = make_cells(args.bench, folder, preset, args.seed, *changes), args.work / f"cluster-{folder.name}"
        used = run("cluster", data, out, "--report")
        ratio = used.cpu / sorted(count_reads(data).cpu for _ in range(3))[1]
        scores = score(args.bench, data, vcf=out / "calls.vcf.gz", clones=out / "clones.tsv")
        clones = json.loads((out / "summary.json").read_text())["fitted"]["clones"]
        pure = precision(read_clones(data / "clones.tsv"), read_clones(out / "clones.tsv"))
        accuracy = scores["clone_ari"], pure, scores["site_precision"], scores["site_recall"], scores["site_f1"]
        rows.append(
            (name, clones, *(f"{x:.4f}" for x in accuracy), f"{used.cpu:.1f}", round(ratio), round(used.memory))
        )
        met = {
            "ARI": scores["clone_ari"] >= least_ari,
            "site F1": scores["site_f1"] >= least_f1,
            "CPU": name != "sparse" or ratio <= MOST_CPU,
            "memory": used.memory <= MOST_MEMORY,
        }
        missed += [f"{name}: {target}" for target, fine in met.items() if not fine]
    header = ["set", "clones", "ARI", "clone precision", "site precision", "site recall", "site F1"]
    print_table([*header, "CPU s", "x samtools", "MiB"], rows)
    print(f"\nMissed: {', '.join(missed) or 'nothing'}")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
