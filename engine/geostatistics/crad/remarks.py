"""What CRAD chose, and what should be doubted in its result."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...runtime.notes import Note, listed, warning
from ...space.surfaces import Plane, measured
from ..fitting.lags import EXACT_SITES
from ..kriging.survey import Survey
from ..model.lmc import BOUNDARY, LEAST_DRIFT_SHARE, DriftRule, Model
from .design import CradSites
from .drifts import WINDOWS, DriftChoice, SingleFit
from .residuals import ROUNDS, ResidualFit

_CLEAR_GAIN = 8.0  # in the misfit, which counts each cross variogram twice: about twice the 5% point of chi-square
_MOST_COUNTED = 1.35  # the three scales' variances over the variable's own
_MOST_MISSED = 0.15  # of the mean of a variogram


def describe_rule(rule: DriftRule, surface: Plane) -> str:
    """A drift rule in words."""
    if rule.window is None:
        return (
            ("none (a constant)", "one plane")[rule.order]
            if rule.order < 2
            else f"one polynomial of degree {rule.order}"
        )
    return f"local {('means', 'planes', 'quadratics')[rule.order]} within {measured(rule.window, surface)}"


def overlap_of_scales(model: Model, fit: ResidualFit) -> str:
    """Why the small and the large scale cannot be told apart; empty if they can."""
    surface = Plane(model.unit)
    rules = model.drift.rules if model.drift else ()
    windows = [rule.window for rule, sills in zip(rules, model.variances.T) if rule.window and sills.any()]
    length = model.shapes[1].range
    if model.shares[1].max() < LEAST_DRIFT_SHARE:
        return ""
    if fit.trial >= max(fit.longest_trial - 1, 1) or fit.gain_beyond > _CLEAR_GAIN:
        if windows and (fit.gain_beyond > 0 or min(windows) < 1.2 * length):
            return f"the small-scale patches are as wide as the drift's window ({measured(min(windows), surface)})"
        return f"the small-scale patches ({measured(length, surface)} or more) span a quarter of the area"
    parts = model.variances.sum(axis=0) + (np.diag(model.drift.covariance) if model.drift else 0)
    if parts.max() > _MOST_COUNTED:
        return f"much of the variance of {model.variables[parts.argmax()]} is claimed by both"
    return ""


def crad_notes(
    design: CradSites, survey: Survey, singles: Sequence[SingleFit], fit: ResidualFit, choice: DriftChoice
) -> Iterator[Note]:
    """The notes and warnings of an analysis, with any doubt about the split itself first."""
    sites = design.sites
    model = survey.model
    names = model.variables
    if overlap := overlap_of_scales(model, fit):
        yield warning(
            f"The small and the large scale cannot be told apart: {overlap}. Do not report their shares or "
            "correlations separately. Use 'Fit a coregionalization model' instead, with the same fields and TRANSFORM: "
            "its plain model needs no such split."
        )
    for name, single in zip(names, singles):
        yield Note(f"Drift of {name}: {describe_rule(single.rule, Plane(model.unit))}.")
    yield Note(
        f"Small scale: {model.shapes[1].type}, with a range of {measured(model.shapes[1].range, sites.surface)}."
    )
    if fit.gain_beyond > 0 and not overlap and model.shares[1].max() >= LEAST_DRIFT_SHARE:
        yield warning(
            "The range is poorly known. One longer than the drift's window fits about as well, but would count the "
            "same variation at both scales."
        )
    if not overlap:
        yield from _poor_fit(model, fit)
    if design.is_sampled:
        yield Note(
            f"The drifts were fitted to a fixed random sample of {EXACT_SITES} sites; the rest of the analysis uses "
            "all."
        )
    if repeated := len(sites) - len(sites.locations.sites):
        yield Note(f"Records at a spot already taken were kept, each with its own nugget component: {repeated:,}.")
    if model.scaling.transform.name != "none":
        yield Note(
            f"Components are of {listed(model.scaling.labels)}. Only the total is transformed back, as a median."
        )
    if smooth := [name for name, single in zip(names, singles) if single.trial is None]:
        yield warning(
            f"{listed(smooth)} varies only at the large scale. Its sills are 0, and what the drift leaves is in its "
            "nugget column."
        )
    if len(smooth) < len(names) and fit.trial == 0:
        yield warning(
            "The range is the shortest that was tried, so the small scale can hardly be told from the nugget."
        )
    smallest = design.diameter * WINDOWS[0]
    if (
        choice.window is None
        and not overlap
        and (tight := [n for n, s in zip(names, singles) if s.trial is not None and s.rule.window == smallest])
    ):
        yield warning(
            f"The window of {listed(tight)} is the smallest that was tried: its patches may be too small to count as "
            "drift."
        )
    if choice.window is not None and max(smoother.windows.widened_share for smoother in survey.smoothers) > 0.5:
        yield warning(
            "Most windows of this radius hold too few sites, and were widened. The drift is smoother than WINDOW "
            "suggests."
        )
    if not fit.is_settled:
        yield warning(f"The fit of the sills had not settled after {ROUNDS} rounds; the last one is given.")
    if any((np.abs(np.triu(np.nan_to_num(model.correlations(structure)), 1)) > BOUNDARY).any() for structure in (0, 1)):
        yield warning(
            "Some structural correlations are at the boundary (±1). Read those as strong, but not as perfect."
        )
    across, along = np.ptp(sites.principal_coordinates(), axis=0)
    if across < 0.02 * along:
        yield warning(
            "The sites lie along a line. The drift is fitted along it, and the maps mean nothing off the line."
        )


def _poor_fit(model: Model, fit: ResidualFit) -> Iterator[Note]:
    """The fit follows the short distances, so a structure that is too rough for the data gets too low a sill."""
    observed, fitted = (fit.pairs @ np.diagonal(values) for values in (fit.gamma, fit.fitted))
    is_low = (fitted < (1 - _MOST_MISSED) * observed) & (model.shares[1] >= LEAST_DRIFT_SHARE)
    if low := [name for name, own in zip(model.variables, is_low) if own]:
        smoother = " If the patches are smooth, STRUCTURE = gaussian fits better."
        yield warning(
            f"The model lies well below the variogram of {listed(low)}, so the share and the range of the small scale "
            f"may be too low. Look at the fit in the report.{'' if model.shapes[1].type == 'gaussian' else smoother}"
        )
