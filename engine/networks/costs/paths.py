"""The network of least-cost paths between sites (Adriaensen et al. 2003)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...runtime.arrays import distinct_points, members
from ...runtime.errors import InputError
from ...runtime.memory import require_memory
from ...runtime.notes import Note, counted, listed, warning
from ...runtime.progress import Progress, silent, stage, tracked
from ...space.graphs import pair_keys, unordered
from ..connect import among_copies
from ..network import Network
from ..pieces import describe_pieces, piece_notes
from ..weighting import BINARY, Weighting
from .landscape import STEPS, Landscape
from .neighbours import is_gabriel, touching_zones
from .search import CostSearch, regions

_LONGEST_RUN = 16  # cells between vertices, so that a straight stretch can bend in another CRS
_BYTES_PER_VERTEX = 120
_BYTES_PER_PATH = 1000
_STEP_NUMBER = np.zeros((3, 3), int)
_STEP_NUMBER[tuple(STEPS.T)] = range(len(STEPS))


@dataclass(frozen=True, eq=False)
class CostPaths:
    """A network whose distances are costs.

    Attributes:
        lines: each link's vertices in the raster's coordinates, from its first site to its second.
        length: the length of each path, between the same two points as its cost.
    """

    network: Network
    lines: list[np.ndarray]
    length: np.ndarray


@dataclass(frozen=True, eq=False)
class _Route:
    cost: float
    length: float
    vertices: np.ndarray


def least_cost_paths(
    landscape: Landscape,
    xy: np.ndarray,
    ids: np.ndarray,
    pairs: np.ndarray | None = None,
    weighting: Weighting = BINARY,
    progress: Progress = silent,
) -> CostPaths:
    """The cheapest path for each pair of sites; by default, for the pairs that are neighbours by cost.

    A path runs between the centres of the sites' cells, in steps to the eight cells around. A step from cell a to
    cell b costs its length times (r_a + r_b) / 2, where r is the resistance (Adriaensen et al. 2003). Within one cell
    a path is straight. Pairs that no path joins are dropped, with a warning.

    Args:
        landscape: the resistance of each cell.
        xy: the sites in the raster's coordinates, shape (n, 2).
        ids: what messages call each site, shape (n,).
        pairs: the sites to join, shape (m, 2).
        weighting: turns the cost of each path into its weight.

    >>> wall = Landscape(np.array([[1, np.nan, 1], [1, 1, 1]]), (0, 0, 3, 2))
    >>> least_cost_paths(wall, np.array([[0.5, 1.5], [2.5, 1.5]]), np.arange(2)).network.distance.round(3).tolist()
    [2.828]
    """
    cell, notes = _placed(landscape, xy, ids)
    search = CostSearch(landscape)
    placed = np.flatnonzero(cell >= 0)
    region = np.where(cell >= 0, regions(landscape, landscape.crosses_corners)[cell], -1)
    notes += _barrier_notes(landscape, cell[placed], region[placed], ids[placed])
    if pairs is None:
        pairs, routes = _neighbours(landscape, search, cell, xy, progress)
    else:
        is_joined = (region[pairs[:, 0]] == region[pairs[:, 1]]) & (region[pairs[:, 0]] >= 0)
        if len(lost := pairs[~is_joined]):
            named = listed(f"{start} to {end}" for start, end in ids[lost].tolist())
            notes.append(warning(f"Dropped for having no path: {counted(len(lost), 'link')} ({named})."))
        pairs = pairs[is_joined]
        routes = _routes(landscape, search, cell[pairs], progress)
    if not len(pairs):
        raise InputError(
            f"No path joins any two sites. {' '.join(note.text for note in notes)} No-data is a barrier: give the "
            "cells that can be crossed a resistance, however high."
        )
    return _assembled(
        landscape,
        xy,
        ids,
        cell,
        pairs=pairs,
        routes=routes,
        weighting=weighting,
        notes=notes,
        progress=stage(progress, 1, 1),
    )


def _placed(landscape: Landscape, xy: np.ndarray, ids: np.ndarray) -> tuple[np.ndarray, list[Note]]:
    """Each site's cell, or -1 if no path can start there."""
    cell = landscape.cells_at(xy)
    is_barred = (cell >= 0) & ~landscape.is_open.ravel()[cell]
    strays = [
        f"{where}: {counted(int(is_there.sum()), 'site')} ({listed(ids[is_there])})."
        for where, is_there in (("Outside the raster", cell < 0), ("On no-data", is_barred))
        if is_there.any()
    ]
    cell[is_barred] = -1
    if (cell >= 0).sum() < 2:
        raise InputError(
            f"Paths need two or more sites on cells that have a resistance. {' '.join(strays)} "
            "Check that the raster covers the sites, and that both layers have their true CRS."
        )
    notes = [warning(f"{text} These get no links: move them, or extend the raster's values.") for text in strays]
    _, place, count = np.unique(cell, return_inverse=True, return_counts=True)
    shared = (cell >= 0) & (count[place] > 1)
    if shared.any():
        notes.append(
            warning(
                f"{counted(int(shared.sum()), 'site')} share a cell with another ({listed(ids[shared])}), and so have "
                "the same costs to all other cells. Within a cell the cost is the straight distance times its "
                "resistance. Smaller cells would tell sites apart, unless they are at one spot."
            )
        )
    return cell, notes


