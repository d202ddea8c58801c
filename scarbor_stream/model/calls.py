"""The seam between the models and the pipeline."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from scarbor_stream.arrays import Array, Bools, Floats
from scarbor_stream.phylo.tree import Tree
from scarbor_stream.sites import SiteBlock


@dataclass(frozen=True)
class Roles:
    """What each sample is."""

    is_cell: Bools  # (samples,); the others are bulk samples of normal tissue
    is_normal: Bools  # (cells,)

    @property
    def controls(self) -> Bools:
        """(cells,): the normal cells, if there is a tumour to compare them with."""
        return self.is_normal & ~self.is_normal.all()

    @property
    def is_normal_sample(self) -> Bools:
        """(samples,): the bulk samples and the controls."""
        normal = ~self.is_cell
        normal[self.is_cell] = self.controls
        return normal

    @property
    def has_bulk(self) -> bool:
        return not self.is_cell.all()


@dataclass
class SiteCalls:
    """What a model says about a block of sites. All chances are linear."""

    likelihoods: Floats  # (3, sites, cells) for 0/0, 0/1 and 1/1, above zero
    genotypes: Floats  # (3, sites, cells): posteriors
    unmutated: Floats  # (sites,): no cell has the allele
    imputed: Bools  # (cells,): whether the cell gets a genotype where it has no reads
    filters: dict[str, Bools]  # (sites,), by FILTER
    gain: Floats | None = None  # (sites, nodes): the mutation lies on this branch
    loss: Floats | None = None  # (sites, nodes): heterozygosity was lost on this branch
    recurrent: Bools | None = None  # (sites,)
    info: dict[str, list[str | None]] = field(default_factory=dict)  # further INFO values, by site


class Model(Protocol):
    """A fitted model. It is stored as arrays, so a run can go on in another process."""

    @property
    def tree(self) -> Tree: ...

    def call(self, block: SiteBlock) -> SiteCalls:
        """Each site's result depends on that site alone."""

    def as_arrays(self) -> dict[str, Array]: ...

    def describe(self) -> dict[str, Any]:
        """The fitted parameters, for the summary."""

    def describe_cells(self) -> dict[str, Array]:
        """Columns of cells.tsv."""


def tree_arrays(name: str, tree: Tree) -> dict[str, Array]:
    support = np.full(tree.n_nodes, np.nan) if tree.support is None else tree.support
    return {f"{name}.children": tree.children, f"{name}.lengths": tree.lengths, f"{name}.support": support}


def tree_from(name: str, arrays: dict[str, Array]) -> Tree:
    return Tree(arrays[f"{name}.children"], arrays[f"{name}.lengths"], arrays[f"{name}.support"])


def prefixed(name: str, value: Any) -> dict[str, Array]:
    """The fields of a dataclass of arrays and numbers."""
    return {f"{name}.{key}": np.asarray(getattr(value, key)) for key in value.__dataclass_fields__}


def unprefixed(name: str, arrays: dict[str, Array]) -> dict[str, Any]:
    found = {key.removeprefix(f"{name}."): array for key, array in arrays.items() if key.startswith(f"{name}.")}
    return {key: array if array.ndim else array.item() for key, array in found.items()}
