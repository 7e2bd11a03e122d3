"""The directed network that AEM sees in a river, and what the user must know of its directions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...runtime.choices import FLOWS
from ...runtime.errors import InputError
from ...runtime.libraries import csgraph
from ...runtime.notes import Note, counted, listed, warning
from ...space.graphs import as_matrix, downstream_first, successors
from ..directed import Flow, with_origin, without_inflow
from ..network import ORIGIN, Network
from ..weighting import BINARY, Weighting
from .course import Watercourse, reached_from
from .problems import places, problems_at
from .snapping import RiverSites

_MOST_NAMED = 200  # sites in one message

# The length, resistance and obstruction of a stretch of river.
_Stretch = tuple[float, float, float]


def river_flow(placed: RiverSites, direction: str = "upstream", weighting: Weighting = BINARY) -> Flow:
    """Colonization from the outlet (upstream), or drift from the sources (downstream).

    The nodes are the sites, the outlets, and the junctions where branches that carry sites meet. The channels
    between two of them are one link. Its length d is that of the shortest, its passability that of the most passable,
    and its weight is the weighting of d times the mean weight of its lines, d / Σ (length / weight).

    Every site must have a direction: see `RiverSites.has_direction`.
    """
    if direction not in FLOWS:
        raise InputError(f"There is no flow called '{direction}'. Choose one of {', '.join(FLOWS)}.")
    if not placed.has_direction.all():
        raise InputError(unknown_flow(placed))
    course = placed.course
    # A ring without a site is one point.
    ring = csgraph.connected_components(course.with_the_flow, connection="strong")[1]
    point = np.unique(ring, return_index=True)[1][ring][course.spot]
    sites = point[course.node_of_site]
    leads_on = reached_from(course.with_the_flow.T, course.spot[np.r_[course.node_of_site, course.outlets]])
    edges = np.flatnonzero(~course.is_unknown & leads_on[course.spot[course.pairs[:, 1]]])
    edges = edges[point[course.pairs[edges, 0]] != point[course.pairs[edges, 1]]]
    # An outlet that drains on to another is no mouth.
    outlets = np.setdiff1d(point[course.outlets], point[course.pairs[edges, 0]])
    pairs, (length, resistance, obstruction) = _links_between_nodes(course, point, edges, outlets)
    line_weight = 1.0 if placed.river.weight is None else length / resistance
    network = Network(course.size, pairs, length, weighting.weights(length) * line_weight)
    if direction == "downstream":
        network = with_origin(network, np.intersect1d(without_inflow(network), sites))
    else:
        # An outlet is the origin itself, unless it was sampled: then it needs a link of its own to stand apart.
        sampled = np.intersect1d(outlets, sites)
        pairs = np.where(np.isin(pairs, np.setdiff1d(outlets, sampled)), ORIGIN, pairs)[:, ::-1]
        network = with_origin(replace(network, pairs=pairs), sampled)
    start = "the outlet" if direction == "upstream" else "the topmost sites"
    notes = [Note(f"The process runs {direction}, from {start}.")]
    if len(np.unique(placed.catchment)) > 1:
        notes.append(Note("The separate rivers share one origin, each by its own links, so AEM can tell them apart."))
    passability = np.r_[np.ones(len(network.pairs) - len(pairs)), np.exp(-obstruction)]
    return Flow(replace(network, notes=tuple(notes)), sites, passability)


def _links_between_nodes(
    course: Watercourse, point: np.ndarray, edges: np.ndarray, outlets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Follow the water down from the sites, remembering in each channel the last node that it passed.

    Returns the links, shape (m, 2), and their `_Stretch` values, shape (3, m).
    """
    pairs = point[course.pairs[edges]]
    sites = np.unique(point[course.node_of_site]).tolist()
    heads = pairs[:, 1].tolist()
    steps = np.column_stack([course.length, course.resistance, course.obstruction])[edges].tolist()
    leaving = successors(course.size, np.column_stack([pairs[:, 0], np.arange(len(pairs))]))
    always = {*sites, *outlets.tolist()}
    arriving: list[dict[int, _Stretch]] = [{} for _ in range(course.size)]
    links = []
    for node in reversed(downstream_first(successors(course.size, pairs), sites)):
        if node in always or len(arriving[node]) > 1:
            links += [(last, node, *stretch) for last, stretch in arriving[node].items()]
            arriving[node] = {node: (0.0, 0.0, 0.0)}
        ((last, so_far),) = arriving[node].items()
        for edge in leaving[node]:
            below = arriving[heads[edge]]
            best = below.get(last, (np.inf, np.inf, np.inf))
            length, resistance, obstruction = (
                min(old, done + step) for old, done, step in zip(best, so_far, steps[edge])
            )
            below[last] = length, resistance, obstruction
    table = np.array(sorted(links)).reshape(-1, 5)
    return table[:, :2].astype(int), table[:, 2:].T


