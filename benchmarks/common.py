"""What the benchmarks share: outside data sets, running the installed command, and measuring it."""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

COMMAND = Path(sys.executable).with_name("scarbor-stream")
MIB = 1 << 20


def arguments(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("bench", type=Path, help="the folder with make_cells.py and score.py")
    parser.add_argument("--work", type=Path, default=Path("benchmark-data"), help="where data sets are kept")
    return parser


def make_cells(bench: Path, folder: Path, preset: str, seed: int = 1, *changes: str) -> Path:
    """Simulate a preset into `folder`, unless it is there already."""
    if not any((folder / name).exists() for name in ("samples.csv", "barcodes.txt")):
        settings = ["--seed", str(seed), "--set", *changes]
        subprocess.run([sys.executable, bench / "make_cells.py", preset, folder, *settings], check=True)
    return folder


def score(bench: Path, truth: Path, **results: Path) -> dict[str, float]:
    """`results` are the scorer's options: vcf, tree, clones or matrix."""
    options = [part for name, path in results.items() for part in (f"--{name}", path)]
    scores: dict[str, float] = json.loads(
        subprocess.check_output([sys.executable, bench / "score.py", truth, *options])
    )
    return scores


@dataclass(frozen=True)
class Usage:
    cpu: float  # seconds, with all child processes
    wall: float
    memory: float  # peak MiB, of all its processes together


def measure(*command: object, open_files: int | None = None) -> Usage:
    """Run a command to its end. Pages that its processes share are counted once."""

    def limit() -> None:
        if open_files:
            resource.setrlimit(resource.RLIMIT_NOFILE, (open_files, open_files))

    start, together = time.monotonic(), 0
    errors = tempfile.TemporaryFile("w+")  # noqa: SIM115
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=errors, preexec_fn=limit)
    due = start
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        if time.monotonic() > due:
            together, due = max(together, _resident(process.pid)), time.monotonic() + 0.25
        time.sleep(0.005)
    _, status, usage = ended
    process.returncode = os.waitstatus_to_exitcode(status)
    with errors:
        errors.seek(0)
        if process.returncode:
            raise SystemExit(f"{' '.join(map(str, command))[:300]} failed:\n{errors.read()}")
    return Usage(usage.ru_utime + usage.ru_stime, time.monotonic() - start, max(usage.ru_maxrss, together) / 1024)


def _resident(pid: int) -> int:
    """KiB of a process and its children; 0 if it has none, since the kernel then knows the exact peak."""
    with suppress(OSError, IndexError):
        if children := Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            rollups = [Path(f"/proc/{member}/smaps_rollup").read_text() for member in (pid, *children)]
            return sum(int(rollup.split("\nPss:")[1].split()[0]) for rollup in rollups)
    return 0


def run(workflow: str, data: Path, out: Path, *options: object, open_files: int | None = None) -> Usage:
    """Run a workflow on a simulated folder, without the report unless `--report` is among the options."""
    source = ["--samples", data / "samples.csv"]
    if (data / "barcodes.txt").exists():
        source = ["--bam", data / "bams/pooled.bam", "--barcodes", data / "barcodes.txt"]
    rest = [option for option in options if option != "--report"] + ["--no-report"] * ("--report" not in options)
    return measure(
        COMMAND, workflow, "-r", data / "ref.fa", *source, "-o", out, "--quiet", *rest, open_files=open_files
    )


def count_reads(data: Path) -> Usage:
    """The yardstick: `samtools view -c` over all of a simulated folder's BAMs."""
    return measure("sh", "-c", 'for bam in "$0"/bams/*.bam; do samtools view -c "$bam" || exit; done', data)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, row by row as they come."""
    print("\n| " + " | ".join(header) + " |\n|" + " --- |" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(f"{v:.3f}" if isinstance(v, float) else str(v) for v in row) + " |", flush=True)
