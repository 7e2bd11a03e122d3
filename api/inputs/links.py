"""A network that was made earlier: lines, a table of pairs, or libpysal's weights."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ...engine.networks import matching
from ...engine.networks.contiguity import containing_polygon
from ...engine.networks.network import ORIGIN, Network
from ...engine.runtime.errors import InputError
from ...engine.runtime.notes import listed
from ...engine.text.fields import as_label, read_numbers
from .geodesy import known
from .geometries import line_parts, shapes_of
from .sites import SiteTable
from .variables import plain_values


def is_weights(given: object) -> bool:
    """Whether this is a libpysal W or Graph. Asking libpysal would mean importing it."""
    return any(
        kind.__module__.startswith("libpysal.") and kind.__name__ in ("W", "Graph") for kind in type(given).mro()
    )


def read_network(layer: SiteTable, given: Any) -> Network:
    """The links, on the sites in use. Lengths are measured afresh where the sites have places."""
    table = _weights_table(layer, given) if is_weights(given) else given
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"NETWORK is a {type(given).__name__}. Give the result of network(), a GeoDataFrame of lines, a table with "
            "from_id and to_id, or a libpysal W or Graph."
        )
    table = table.rename(columns={name: str(name).strip().lower() for name in table.columns if _is_ours(table, name)})
    shapes, is_subset = shapes_of(table), len(layer.rows) < len(layer.table)
    has_ids = {"from_id", "to_id"} <= set(table.columns)
    ends = (plain_values(table[end]) if has_ids else [None] * len(table) for end in ("from_id", "to_id"))
    named = [list(pair) for pair in zip(*ends)]
    # A foreign table's 'origin' may well be text that means something else.
    from_origin = _numbers(table, "origin") == 1 if has_ids else np.zeros(len(table), bool)
    if shapes is not None and layer.all_xy is not None:
        matches = _by_position(layer, shapes, named, from_origin, is_subset)
    elif has_ids:
        matches = _by_id(layer, named, from_origin)
    else:
        raise InputError(
            "NETWORK cannot be matched to the sites: it has no columns from_id and to_id, and one of the two tables "
            "has no geometry. Add those columns, or give lines and points."
        )
    if "weight" not in table:
        layer.log.note("NETWORK has no field 'weight', so every link has weight 1.")
    distance, weight = _numbers(table, "distance"), _numbers(table, "weight")
    network = matching.matched_network(len(layer.rows), matches, distance, weight, is_subset)
    layer.log.tell(network.notes)
    if layer.all_xy is None or (shapes is None and "distance" in table):
        return network
    lengths = np.where(network.pairs[:, 0] == ORIGIN, np.nan, layer.sites.distance(*network.pairs.T))
    return replace(network, distance=lengths)


def _is_ours(table: pd.DataFrame, name: object) -> bool:
    """Whether a column is one that we read, but for its case and padding."""
    plain = str(name).strip().lower()
    return plain in ("from_id", "to_id", "distance", "weight", "origin") and plain not in table


def _numbers(table: pd.DataFrame, name: str) -> np.ndarray:
    return read_numbers(plain_values(table[name]), name) if name in table else np.full(len(table), np.nan)


def _weights_table(layer: SiteTable, weights: Any) -> pd.DataFrame:
    """A row for each link. One that has no opposite gets an opposite of weight 0, so that it stays one way."""
    neighbours, values = weights.neighbors, weights.weights
    _require_same_ids(layer, list(weights.id_order if hasattr(weights, "id_order") else weights.unique_ids))
    links = {(a, b): weight for a in neighbours for b, weight in zip(neighbours[a], values[a])}
    if not np.isfinite(list(links.values())).all():
        raise InputError("NETWORK has weights that are missing or infinite, as when two sites share a spot. Mend them.")
    links |= {(b, a): 0.0 for a, b in links if (b, a) not in links}
    return pd.DataFrame([(*pair, weight) for pair, weight in links.items()], columns=["from_id", "to_id", "weight"])


def _require_same_ids(layer: SiteTable, ids: list[object]) -> None:
    """libpysal often numbers the rows from 0 whatever their index, which could put the links on the wrong sites."""
    theirs, ours = ([as_label(name) for name in names] for names in (ids, layer.all_ids))
    if strays := sorted(map(str, set(theirs) ^ set(ours))):
        raise InputError(
            f"The ids of NETWORK are not the index of the sites: only one of the two has {listed(strays)}. "
            "Build the weights from these same rows with their index as ids, or after reset_index(drop=True)."
        )
    if theirs != ours and theirs == [str(row) for row in range(len(theirs))]:
        raise InputError(
            "The ids of NETWORK are 0, 1, 2 ..., and the sites' index has these in another order, so they could be "
            "index values or positions. Give sites.sort_index() if they are index values, or "
            "sites.reset_index(drop=True) if they are positions."
        )


def _by_id(layer: SiteTable, named: list[list[object]], from_origin: np.ndarray) -> matching.Matches:
    """Among all the rows first, as an unknown id is a mistake. 0 is never the origin: in Python it is often a site."""
    if len({as_label(name) for name in plain_values(pd.Series(layer.all_ids))} - {None}) < len(layer.table):
        raise InputError(f"The index of {layer.name} has ids that are empty, or alike as text. Give each row its own.")
    matches = matching.match_by_id(layer.all_ids, named, from_origin)
    if len(lost := np.argwhere((matches.pairs < 0) & ~np.outer(from_origin, [True, False]))):
        strays = dict.fromkeys(named[row][end] for row, end in lost)
        raise InputError(
            f"NETWORK names sites that are not in the index of {layer.name}: {listed(strays)}. Make the column of "
            "their ids the index, with set_index."
        )
    number = np.full(len(layer.table), matching.UNMATCHED)
    number[layer.rows] = np.arange(len(layer.rows))
    return replace(matches, pairs=np.where(matches.pairs == ORIGIN, ORIGIN, number[matches.pairs]))


def _by_position(
    layer: SiteTable, shapes: gpd.GeoSeries, named: list[list[object]], from_origin: np.ndarray, is_subset: bool
) -> matching.Matches:
    ends = np.full((len(shapes), 2, 2), np.nan)
    for row, parts in enumerate(map(line_parts, shapes)):
        if parts:
            ends[row] = parts[0][0], parts[-1][-1]
    if np.isnan(ends).all():
        raise InputError("NETWORK holds no lines. Give a network, such as network() makes.")
    ends[from_origin, 0] = ends[from_origin, 1]
    is_drawn = np.isfinite(ends).all(axis=(1, 2))
    points = layer.frame.to_working(ends[is_drawn].reshape(-1, 2), known(shapes.crs), "NETWORK")
    ends[is_drawn] = points.reshape(-1, 2, 2)

    def polygon_at(loose: np.ndarray) -> np.ndarray:
        return containing_polygon(layer.polygons() or [], layer.frame.from_working(loose))

    inside = polygon_at if layer.has_polygons else None
    return matching.match_by_position(layer.sites, ends, named, from_origin, inside, is_subset)
