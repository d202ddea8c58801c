"""Somatic SNVs and cell trees from single-cell DNA sequencing.

The names in `__all__` are the public interface; everything else may change. They are imported when first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

from scarbor_stream._version import __version__
from scarbor_stream.errors import InputError, ScarborError, UsageError

if TYPE_CHECKING:
    from scarbor_stream.workflows.call import call
    from scarbor_stream.workflows.options import CallOptions, Inputs
    from scarbor_stream.workflows.outputs import Result

_MODULES = {"call": "call", "CallOptions": "options", "Inputs": "options", "Result": "outputs"}

__all__ = ["CallOptions", "InputError", "Inputs", "Result", "ScarborError", "UsageError", "__version__", "call"]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"scarbor_stream.workflows.{_MODULES[name]}"), name)
