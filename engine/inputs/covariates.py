"""What geostatistics may know beside the measurements: covariates, and the errors of measurement."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..runtime.errors import InputError
from ..runtime.libraries import np, pd
from ..runtime.notes import counted, listed
from ..text.variables import match_fields
from . import kinds, raster_variables, variables
from .raster_variables import Band
from .run import Run
from .site_layer import SiteLayer

if TYPE_CHECKING:
    from ..geostatistics.model.covariates import Covariate, CovariateData


def declare() -> list[kinds.Parameter]:
    """COVARIATES, RASTERS, FACTORS and ERROR_FIELDS."""
    fields_help = (
        "Fields that explain part of the variables, such as height or soil type (external drift). They must be known "
        "wherever you map, so TARGETS need them too. For a grid, give rasters instead."
    )
    rasters_help = (
        "As the covariate fields, but read from every band of these rasters, in any CRS. A paletted or categorical "
        "raster is read as classes, and so is one whose name you type among the fields to treat as classes."
    )
    errors_help = (
        "Fields with the standard deviation of each sample's measurement, in the variable's own units: one for each "
        "variable in order, or named after it, such as Cd_sd. Uncertain samples then count for less."
    )
    return [
        variables.declare("COVARIATES", "Covariate fields", fields_help, optional=True),
        kinds.rasters("RASTERS", "Covariate rasters", rasters_help),
        variables.declare_factors(),
        kinds.advanced(variables.declare("ERROR_FIELDS", "Errors of measurement", errors_help, optional=True)),
    ]


def read(
    run: Run, layer: SiteLayer, measured: Sequence[str], expected: Sequence[Covariate] = (), keeps_gaps: bool = False
) -> tuple[SiteLayer, CovariateData | None]:
    """The sites that have every covariate, and the covariates; None if there are none.

    A field and a raster of one name are one covariate: the field at the sites, and the raster elsewhere.

    Args:
        measured: the variables that are to be mapped.
        expected: the covariates of a model. Those that are fields of the sites need not be chosen again.
        keeps_gaps: whether to keep the sites that lack a covariate, which may yet prove to be of no use.
    """
    from ..geostatistics.model.covariates import CovariateData

    bands = raster_variables.named_bands(run)
    fields = variables.names(run, layer, "COVARIATES")
    if not fields and set(bands) <= {one.name for one in expected}:
        fields = [one.name for one in expected if one.name not in bands and layer.table.find(one.name)]
    if not fields and not bands:
        return layer, None
    if both := [field for field in fields if field in measured]:
        raise InputError(f"{listed(both)} cannot be a covariate of itself. Leave it out of COVARIATES.")
    known = list(dict.fromkeys([*layer.table.field_names, *bands]))
    factors = {
        *match_fields(run.texts("FACTORS", known), known, "FACTORS"),
        *(one.name for one in expected if one.is_factor),
        *(name for name, band in bands.items() if band.classes is not None),
    }
    table = variables.explanatory_of(run, layer, fields, factors, "COVARIATES")
    bands = raster_variables.as_factors(bands, factors | set(table.select_dtypes("category")))
    bands = {name: _coded_like(table[name], band) if name in fields else band for name, band in bands.items()}
    table = table.join(raster_variables.at_sites(run, layer, {n: b for n, b in bands.items() if n not in fields}))
    layer = layer if keeps_gaps else variables.complete(layer, table)
    frame = layer.planar_frame

    def sample(points: np.ndarray) -> pd.DataFrame:
        return raster_variables.sampled(run, bands, frame.from_working(points), frame.crs)

    return layer, CovariateData(table.loc[layer.rows], sample if bands else None, tuple(bands))


def read_at_targets(run: Run, targets: SiteLayer, covariates: CovariateData) -> pd.DataFrame:
    """The covariates that no raster gives, from the targets' own fields; indexed by their row."""
    if lacking := [name for name in covariates.fields if not targets.table.find(name)]:
        raise InputError(
            f"TARGETS lacks the covariates {listed(lacking)}. Add those fields to it, or give them as RASTERS and "
            f"not as COVARIATES.{targets.table.hint}"
        )
    factors = list(covariates.at_sites.select_dtypes(exclude="number"))
    table = variables.explanatory_of(run, targets, covariates.fields, factors, "The covariates of TARGETS")
    if texts := [name for name in table.select_dtypes("category") if name not in factors]:
        raise InputError(f"In TARGETS, {listed(texts)} holds text, but at the sites it holds numbers. Make them agree.")
    return table


def read_errors(run: Run, layer: SiteLayer, measured: Sequence[str]) -> pd.DataFrame | None:
    """ERROR_FIELDS for the sites in use, each column named as the variable that it belongs to."""
    fields = variables.names(run, layer, "ERROR_FIELDS")
    if not fields:
        return None
    if both := [field for field in fields if field in measured]:
        raise InputError(f"{listed(both)} is a measured variable, and not its error. Leave it out of ERROR_FIELDS.")
    owners = [_named_in(field, measured) for field in fields]
    if "" in owners or len(set(owners)) < len(owners):
        if len(fields) != len(measured):
            raise InputError(
                f"ERROR_FIELDS has {counted(len(fields), 'field')} for {counted(len(measured), 'variable')} "
                f"({listed(measured)}). Give one for each in that order, or name each after its variable, as in "
                f"{measured[0]}_sd."
            )
        owners = list(measured)
    run.note(f"Errors of measurement: {listed(f'{field} for {owner}' for field, owner in zip(fields, owners))}.")
    return variables.numbers_of(run, layer, fields).set_axis(owners, axis=1)


def _named_in(field: str, measured: Sequence[str]) -> str:
    """The longest variable's name that stands as a word in the field's; empty if there is none."""
    found = (name for name in measured if re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", field, re.IGNORECASE))
    return max(found, key=len, default="")


def _coded_like(field: pd.Series, band: Band) -> Band:
    """A band of classes gives its codes, and not their labels, if the field of the same name holds codes."""
    if band.classes and set(field.dropna().astype(str)).isdisjoint(band.classes.values()):
        return replace(band, classes={})
    return band
