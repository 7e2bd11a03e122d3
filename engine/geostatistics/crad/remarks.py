"""What CRAD chose, and what should be doubted in its result."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...runtime.notes import Note, listed, warning
from ...space.surfaces import Plane, measured
from ..fitting.lags import EXACT_SITES
from ..kriging.survey import Survey
from ..model.lmc import BOUNDARY, DriftRule
from .design import CradSites
from .drifts import WINDOWS, DriftChoice, SingleFit
from .residuals import ROUNDS, ResidualFit


def describe_rule(rule: DriftRule, surface: Plane) -> str:
    """A drift rule in words."""
    if rule.window is None:
        return (
            ("none (a constant)", "one plane")[rule.order]
            if rule.order < 2
            else f"one polynomial of degree {rule.order}"
        )
    return f"local {('means', 'planes', 'quadratics')[rule.order]} within {measured(rule.window, surface)}"


def crad_notes(
    design: CradSites, survey: Survey, singles: Sequence[SingleFit], fit: ResidualFit, choice: DriftChoice
) -> Iterator[Note]:
    """The notes and warnings of an analysis."""
    sites = design.sites
    model = survey.model
    names = model.variables
    for name, single in zip(names, singles):
        yield Note(f"Drift of {name}: {describe_rule(single.rule, Plane(model.unit))}.")
    yield Note(
        f"Small scale: {model.shapes[1].type}, with a range of {measured(model.shapes[1].range, sites.surface)}."
    )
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
    if len(smooth) < len(names) and fit.trial in (0, len(design.shapes) - 1):
        meaning = (
            "longest that was tried, so part of the drift may have been missed"
            if fit.trial
            else "shortest that was tried, so the small scale can hardly be told from the nugget"
        )
        yield warning(f"The range is the {meaning}.")
    smallest = design.diameter * WINDOWS[0]
    if choice.window is None and (
        tight := [n for n, s in zip(names, singles) if s.trial is not None and s.rule.window == smallest]
    ):
        yield warning(
            f"The window of {listed(tight)} is the smallest that was tried: its patches may be too small to count as "
            "drift."
        )
    if choice.window is not None and max(smoother.widened_share for smoother in survey.smoothers) > 0.5:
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
