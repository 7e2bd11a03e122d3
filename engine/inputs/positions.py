"""The places that the spatial test is given: overland or on a river, if the sites have any."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..runtime.errors import InputError
from . import kinds, river
from .run import Run
from .site_layer import SiteLayer

if TYPE_CHECKING:
    from ..models.spatial.relation import Where

_RIVER_HELP = (
    "For sites on a river. The spatial test then also allows for likeness along the water and with the flow; without "
    "the lines it can find relations that are not there. "
)


def declare() -> list[kinds.Parameter]:
    """The river, all of which is optional. Only its lines are in plain view."""
    lines, *rest = river.declare(optional=True)
    return [replace(lines, help=_RIVER_HELP + lines.help), *map(kinds.advanced, rest)]


def read(run: Run, layer: SiteLayer) -> tuple[SiteLayer, Where | None]:
    """The sites that stay in use, and their places. The method itself needs none, so bad ones do not stop it."""
    if run.has("RIVERS"):
        layer, placed, _ = river.read(run, layer, uses_weights=False)
        return layer, placed
    try:
        places = layer.sites_if_any
    except InputError as error:
        run.warn(f"There is no spatial test, as the sites could not be placed. {error}")
        return layer, None
    if places is None:
        run.note("The sites have no coordinates, so there is no spatial test.")
    return layer, places
