"""Measure `scarbor-stream refine` on simulated matrices and, if given, on published ones.

SIMULATORS is a folder with make_matrix.py and score.py. ScisTree2 (`pip install scistree2`) is run only
for comparison, on one thread, and is told the true error rates. Exits with 1 if a target is missed.
"""

import argparse
import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

from scarbor_stream.formats.matrices import read_matrix

QUALITY = {"m20x100": 0.955, "m50x300": 0.978, "r1000x50": 0.975, "r1000x500": 0.991, "x10000x1000": 0.0}
COMMAND = Path(sys.executable).with_name("scarbor-stream")


def timed(*command, cwd=None):
    """CPU seconds and peak MiB of a command."""
    process = subprocess.Popen([str(part) for part in command], stdout=subprocess.DEVNULL, cwd=cwd)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command[0]} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1 << (20 if sys.platform == "darwin" else 10))


def refine(matrix, out):
    return timed(COMMAND, "refine", matrix, "-o", out, "--quiet", "--no-report")


def simulate(simulators, preset, seed, rates, out):
    """Run make_matrix.py with its error rates replaced."""
    spec = importlib.util.spec_from_file_location("make_matrix", simulators / "make_matrix.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.FALSE_POSITIVE, module.FALSE_NEGATIVE, module.MISSING = rates
    with mock.patch.object(sys, "argv", ["make_matrix.py", preset, str(out), "--seed", str(seed)]):
        module.main()


def errors(truth, calls):
    return int(((truth == 0) & (calls > 0)).sum()), int(((truth > 0) & (calls == 0)).sum())


def scistree2(program, calls, rates, folder):
    """Its CPU seconds and its genotypes, from each entry's chance of being unmutated."""
    invented, missed, _ = rates
    chance = np.array([(1 - invented) / (1 - invented + missed), invented / (invented + 1 - missed), 0.5])
    with (folder / "chances.txt").open("w") as file:
        print(*(f"c{cell}" for cell in range(calls.shape[1])), file=file)
        for site, row in enumerate(chance.round(6)[calls]):
            print(f"s{site}", *row, file=file)
    seconds, _ = timed(program.resolve(), "-T", 1, "chances.txt", cwd=folder)
    rows = [line.split()[-calls.shape[1] :] for line in (folder / "chances.txt.genos.imp").read_text().splitlines()]
    return seconds, np.array([row for row in rows if set(row) <= {"0", "1"} and len(row) == calls.shape[1]], int)


def measure(arguments, preset, seed, folder):
    data, out = folder / "data", folder / "out"
    simulate(arguments.simulators, preset, seed, arguments.rates, data)
    seconds, memory = refine(data / "observed.tsv", out)
    results = ["--matrix", out / "genotypes.tsv", "--clones", out / "clones.tsv"]
    scores = json.loads(subprocess.check_output([sys.executable, arguments.simulators / "score.py", data, *results]))
    files = data / "truth.tsv", data / "observed.tsv", out / "genotypes.tsv"
    truth, before, after = (read_matrix(path).calls for path in files)
    row = {"preset": preset, "seed": seed, **scores, "cpu_s": round(seconds, 1), "mib": round(memory)}
    row["errors_in"], row["errors_out"] = errors(truth, before), errors(truth, after)
    fitted = json.loads((out / "summary.json").read_text())["fitted"]
    row["fitted_rates"] = [round(fitted[f"false_{kind}_rate"], 3) for kind in ("positive", "negative")]
    met = {
        "quality": scores["quality"] >= QUALITY[preset],
        "errors": all(new < old or not new for new, old in zip(row["errors_out"], row["errors_in"], strict=True)),
        "clones": preset != "r1000x500" or scores["clone_ari"] >= 0.9,
        "memory": memory <= 2048,
    }
    if arguments.scistree and preset != "x10000x1000":
        other, genotypes = scistree2(arguments.scistree, before, arguments.rates, folder)
        row["scistree2"] = {"quality": round((genotypes == truth).mean(), 4), "cpu_s": round(other, 1)}
        met["speed"] = preset != "r1000x500" or seconds <= other / 10
    return row | {"missed": [name for name, ok in met.items() if not ok]}


def agreement(matrices, given, answer, out):
    """The share of a published answer's entries that ours has too, and that the input had."""
    refine(matrices / given, out)
    ours, theirs = read_matrix(out / "genotypes.tsv"), read_matrix(matrices / answer)
    expected = theirs.calls[:, [theirs.cells.index(cell) for cell in ours.cells]]
    known = expected >= 0
    same = (ours.calls == expected)[known], (read_matrix(matrices / given).calls == expected)[known]
    return {"matrix": given, "agreement": round(same[0].mean(), 4), "of_input": round(same[1].mean(), 4)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simulators", type=Path, metavar="SIMULATORS")
    parser.add_argument("--presets", nargs="*", choices=QUALITY, default=list(QUALITY))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1])
    parser.add_argument("--rates", nargs=3, type=float, default=[0.1, 0.15, 0.2], metavar=("FP", "FN", "MISSING"))
    parser.add_argument("--scistree", type=Path, help="ScisTree2's program, scistree2/bin/scistree")
    parser.add_argument("--published", type=Path, help="folder with Test.meg, CRC1.SCITE.input and their answers")
    arguments = parser.parse_args()
    missed = False
    with tempfile.TemporaryDirectory() as scratch:
        for preset in arguments.presets:
            for seed in arguments.seeds:
                row = measure(arguments, preset, seed, Path(scratch))
                missed |= bool(row["missed"])
                print(json.dumps(row), flush=True)
        if arguments.published:
            for pair in (("Test.meg", "Test_BEAM.meg"), ("CRC1.SCITE.input", "CRC1.SCITE.output")):
                print(json.dumps(agreement(arguments.published, *pair, Path(scratch) / "out")))
    sys.exit(missed)


if __name__ == "__main__":
    main()
