"""The directed network that AEM sees in a river."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...runtime.choices import FLOWS
from ...runtime.errors import InputError
from ...runtime.notes import Note
from ...space.graphs import downstream_first, nodes_on_cycles, successors
from ..directed import Flow, with_origin, without_inflow
from ..network import ORIGIN, Network
from ..weighting import BINARY, Weighting
from .problems import places
from .snapping import RiverSites, Watercourse


def river_flow(placed: RiverSites, direction: str = "upstream", weighting: Weighting = BINARY) -> Flow:
    """Colonization from the outlet (upstream), or drift from the sources (downstream).

    The nodes are the sites, the outlets, and the junctions where branches that carry sites meet. The channels
    between two of them are one link, as long as the shortest.
    """
    if direction not in FLOWS:
        raise InputError(f"There is no flow called '{direction}'. Choose one of {', '.join(FLOWS)}.")
    _require_directions(placed)
    course = placed.course
    sites = course.spot[course.node_of_site]
    channels = course.spot[course.pairs]
    # An outlet that drains on to another is no mouth.
    outlets = np.setdiff1d(course.spot[course.outlets], channels[channels[:, 0] != channels[:, 1], 0])
    pairs, length = _links_between_nodes(course, sites, outlets)
    network = Network(course.size, pairs, length, weighting.weights(length))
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
    return Flow(replace(network, notes=tuple(notes)), sites)


def _require_directions(placed: RiverSites) -> None:
    if conflicts := placed.river.doubts_in(placed.catchment, "dead-end", "circular-flow"):
        raise InputError(
            f"The river lines are drawn in conflicting directions, at {places(conflicts)}, so the flow is unknown. "
            "Give a point at each mouth in OUTLETS. The problems layer of 'River network' shows each conflict."
        )
    if guesses := placed.river.doubts_in(placed.catchment, "guessed-direction"):
        raise InputError(
            f"Some loops of the river do not drain as they are drawn, at {places(guesses)}, and the outlet cannot "
            "settle which way their channels run. Run 'River network' to see them; then correct the lines, or accept "
            "its guess by using its reaches as RIVERS."
        )
    course = placed.course
    rings = placed.river.doubts_in(placed.catchment, "ring")
    if rings and len(nodes_on_cycles(course.size, course.spot[course.pairs])):
        raise InputError(
            f"The river runs round in a ring at {places(rings)}, so the flow through the sites is unknown. Split the "
            "ring at its far side and reverse one half, or delete it."
        )


def _links_between_nodes(course: Watercourse, sites: np.ndarray, outlets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Follow the water down from the sites, remembering in each channel the last node that it passed."""
    pairs = course.spot[course.pairs]
    is_channel = pairs[:, 0] != pairs[:, 1]
    heads = pairs[:, 1].tolist()
    leaving = successors(course.size, np.column_stack([pairs[:, 0], np.arange(len(pairs))])[is_channel])
    order = downstream_first(successors(course.size, pairs[is_channel]), np.unique(sites).tolist())
    always = {*sites.tolist(), *outlets.tolist()}
    arriving: list[dict[int, float]] = [{} for _ in range(course.size)]
    links: list[tuple[int, int, float]] = []
    for node in reversed(order):
        if node in always or len(arriving[node]) > 1:
            links.extend((last, node, distance) for last, distance in arriving[node].items())
            arriving[node] = {node: 0.0}
        ((last, distance),) = arriving[node].items()
        for edge in leaving[node]:
            below = arriving[heads[edge]]
            below[last] = min(below.get(last, np.inf), distance + course.length[edge])
    table = np.array(sorted(links)).reshape(-1, 3)
    return table[:, :2].astype(int), table[:, 2]
