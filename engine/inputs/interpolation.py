"""The measurements of an automatic map, and where to map them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..runtime.choices import AUTOMATIC, SAMPLE_TRANSFORMS
from ..runtime.errors import InputError
from . import covariates, kinds, sites, targets, variables
from .run import Run
from .site_layer import SiteLayer, site_layer

if TYPE_CHECKING:
    from ..geostatistics.interpolation.interpolation import Interpolation


def declare() -> list[kinds.Parameter]:
    """The sites, FIELDS, the covariates, THRESHOLDS, LEVEL, TRANSFORM and the targets."""
    return [
        *sites.declare(),
        variables.declare(
            "FIELDS", "Variables", "The measurements to map, such as concentrations. They may have gaps."
        ),
        *covariates.declare(),
        kinds.thresholds(
            "THRESHOLDS",
            "Thresholds",
            "Limits whose chance of being exceeded you want, in the variables' own units: 0.8; 2 for every field, or "
            "Cd = 0.8; Ni = 30 50 by field.",
        ),
        kinds.advanced(
            kinds.number(
                "LEVEL", "Level of the intervals", "The chance that the true value is inside its interval.", 0.9
            )
        ),
        kinds.advanced(
            kinds.choice(
                "TRANSFORM",
                "Transform",
                "The scale on which to krige; the results are always in the data's own units. automatic takes for each "
                "field the one that predicts best.",
                (AUTOMATIC, *SAMPLE_TRANSFORMS),
            )
        ),
        *targets.declare("If empty, a distance that fills the usual gaps between the sites, or all of a mask."),
    ]


def read(run: Run) -> tuple[SiteLayer, Interpolation]:
    """The sites in use, and a validated model of each field."""
    from ..geostatistics.interpolation.interpolation import interpolation
    from ..geostatistics.interpolation.maps import column_names
    from ..geostatistics.interpolation.measurements import Measurements
    from ..geostatistics.simulation.summaries import summary_of

    level = run.number("LEVEL")
    if not 0 < level < 1:
        raise InputError(f"LEVEL is {level:g}. Give a share between 0 and 1, such as 0.9.")
    layer = sites.read(run)
    table = variables.read_numbers(run, layer, "FIELDS")
    fields = list(table)
    thresholds = summary_of([f"{name}_est" for name in fields], run.text("THRESHOLDS")).thresholds
    if run.has("TARGETS"):  # before the work
        names = [run.text("PREFIX") + name for own in map(column_names, fields, thresholds) for name in own]
        site_layer(run, run.table("TARGETS", run.progress(0, 0)), "", run.progress(0, 0)).reserve("OUTPUT", names)
    layer = variables.measured(layer, table)
    layer = layer.without(layer.sites.strays(), "a place so far from the rest")
    layer, known = covariates.read(run, layer, fields, keeps_gaps=True)
    errors = covariates.read_errors(run, layer, fields)
    found = interpolation(
        Measurements(layer.planar_sites, table.loc[layer.rows], known, errors),
        level=level,
        thresholds=thresholds,
        transform=run.choice("TRANSFORM"),
        support=run.choice("SUPPORT"),
        stays_near_sites=not (run.has("MAX_SITE_DISTANCE") or (run.has("MASK") and not run.has("TARGETS"))),
        progress=run.progress(0.05, 0.5),
    )
    run.tell(found.notes)
    return layer, found


def read_targets(run: Run, layer: SiteLayer, found: Interpolation) -> targets.Targets:
    """The grid, or the layer of targets."""
    return targets.read(run, layer, found.overview, ["RASTER"], ["OUTPUT"], default_reach=found.reach)
