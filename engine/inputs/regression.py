"""The one response of a regression, its explanatory variables and its offset."""

from __future__ import annotations

import re

from ..runtime.choices import AUTOMATIC, DISTRIBUTIONS
from ..runtime.errors import InputError
from ..runtime.libraries import np, pd
from ..runtime.notes import figure
from ..text.variables import match_fields
from . import kinds, raster_variables, variables
from .raster_variables import Band
from .run import Run
from .site_layer import SiteLayer

_NAMED_AS_LOG = re.compile(
    r"(log|ln)([^a-z].*|area|effort|hours|days|time|total|offset)?|.*[^a-z](log|ln)", re.IGNORECASE
)


def declare_response() -> kinds.Parameter:
    """RESPONSE, as one field."""
    help_text = "One field: the count or presence of a species, richness, or a measurement."
    return kinds.field("RESPONSE", "Response", help_text, optional=False)


def declare_explanatory() -> list[kinds.Parameter]:
    """EXPLANATORY, RASTERS and FACTORS."""
    rasters_help = (
        "More variables: each band is read at the sites, in any CRS, and is used to map the prediction. A paletted or "
        "categorical raster is read as classes."
    )
    return [
        variables.declare("EXPLANATORY", "Explanatory variables", "Numbers or classes.", optional=True),
        kinds.rasters("RASTERS", "Explanatory rasters", rasters_help),
        variables.declare_factors(),
    ]


def declare_distribution() -> list[kinds.Parameter]:
    """DISTRIBUTION, TRANSFORM, OFFSET and OFFSET_KIND."""
    distribution_help = (
        "normal suits measurements, poisson counts, negative-binomial clumped counts, and binomial presences (any "
        "value above 0). automatic chooses from the values, and the log says why."
    )
    offset_help = (
        "For counts: the effort or area behind each count, such as trap-days. The model is then of the count for one "
        "unit of effort."
    )
    kind_help = (
        "effort: its natural logarithm is added to the model. as-is: the field is added as it is, like offset() in R. "
        "automatic: as-is for the normal distribution, and for a field with negative values or a name such as log_area."
    )
    transform_help = "For skewed measurements, such as concentrations. All the results are then on that scale."
    return [
        kinds.choice("DISTRIBUTION", "Distribution", distribution_help, (AUTOMATIC, *DISTRIBUTIONS)),
        kinds.advanced(kinds.choice("TRANSFORM", "Transform", transform_help, ("none", "log", "log1p", "square-root"))),
        kinds.field("OFFSET", "Effort (offset)", offset_help),
        kinds.advanced(kinds.choice("OFFSET_KIND", "What the offset holds", kind_help, (AUTOMATIC, "effort", "as-is"))),
    ]


def read_field(run: Run, layer: SiteLayer, name: str) -> pd.DataFrame:
    """A frame of the parameter's one numeric field; of no column if it was left empty."""
    field = variables.one_name(run, layer, name)
    return variables.numbers_of(run, layer, [layer.table.find(field) or field] if field else [])


def read_explanatory(run: Run, layer: SiteLayer) -> tuple[pd.DataFrame, dict[str, Band]]:
    """The fields and then the bands at the sites in use; and the bands themselves.

    A field and a band of one name are one variable: the field at the sites, and the band elsewhere.
    """
    bands = raster_variables.named_bands(run)
    known = list(dict.fromkeys([*layer.table.field_names, *bands]))
    factors = set(match_fields(run.texts("FACTORS", known), known, "FACTORS"))
    factors |= {name for name, band in bands.items() if band.classes is not None}
    table = variables.explanatory_of(run, layer, variables.names(run, layer, "EXPLANATORY"), factors, "EXPLANATORY")
    bands = raster_variables.as_factors(bands, factors | set(table.select_dtypes("category")))
    if others := {name: band for name, band in bands.items() if name not in table}:
        table = table.join(raster_variables.at_sites(run, layer, others))
    return table, bands


def transformed(run: Run, layer: SiteLayer, response: pd.Series) -> tuple[pd.Series, str]:
    """The response after TRANSFORM, under a name that says so; and DISTRIBUTION."""
    transform = run.choice("TRANSFORM")
    distribution = run.choice("DISTRIBUTION")
    if transform == "none":
        return response, distribution
    if distribution not in (AUTOMATIC, "normal"):
        raise InputError(f"The {distribution} distribution takes the values as they are. Set TRANSFORM to none.")
    is_wrong = (response <= 0 if transform == "log" else response < 0).to_numpy()
    if is_wrong.any():
        raise InputError(
            f"The transform '{transform}' cannot take the {figure(response[is_wrong].iloc[0])} of '{response.name}' at "
            f"site {layer.ids[is_wrong][0]}. Set TRANSFORM to {'none' if response.min() < 0 else 'log1p'}."
        )
    function, name = {"log": (np.log, "ln({})"), "log1p": (np.log1p, "ln(1 + {})"), "square-root": (np.sqrt, "√{}")}[
        transform
    ]
    return function(response).rename(name.format(response.name)), "normal"


def as_offset(run: Run, layer: SiteLayer, column: pd.Series, distribution: str) -> np.ndarray:
    """The field on the scale of the link."""
    values = column.to_numpy(float)
    kind = run.choice("OFFSET_KIND")
    if kind == AUTOMATIC:
        is_ready = distribution == "normal" or values.min() < 0 or _NAMED_AS_LOG.fullmatch(str(column.name))
        kind = "as-is" if is_ready else "effort"
    if kind == "as-is":
        run.note(
            f"OFFSET '{column.name}' is added to the model as it is. If it is an effort, set OFFSET_KIND to effort."
        )
        return values
    if (values <= 0).any():
        raise InputError(
            f"An effort must be above 0, but '{column.name}' is {figure(values.min())} at site "
            f"{layer.ids[values.argmin()]}. Leave out the sites without effort; or if the field is a logarithm "
            "already, set OFFSET_KIND to as-is."
        )
    run.note(f"OFFSET '{column.name}' is taken as an effort. If it is a logarithm already, set OFFSET_KIND to as-is.")
    return np.log(values)
