"""Fitting the linear model of coregionalization."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...runtime.choices import FIT_METHODS, FIT_TARGETS
from ...runtime.errors import InputError
from ...runtime.libraries import pd
from ...runtime.notes import Note, counted
from ...runtime.progress import Progress, silent, stage
from ...space.surfaces import Plane
from ..model.lmc import Model
from ..model.samples import Samples
from .data_fit import fit_to_data
from .doubts import flatness, likelihood_doubts
from .explained import Explained
from .formula import parse_formula
from .likely_sills import LEAST_SHARED_SITES
from .ranges import Target
from .suspects import SWAMPS, set_aside, suspect_notes, suspects_of
from .variogram_fit import fit_to_variograms, pair_weighted_misfit
from .variograms import Directions, Variograms, variograms

LIKELIHOOD = "restricted likelihood"
_WIDEST_ON_A_PLANE = 6e6  # metres; a projection then stretches distances by up to 6%


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model.

    Attributes:
        method: one of `FIT_METHODS`, or `LIKELIHOOD`.
        misfit: the weighted sum of squares over all i and j, so that each cross variogram counts twice. After a fit by
            likelihood, the weights are the numbers of pairs.
    """

    model: Model
    variograms: Variograms
    method: str
    misfit: float
    notes: tuple[Note, ...]


def fit_lmc(
    samples: Samples,
    structures: str = "",
    method: str = "gls",
    lag: float | None = None,
    max_distance: float | None = None,
    directions: Directions | None = None,
    progress: Progress = silent,
    *,
    fit_to: str = "automatic",
    covariates: pd.DataFrame | None = None,
    errors: pd.DataFrame | None = None,
) -> Fit:
    """Fit the covariance C(h) = sum over structures of B_s rho_s(h), with sills B_s of shape (p, p).

    Args:
        structures: a formula such as "nugget + spherical(200) + gaussian". If empty, one is chosen.
        method: how a fit to the variograms weighs the distance classes; one of `FIT_METHODS`.
        lag, max_distance: the width of the classes and the end of the last. None has it chosen.
        fit_to: "data" or "variograms". "automatic" is the data, unless one of the settings above is given.
        covariates: an external drift, with a row for each site. The model is of what it leaves unexplained.
        errors: standard deviations of measurement in own units, in columns named as their variables.
    """
    for name, word, words in (("METHOD", method, FIT_METHODS), ("FIT_TO", fit_to, FIT_TARGETS)):
        if word not in words:
            raise InputError(f"{name} cannot be '{word}'. Choose one of {', '.join(words)}.")
    terms = parse_formula(structures)
    directions = directions or Directions()
    is_set = bool(terms or directions.azimuths) or (method, lag, max_distance) != ("gls", None, None)
    is_by_likelihood = _is_by_likelihood(samples, fit_to, is_set)
    notes = []
    if not directions.azimuths and any(term.ratio != 1 for term in terms):
        directions = replace(directions, azimuths=(0.0, 45.0, 90.0, 135.0))
        notes.append(Note("An anisotropic structure needs directions: azimuths 0, 45, 90 and 135 were used."))
    require_shared_sites(samples.averaged(only_complementary=not is_by_likelihood))
    if is_by_likelihood:
        samples = without_slips(samples)
    explained = Explained.of(len(samples.sites), covariates, errors)
    found = variograms(explained.residuals(samples), lag, max_distance, directions, stage(progress, 0, 0.2))
    found = explained.without_errors(found, samples)
    fitting = stage(progress, 0.2, 1)
    if is_by_likelihood:
        model = fit_to_data(samples, terms, explained=explained, progress=fitting)
        method = LIKELIHOOD
        target = Target(found)
        misfit = pair_weighted_misfit(model, target)
        chosen = "Fitted to the data" if terms else "Structures chosen by cross-validation, and fitted to the data,"
        remarks = [Note(f"{chosen} by {method}. The variograms are only shown."), *likelihood_doubts(model, target)]
    else:
        model, misfit, remarks = fit_to_variograms(Target(found), terms, method, fitting)
        model = replace(model, covariates=explained.coding.covariates)
        remarks += suspect_notes(samples, suspects_of(samples), SWAMPS)
    notes += [Note(f"Model: {model}, with ranges in {model.unit}."), *flatness(model), *remarks]
    return Fit(model, found, method, misfit, (*found.notes, *notes))


def without_slips(samples: Samples) -> Samples:
    """Without stray sites, and without the values that would swamp the variogram. Its notes name what is suspect."""
    is_stray = samples.sites.strays()
    if is_stray.any():
        note = Note(f"Left out of the fit, for lying so far from the rest: {counted(int(is_stray.sum()), 'site')}.")
        samples = replace(
            samples, values=np.where(is_stray[:, None], np.nan, samples.values), notes=(*samples.notes, note)
        )
    suspects = suspects_of(samples)
    notes = suspect_notes(samples, suspects, "The model was fitted without it, but a map made from this layer uses it.")
    return replace(set_aside(samples, suspects), notes=(*samples.notes, *notes))


def require_shared_sites(samples: Samples) -> None:
    """Refuse variables that were measured at too few sites, alone or together."""
    names = samples.scaling.variables
    is_known = np.isfinite(samples.values).astype(float)
    shared = is_known.T @ is_known
    first, second = np.unravel_index(shared.argmin(), shared.shape)
    if np.diag(shared).min() < LEAST_SHARED_SITES:
        raise InputError(
            f"A model needs each variable at {LEAST_SHARED_SITES} or more sites, but "
            f"'{names[np.diag(shared).argmin()]}' has {np.diag(shared).min():.0f}. Add sites, or leave it out."
        )
    if shared.min() < LEAST_SHARED_SITES:
        raise InputError(
            f"'{names[first]}' and '{names[second]}' were measured together at only "
            f"{counted(int(shared.min()), 'site')}, too few to tell how they vary together: {LEAST_SHARED_SITES} are "
            "the least. Fit them in separate models."
        )


def _is_by_likelihood(samples: Samples, fit_to: str, is_set: bool) -> bool:
    is_too_wide = not isinstance(samples.sites.surface, Plane) and samples.sites.extent > _WIDEST_ON_A_PLANE
    if fit_to == "data" and is_too_wide:
        raise InputError("The sites span too much of the globe for a fit to the data. Set FIT_TO to variograms.")
    return fit_to == "data" or (fit_to == "automatic" and not is_set and not is_too_wide)
