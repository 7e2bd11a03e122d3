"""A few realizations beside cokriging and beside the model, for judging a simulation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...runtime.libraries import pd
from ...runtime.progress import Progress, silent, stage
from ...space.grid import Grid
from ...space.sites import Sites
from ..fitting.variograms import Variograms, variograms
from ..kriging.cokriging import Cokriging
from ..kriging.external import means_at
from ..kriging.partition import grid_parts
from ..kriging.parts import Part
from ..kriging.survey import Survey
from ..model.lmc import correlations
from ..model.samples import Samples
from .cosimulation import Cosimulation

MOST_REALIZATIONS = 8
_VARIOGRAM_POINTS = 2500


@dataclass(frozen=True, eq=False)
class SimulationCheck:
    """On a coarse grid, in the units of the results.

    Attributes:
        cokriged, simulated: the results, shapes (m, names) and (m, names, realizations).
        variograms: of each realization's totals in working units, without the drift.
        moments: for each structure and pair of variables, the covariance or correlation over the area of the cokriged
            and the simulated components, beside the model's (as in Larocque 2008, Table 3.1).
    """

    grid: Grid
    cokriged: np.ndarray
    simulated: np.ndarray
    variograms: list[Variograms]
    moments: pd.DataFrame


def check_simulation(simulation: Cosimulation, grid: Grid, progress: Progress = silent) -> SimulationCheck:
    """Look at the first few realizations on this grid, which should be small."""
    survey = simulation.survey
    parts = grid_parts(grid, survey)
    batch = slice(0, min(len(simulation.numbers), MOST_REALIZATIONS))
    factors = survey.estimand("factors")
    simulation.condition(stage(progress, 0, 0))
    values = np.empty((grid.rows, grid.columns, len(factors.names), batch.stop))
    for index, part in enumerate(parts):
        progress(0.5 * index / len(parts))
        if part.window is not None:
            values[grid.within(part.window)][part.window.is_wanted] = simulation.working(part, batch, factors)[0]
    values = values[grid.is_wanted]
    whole = Part(xy=grid.points()).ready(survey.external)
    cokriging = Cokriging(survey, "factors", False, stage(progress, 0.5, 0.6))
    kriged = cokriging.at(whole.xy, stage(progress, 0.6, 0.7)).values[..., None]
    target = simulation.target
    mixtures = np.hstack(target.mixtures)
    coefficients = simulation.coefficients.mean(axis=2, keepdims=True)
    working = mixtures @ kriged
    if target.is_total:
        working += means_at(np.empty((1, 0)) if whole.covariates is None else whole.covariates, coefficients)
    return SimulationCheck(
        grid=grid,
        cokriged=survey.in_own_units(target, whole, working, coefficients)[..., 0],
        simulated=simulation.results(target, whole, batch, mixtures @ values),
        variograms=_variograms(survey, grid, values, stage(progress, 0.7, 1)),
        moments=_moments(simulation, factors.structure, kriged, values),
    )


def _variograms(survey: Survey, grid: Grid, factors: np.ndarray, progress: Progress) -> list[Variograms]:
    """Of each realization's totals, at a sample of the cells."""
    model = survey.model
    some = np.sort(np.random.default_rng(1).permutation(len(factors))[:_VARIOGRAM_POINTS])
    sites = Sites.at(grid.points()[some], survey.data.sites.surface)
    reach = min(sites.extent / 2, 1.5 * max(shape.range for shape in model.shapes) or np.inf)
    lag = max(reach / 16, grid.cell)
    return [
        variograms(Samples(sites, totals, model.scaling), lag, max(reach, 4 * grid.cell), progress=progress)
        for totals in np.moveaxis(np.hstack(model.loadings) @ factors[some], 2, 0)
    ]


def _moments(
    simulation: Cosimulation, structure_of: np.ndarray, kriged: np.ndarray, simulated: np.ndarray
) -> pd.DataFrame:
    model = simulation.survey.model
    names = model.scaling.labels
    size = np.outer(model.scaling.scale, model.scaling.scale)
    rows = []
    for number, (shape, sills, loadings) in enumerate(zip(model.shapes, model.sills, model.loadings)):
        centred = (loadings @ (v - v.mean(axis=0))[:, structure_of == number] for v in (kriged, simulated))
        covariances = [sills * size, *(np.einsum("mir,mjr->ij", v, v) / v[:, 0].size * size for v in centred)]
        for i, j in zip(*np.triu_indices(len(names))):
            quantity = f"variance of {names[i]}" if i == j else f"correlation of {names[i]} and {names[j]}"
            rows.append((str(shape), quantity, *((c if i == j else correlations(c))[i, j] for c in covariances)))
    return pd.DataFrame(rows, columns=["Structure", "Quantity", "Model", "Cokriged", "Simulated"])
