"""Network layers, in and out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...engine.networks import matching
from ...engine.networks.contiguity import containing_polygon
from ...engine.networks.directed import arrow_ends
from ...engine.networks.network import ORIGIN, Network
from ...engine.runtime.errors import InputError
from ...engine.runtime.libraries import pd
from ...engine.runtime.progress import Progress, tracked
from ...engine.text.fields import as_label
from . import styles
from .geometries import line_parts
from .outputs import LayerOutput, line_output
from .sites import SiteLayer
from .tables import Table


def read_network(table: Table, layer: SiteLayer, progress: Progress) -> Network:
    """The links of a stored network, on the sites in use. Lengths are measured afresh where the sites have places."""
    weight, distance, origin = (_column(table, name) for name in ("weight", "distance", "origin"))
    matches = _match(table, layer, origin == 1, progress)
    network = matching.matched_network(len(layer.rows), matches, distance, weight, _is_subset(layer))
    if not table.find("weight"):
        layer.run.note(f"{table.name} has no field 'weight', so every link has weight 1.")
    if layer.all_xy is None or (not table.has_geometry and table.find("distance")):
        return network
    measured = np.where(network.pairs[:, 0] == ORIGIN, np.nan, layer.sites.distance(*network.pairs.T))
    return replace(network, distance=measured)


def network_output(network: Network, layer: SiteLayer) -> LayerOutput:
    """A line for each link."""
    table, ends = link_table(network, layer), layer.xy[network.pairs]
    return line_output(table, ends, layer.crs, styles.links(network.weight), layer.id_fields("from_id", "to_id"))


def directed_output(network: Network, layer: SiteLayer) -> LayerOutput:
    """An arrow for each link. Those from the origin are short, and have `origin` 1 and no `from_id`."""
    table = link_table(network, layer).assign(origin=(network.pairs[:, 0] == ORIGIN).astype(int))
    ends = arrow_ends(network, layer.xy)
    return line_output(table, ends, layer.crs, styles.flow_arrows, layer.id_fields("from_id", "to_id"))


def link_table(network: Network, layer: SiteLayer) -> pd.DataFrame:
    """The columns that every network layer has."""
    start, end = np.array([*layer.ids.tolist(), None], object)[network.pairs.T]  # ORIGIN picks the None
    ids = {"from_id": pd.Series(start, dtype=object), "to_id": pd.Series(end, dtype=object)}
    return pd.DataFrame({**ids, "distance": network.distance, "weight": network.weight})


def _is_subset(layer: SiteLayer) -> bool:
    return len(layer.rows) < len(layer.table) or layer.run.is_partial(layer.table.name)


def _column(table: Table, field: str) -> np.ndarray:
    # A foreign layer's 'origin' may well be text that means something else.
    is_ours = table.find(field) and (field != "origin" or table.find("from_id"))
    return table.numbers(field) if is_ours else np.full(len(table), np.nan)


def _match(table: Table, layer: SiteLayer, from_origin: np.ndarray, progress: Progress) -> matching.Matches:
    has_id_fields = table.find("from_id") and table.find("to_id")
    named = list(zip(table.values("from_id"), table.values("to_id"))) if has_id_fields else [(None, None)] * len(table)
    by_id = matching.match_by_id(layer.ids, named, from_origin)
    if not table.has_geometry or layer.all_xy is None:
        if not has_id_fields:
            raise InputError(
                f"{table.name} cannot be matched to the sites: it has no fields from_id and to_id, and one of the two "
                "layers has no geometry. Add those fields, or use a line layer and a point layer."
            )
        if layer.id_field is None:
            if layer.run.is_partial(layer.table.name) and (by_id.pairs == matching.UNMATCHED).any():
                raise InputError(
                    f"{table.name} names sites by row number, but a selection or a filter renumbers the rows of "
                    f"{layer.table.name}. Give an ID_FIELD that holds the numbers of from_id and to_id."
                )
            layer.run.warn("No ID_FIELD was given, so from_id and to_id are read as the sites' row numbers.")
        return by_id
    has_ids = np.array([as_label(end) is not None for _, end in named])
    by_position = _match_ends(table, layer, named, from_origin, progress)
    return by_position if layer.id_field is None else matching.reconciled(by_id, by_position, has_ids)


def _match_ends(
    table: Table, layer: SiteLayer, named: Sequence[Sequence[object]], from_origin: np.ndarray, progress: Progress
) -> matching.Matches:
    ends = np.full((len(table), 2, 2), np.nan)
    for row, feature in enumerate(tracked(table.features, len(table), progress)):
        if parts := line_parts(feature.geometry()):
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