def unknown_flow(placed: RiverSites) -> str:
    """Names the sites without a known flow, and says what would settle it."""
    river = placed.river
    text = f"The flow is unknown for {_named(placed, ~placed.has_direction)}."
    rivers = placed.catchment[~placed.has_direction]
    for kind, cause in (
        (
            "dead-end",
            " The lines are drawn in conflicting directions, at {}. Give a point at the river's mouth in OUTLETS; or, "
            "if the water truly runs as drawn, set DIRECTION to as-drawn.",
        ),
        (
            "guessed-direction",
            " Some loops of the river do not drain as they are drawn, at {}. Correct the lines; or accept the guess of "
            "'River network' by using its reaches as RIVERS.",
        ),
        ("ring", " The river runs round in a ring at {}. Split the ring at its far side and reverse one half."),
    ):
        nodes = river.flow.doubts[kind]
        if len(nodes := nodes[np.isin(river.catchment[nodes], rivers)]):
            text += cause.format(places(problems_at(kind, river.segments.xy[nodes])))
    return text


def flow_notes(placed: RiverSites) -> tuple[Note, ...]:
    """Name the sites on lines that were reversed, on arms and dead ends, and on doubtful lines."""
    river = placed.river
    flow = river.flow
    is_doubtful = (flow.is_unknown | flow.is_guessed)[placed.segment]
    is_dead_end = flow.is_dead_end[placed.segment]
    is_taken_as_drawn = placed.has_direction & ~is_doubtful & ~is_dead_end
    is_suspect = flow.is_suspect[placed.segment] & is_taken_as_drawn
    found = (
        (
            river.is_reversed[placed.segment],
            "Lines were reversed under {}. If the water there runs as it was drawn, set DIRECTION to as-drawn.",
        ),
        (
            _above_turned_lines(placed),
            "The way down from {} follows a line that was reversed, as it ran head to head into others. Give OUTLETS "
            "to be sure.",
        ),
        (
            is_dead_end,
            "As drawn, water leaves the river by a dead end that holds {}. If that is a tributary drawn backwards, "
            "reverse its line. If it is a mouth of the river, give every mouth in OUTLETS.",
        ),
        (
            flow.is_arm[placed.segment] & is_taken_as_drawn & ~is_suspect,
            "As drawn, the river forks like a delta, with {} on its arms. If an arm is really a tributary drawn "
            "backwards, reverse its line. If it is a delta, give every mouth in OUTLETS to confirm it.",
        ),
        (
            flow.may_be_outflow[placed.segment] & is_taken_as_drawn & ~is_suspect,
            "The river ends where streams run head to head, so the line under {} may be its way out, drawn backwards. "
            "Give the river's mouth in OUTLETS.",
        ),
        (
            is_doubtful & placed.has_direction,
            "The lines' directions conflict under {}. No route between sites depends on that.",
        ),
        (
            is_suspect,
            "Some lines are drawn backwards, so check the flow at {}. In a braid, an arm or a very small river, such "
            "a mistake cannot be found. Correct the lines there, or give FROM_FIELD and TO_FIELD.",
        ),
    )
    return tuple(warning(text.format(_named(placed, is_on))) for is_on, text in found if is_on.any())


def _named(placed: RiverSites, is_meant: np.ndarray) -> str:
    return f"{counted(int(is_meant.sum()), 'site')} ({listed(placed.sites.ids[is_meant], _MOST_NAMED)})"


def _above_turned_lines(placed: RiverSites) -> np.ndarray:
    """The sites that drain through a line which was reversed with no outlet to confirm it."""
    river = placed.river
    tops = river.flow.doubts["turned-line"]
    if not len(tops):
        return np.zeros(len(placed.sites), bool)
    segments = river.segments
    is_above = reached_from(as_matrix(len(segments.xy), segments.pairs[:, ::-1]), tops)
    return is_above[segments.pairs[placed.segment, 1]] & ~river.is_reversed[placed.segment]
