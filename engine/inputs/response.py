"""The fields to be explained, their transform and their detrending."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..runtime.choices import DEGREES, RESPONSE_TRANSFORM_SUFFIXES
from ..runtime.errors import InputError
from ..runtime.libraries import pd
from ..runtime.notes import listed
from . import blanks, bookkeeping, design, dissimilarity, environment, kinds, variables
from .run import Run
from .site_layer import SiteLayer

if TYPE_CHECKING:
    from ..models.response import Response

TRANSFORM_HELP = (
    "hellinger suits counts, cover or presence of species; chord and chi-square are its alternatives, the last giving "
    "rare species more weight. standardize suits measurements in different units. log1p and square-root tame large "
    "values."
)
DETREND_HELP = (
    "Removes a polynomial of the coordinates after the transform. A gradient across the whole area would otherwise use "
    "up many eigenfunctions. Do not detrend for AEM."
)


def declare_fields(name: str = "RESPONSE") -> kinds.Parameter:
    """The list of fields alone."""
    return variables.declare(name, "Response fields", "The species or measurements to explain: one field, or many.")


def declare_fields_or_matrix() -> list[kinds.Parameter]:
    """RESPONSE, and the dissimilarities that may be computed from it or stand in for it."""
    fields = declare_fields()
    help_text = f"{fields.help} With a layer from 'Community table', leave it empty to take all its species."
    return [replace(fields, help=help_text, is_optional=True, has_stand_in=True), *dissimilarity.declare()]


def declare(name: str = "RESPONSE", dissimilarities: bool = False) -> list[kinds.Parameter]:
    """RESPONSE (or another `name`), TRANSFORM, DETREND and BLANKS; if asked, DISSIMILARITY, MATRIX and CORRECTION."""
    return [
        *(declare_fields_or_matrix() if dissimilarities else [declare_fields(name)]),
        kinds.choice("TRANSFORM", "Transform", TRANSFORM_HELP, RESPONSE_TRANSFORM_SUFFIXES),
        kinds.choice("DETREND", "Trend to remove", DETREND_HELP, DEGREES),
        blanks.declare(),
    ]


def read_tables(
    run: Run, layer: SiteLayer, explanatory: Sequence[str] = (), name: str = "RESPONSE", tidies: bool = False
) -> tuple[SiteLayer, pd.DataFrame, list[pd.DataFrame]]:
    """The sites that have every value; their untransformed responses; and a frame for each explanatory parameter.

    Coordinates and ids among the responses get a warning. With `tidies` they are left out. The responses of
    a supplied matrix are its dissimilarities, with a column under the label of each row.
    """
    if dissimilarity.is_supplied(run):
        layer, table = dissimilarity.read_matrix(run, layer)
    else:
        table = blanks.filled(run, layer.table, bookkeeping.read_observations(run, layer, name, tidies), name)
        table = dissimilarity.as_matrix_if_square(run, layer, table, name)
    frames = environment.read(run, layer, explanatory)
    for parameter, frame in zip(explanatory, frames):
        if both := [field for field in frame if field in table]:
            raise InputError(
                f"{name} and {parameter} both hold {listed(both)}. A field cannot explain itself: take it out of one."
            )
    layer = variables.complete(layer, table, *frames)
    design.warn_of_groups(run, layer)
    return layer, table.loc[layer.rows], [frame.loc[layer.rows] for frame in frames]


def prepare(run: Run, layer: SiteLayer, table: pd.DataFrame) -> Response:
    """The rows of the table that are in use, transformed and detrended."""
    from ..models.response import prepare_response

    transform, detrend = run.choice("TRANSFORM"), run.choice("DETREND")
    sites = None if detrend == "none" else layer.sites
    measure = dissimilarity.read(run, table)
    response = prepare_response(
        table.loc[layer.rows], transform, detrend, sites, layer.ids, measure, run.progress(0, 0)
    )
    run.tell(response.notes)
    return response


def read(
    run: Run, layer: SiteLayer, explanatory: Sequence[str] = (), name: str = "RESPONSE"
) -> tuple[SiteLayer, Response, list[pd.DataFrame]]:
    """As `read_tables`, with the responses prepared. Explanatory parameters need FACTORS to be declared."""
    layer, table, frames = read_tables(run, layer, explanatory, name)
    return layer, prepare(run, layer, table), frames
