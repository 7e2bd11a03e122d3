"""The fields of a geostatistical analysis, and the classes and directions of their variograms."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..runtime.choices import DEFAULT_ANGLE_TOLERANCE, FIT_METHODS, SAMPLE_TRANSFORMS
from ..runtime.libraries import pd
from . import kinds, sites, variables
from .run import Run
from .site_layer import SiteLayer

if TYPE_CHECKING:
    from ..geostatistics.fitting.variograms import Directions
    from ..geostatistics.model.samples import Samples


def declare_fields() -> list[kinds.Parameter]:
    """The sites, FIELDS and TRANSFORM."""
    return [
        *sites.declare(),
        variables.declare("FIELDS", "Variables", "The measurements to analyse together, such as concentrations."),
        kinds.choice(
            "TRANSFORM",
            "Transform",
            "For skewed variables. log takes natural logarithms, and needs values above 0. normal-scores replaces each "
            "value by the normal deviate of its rank.",
            SAMPLE_TRANSFORMS,
        ),
    ]


def declare_classes() -> list[kinds.Parameter]:
    """LAG and MAX_DISTANCE; read them with `run.optional_number`."""
    return [
        kinds.distance(
            "LAG", "Width of the distance classes", "If empty, a round width that gives about 8 to 24 classes."
        ),
        kinds.distance(
            "MAX_DISTANCE",
            "Greatest distance",
            "If empty, half the largest distance between two sites, or within a plot if the plots are far apart.",
        ),
    ]


def declare() -> list[kinds.Parameter]:
    """All that experimental variograms need."""
    return [
        *declare_fields(),
        *declare_classes(),
        kinds.numbers(
            "AZIMUTHS",
            "Directions (degrees from north)",
            "Such as 0; 45; 90; 135, to see whether the variation differs by direction. If empty, all together.",
        ),
        kinds.advanced(
            kinds.number(
                "ANGLE_TOLERANCE",
                "Degrees either side of each direction",
                "A pair of sites belongs to a direction if it points within this angle of it.",
                DEFAULT_ANGLE_TOLERANCE,
            )
        ),
        kinds.advanced(
            kinds.flag(
                "STANDARDIZE",
                "Standardize the variables",
                "Gives each a variance of 1, so that variables in different units count alike.",
                default=True,
            )
        ),
    ]


def declare_method() -> kinds.Parameter:
    """METHOD."""
    return kinds.choice(
        "METHOD",
        "Fitting method",
        "gls allows for the errors of the distance classes being correlated, and is the most precise. ols weighs all "
        "classes alike, wls-pairs by their number of pairs, and wls-distance by that over the squared distance.",
        FIT_METHODS,
    )


def read(run: Run) -> tuple[SiteLayer, Samples, Directions]:
    """The sites that have some value, their working values, and the directions."""
    layer, table = read_fields(run)
    return layer, samples_in(run, layer, table), read_directions(run)


def read_fields(run: Run) -> tuple[SiteLayer, pd.DataFrame]:
    """The sites that have some value, and FIELDS."""
    layer = sites.read(run)
    table = variables.read_numbers(run, layer, "FIELDS")
    return variables.measured(layer, table), table


def samples_in(run: Run, layer: SiteLayer, table: pd.DataFrame) -> Samples:
    """The working values of the sites in use."""
    from ..geostatistics.model.samples import samples_of

    return samples_of(layer.sites, table.loc[layer.rows], run.choice("TRANSFORM"), run.flag("STANDARDIZE"))


def read_directions(run: Run) -> Directions:
    """AZIMUTHS and ANGLE_TOLERANCE."""
    from ..geostatistics.fitting.variograms import Directions

    azimuths = tuple(run.numbers("AZIMUTHS"))
    return Directions(azimuths, run.number("ANGLE_TOLERANCE")) if azimuths else Directions()
