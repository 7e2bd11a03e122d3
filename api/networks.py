"""Connection networks."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Union

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely.geometry import LineString

from ..engine.networks.connect import Rule, connect
from ..engine.networks.directed import direct, flow_ranks
from ..engine.networks.network import ORIGIN, Network
from ..engine.networks.weighting import WEIGHTINGS, Weighting
from ..engine.runtime.errors import InputError, MissingLibraryError
from ..engine.runtime.notes import figure
from ..engine.runtime.pysal import import_libpysal
from .inputs.links import is_weights, read_network
from .inputs.settings import require_choice, require_integers, require_numbers
from .inputs.sites import SiteTable, read_sites
from .inputs.variables import read_order
from .messages import Log, Result, changed

if TYPE_CHECKING:
    from libpysal.graph import Graph
    from libpysal.weights import W


@dataclass(frozen=True, eq=False, repr=False)
class Links(Result):
    """`output` has a line for each link: from_id, to_id, distance and weight. `links` counts those between sites."""

    output: gpd.GeoDataFrame
    links: int


@dataclass(frozen=True, eq=False, repr=False)
class Connections(Links):
    """Links that count both ways, in so many separate `pieces`."""

    pieces: int
    _ids: np.ndarray = field(repr=False)

    def to_W(self) -> W:
        """The links of `output` as libpysal's W, with the sites' index as ids, in order. Sites left out are islands."""
        neighbours: dict[object, dict[object, float]] = {name: {} for name in self._ids}
        for start, end, weight in zip(*(self.output[name].tolist() for name in ("from_id", "to_id", "weight"))):
            if weight > 0:
                neighbours[start][end] = neighbours[end][start] = weight
        return import_libpysal().weights.W(
            {name: list(own) for name, own in neighbours.items()},
            {name: list(own.values()) for name, own in neighbours.items()},
            id_order=list(neighbours),
            silence_warnings=True,  # the pieces were reported when the network was built
        )

    def to_graph(self) -> Graph:
        """As `to_W`, as libpysal's Graph."""
        libpysal = import_libpysal()
        if not hasattr(libpysal, "graph"):
            raise MissingLibraryError(f"libpysal {libpysal.__version__} has no Graph. Update it, or use to_W().")
        return libpysal.graph.Graph.from_W(self.to_W())


AnyNetwork = Union[Links, pd.DataFrame, "W", "Graph"]
"""Lines are matched to the sites by their ends. A plain table of from_id and to_id, a W or a Graph go by the index."""


def network(
    sites: gpd.GeoDataFrame,
    method: str = "gabriel",
    *,
    distance: float | None = None,
    neighbours: int | None = None,
    order_field: str | None = None,
    weighting: str = "binary",
    exponent: float | None = None,
) -> Connections:
    """Link the sites that are neighbours.

    Args:
        method: gabriel, delaunay, relative-neighbourhood, spanning-tree, distance-band, nearest-neighbours, chain or
            loop; for polygons also queen and rook.
        distance: for distance-band; by default the least that joins all the sites.
        neighbours: for nearest-neighbours; by default 4.
        order_field: for chain and loop; by default the order of the rows.
        weighting: binary, linear, concave-down, inverse-distance or dbmem.
        exponent: of concave-down (by default 2) and inverse-distance (1).
    """
    require_numbers(distance=distance)
    require_integers(neighbours=neighbours)
    log, order, is_ordered = Log(), None, method in ("chain", "loop")
    layer = read_sites(log, sites)
    log.ignore(
        distance=None if method == "distance-band" else distance,
        neighbours=None if method == "nearest-neighbours" else neighbours,
        order_field=None if is_ordered else order_field,
    )
    if is_ordered and order_field is not None:
        layer, order = read_order(layer, order_field)
    rule = Rule(method, distance, neighbours, order, layer.polygons() if method in ("queen", "rook") else None)
    found = connect(layer.sites, rule, read_weighting(log, weighting, exponent))
    log.tell(found.notes)
    return Connections(log.notes, _lines(found, layer), len(found.pairs), found.piece_count, layer.all_ids)


def directed_network(
    sites: gpd.GeoDataFrame,
    network: AnyNetwork,
    *,
    azimuth: float | None = None,
    order_field: str | None = None,
    direction: str = "increasing",
    keep_level: bool = False,
) -> Links:
    """Give each link the direction of a flow, for `aem`. Those from the origin have `origin` 1, and no length.

    Args:
        azimuth: where the flow goes to, in degrees clockwise from north.
        order_field: or numbers or dates that it follows.
        direction: whether those are increasing or decreasing along the flow.
        keep_level: whether to keep the links across the flow, which then follow the order of the rows.
    """
    if (azimuth is None) == (order_field is None):
        raise InputError("Give exactly one of AZIMUTH (where the flow goes) and ORDER_FIELD (what it follows).")
    require_numbers(-np.inf, azimuth=azimuth)
    require_choice(("increasing", "decreasing"), direction=direction)
    log = Log()
    layer = read_sites(log, sites)
    if azimuth is not None:
        log.ignore(direction=changed(direction, "increasing"))
        position = flow_ranks(layer.sites, azimuth)
        log.note(f"The flow runs toward azimuth {figure(azimuth)}°.")
    else:
        layer, position = read_order(layer, str(order_field))
        position = position if direction == "increasing" else -position
        log.note(f"The flow runs along {direction} values of '{order_field}'.")
    links = read_links(layer, network)
    if is_weights(network):  # of a link and its opposite only one is kept, which must not be the 0 of a one-way link
        links = replace(links, weight=np.ravel((links.matrix + links.matrix.T)[tuple(links.pairs.T)]) / 2)
    found = direct(links, position, layer.ids, keep_level)
    log.tell(found.notes)
    from_origin = found.pairs[:, 0] == ORIGIN
    lines = _lines(found, layer)
    lines.insert(4, "origin", from_origin.astype(int))
    return Links(log.notes, lines, int((~from_origin).sum()))


def read_links(layer: SiteTable, given: AnyNetwork) -> Network:
    """Any network, on the sites in use."""
    return read_network(layer, given.output if isinstance(given, Links) else given)


def read_weighting(log: Log, name: str, exponent: float | None) -> Weighting:
    """The weighting, of which the log is told."""
    require_choice(WEIGHTINGS, weighting=name)
    require_numbers(exponent=exponent)
    if WEIGHTINGS[name].default_exponent is None:
        log.ignore(exponent=exponent)
    weighting = Weighting(name, exponent if WEIGHTINGS[name].default_exponent else None)
    log.note(f"Weighting: {weighting}.")
    return weighting


def _lines(found: Network, layer: SiteTable) -> gpd.GeoDataFrame:
    from_origin = found.pairs[:, 0] == ORIGIN
    pairs = np.where(from_origin[:, None], found.pairs[:, 1:], found.pairs)
    start, end = (pd.Series(ids).infer_objects() for ids in layer.ids[pairs.T])
    if from_origin.any():
        start = start.convert_dtypes().mask(from_origin)
    columns = {"from_id": start, "to_id": end, "distance": found.distance, "weight": found.weight}
    return gpd.GeoDataFrame(columns, geometry=[LineString(ends) for ends in layer.xy[pairs].tolist()], crs=layer.crs)
