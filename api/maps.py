"""Cokriging and co-simulation, at points or on a grid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from ..engine.geostatistics.kriging.cokriging import Cokriging
from ..engine.geostatistics.kriging.survey import Survey, survey
from ..engine.geostatistics.model.lmc import Model
from ..engine.geostatistics.simulation.cosimulation import Cosimulation
from ..engine.geostatistics.simulation.summaries import Summary, Tallies, summary_of
from ..engine.runtime.errors import InputError
from ..engine.runtime.memory import require_memory
from ..engine.runtime.notes import listed
from ..engine.runtime.progress import Progress, silent
from .inputs import variables
from .inputs.settings import require_integers
from .inputs.sites import SiteTable, read_sites
from .inputs.targets import Targets, read_targets
from .messages import Log, Result
from .model_file import require_model

_BYTES_PER_VALUE = 40  # with the copies that pandas makes


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Result):
    """`output` is the targets or the cells, with the estimates (Cd_est ...) and their variances (Cd_est_var ...)."""

    output: gpd.GeoDataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Realizations(Result):
    """Simulated values.

    Attributes:
        output: the targets or the cells once for each `realization`; it has no rows with `summary_only`.
        summary: each of them once, with Cd_s2_mean, Cd_s2_sd and chances such as Cd_s2_above_0.8.
    """

    output: gpd.GeoDataFrame
    summary: gpd.GeoDataFrame


def cokriging(
    sites: gpd.GeoDataFrame,
    model: Model,
    targets: gpd.GeoDataFrame | None = None,
    *,
    estimate: str = "total",
    kind: str = "ordinary",
    neighbours: int | None = None,
    extent: Sequence[float] | None = None,
    cell_size: float | None = None,
    max_site_distance: float | None = None,
    prefix: str = "",
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Estimates:
    """Estimate the model's variables, or their parts at each scale, between the sites.

    Args:
        targets: where to estimate. Without them, the centres of a grid's cells, indexed by row and column.
        estimate: total, components, factors or without-nugget.
        kind: ordinary estimates the means from the data; simple takes them from the model.
        neighbours: sites in a local neighbourhood; by default all the data, up to a few thousand values.
        extent: of the grid, as (xmin, ymin, xmax, ymax) in the sites' CRS; by default the box around them.
        cell_size: by default a round size that gives about 200 by 200 cells.
        max_site_distance: nothing is estimated farther than this from every site.
        executor: runs the parts of the map, as on a Dask cluster; by default threads do.
        progress: is called with the share of the map that is done, and may raise to stop the work.
    """
    layer, prepared = _survey(sites, model, kind, neighbours)
    where = read_targets(layer, prepared, targets, extent, cell_size, max_site_distance)
    kriging = Cokriging(prepared, estimate)
    layer.log.tell(kriging.notes)
    names = [prefix + name for name in (*kriging.names, *kriging.variance_names)]
    where.layer.reserve(names)
    require_memory(_BYTES_PER_VALUE * len(where.points) * len(names), "These estimates", "Ask for fewer places.")
    table = np.empty((len(where.points), len(names)))
    parts = (
        ((where.rows_of(window), found) for window, found in kriging.on_grid(where.grid, progress, executor))
        if where.grid
        else [(np.arange(len(table)), kriging.at(where.points, progress, executor))]
    )
    for rows, found in parts:
        layer.log.tell(found.notes)
        table[rows] = np.hstack([found.values, found.variances])
    return Estimates(layer.log.notes, where.layer.extended(pd.DataFrame(table, columns=names)))


def cosimulation(
    sites: gpd.GeoDataFrame,
    model: Model,
    targets: gpd.GeoDataFrame | None = None,
    *,
    estimate: str = "components",
    realizations: int = 10,
    first_realization: int = 1,
    thresholds: Sequence[float] | Mapping[str, float | Sequence[float]] = (),
    summary_only: bool = False,
    seed: int = 1,
    kind: str = "ordinary",
    neighbours: int | None = None,
    extent: Sequence[float] | None = None,
    cell_size: float | None = None,
    max_site_distance: float | None = None,
    prefix: str = "",
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Realizations:
    """Draw maps that agree with the samples and vary as the model says. Other arguments are as for `cokriging`.

    Args:
        first_realization: to continue an earlier run; a realization of one number is the same in any run.
        thresholds: limits whose chance of being exceeded is wanted: [0.8, 2] for all, or {"Cd": 0.8, "Ni": [30, 50]}.
        summary_only: keep no realization, so that memory does not grow with their number.
    """
    require_integers(realizations=realizations, first_realization=first_realization)
    require_integers(0, seed=seed)
    layer, prepared = _survey(sites, model, kind, neighbours)
    where = read_targets(layer, prepared, targets, extent, cell_size, max_site_distance)
    simulation = Cosimulation(prepared, estimate, realizations, first_realization, seed)
    layer.log.tell(simulation.notes)
    summary = summary_of(simulation.names, _threshold_text(thresholds))
    names, statistics = ([prefix + name for name in group] for group in (simulation.names, summary.names))
    where.layer.reserve([prefix + "realization", *names, *statistics])
    values, table = _simulated(simulation, summary, where, not summary_only, progress, executor)
    frames = []
    for number, drawn in zip(simulation.numbers, values):
        frames.append(where.layer.extended(pd.DataFrame({prefix + "realization": number, **dict(zip(names, drawn))})))
    output = pd.concat(frames) if frames else where.layer.table.iloc[:0].copy()
    return Realizations(layer.log.notes, output, where.layer.extended(pd.DataFrame(table, columns=statistics)))


def _survey(sites: gpd.GeoDataFrame, model: Model, kind: str, neighbours: int | None) -> tuple[SiteTable, Survey]:
    require_model(model)
    require_integers(neighbours=neighbours)
    layer = read_sites(Log(), sites)
    present = {str(name).strip().lower() for name in layer.table.columns}
    if missing := [name for name in model.variables if name.strip().lower() not in present]:
        raise InputError(
            f"The model is for fields that SITES lacks: {listed(missing)}. Give the table that it was fitted to."
        )
    table = variables.read_numbers(layer, model.variables, "MODEL").set_axis(list(model.variables), axis=1)
    layer = variables.measured(layer, table)
    prepared = survey(model, layer.planar_sites, table.loc[layer.rows], kind, neighbours)
    layer.log.tell(prepared.notes)
    return layer, prepared


def _simulated(
    simulation: Cosimulation,
    summary: Summary,
    where: Targets,
    keep: bool,
    progress: Progress,
    executor: Executor | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The realizations that are kept, shape (realizations, names, points), and the statistics, in one pass."""
    count, size = len(simulation.numbers), len(where.points)
    width = keep * count * (len(simulation.names) + where.layer.table.shape[1] + 1) + len(summary.names)
    way_out = "Ask for fewer realizations or places, or set SUMMARY_ONLY."
    require_memory(_BYTES_PER_VALUE * size * width, "A table of these realizations", way_out)
    values, table = np.empty((keep * count, len(simulation.names), size)), np.empty((size, len(summary.names)))
    tallies, grid = Tallies(summary, count), where.grid
    for draws in (
        simulation.on_grid(grid, progress, executor) if grid else simulation.at(where.points, progress, executor)
    ):
        where.layer.log.tell(draws.notes)
        rows = where.rows_of(draws.part.window) if draws.part.window else draws.part.rows
        if keep:
            values[draws.batch, :, rows] = draws.values.T
        if (finished := tallies.add(draws)) is not None:
            table[rows] = finished
    return values, table


def _threshold_text(thresholds: Sequence[float] | Mapping[str, float | Sequence[float]]) -> str:
    """As the algorithm's parameter is written."""
    if isinstance(thresholds, Mapping):
        return "; ".join(f"{name} = {_spaced(limits)}" for name, limits in thresholds.items())
    return _spaced(thresholds)


def _spaced(limits: float | Sequence[float]) -> str:
    return " ".join(map(str, np.ravel(limits).tolist()))
