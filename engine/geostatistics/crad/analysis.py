"""CRAD: each variable as a drift, a spatial component and a nugget component, and how they covary at each scale."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from ...runtime.errors import InputError
from ...runtime.libraries import pd
from ...runtime.notes import Note, listed, warning
from ...runtime.progress import Progress, blocks, silent, stage
from ...space.grid import Grid
from ...space.surfaces import Plane, measured
from ..fitting.lags import EXACT_SITES, require_weight_memory, whitening
from ..fitting.sills import best_sills
from ..kriging.cokriging import Cokriging
from ..kriging.drift import require_window
from ..kriging.kriger import neighbour_count
from ..kriging.survey import Survey
from ..model.lmc import BOUNDARY, Drift, DriftRule, Model, nearest_semidefinite
from ..model.samples import Samples
from ..model.shapes import FAMILIES, Shape
from .design import CradSites
from .drifts import WINDOWS, DriftChoice, SingleFit, fit_drift

_ROUNDS = 10
_ROUNDS_WITH_MOVING_WEIGHTS = 3


@dataclass(frozen=True, eq=False)
class ResidualFit:
    """The residuals' variograms and their expectations under the model, (p, p, classes), in working units."""

    trial: int
    sills: np.ndarray
    distance: np.ndarray
    pairs: np.ndarray
    gamma: np.ndarray
    fitted: np.ndarray
    is_settled: bool


@dataclass(frozen=True, eq=False)
class Crad:
    """The result. The three components, shape (n, p), are on the transformed scale, and add up to the data there."""

    model: Model
    drift_model: Drift
    fit: ResidualFit
    cokriging: Cokriging
    drift: np.ndarray
    spatial: np.ndarray
    nugget: np.ndarray
    notes: tuple[Note, ...]

    @property
    def range(self) -> float:
        """The range that the spatial components share."""
        return self.model.shapes[1].range

    def columns(self) -> pd.DataFrame:
        """The components at the sites."""
        parts = {"drift": self.drift, "spatial": self.spatial, "nugget": self.nugget}
        names = enumerate(self.model.variables)
        return pd.DataFrame({f"{name}_{part}": values[:, k] for k, name in names for part, values in parts.items()})

    def maps(
        self, grid: Grid, progress: Progress = silent, executor: Executor | None = None
    ) -> Iterator[tuple[Grid, dict[str, np.ndarray]]]:
        """Window by window: the "drift", the "spatial" component, and their "total" transformed back, each (m, p)."""
        for window, found in self.cokriging.on_grid(grid, progress, executor):
            drift, spatial = _split(found.values)
            yield (
                window,
                {"drift": drift, "spatial": spatial, "total": self.model.scaling.transform.back(drift + spatial)},
            )

    def mappable(self, grid: Grid) -> Grid:
        """The grid without the cells wholly outside the box around the sites, where a drift is only extrapolated."""
        xy = self.cokriging.survey.data.sites.xy
        low, high = xy.min(axis=0) - grid.cell / 2, xy.max(axis=0) + grid.cell / 2
        inside = np.outer((grid.y >= low[1]) & (grid.y <= high[1]), (grid.x >= low[0]) & (grid.x <= high[0]))
        if not (inside & grid.is_wanted).any():
            raise InputError(
                "The grid is wholly outside the box around the sites, where CRAD maps nothing. Check EXTENT and MASK."
            )
        return replace(grid, mask=inside & grid.is_wanted)


def crad(
    samples: Samples,
    choice: DriftChoice | None = None,
    structure: str = "spherical",
    design: CradSites | None = None,
    progress: Progress = silent,
) -> Crad:
    """Analyse complete records on a plane. A `design` of the same sites and structure may be given, to be reused."""
    choice, sites = choice or DriftChoice(), samples.sites
    if structure not in FAMILIES:
        raise InputError(f"STRUCTURE cannot be '{structure}'. Choose one of {', '.join(FAMILIES)}.")
    if np.isnan(samples.values).any() or not isinstance(sites.surface, Plane):
        raise InputError("CRAD needs every variable at every site, and projected coordinates. Drop incomplete records.")
    if choice.window is not None:
        require_window(choice.window, sites)
    design = design or CradSites(sites, structure, stage(progress, 0, 0.25))
    require_weight_memory(samples.values.shape[1], len(design.lags.pairs), 0)
    spread = samples.values.std(axis=0)
    samples = replace(
        samples, values=samples.values / spread, scaling=replace(samples.scaling, scale=samples.scaling.scale * spread)
    )
    ends = np.linspace(0.25, 0.6, len(spread) + 1)
    singles = [
        fit_drift(design, column, choice, stage(progress, *span))
        for column, span in zip(samples.values.T, zip(ends, ends[1:]))
    ]
    rules = tuple(single.rule for single in singles)
    smoothers = tuple(design.smoother(rule)[0] for rule in rules)
    maps = tuple(smoother.fit(column) for smoother, column in zip(smoothers, samples.values.T))
    drift = np.column_stack([one.at(sites.xy) for one in maps])
    residuals = replace(samples, values=samples.values - drift)
    fit = _coregionalize(design, residuals.values, singles, stage(progress, 0.6, 0.85))
    shapes, covariance = (Shape(), design.shapes[fit.trial]), np.atleast_2d(np.cov(drift.T, bias=True))
    corrected = nearest_semidefinite(covariance - _leakage(design, rules, shapes[1], fit.sills))
    drift_model = Drift(rules, covariance, corrected)
    model = Model(samples.scaling, shapes, fit.sills, drift_model, sites.surface.unit)
    # Unlike cokriging in general, this keeps repeated records apart: each has a nugget of its own.
    survey = Survey(
        model, samples, residuals, smoothers, maps, False, neighbour_count(len(sites), len(rules), None), ()
    )
    cokriging = Cokriging(survey, "components", False, stage(progress, 0.85, 0.9))
    large, small = _split(cokriging.at(sites.xy, stage(progress, 0.9, 1)).values)
    nugget = samples.values * samples.scaling.scale + samples.scaling.center - large - small
    return Crad(
        model,
        drift_model,
        fit,
        cokriging,
        large,
        small,
        nugget,
        (*samples.notes, *_notes(design, survey, singles, fit, choice)),
    )


