"""The options of `cluster`."""

from dataclasses import dataclass

from scarbor_stream.options import Options, RunOptions
from scarbor_stream.workflows.options import ScanOptions


@dataclass(frozen=True, kw_only=True)
class ClusterScanOptions(ScanOptions):
    """What pass one reads and keeps."""


@dataclass(frozen=True, kw_only=True)
class ClusterFitOptions(Options):
    """The options of the model."""


@dataclass(frozen=True, kw_only=True)
class ClusterOptions(ClusterFitOptions, ClusterScanOptions, RunOptions):
    """The options of `cluster`."""
