"""The columns to be explained, with those that explain them."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from ...engine.models.response import Response, prepare_response
from ...engine.models.transforms import RESPONSE_TRANSFORMS
from ...engine.runtime.choices import DEGREES
from ...engine.runtime.errors import InputError
from ...engine.runtime.notes import listed
from . import variables
from .settings import require_choice
from .sites import SiteTable
from .variables import Fields


def read_tables(
    layer: SiteTable, response: Fields, explanatory: Mapping[str, Fields], factors: Fields
) -> tuple[SiteTable, pd.DataFrame, list[pd.DataFrame]]:
    """The sites that have every value; their untransformed responses; and a frame for each explanatory argument."""
    table = variables.read_numbers(layer, response, "RESPONSE")
    factors = variables.names(layer, factors, "FACTORS")
    frames = [variables.read_explanatory(layer, given, name, factors) for name, given in explanatory.items()]
    for name, frame in zip(explanatory, frames):
        if both := [field for field in frame if field in table]:
            raise InputError(
                f"RESPONSE and {name} both hold {listed(both)}. A field cannot explain itself: take it out of one."
            )
    layer = variables.complete(layer, table, *frames)
    return layer, table.loc[layer.rows], [frame.loc[layer.rows] for frame in frames]


def prepare(
    layer: SiteTable, table: pd.DataFrame, transform: str, detrend: str, covariables: pd.DataFrame | None = None
) -> Response:
    """The responses, transformed and detrended."""
    require_choice(RESPONSE_TRANSFORMS, transform=transform)
    require_choice(DEGREES, detrend=detrend)
    response = prepare_response(table, transform, detrend, None if detrend == "none" else layer.sites, layer.ids)
    layer.log.tell(response.notes)
    if covariables is not None and covariables.shape[1] and detrend != "none":
        layer.log.warn(
            "DETREND acts on the responses only, so a covariable that has a trend is not fully accounted for. "
            "It is safer to set DETREND to none and add the coordinates to COVARIABLES."
        )
    return response
