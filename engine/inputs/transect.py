"""Fields on a regular transect."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..runtime.errors import InputError
from ..text import fields
from . import kinds, sites, variables
from .run import Run
from .site_layer import SiteLayer

if TYPE_CHECKING:
    from ..transects.lattice import Lattice, Series


def declare() -> list[kinds.Parameter]:
    """The sites, FIELDS, ORDER_FIELD and SPACING."""
    return [
        *sites.declare(),
        variables.declare("FIELDS", "Fields to analyse", "Numeric fields, measured at every site of the transect."),
        kinds.field(
            "ORDER_FIELD",
            "Order along the transect",
            "Numbers or dates. Needed if the transect bends, or if there are no coordinates; its values are then the "
            "positions. If empty, the sites are ordered along their line.",
        ),
        kinds.advanced(
            kinds.distance(
                "SPACING",
                "Distance between sites, along a winding route",
                "Replaces the straight distances, as for even steps along a river. It needs an order field that rises "
                "in even steps.",
            )
        ),
    ]


def read(run: Run, admit_grid: bool = False) -> tuple[SiteLayer, Series]:
    """The sites in use, and their values in order."""
    from ..transects.lattice import Series

    layer = sites.read(run)
    table = variables.read_numbers(run, layer, "FIELDS")
    layer, lattice = _lattice(run, variables.complete(layer, table), admit_grid)
    return layer, Series.of(table.loc[layer.rows], lattice)


def _lattice(run: Run, layer: SiteLayer, admit_grid: bool) -> tuple[SiteLayer, Lattice]:
    from ..transects.lattice import lattice_by_order, lattice_of

    spacing, field = run.optional_number("SPACING"), run.text("ORDER_FIELD")
    if not field:
        if spacing is not None or layer.all_xy is None:
            cause = "INPUT has no coordinates" if spacing is None else "SPACING was given"
            raise InputError(f"{cause}, so ORDER_FIELD must say where along the transect each site is.")
        return layer, lattice_of(layer.sites, admit_grid=admit_grid)
    layer, order = sites.read_order(run, layer)
    places = layer.sites_if_any
    if spacing is not None:
        return layer, lattice_by_order(order, layer.ids, places.surface.unit if places else "units", spacing)
    if places is not None and len(places.locations.sites) > 1:
        return layer, lattice_of(places, order)
    are_dates = fields.read_order(layer.table.values(field), field)[1]
    return layer, lattice_by_order(order, layer.ids, "days" if are_dates else f"units of '{field}'")
