"""Matching the rows of a stored network to the sites: by their ids, or by the ends of their lines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..networks import matching
from ..networks.contiguity import containing_polygon
from ..networks.network import ORIGIN, Network
from ..runtime.errors import InputError
from ..runtime.notes import listed
from ..runtime.progress import Progress
from ..text.fields import as_label
from .site_layer import SiteLayer
from .table import Table
from .transport import unused_numbers

Named = Sequence[Sequence[object]]
"""The from_id and to_id of each link."""


def read_network(table: Table, layer: SiteLayer, progress: Progress) -> Network:
    """The links of a stored network, on the sites in use. Lengths are measured afresh where the sites have places."""
    weight, distance, origin = (_column(table, name) for name in ("weight", "distance", "origin"))
    matches = _match(table, layer, origin == 1, progress)
    network = matching.matched_network(len(layer.rows), matches, distance, weight, _is_subset(layer))
    if not table.find("weight"):
        layer.run.note(f"{table.name} has no field 'weight', so every link has weight 1.")
        if others := unused_numbers(table, "from_id", "to_id", "distance", "origin"):
            layer.run.warn(
                f"{table.name} has numbers in {listed(others)} that are not used. If they are the weights, rename the "
                "field to 'weight', or give the table to 'Network from a dispersal matrix'."
            )
    if layer.all_xy is None or (not table.has_geometry and table.find("distance")):
        return network
    measured = np.where(network.pairs[:, 0] == ORIGIN, np.nan, layer.sites.distance(*network.pairs.T))
    return replace(network, distance=measured)


def _is_subset(layer: SiteLayer) -> bool:
    return len(layer.rows) < len(layer.table) or layer.table.is_partial


def _column(table: Table, field: str) -> np.ndarray:
    # A foreign layer's 'origin' may well be text that means something else.
    is_ours = table.find(field) and (field != "origin" or table.find("from_id"))
    return table.numbers(field) if is_ours else np.full(len(table), np.nan)


def _match(table: Table, layer: SiteLayer, from_origin: np.ndarray, progress: Progress) -> matching.Matches:
    has_id_fields = table.find("from_id") and table.find("to_id")
    named = list(zip(table.values("from_id"), table.values("to_id"))) if has_id_fields else [(None, None)] * len(table)
    if table.has_geometry and layer.all_xy is not None:
        by_position = _match_ends(table, layer, named, from_origin, progress)
        if layer.id_field is None:
            return by_position
        has_ids = np.array([as_label(end) is not None for _, end in named])
        return matching.reconciled(matching.match_by_id(layer.ids, named, from_origin), by_position, has_ids)
    if not has_id_fields:
        raise InputError(
            f"{table.name} cannot be matched to the sites: it has no fields from_id and to_id, and one of the two "
            "layers has no geometry. Add those fields, or use a line layer and a point layer."
        )
    if table.linked_ids is not None:
        _require_same_ids(table, layer)
    if layer.id_field is None and layer.table.own_ids is not None:
        return _match_index(table, layer, named, from_origin)
    by_id = matching.match_by_id(layer.ids, named, from_origin)
    if layer.id_field is None:
        if layer.table.is_partial and (by_id.pairs == matching.UNMATCHED).any():
            raise InputError(
                f"{table.name} names sites by row number, but a selection or a filter renumbers the rows of "
                f"{layer.name}. Give an ID_FIELD that holds the numbers of from_id and to_id."
            )
        layer.run.warn("No ID_FIELD was given, so from_id and to_id are read as the sites' row numbers.")
    return by_id


def _match_ends(
    table: Table, layer: SiteLayer, named: Named, from_origin: np.ndarray, progress: Progress
) -> matching.Matches:
    ends = np.full((len(table), 2, 2), np.nan)
    for row, parts in enumerate(table.lines(progress)):
        if parts:
            ends[row] = parts[0][0], parts[-1][-1]
    if np.isnan(ends).all():
        raise InputError(f"{table.name} holds no lines. Choose a network layer, such as 'Connection network' makes.")
    ends[from_origin, 0] = ends[from_origin, 1]
    is_drawn = np.isfinite(ends).all(axis=(1, 2))
    points = layer.frame.to_working(ends[is_drawn].reshape(-1, 2), table.crs, table.name)
    ends[is_drawn] = points.reshape(-1, 2, 2)

    def polygon_at(loose: np.ndarray) -> np.ndarray:
        return containing_polygon(layer.polygons() or [], layer.frame.from_working(loose), progress)

    inside = polygon_at if layer.has_polygons else None
    return matching.match_by_position(layer.sites, ends, named, from_origin, inside, _is_subset(layer))


def _match_index(table: Table, layer: SiteLayer, named: Named, from_origin: np.ndarray) -> matching.Matches:
    """Among all the rows first, as an unknown id is a mistake. In an index, 0 is a site and not the origin."""
    if len({as_label(name) for name in layer.all_ids.tolist()} - {None}) < len(layer.table):
        raise InputError(f"The index of {layer.name} has ids that are empty, or alike as text. Give each row its own.")
    matches = matching.match_by_id(layer.all_ids, named, from_origin)
    if len(lost := np.argwhere((matches.pairs < 0) & ~np.outer(from_origin, [True, False]))):
        strays = dict.fromkeys(named[row][end] for row, end in lost)
        raise InputError(
            f"{table.name} names sites that are not in the index of {layer.name}: {listed(strays)}. Make the column of "
            "their ids the index, with set_index."
        )
    number = np.full(len(layer.table), matching.UNMATCHED)
    number[layer.rows] = np.arange(len(layer.rows))
    return replace(matches, pairs=np.where(matches.pairs == ORIGIN, ORIGIN, number[matches.pairs]))


def _require_same_ids(table: Table, layer: SiteLayer) -> None:
    """libpysal often numbers the rows from 0 whatever their index, which could put the links on the wrong sites."""
    theirs = [as_label(name) for name in table.linked_ids or ()]
    ours = [as_label(name) for name in layer.all_ids]
    if strays := sorted(map(str, set(theirs) ^ set(ours))):
        raise InputError(
            f"The ids of {table.name} are not those of the sites: only one of the two has {listed(strays)}. "
            "Build the weights from these same rows with their index as ids, or after reset_index(drop=True)."
        )
    if theirs != ours and theirs == [str(row) for row in range(len(theirs))]:
        raise InputError(
            f"The ids of {table.name} are 0, 1, 2 ..., and the sites have these in another order, so they could be "
            "index values or positions. Give sites.sort_index() if they are index values, or "
            "sites.reset_index(drop=True) if they are positions."
        )
