"""A table of fields that is described, not explained: as measurements by default, or as species."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..runtime.choices import RESPONSE_TRANSFORM_SUFFIXES
from ..runtime.libraries import np, pd
from . import kinds, variables
from .response import TRANSFORM_HELP, read_tables
from .run import Run
from .site_layer import SiteLayer

if TYPE_CHECKING:
    from ..models.response import Response


def declare(optional: bool = False) -> list[kinds.Parameter]:
    """FIELDS and TRANSFORM."""
    transforms = dict.fromkeys(("standardize", *RESPONSE_TRANSFORM_SUFFIXES))
    return [
        variables.declare("FIELDS", "Fields to analyse", "Measurements or species.", optional),
        kinds.choice("TRANSFORM", "Transform", TRANSFORM_HELP, transforms),
    ]


def read(run: Run, layer: SiteLayer) -> tuple[SiteLayer, pd.DataFrame, Response]:
    """The sites that have every value, and their fields before and after the transform."""
    layer, table, _ = read_tables(run, layer, name="FIELDS")
    return layer, table, prepare(run, table, layer.ids)


def prepare(run: Run, table: pd.DataFrame, ids: np.ndarray | None = None) -> Response:
    """The transformed table."""
    from ..models.response import prepare_response
    from ..models.transforms import fitting_transform

    transform = run.choice("TRANSFORM")
    prepared = prepare_response(table, transform, ids=ids)
    run.tell(prepared.notes)
    if transform == "standardize" and fitting_transform(table)[0] == "hellinger":
        run.warn(
            "The fields look like species. Standardized, a species seen once counts as much as a common one, and sites "
            "that lack the same species look alike. Set TRANSFORM to hellinger."
        )
    return prepared
