"""The sites, and the fields that order or group them."""

from __future__ import annotations

from ..runtime.libraries import np
from ..runtime.progress import stage
from ..text import fields
from . import kinds, places, variables
from .run import Run
from .site_layer import SiteLayer, site_layer


def declare() -> list[kinds.Parameter]:
    """INPUT, ID_FIELD, and what places a table: X_FIELD, Y_FIELD and CRS."""
    return [
        kinds.layer(
            "INPUT",
            "Sites",
            "The places that were sampled: points, polygons, or a table with coordinates, such as a CSV file or a "
            "workbook.",
            kinds.TABLE,
        ),
        kinds.field(
            "ID_FIELD",
            "Site id",
            "A field that names each site, for links and messages. Without it, a site's id is its row number from 1.",
        ),
        *places.declare(),
    ]


def declare_prefix() -> kinds.Parameter:
    """PREFIX, for an output that adds columns to the sites."""
    help_text = "Text to put before each new column's name. Needed only if the layer already has such columns."
    return kinds.advanced(kinds.text("PREFIX", "Prefix of the new columns", help_text))


def read(run: Run) -> SiteLayer:
    """The sites that have a place."""
    progress = run.progress(0, 0.05)
    table = run.table("INPUT", stage(progress, 0, 0.5))
    return site_layer(run, table, run.text("ID_FIELD"), stage(progress, 0.5, 1))


def read_order(run: Run, layer: SiteLayer) -> tuple[SiteLayer, np.ndarray]:
    """The sites that have a value in ORDER_FIELD, and those values. Dates are in days."""
    field = variables.one_name(run, layer, "ORDER_FIELD")
    order, are_dates = fields.read_order(layer.table.values(field), field)
    run.note(f"Field '{field}' is read as {'dates, in days' if are_dates else 'numbers'}.")
    kept = layer.without(np.isnan(order[layer.rows]), f"no value in '{field}'")
    return kept, order[kept.rows]


def read_groups(run: Run, layer: SiteLayer) -> tuple[SiteLayer, np.ndarray | None]:
    """The sites that have a value in GROUP_FIELD, and the group of every row of the layer; None without the field."""
    field = variables.one_name(run, layer, "GROUP_FIELD")
    if not field:
        return layer, None
    labels = np.array([fields.as_label(value) for value in layer.table.values(field)], object)
    variables.warn_of_lookalikes(run, field, labels[layer.rows])
    return layer.without(np.array([label is None for label in labels[layer.rows]]), f"no value in '{field}'"), labels
