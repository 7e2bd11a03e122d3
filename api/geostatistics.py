"""Variograms, the coregionalization model, and CRAD."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from ..engine.geostatistics.crad.analysis import crad as crad_of
from ..engine.geostatistics.crad.drifts import DriftChoice
from ..engine.geostatistics.fitting import fit as fitting
from ..engine.geostatistics.fitting.variograms import Directions, variograms
from ..engine.geostatistics.model.lmc import Model
from ..engine.geostatistics.model.samples import Samples, samples_of
from ..engine.geostatistics.model.tables import sill_table
from ..engine.runtime.choices import DEFAULT_ANGLE_TOLERANCE
from ..engine.runtime.errors import InputError
from .inputs import variables
from .inputs.geodesy import authority_code
from .inputs.settings import require_integers, require_numbers
from .inputs.sites import SiteTable, read_sites
from .inputs.variables import Fields
from .messages import Log, Result, changed


@dataclass(frozen=True, eq=False, repr=False)
class Variograms(Result):
    """`variograms` has a row for each pair of fields, direction and class; the others give the classes."""

    variograms: pd.DataFrame
    lag: float
    max_distance: float


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A fitted model.

    Attributes:
        sills: a row for each structure and pair of fields.
        variograms: those that it was fitted to.
        misfit: the weighted sum of squares.
        structures: the model as a formula, with the ranges found.
    """

    model: Model
    sills: pd.DataFrame
    variograms: pd.DataFrame
    misfit: float
    structures: str


@dataclass(frozen=True, eq=False, repr=False)
class Crad(Result):
    """Three scales of variation.

    Attributes:
        output: the sites, with {field}_drift, {field}_spatial and {field}_nugget, which add up to the transformed data.
        model: with its drift. `cokriging` maps the components with it.
        sills: each scale's variances, shares and correlations.
        range: of the small scale.
    """

    output: gpd.GeoDataFrame
    model: Model
    sills: pd.DataFrame
    range: float


def variogram(
    sites: gpd.GeoDataFrame,
    fields: Fields,
    *,
    transform: str = "none",
    standardize: bool = True,
    lag: float | None = None,
    max_distance: float | None = None,
    azimuths: Sequence[float] = (),
    angle_tolerance: float = DEFAULT_ANGLE_TOLERANCE,
) -> Variograms:
    """Experimental direct and cross variograms. Variables may be measured at different sites.

    Args:
        transform: none, log or normal-scores.
        standardize: whether to give each variable a variance of 1 first.
        lag, max_distance: the width and the limit of the distance classes; by default chosen from the design.
        azimuths: directions in degrees from north, each taking in `angle_tolerance` either side; by default all.
    """
    require_numbers(lag=lag, max_distance=max_distance)
    layer, samples = _samples(sites, fields, transform, standardize)
    found = variograms(samples, lag, max_distance, _directions(layer.log, azimuths, angle_tolerance))
    layer.log.tell(found.notes)
    return Variograms(layer.log.notes, found.table(), found.classes.width, found.classes.limit)


def fit_lmc(
    sites: gpd.GeoDataFrame,
    fields: Fields,
    structures: str = "",
    *,
    method: str = "gls",
    transform: str = "none",
    standardize: bool = True,
    lag: float | None = None,
    max_distance: float | None = None,
    azimuths: Sequence[float] = (),
    angle_tolerance: float = DEFAULT_ANGLE_TOLERANCE,
) -> Fit:
    """Fit a linear model of coregionalization. Other arguments are as for `variogram`.

    Args:
        structures: such as "nugget + spherical(200) + gaussian", where a range left out is estimated; by default the
            best of a few usual models.
        method: gls, ols, wls-pairs or wls-distance.
    """
    require_numbers(lag=lag, max_distance=max_distance)
    layer, samples = _samples(sites, fields, transform, standardize)
    directions = _directions(layer.log, azimuths, angle_tolerance)
    fit = fitting.fit_lmc(samples, structures, method, lag, max_distance, directions)
    layer.log.tell(fit.notes)
    model = replace(fit.model, crs=authority_code(layer.crs))
    return Fit(layer.log.notes, model, sill_table(model), fit.variograms.table(), fit.misfit, str(model))


def crad(
    sites: gpd.GeoDataFrame,
    fields: Fields,
    *,
    transform: str = "none",
    drift: str = "local-linear",
    window: float | None = None,
    degree: int | None = None,
    structure: str = "spherical",
    prefix: str = "",
) -> Crad:
    """Coregionalization analysis with a drift: split each variable into a large, a small and a micro scale.

    Args:
        transform: none, log or normal-scores.
        drift: local-linear, local-constant, local-quadratic or global-polynomial.
        window, degree: the radius of a local drift, or the degree of a global one; by default chosen for each variable.
        structure: of the small scale: spherical, exponential or gaussian.
    """
    require_numbers(window=window)
    require_integers(0, degree=degree)
    log, is_global = Log(), drift == "global-polynomial"
    choice = DriftChoice(drift, None if is_global else window, degree if is_global else None)
    log.ignore(window=window if is_global else None, degree=None if is_global else degree)
    placed = read_sites(log, sites)
    table = variables.read_numbers(placed, fields, "FIELDS")
    layer = variables.complete(placed, table)
    if len(layer.rows) < len(placed.rows):
        log.note("CRAD needs complete records. fit_lmc can use all the values.")
    layer.reserve(f"{prefix}{name}_{part}" for name in table for part in ("drift", "spatial", "nugget"))
    found = crad_of(samples_of(layer.planar_sites, table.loc[layer.rows], transform), choice, structure)
    log.tell(found.notes)
    model = replace(found.model, crs=authority_code(layer.crs))
    return Crad(log.notes, layer.extended(found.columns().add_prefix(prefix)), model, sill_table(model), found.range)


def _samples(sites: gpd.GeoDataFrame, fields: Fields, transform: str, standardize: bool) -> tuple[SiteTable, Samples]:
    layer = read_sites(Log(), sites)
    table = variables.read_numbers(layer, fields, "FIELDS")
    layer = variables.measured(layer, table)
    return layer, samples_of(layer.sites, table.loc[layer.rows], transform, standardize)


def _directions(log: Log, azimuths: Sequence[float], tolerance: float) -> Directions:
    angles = np.ravel(azimuths)
    if angles.dtype.kind not in "iuf" or not np.isfinite(angles).all():
        raise InputError(f"AZIMUTHS is {azimuths!r}. Give a list of degrees, such as [0, 45, 90, 135].")
    if not len(angles):
        log.ignore(angle_tolerance=changed(tolerance, DEFAULT_ANGLE_TOLERANCE))
        return Directions()
    return Directions(tuple(angles.astype(float).tolist()), tolerance)
