"""Telling a layer that 'Community table' made, and the long records that should go through it first."""

from __future__ import annotations

from ..runtime.errors import InputError
from ..runtime.libraries import np, pd
from ..text import species
from ..text.fields import as_label
from .places import spot_numbers
from .run import Run
from .site_layer import SiteLayer
from .table import Table

RICHNESS = "n_species"
"""The field that stands just before the species. As it counts them, it shows where they end, in any file format."""


def species_fields(table: Table) -> list[str]:
    """The fields after n_species whose presences add up to it in every row; none if the table has no such fields."""
    marker = table.find(RICHNESS)
    if marker is None:
        return []
    fields = []
    try:
        left = table.numbers(marker)
        for field in table.field_names[table.index(marker) + 1 :]:
            values = table.numbers(field)
            if (values < 0).any() or ((values > 0) > left).any():
                break
            left = left - (values > 0)
            fields.append(field)
    except InputError:  # a later field of text
        if not fields:
            return []
    return [] if left.any() else fields


def refuse_long_records(run: Run, layer: SiteLayer, responses: list[str]) -> None:
    """Stop if the rows are a site and a species each. Taken as visits, they would average one species with another.

    A table that names the species among the other settings, or whose response is no count, is meant as it is.
    """
    table = layer.table
    if run.declares("REPEATS") and run.door.given("REPEATS") == "separate":
        return
    site = _site_numbers(layer)
    if site is None or 1.5 * (site.max() + 1) > len(site):
        return
    texts = [name for index, name in enumerate(table.field_names[:60]) if table.stored_as(index) != "numbers"]
    field = species.field_named(table.field_names, species.SPECIES_FIELDS) or next(
        (name for name in texts if species.are_species_names(table.column(table.index(name))[:2000])), ""
    )
    count = species.field_named(responses, species.COUNT_FIELDS)
    if not field or not (field in responses or not responses or (count and len(responses) <= 2)):
        return
    if field not in responses and field in run.named_fields(table.name):
        return
    labels = pd.Series([as_label(value) for value in table.values(field)]).iloc[layer.rows]
    if (labels.groupby(site).nunique() > 1).mean() < 0.25:
        return
    message = (
        f"{table.name} looks like long records, with a row for each site and species ('{field}'). This analysis needs "
        "a row for each site and a column for each species. Make that with 'Community table', and use its layer here."
    )
    if not run.declares("REPEATS") and responses and field not in responses:
        run.warn(message)
        return
    raise InputError(
        message + " If each row is meant as a site, set REPEATS to separate." * bool(count and run.declares("REPEATS"))
    )


def _site_numbers(layer: SiteLayer) -> np.ndarray | None:
    """For each row in use, the number of its site, by its id or else by its place."""
    field = layer.id_field or species.field_named(layer.table.field_names, species.SITE_FIELDS)
    if field:
        labels = np.array([str(value) for value in layer.table.column(layer.table.index(field))], object)
        return pd.factorize(labels[layer.rows])[0]
    return None if layer.all_xy is None else spot_numbers(layer.xy)
