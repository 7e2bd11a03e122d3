"""dbMEM, MEM and AEM."""

from __future__ import annotations

import re
from dataclasses import dataclass

import geopandas as gpd
import pandas as pd

from ..engine.eigenfunctions.aem import aem as aem_of
from ..engine.eigenfunctions.basis import Eigenbasis, Selection
from ..engine.eigenfunctions.dbmem import dbmem as dbmem_of
from ..engine.eigenfunctions.mem import mem as mem_of
from ..engine.networks.directed import Flow, flow_through, series_flow
from ..engine.networks.pieces import piece_notes
from ..engine.networks.rivers.flow import river_flow
from ..engine.networks.rivers.river import direction_notes
from ..engine.runtime.choices import DEFAULT_MAX_COUNT
from ..engine.runtime.errors import InputError
from .inputs.links import is_weights
from .inputs.rivers import read_river
from .inputs.settings import require_choice, require_integers, require_numbers
from .inputs.sites import SiteTable, read_sites
from .inputs.variables import read_groups, read_order
from .messages import Log, Result, changed
from .networks import AnyNetwork, Links, read_links, read_weighting


@dataclass(frozen=True, eq=False, repr=False)
class Eigenfunctions(Result):
    """Spatial patterns, from broad to fine.

    Attributes:
        output: the sites, with a column of mean 0 and variance 1 for each eigenfunction.
        eigenvalues: a row for each: name, eigenvalue, moran_i, spread and scale.
    """

    output: gpd.GeoDataFrame
    eigenvalues: pd.DataFrame
    count: int


@dataclass(frozen=True, eq=False, repr=False)
class DistanceEigenfunctions(Eigenfunctions):
    """dbMEM, with the `threshold` that was used; with groups, the largest."""

    threshold: float


def dbmem(
    sites: gpd.GeoDataFrame,
    *,
    threshold: float | None = None,
    group_field: str | None = None,
    rivers: gpd.GeoDataFrame | None = None,
    outlets: gpd.GeoDataFrame | None = None,
    tolerance: float | None = None,
    max_snap: float | None = None,
    normalize: str = "none",
    keep: str = "positive",
    max_count: int = DEFAULT_MAX_COUNT,
    prefix: str = "MEM",
) -> DistanceEigenfunctions:
    """Distance-based Moran's eigenvector maps, overland or by water.

    Args:
        threshold: sites up to this far apart are neighbours; by default the least that joins them all.
        group_field: groups to analyse separately, in a staggered table.
        rivers: lines for distances to follow. Their CRS decides how lengths are measured.
        outlets: a point at the mouth of each river.
        tolerance: the widest gap in the lines to join.
        max_snap: sites farther than this from the river are left out.
        normalize: none, row or laplacian.
        keep: positive, above-expected, negative or all, by Moran's I.
    """
    require_numbers(threshold=threshold)
    layer, selection = _read(sites, keep, max_count, prefix)
    groups, placed = None, None
    if group_field is not None:
        layer, groups = read_groups(layer, group_field)
    if rivers is None:
        layer.log.ignore(outlets=outlets, tolerance=tolerance, max_snap=max_snap)
    else:
        layer, placed, _ = read_river(layer, rivers, outlets, tolerance, max_snap)
    in_use = None if groups is None else groups[layer.rows]
    found = dbmem_of(placed or layer.sites, threshold, in_use, selection, normalize)
    return DistanceEigenfunctions(**vars(_result(found.basis, layer, prefix)), threshold=found.threshold)


def mem(
    sites: gpd.GeoDataFrame,
    network: AnyNetwork,
    *,
    normalize: str = "none",
    keep: str = "positive",
    max_count: int = DEFAULT_MAX_COUNT,
    prefix: str = "MEM",
) -> Eigenfunctions:
    """Moran's eigenvector maps of a network: the result of `network`, lines, a table of pairs, a W or a Graph.

    The other arguments are as for `dbmem`.
    """
    layer, selection = _read(sites, keep, max_count, prefix)
    links = read_links(layer, network)
    layer.log.tell(piece_notes(links, layer.ids, layer.sites_if_any))
    return _result(mem_of(links, selection, normalize, layer.sites_if_any), layer, prefix)


