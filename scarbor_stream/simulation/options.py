"""What to simulate. This module imports no numpy, so that the command line can show its defaults."""

from dataclasses import dataclass, field, fields
from typing import Any

from scarbor_stream.errors import UsageError


def _option(default: float, low: float, high: float, meaning: str) -> Any:
    return field(default=default, metadata={"low": low, "high": high, "help": meaning})


@dataclass(frozen=True, kw_only=True)
class SimulateOptions:
    """The options of `simulate`. The defaults are the SCarborSNV thesis's setting: 10 cells, 4,000 sites."""

    cells: int = _option(10, 1, 100_000, "Tumour cells.")
    normal_cells: int = _option(0, 0, 100_000, "Normal cells, in addition.")
    clones: int = _option(0, 0, 100_000, "Clones of identical cells. 0: each cell has its own lineage.")
    sites: int = _option(4000, 1, 100_000_000, "Length of the genome.")
    chromosomes: int = _option(4, 1, 1000, "Chromosomes that the genome is cut into.")
    clonal: int = _option(10, 0, 1_000_000, "Mutations on the trunk of the tree.")
    subclonal: int = _option(30, 0, 1_000_000, "Mutations on its branches.")
    germline: int = _option(0, 0, 1_000_000, "Germline variants; a third are homozygous.")
    loh: float = _option(0.1, 0, 1, "Chance that a cell's chromosome has lost heterozygosity.")
    depth: float = _option(10.0, 0.001, 5000, "Mean fragments per site and cell.")
    bulk_depth: float = _option(0.0, 0, 5000, "Depth of a bulk normal sample. 0: none.")
    p_ado: float = _option(0.2, 0, 1, "Chance of allelic dropout, per cell and segment.")
    dropout_length: int = _option(0, 0, 100_000_000, "Length of those segments. 0: whole chromosomes.")
    amp_err: float = _option(0.002, 0, 0.1, "Amplification errors per base, independent in each fragment.")
    early_amp_err: float = _option(
        0.0, 0, 0.01, "Errors per base in the first round of amplification, which many fragments share."
    )
    read_err: float = _option(0.002, 0, 0.1, "Mean sequencing errors per base.")
    pooled: bool = _option(False, 0, 1, "Write one BAM with CB tags, and barcodes.txt.")
    seed: int = _option(0, 0, 2**63 - 1, "Seed of the random numbers.")

    def __post_init__(self) -> None:
        faults = []
        for option in fields(self):
            value, low, high = getattr(self, option.name), option.metadata["low"], option.metadata["high"]
            whole = isinstance(option.default, int)
            if not low <= value <= high or (whole and not hasattr(value, "__index__")):
                kind = "a whole number " if whole else ""
                faults.append(f"{flag(option.name)} must be {kind}from {low:,} to {high:,}, not {value}.")
        if faults := faults or self._conflicts():
            raise UsageError(" ".join(faults))

    def _conflicts(self) -> list[str]:
        variants = self.clonal + self.subclonal + self.germline
        conflicts = {
            f"--clones {self.clones} is more than --cells {self.cells}.": self.clones > self.cells,
            f"--chromosomes {self.chromosomes} is more than --sites {self.sites}.": (self.chromosomes > self.sites),
            f"--clonal, --subclonal and --germline add up to {variants}, more than --sites {self.sites}.": (
                variants > self.sites
            ),
            "A pooled BAM has no bulk sample: leave out --bulk-depth or --pooled.": (
                self.pooled and self.bulk_depth > 0
            ),
        }
        return [message for message, found in conflicts.items() if found]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
