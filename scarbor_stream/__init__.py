"""Somatic SNVs and cell trees from single-cell DNA sequencing."""

from scarbor_stream._version import __version__

__all__ = ["__version__"]