def aem(
    sites: gpd.GeoDataFrame,
    *,
    rivers: gpd.GeoDataFrame | None = None,
    outlets: gpd.GeoDataFrame | None = None,
    tolerance: float | None = None,
    max_snap: float | None = None,
    flow: str = "upstream",
    weighting: str = "binary",
    exponent: float | None = None,
    network: Links | pd.DataFrame | None = None,
    origin: str = "automatic",
    order_field: str | None = None,
    keep: str = "all",
    max_count: int = DEFAULT_MAX_COUNT,
    prefix: str = "AEM",
) -> Eigenfunctions:
    """Asymmetric eigenvector maps. Give one of `rivers`, `network` and `order_field`; the rest is as for `dbmem`.

    Args:
        flow: on a river, upstream (colonization from the outlet) or downstream (drift from the sources).
        weighting, exponent: of the river's stretches, as for `network`.
        network: the result of `directed_network`, or lines or pairs that run with the flow.
        origin: automatic links the origin to each source of a network that has no such link; as-drawn does not.
        order_field: numbers or dates that make the rows a series.
    """
    ways = {"RIVERS": rivers, "NETWORK": network, "ORDER_FIELD": order_field}
    if len(given := [name for name, value in ways.items() if value is not None]) != 1:
        raise InputError(
            "AEM needs exactly one of RIVERS, a directed NETWORK and ORDER_FIELD to know the flow, "
            f"but got {' and '.join(given) or 'none'}."
        )
    layer, selection = _read(sites, keep, max_count, prefix)
    log, places = layer.log, None
    log.ignore(origin=changed(origin, "automatic") if network is None else None)
    if rivers is None:
        log.ignore(outlets=outlets, tolerance=tolerance, max_snap=max_snap, flow=changed(flow, "upstream"))
        log.ignore(weighting=changed(weighting, "binary"), exponent=exponent)
    if rivers is not None:
        layer, placed, _ = read_river(layer, rivers, outlets, tolerance, max_snap)
        process = river_flow(placed, flow, read_weighting(log, weighting, exponent))
        log.tell(direction_notes(placed.river))
    elif network is not None:
        process, places = _through(layer, network, origin), layer.sites_if_any
    else:
        layer, times = read_order(layer, str(order_field))
        process = series_flow(times)
    log.tell(process.network.notes)
    return _result(aem_of(process, selection, places), layer, prefix)


def _through(layer: SiteTable, network: Links | pd.DataFrame, origin: str) -> Flow:
    require_choice(("automatic", "as-drawn"), origin=origin)
    if is_weights(network):
        raise InputError("libpysal's weights do not say which way the flow runs. Give them to directed_network first.")
    table = network.output if isinstance(network, Links) else network
    flow = flow_through(read_links(layer, table), layer.ids, origin == "automatic")
    if "origin" not in table:
        layer.log.warn(
            "NETWORK was not made by directed_network, so each link is taken to flow the way it is drawn, from "
            "from_id to to_id. In a plain connection network that is only the order of the rows."
        )
    return flow


def _read(sites: gpd.GeoDataFrame, keep: str, max_count: int, prefix: str) -> tuple[SiteTable, Selection]:
    """The sites, once it is sure that no earlier eigenfunction bears the prefix."""
    require_integers(max_count=max_count)
    layer, numbered = read_sites(Log(), sites), re.compile(re.escape(prefix) + r"[1-9]\d*", re.IGNORECASE)
    layer.reserve(filter(numbered.fullmatch, map(str, layer.table.columns)))
    return layer, Selection(keep, max_count)


def _result(basis: Eigenbasis, layer: SiteTable, prefix: str) -> Eigenfunctions:
    layer.log.tell(basis.notes)
    output = layer.extended(pd.DataFrame(basis.vectors, columns=basis.names(prefix)))
    return Eigenfunctions(layer.log.notes, output, basis.table(prefix), basis.count)
