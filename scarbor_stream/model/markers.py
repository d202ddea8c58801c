"""What the sampled sites say about clades, in the form that the tree search takes."""

import numpy as np

from scarbor_stream.arrays import Bools, Floats
from scarbor_stream.logspace import log_sum_exp, safe_log
from scarbor_stream.model import _mixtures
from scarbor_stream.model.inference import (
    Context,
    Rates,
    carrier_shares,
    log_mean,
    treeless_terms,
    unrelated,
    unrelated_genotypes,
)
from scarbor_stream.model.noise import Likelihoods
from scarbor_stream.phylo.distances import Differences
from scarbor_stream.phylo.placement import Origin
from scarbor_stream.phylo.search import Markers

CONTROL = 4.0  # what a cell's label says about whether it belongs to the tumour


def site_markers(likelihoods: Likelihoods, context: Context, rates: Rates) -> tuple[Markers, Floats]:
    """Three kinds of event: a gain, and a loss of either allele from a site that all cells inherit.

    Also returns the log odds that each site has such an event, with the cells taken as unrelated.
    """
    genotypes, origins = likelihoods.genotypes, context.origins(rates)
    cells = genotypes.shape[2]
    logs = np.log(genotypes)
    none, het, hom = logs.sum(axis=2, dtype=float)
    haploid = origins[:, Origin.SOMATIC_HAPLOID] > origins[:, Origin.SOMATIC]
    gained = np.where(haploid[:, None], logs[2], logs[1]) - logs[0]
    somatic = safe_log(origins[:, Origin.NONE])
    leaves = (len(rates.gain) + 1) // 2
    inner, branches = max(rates.gain[leaves:-1].sum(), 1e-3 * rates.gain.sum()), max(cells - 2, 1)
    inherited = safe_log(origins[:, Origin.GERMLINE_HET] + origins[:, Origin.SOMATIC] * rates.gain[-1]) + het - none
    lost = inherited + safe_log(rates.loss[leaves:].sum() / 2)

    free, recurrent, artefact = treeless_terms(likelihoods, context, rates)
    single = somatic + np.log(rates.gain[:leaves].mean()) + log_sum_exp(gained, axis=1)
    everyone_hom = safe_log(origins[:, Origin.GERMLINE_HOM]) + hom - none
    simple = log_sum_exp(np.array([somatic, single, inherited, everyone_hom, artefact - none]), axis=0)
    doubled = log_mean(_mixtures.independent(genotypes[1], genotypes[2], carrier_shares(cells)[2:])) - het + lost
    odds = np.logaddexp(log_mean(free) - none + somatic + np.log(inner), doubled) - simple

    ratios = np.array([gained, logs[0] - logs[1], logs[2] - logs[1]]).transpose(2, 0, 1)
    prior = np.array([somatic + np.log(inner), lost, lost]) - np.log(branches)
    return Markers(ratios, prior - np.logaddexp(simple, recurrent - none), np.zeros(len(odds))), odds


def chosen(markers: Markers, sites: Bools) -> Markers:
    return Markers(markers.ratios[:, :, sites], markers.prior[:, sites], markers.rest[sites])


def joined(parts: list[Markers], controls: Bools) -> Markers:
    """With normal cells, one made-up site marks the tumour, so that they stay outside it where the data are silent."""
    ratios = np.zeros((len(controls), 3, int(controls.any())), np.float32)
    ratios[:, 0] = np.where(controls, -CONTROL, CONTROL)[:, None]
    parts = [*parts, Markers(ratios, np.zeros(ratios.shape[1:]), np.zeros(ratios.shape[2]))]
    return Markers(
        *(np.concatenate([getattr(part, name) for part in parts], axis=-1) for name in ("ratios", "prior", "rest"))
    )


def add_differences(differences: Differences, genotypes: Floats, covered: Bools) -> None:
    """For the first tree: each cell's posterior given how common the allele is, as carrier or not."""
    posteriors = unrelated_genotypes(genotypes, unrelated(genotypes))
    differences.add(np.array([posteriors[0], 1 - posteriors[0], 0 * posteriors[0]]), covered)
