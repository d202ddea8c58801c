"""`call`: somatic SNVs and the tree of amplified single cells."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from scarbor_stream.arrays import Array
from scarbor_stream.formats.container import Container
from scarbor_stream.formats.plan import Plan
from scarbor_stream.model.adaptive import AdaptiveModel
from scarbor_stream.model.adaptive_fit import PASSES, AdaptiveFit, Choices
from scarbor_stream.model.calls import Model
from scarbor_stream.model.noise_fit import NoiseLearner, first_noise
from scarbor_stream.model.sampling import sample_sites
from scarbor_stream.model.scarborsnv import Parameters, ScarborModel
from scarbor_stream.options import flag
from scarbor_stream.progress import progress
from scarbor_stream.sites import Totals
from scarbor_stream.workflows.cell_trees import coverage_of, fit_memory, user_tree, watched_blocks
from scarbor_stream.workflows.method import Method, roles_of
from scarbor_stream.workflows.options import CallOptions, Inputs, ModelOptions
from scarbor_stream.workflows.outputs import Result
from scarbor_stream.workflows.pipeline import run_pipeline

log = logging.getLogger(__name__)

_THESIS_OPTIONS = ("lambda_", "mu", "p_haploid", "p_clonal", "amp_err", "p_ado")  # in the order of `Parameters`


class Call(Method):
    name = "call"
    sources = "--samples, BAM files, --bam, --pileup or --counts"
    max_cells = 10_000
    fit_options = ModelOptions

    def check_options(self, plan: Plan, options: ModelOptions) -> None:
        if options.tree:
            user_tree(options.tree, plan)

    def fit_memory(self, plan: Plan) -> int:
        return fit_memory(len(plan.samples))

    def fit(
        self, plan: Plan, shards: list[Container], totals: Totals, options: ModelOptions, seed: int, memory: int
    ) -> Model:
        roles, blocks, use_tree = roles_of(plan), watched_blocks(shards, totals), not options.omit_phylo_inference
        tree = user_tree(options.tree, plan) if options.tree else None
        given = [getattr(options, name) for name in _THESIS_OPTIONS]
        if options.model == "scarborsnv":
            values: list[Any] = [*given, options.candidate_threshold, use_tree]
            return ScarborModel.fit(blocks, Parameters(*values), roles, tree)
        for name, value in zip(_THESIS_OPTIONS, given, strict=True):
            if value != getattr(ModelOptions, name):
                log.warning(
                    "%s is for --model scarborsnv. The adaptive model fits its rates, and ignores it.", flag(name)
                )
        cells = np.flatnonzero(roles.is_cell)
        noise = first_noise(totals, cells)
        sample = sample_sites(blocks, noise.likelihoods, roles, seed)
        with progress("Fitting", PASSES) as advance:
            learner = NoiseLearner(noise, (chunk.of_samples(roles.is_cell) for chunk in sample.chunks), totals, cells)
            fit = AdaptiveFit(sample, learner, coverage_of(plan, totals), roles, advance)
            return fit.run(Choices(seed, tree, doublets=not options.no_doublets, use_tree=use_tree))

    def load(self, plan: Plan, arrays: dict[str, Array], options: dict[str, Any]) -> Model:
        if options["model"] == "scarborsnv":
            return ScarborModel.from_arrays(arrays, roles_of(plan))
        return AdaptiveModel.from_arrays(arrays, roles_of(plan))


METHOD = Call()


def call(inputs: Inputs, out: Path | str, options: CallOptions | None = None) -> Result:
    """Call SNVs and the cell tree, and write the results to the folder `out`."""
    return run_pipeline(METHOD, inputs, Path(out), options or CallOptions())
