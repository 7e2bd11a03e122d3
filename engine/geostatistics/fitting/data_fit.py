"""Fitting a model to the data themselves, by restricted likelihood, with no distance classes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...runtime.progress import Progress, silent, stage
from ..model.lmc import Model
from ..model.samples import Samples
from .choice import chosen_shapes, shapes_of_formula
from .estimation import Design, Evidence
from .explained import Explained
from .formula import Term
from .likely_sills import MOSTLY_COMPLETE, likely_sills
from .observations import Observations

_SEARCH_SITES = 1200
_QUICK_SITES = 400
_MOST_IN_SEARCH = 5  # variables
_LEAST_WEIGHT = 0.1


def fit_to_data(
    samples: Samples,
    terms: Sequence[Term] = (),
    *,
    explained: Explained | None = None,
    is_thorough: bool = True,
    progress: Progress = silent,
) -> Model:
    """The most likely model of these terms; without any, of structures chosen by likelihood and cross-validation.

    The shapes are found first, from the variables' leading principal components, and then the sills.

    Args:
        explained: the covariates and the errors of measurement, if there are any.
        is_thorough: if not, the structures are a nugget and an exponential one, from fewer sites.
    """
    explained = explained or Explained.of(len(samples.sites))
    data, of_replicates = explained.observations(samples)
    design = Design.of(data.xy)
    evidence = _evidence(data, design, _SEARCH_SITES if is_thorough else _QUICK_SITES)
    searching = stage(progress, 0, 0.7)
    found = shapes_of_formula(evidence, terms, searching) if terms else chosen_shapes(evidence, is_thorough, searching)
    open_terms = terms or [Term(shape.type, None, None, None) for shape in found.shapes]
    found = replace(found, shapes=tuple(term.rounded(shape, 3) for shape, term in zip(found.shapes, open_terms)))
    sills = likely_sills(data, found, design, stage(progress, 0.7, 1))
    sills[[shape.is_nugget for shape in found.shapes]] += of_replicates
    unit = samples.sites.surface.unit
    return Model(samples.scaling, found.shapes, sills, unit=unit, covariates=explained.coding.covariates)


def _evidence(data: Observations, design: Design, most_sites: int) -> Evidence:
    """Likelihoods that count what the variables have in common only once.

    They are those of the principal components, each weighted by its variance over the first one's. If gaps leave too
    few complete sites for that, they are those of the variables that were measured most often.
    """
    is_known = np.isfinite(data.values)
    complete = np.flatnonzero(is_known.all(axis=1))
    if len(complete) >= MOSTLY_COMPLETE * len(is_known):
        components, _, eigenvalues = data.take(complete, np.arange(is_known.shape[1])).components()
        weights = eigenvalues / eigenvalues[0]
        weights = weights[weights >= _LEAST_WEIGHT][:_MOST_IN_SEARCH]
        return Evidence(components.likelihoods(most_sites, len(weights)), weights, design)
    variables = np.argsort(-is_known.sum(axis=0), kind="stable")[:_MOST_IN_SEARCH]
    likelihoods = [data.only(variable).components()[0].likelihoods(most_sites)[0] for variable in variables]
    return Evidence(likelihoods, np.full(len(variables), len(variables) ** -0.5), design)
