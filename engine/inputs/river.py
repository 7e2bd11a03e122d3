"""The River group: lines, outlets, what else is known of them, and the limits for mending them and snapping sites."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..runtime.errors import InputError
from ..runtime.libraries import np
from ..runtime.notes import counted
from ..runtime.progress import Progress
from ..space.crs import Frame, frame_of
from . import kinds, river_details
from .run import Run
from .site_layer import SiteLayer
from .table import Table

if TYPE_CHECKING:
    from ..networks.rivers.lags import WaterPairs
    from ..networks.rivers.snapping import RiverSites


def declare(optional: bool) -> list[kinds.Parameter]:
    """The whole group. Where the river is optional, its two limits are advanced."""
    limits = [
        kinds.distance(
            "TOLERANCE",
            "Widest gap to join in the river",
            "A loose end this close to a line of a separate piece is extended or trimmed to meet it. If empty, a "
            "thousandth of the mean reach length, and a hundredth where a stream stops short of another. The log says "
            "which wider gaps part the sites.",
        ),
        kinds.distance(
            "MAX_SNAP",
            "Farthest a site may be from the river",
            "Sites and barriers farther away are left out and listed. If empty, every site is moved to the nearest "
            "line, with a warning for those that move far more than the rest.",
        ),
    ]
    return [
        kinds.layer(
            "RIVERS",
            "River lines",
            "The streams that join the sites. They may have small gaps, braids, deltas and several catchments. "
            "Their CRS decides how lengths are measured, and in which unit.",
            kinds.LINES,
            optional,
        ),
        kinds.layer(
            "OUTLETS",
            "River outlets",
            "A point at the mouth of each river. Lines that are drawn backwards are then turned to flow toward it. "
            "Not needed if every line is drawn from upstream to downstream.",
            kinds.POINTS,
            optional=True,
        ),
        *(map(kinds.advanced, limits) if optional else limits),
        *river_details.declare(optional),
    ]


def read(run: Run, layer: SiteLayer, uses_weights: bool = True) -> tuple[SiteLayer, RiverSites, Frame]:
    """The sites that are on the river, their places on it, and the frame that it is measured in.

    Without `uses_weights`, weights and barriers are not read, so the log reports them as ignored.
    """
    from ..networks.rivers.river import build_river
    from ..networks.rivers.snapping import snap_sites
    from ..networks.rivers.topology import TopologyError

    table = river_details.read_table(run, run.progress(0.05, 0.1))
    lines, row_of_line, frame = _lines(run, table, run.progress(0.1, 0.15))
    if frame.working_crs != frame.crs:
        run.note("Places on the river are given in messages as longitude and latitude.")
    known = river_details.read(run, table, row_of_line, frame, uses_weights)
    names = river_details.read_names(run, layer, table, row_of_line)
    del table  # a large river's features take as much memory as the work on it
    sites = layer.sites_in(frame)
    outlets = river_details.read_points(run, "OUTLETS", frame)[1] if run.has("OUTLETS") else None
    tolerance = run.optional_number("TOLERANCE")
    max_snap = run.optional_number("MAX_SNAP")
    progress = run.progress(0.15, 0.35)
    try:
        river = build_river(lines, frame.surface, outlets, tolerance, max_snap, progress, known)
    except TopologyError as error:
        if run.has("FROM_FIELD"):
            raise InputError(
                f"FROM_FIELD and TO_FIELD do not tell how the lines connect: {error}. Choose the fields of the upper "
                "and lower node, or of a line's id and the next one down; or leave both empty."
            ) from None
        run.warn(f"Those fields do not fit the lines after all: {error}. The lines are joined by their geometry.")
        river = build_river(lines, frame.surface, outlets, tolerance, max_snap, progress, replace(known, nodes=None))
    run.tell(river.notes)
    placed = snap_sites(river, sites, max_snap, run.progress(0.35, 0.45), names)
    run.tell(placed.notes)
    return layer.only(placed.is_kept), placed, frame


def read_with_flow(run: Run, layer: SiteLayer) -> tuple[SiteLayer, RiverSites, Frame]:
    """As `read`, without the sites whose flow is unknown. If those are most of the sites, all stay."""
    from ..networks.rivers.flow import flow_notes

    layer, placed, frame = read(run, layer)
    run.tell(flow_notes(placed))
    if 0.5 <= placed.has_direction.mean() < 1:
        layer, placed = without_unknown_flow(run, layer, placed)
    return layer, placed, frame


def without_unknown_flow(run: Run, layer: SiteLayer, placed: RiverSites) -> tuple[SiteLayer, RiverSites]:
    """Leave out the sites whose flow is unknown, and name them."""
    from ..networks.rivers.flow import unknown_flow

    run.warn(f"{unknown_flow(placed)} Until then they are left out.")
    return layer.only(placed.has_direction), placed.only(placed.has_direction)


def declare_for_classes() -> list[kinds.Parameter]:
    """The group for a method that works by distance class. Only the lines are in plain view."""
    lines, *rest = declare(optional=True)
    use = "With these, distances follow the water, and flow-connected and unconnected pairs are kept apart. "
    return [replace(lines, help=use + lines.help), *map(kinds.advanced, rest)]


def read_pairs(run: Run, layer: SiteLayer, share: float) -> tuple[SiteLayer, RiverSites, WaterPairs]:
    """The sites on the river, and their pairs by LAG and MAX_DISTANCE, or up to a share of the longest route."""
    from ..networks.rivers.lags import water_pairs

    layer, placed, _ = read(run, layer, uses_weights=False)
    tell_flow(run, placed)
    lag = run.optional_number("LAG")
    found = water_pairs(placed, lag, run.optional_number("MAX_DISTANCE"), share, run.progress(0.45, 0.55))
    run.tell(found.notes)
    return layer, placed, found


def tell_flow(run: Run, placed: RiverSites) -> None:
    """Say what was done to the directions, and name the sites that this touches."""
    from ..networks.rivers.flow import flow_notes, unknown_flow
    from ..networks.rivers.river import direction_notes

    run.tell([*direction_notes(placed.river), *flow_notes(placed)])
    if not placed.has_direction.all():
        run.warn(unknown_flow(placed))


def _lines(run: Run, table: Table, progress: Progress) -> tuple[list[np.ndarray], np.ndarray, Frame]:
    """Every part of every line in working coordinates, the row of each, and the frame that they are measured in."""
    parts = table.lines(progress) if table.has_geometry else []
    lines = [line for feature in parts for line in feature]
    if not lines:
        raise InputError(f"{table.name} holds no lines. Choose the layer of river lines.")
    if empty := sum(not feature for feature in parts):
        run.warn(f"{counted(empty, 'feature')} of {table.name} had no line, and were left out.")
    vertices = np.vstack(lines)
    frame = frame_of(run.geodesy, table.crs, vertices, table.name)
    ends = np.cumsum([len(line) for line in lines])
    row_of_line = np.repeat(np.arange(len(parts)), [len(feature) for feature in parts])
    return np.split(frame.to_working(vertices, table.crs, table.name), ends[:-1]), row_of_line, frame
