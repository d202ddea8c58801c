"""Somatic SNVs and cell trees from single-cell DNA sequencing.

The names in `__all__` are the public interface; everything else may change. They are imported when first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

from scarbor_stream._version import __version__
from scarbor_stream.errors import InputError, ScarborError, UsageError

if TYPE_CHECKING:
    from scarbor_stream.workflows.call import call
    from scarbor_stream.workflows.cluster import cluster
    from scarbor_stream.workflows.cluster_options import ClusterOptions
    from scarbor_stream.workflows.lineage import lineage
    from scarbor_stream.workflows.lineage_options import LineageOptions
    from scarbor_stream.workflows.options import CallOptions, Inputs
    from scarbor_stream.workflows.outputs import Result
    from scarbor_stream.workflows.refine import refine
    from scarbor_stream.workflows.refine_options import RefineOptions

_MODULES = {
    **{name: name for name in ("call", "cluster", "lineage", "refine")},
    **{f"{name.title()}Options": f"{name}_options" for name in ("cluster", "lineage", "refine")},
    "CallOptions": "options",
    "Inputs": "options",
    "Result": "outputs",
}

__all__ = [
    "CallOptions",
    "ClusterOptions",
    "InputError",
    "Inputs",
    "LineageOptions",
    "RefineOptions",
    "Result",
    "ScarborError",
    "UsageError",
    "__version__",
    "call",
    "cluster",
    "lineage",
    "refine",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"scarbor_stream.workflows.{_MODULES[name]}"), name)