def _barrier_notes(landscape: Landscape, cell: np.ndarray, region: np.ndarray, ids: np.ndarray) -> list[Note]:
    found, group = np.unique(region, return_inverse=True)
    if len(found) == 1:
        return []
    text = f"No-data cuts the sites into {len(found):,} groups that cannot reach each other: "
    text += f"{describe_pieces(group, ids)}."
    if len(np.unique(regions(landscape, True)[cell])) < len(found):
        text += " Some are parted only where cells meet at a corner: CROSS_CORNERS would let paths through."
    return [warning(text)]


def _neighbours(
    landscape: Landscape, search: CostSearch, cell: np.ndarray, xy: np.ndarray, progress: Progress
) -> tuple[np.ndarray, list[_Route | None]]:
    """The sites in neighbouring cells, and those at different spots of one cell."""
    placed = np.flatnonzero(cell >= 0)
    cells, place = np.unique(cell[placed], return_inverse=True)
    touching = touching_zones(search, cells, stage(progress, 0, 0.3))
    routes = _routes(landscape, search, cells[touching], stage(progress, 0.3, 0.98))
    cost = np.array([route.cost for route in routes if route])
    kept = np.flatnonzero(is_gabriel(len(cells), touching, cost, stage(progress, 0.98, 1)))
    crowded = np.flatnonzero(np.bincount(place) > 1)
    linked, source = among_copies(np.vstack([touching[kept], np.column_stack([crowded, crowded])]), place)
    pairs = placed[linked]
    spot = distinct_points(xy)[1]
    is_wanted = (source < len(kept)) | ((pairs[:, 0] < pairs[:, 1]) & (spot[pairs[:, 0]] != spot[pairs[:, 1]]))
    wanted = np.flatnonzero(is_wanted)
    wanted = wanted[np.argsort(pair_keys(np.sort(pairs[wanted], axis=1), len(xy)))]
    require_memory(_BYTES_PER_PATH * len(wanted), f"Drawing {len(wanted):,} paths", "Use smaller cells or fewer sites.")
    chosen = [routes[kept[k]] if k < len(kept) else None for k in source[wanted].tolist()]
    turns = tracked((pairs[wanted, 0] > pairs[wanted, 1]).tolist(), len(wanted), stage(progress, 1, 1))
    return np.sort(pairs[wanted], axis=1), [_turned(r) if r and turn else r for r, turn in zip(chosen, turns)]


def _routes(landscape: Landscape, search: CostSearch, ends: np.ndarray, progress: Progress) -> list[_Route | None]:
    """The route between each pair of cells that a path joins; None from a cell to itself."""
    # Starting at the end in harder ground keeps its neighbours' searches from flooding the raster to get in.
    cells = np.unique(ends)
    cells = cells[np.argsort(-landscape.resistance.ravel()[cells], kind="stable")]
    rank = np.argsort(cells)[np.searchsorted(np.sort(cells), ends)]
    jobs = unordered(rank)
    nodes = search.nodes(cells)
    found: dict[tuple[int, int], _Route] = {}
    vertex_count = 0
    for start, rows in enumerate(members(jobs[:, 0], len(cells))):
        if not len(rows):
            continue
        heartbeat = partial(progress, rows[0] / len(jobs))
        search.spread(nodes[start : start + 1], heartbeat, nodes[jobs[rows, 1]])
        for end in jobs[rows, 1].tolist():
            heartbeat()
            route = _traced(landscape, search.route(int(nodes[end])), float(search.cost[nodes[end]]))
            found[start, end] = route
            found[end, start] = _turned(route)
            vertex_count += len(route.vertices)
        require_memory(_BYTES_PER_VERTEX * vertex_count, "Drawing the paths", "Give a NETWORK with fewer links.")
    return [found.get((start, end)) for start, end in tracked(rank.tolist(), len(rank), stage(progress, 1, 1))]


def _traced(landscape: Landscape, cells: np.ndarray, cost: float) -> _Route:
    places = np.column_stack(np.divmod(cells, landscape.resistance.shape[1]))
    step = _STEP_NUMBER[tuple(np.diff(places, axis=0).T)]
    is_vertex = np.r_[True, np.diff(step) != 0, True] | (np.arange(len(cells)) % _LONGEST_RUN == 0)
    return _Route(cost, float(landscape.step_lengths[places[:-1, 0], step].sum()), landscape.centres(cells[is_vertex]))


def _turned(route: _Route) -> _Route:
    return replace(route, vertices=route.vertices[::-1])


def _assembled(
    landscape: Landscape,
    xy: np.ndarray,
    ids: np.ndarray,
    cell: np.ndarray,
    pairs: np.ndarray,
    routes: list[_Route | None],
    weighting: Weighting,
    notes: list[Note],
    progress: Progress,
) -> CostPaths:
    cost, length = np.array([(route.cost, route.length) if route else (np.nan, np.nan) for route in routes]).T
    within = np.isnan(cost)
    start, end = pairs[within].T
    length[within] = landscape.distance(xy[start], xy[end])
    cost[within] = length[within] * landscape.resistance.ravel()[cell[start]]
    is_off_centre = (xy != landscape.centres(cell)).any(axis=1)
    lines = [
        np.vstack([xy[i : i + is_off_centre[i]], route.vertices, xy[j : j + is_off_centre[j]]]) if route else xy[[i, j]]
        for (i, j), route in tracked(zip(pairs, routes), len(routes), progress)
    ]
    network = Network(len(xy), pairs, cost, weighting.weights(cost))
    return CostPaths(replace(network, notes=(*notes, *piece_notes(network, ids, None))), lines, length)
