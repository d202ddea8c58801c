"""A sequenced sample and its role."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

SampleType = Literal["tumor", "normal", "bulk_normal"]


@dataclass(frozen=True)
class Sample:
    """A cell, or a bulk sample of normal tissue."""

    name: str
    type: SampleType = "tumor"
    path: Path | None = None  # its BAM or CRAM; None for a column of a pileup or VCF, or a barcode
    index: Path | None = None  # only where the sheet names one
    labels: dict[str, str] = field(default_factory=dict)  # the sheet's other columns, by header
