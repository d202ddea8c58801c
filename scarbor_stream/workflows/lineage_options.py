"""The options of `lineage`."""

from dataclasses import dataclass

from scarbor_stream.options import RunOptions
from scarbor_stream.workflows.options import ScanOptions, TreeOptions


@dataclass(frozen=True, kw_only=True)
class LineageScanOptions(ScanOptions):
    """What pass one reads and keeps."""


@dataclass(frozen=True, kw_only=True)
class LineageFitOptions(TreeOptions):
    """The options of the model."""


@dataclass(frozen=True, kw_only=True)
class LineageOptions(LineageFitOptions, LineageScanOptions, RunOptions):
    """The options of `lineage`."""
