"""CRAD: each variable as a drift, a spatial component and a nugget component, and how they covary at each scale."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from ...runtime.errors import InputError
from ...runtime.libraries import pd
from ...runtime.notes import Note
from ...runtime.progress import Progress, silent, stage
from ...space.grid import Grid
from ...space.surfaces import Plane
from ..fitting.lags import require_weight_memory
from ..fitting.suspects import SWAMPS, suspect_notes, suspects_of
from ..kriging.cokriging import Cokriging
from ..kriging.drift_windows import require_window
from ..kriging.kriger import neighbour_count
from ..kriging.survey import Survey
from ..model.lmc import Drift, Model, nearest_semidefinite
from ..model.samples import Samples
from ..model.shapes import FAMILIES, Shape
from .design import CradSites
from .drifts import DriftChoice, fit_drift
from .remarks import crad_notes, overlap_of_scales
from .residuals import ResidualFit, coregionalize, leakage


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

    @property
    def overlap(self) -> str:
        """Why the small and the large scale cannot be told apart; empty if they can."""
        return overlap_of_scales(self.model, self.fit)

    @property
    def shares(self) -> np.ndarray:
        """Of the micro, the small and the large scale, shape (3, p). A variable's add up to 1."""
        return np.vstack([self.model.shares, self.model.drift_shares])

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
        low = xy.min(axis=0) - grid.cell / 2
        high = xy.max(axis=0) + grid.cell / 2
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
    """Split each variable into z = drift + spatial component + nugget component, after Pelletier et al. (2009).

    First each variable's drift is chosen and fitted. Then a nugget and one structure, with a common range, are fitted
    to the variograms of all the residuals. The spatial component is the simple cokriging of the residuals, and the
    nugget component is what remains (Larocque 2008, chapters 5 to 7).

    Args:
        samples: complete records on a plane, shape (n, p).
        choice: the kind of drift; by default local planes, in a window chosen for each variable.
        structure: the type of the small-scale structure.
        design: of the same sites and structure, if it is to be reused.
    """
    choice = choice or DriftChoice()
    sites = samples.sites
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
    maps = tuple(
        smoother.fit(column).levelling_off(sites.xy, column) for smoother, column in zip(smoothers, samples.values.T)
    )
    drift = np.column_stack([one.at(sites.xy) for one in maps])
    residuals = replace(samples, values=samples.values - drift)
    fit = coregionalize(design, residuals.values, singles, stage(progress, 0.6, 0.85))
    shapes = (Shape(), design.shapes[fit.trial])
    covariance = np.atleast_2d(np.cov(drift.T, bias=True))
    corrected = nearest_semidefinite(covariance - leakage(design, rules, shapes[1], fit.sills))
    drift_model = Drift(rules, covariance, corrected)
    model = Model(samples.scaling, shapes, fit.sills, drift_model, sites.surface.unit)
    survey = Survey(
        model=model,
        records=samples,
        data=residuals,  # not averaged, as they are in cokriging: each record has a nugget component of its own
        smoothers=smoothers,
        drifts=maps,
        estimates_means=False,
        neighbours=neighbour_count(len(sites), len(rules), None),
        notes=(),
    )
    cokriging = Cokriging(survey, "components", with_variance=False, progress=stage(progress, 0.85, 0.9))
    large, small = _split(cokriging.at(sites.xy, stage(progress, 0.9, 1)).values)
    return Crad(
        model=model,
        drift_model=drift_model,
        fit=fit,
        cokriging=cokriging,
        drift=large,
        spatial=small,
        nugget=samples.values * samples.scaling.scale + samples.scaling.center - large - small,
        notes=(
            *crad_notes(design, survey, singles, fit, choice),
            *suspect_notes(samples, suspects_of(samples), SWAMPS),
            *samples.notes,
        ),
    )


def _split(components: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The drifts and the spatial components, from cokriging's (nugget, spatial) for each variable and then drifts."""
    count = components.shape[1] // 3
    return components[:, 2 * count :], components[:, 1 : 2 * count : 2]