def describe_rule(rule: DriftRule, surface: Plane) -> str:
    """A drift rule in words."""
    if rule.window is None:
        return (
            ("none (a constant)", "one plane")[rule.order]
            if rule.order < 2
            else f"one polynomial of degree {rule.order}"
        )
    return f"local {('means', 'planes', 'quadratics')[rule.order]} within {measured(rule.window, surface)}"


def _split(components: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The drifts and the spatial components, from cokriging's (nugget, spatial) for each variable and then drifts."""
    count = components.shape[1] // 3
    return components[:, 2 * count :], components[:, 1 : 2 * count : 2]


def _coregionalize(
    design: CradSites, residuals: np.ndarray, singles: Sequence[SingleFit], progress: Progress
) -> ResidualFit:
    """The second phase: one range, and sills, for all the residuals' direct and cross variograms."""
    lags, count = design.lags, residuals.shape[1]
    active = np.array([index for index, single in enumerate(singles) if single.trial is not None], int)
    gamma, sills, fitted = lags.gamma(residuals), np.zeros((2, count, count)), np.zeros((count, count, len(lags.pairs)))
    distance = np.array([lengths.mean() for lengths in lags.distances])
    if not len(active):
        return ResidualFit(0, sills, distance, lags.counts, gamma, fitted, True)
    own, size = np.ix_(active, active), np.outer(*[residuals[:, active].std(axis=0)] * 2)
    bases = design.residual_bases(lags, [singles[index].rule for index in active], stage(progress, 0, 0.5))
    scaled, trial = (
        np.tile(np.eye(len(active)) / 2, (2, 1, 1)),
        int(np.median([singles[index].trial for index in active])),
    )
    for turn in blocks(_ROUNDS, 1, stage(progress, 0.5, 1)):
        if turn.start < _ROUNDS_WITH_MOVING_WEIGHTS:
            traces = design.traces(lags, [design.coarse(trial)], lambda _: progress(0.5))
        fit = best_sills(gamma[own] / size[..., None], bases, whitening(scaled, traces), 1e-7, lambda _: progress(0.5))
        is_settled = fit.candidate == trial and np.abs(fit.sills - scaled).max() < 0.005
        scaled, trial = fit.sills, fit.candidate
        if is_settled:
            break
    sills[:, own[0], own[1]] = scaled * size
    fitted[own] = np.einsum("ijks,sij->ijk", bases[trial], scaled * size)
    return ResidualFit(trial, sills, distance, lags.counts, gamma, fitted, bool(is_settled))


def _leakage(design: CradSites, rules: Sequence[DriftRule], shape: Shape, sills: np.ndarray) -> np.ndarray:
    """The covariance that the fitted drifts would have from small-scale variation alone."""
    centred = np.array([matrix - matrix.mean(axis=0) for matrix in (design.smoother(rule)[1] for rule in rules)])
    flat, smooth = (
        centred.reshape(len(rules), -1),
        (centred @ shape.among(design.support_lags.xy)).reshape(len(rules), -1),
    )
    return (sills[0] * (flat @ flat.T) + sills[1] * (smooth @ flat.T)) / len(design.support)


def _notes(
    design: CradSites, survey: Survey, singles: Sequence[SingleFit], fit: ResidualFit, choice: DriftChoice
) -> Iterator[Note]:
    sites, model, names = design.sites, survey.model, survey.model.variables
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
        yield warning(f"The fit of the sills had not settled after {_ROUNDS} rounds; the last one is given.")
    if any((np.abs(np.triu(np.nan_to_num(model.correlations(structure)), 1)) > BOUNDARY).any() for structure in (0, 1)):
        yield warning(
            "Some structural correlations are at the boundary (±1). Read those as strong, but not as perfect."
        )
    across, along = np.ptp(sites.principal_coordinates(), axis=0)
    if across < 0.02 * along:
        yield warning(
            "The sites lie along a line. The drift is fitted along it, and the maps mean nothing off the line."
        )
