"""Building a weighted network by a named rule."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..runtime.errors import InputError
from ..runtime.notes import Note, counted, figure, listed
from ..runtime.progress import Progress, interruptibly, silent, stage
from ..space.graphs import pair_keys
from ..space.sites import Sites, pairs_of_copies
from ..space.surfaces import measured
from . import proximity, triangulation
from .contiguity import Touching, touching_pairs
from .network import Network
from .pieces import piece_notes
from .weighting import BINARY, Weighting

DEFAULT_NEIGHBOURS = 4


@dataclass(frozen=True, eq=False)
class Rule:
    """One of `RULES`, with what it needs.

    Attributes:
        distance: the width of a distance band; by default the least that joins all the sites.
        neighbours: how many nearest neighbours to link; by default 4.
        order: each site's place along a chain or loop; by default its row.
        polygons: each site's shape as WKB, for queen and rook.
        touching: when those touch.
    """

    name: str = "gabriel"
    distance: float | None = None
    neighbours: int | None = None
    order: np.ndarray | None = None
    polygons: Sequence[bytes] | None = None
    touching: Touching | None = None


@dataclass(frozen=True, eq=False)
class _Links:
    pairs: np.ndarray
    threshold: float | None = None
    notes: tuple[Note, ...] = ()


_Builder = Callable[[Sites, Rule, Progress], _Links]


def connect(sites: Sites, rule: Rule, weighting: Weighting = BINARY, progress: Progress = silent) -> Network:
    """The spatial weights W = B * A, element by element (Dray, Legendre & Peres-Neto 2006).

    `rule` decides B, which sites are neighbours. `weighting` gives A, a function of each link's length. Sites at one
    spot get the same neighbours, and are not linked to each other. The result lists each of the m links once, as
    `pairs` of shape (m, 2).

    >>> connect(Sites.at([[0, 0], [2, 0], [1, 0]]), Rule("gabriel")).pairs.tolist()
    [[0, 2], [1, 2]]
    """
    if rule.name not in RULES:
        raise InputError(f"There is no network rule called '{rule.name}'. Choose one of {', '.join(RULES)}.")
    sites.require(3 if rule.name == "loop" else 2, f"A {rule.name} network")
    links = RULES[rule.name](sites, rule, stage(progress, 0, 0.8))
    distance = sites.distance(*links.pairs.T)
    network = Network(len(sites), links.pairs, distance, weighting.weights(distance, links.threshold))
    progress(0.8)
    notes = (*links.notes, *piece_notes(network, sites.ids, sites, stage(progress, 0.8, 1)))
    return replace(network, notes=notes)


def among_copies(pairs: np.ndarray, place_of_site: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `pairs_of_copies`, once it is known that they fit in memory."""
    copies = np.bincount(place_of_site)
    proximity.require_room_for_links(float(copies[pairs[:, 0]].astype(float) @ copies[pairs[:, 1]]))
    return pairs_of_copies(pairs, place_of_site)


def copy_notes(place_of_site: np.ndarray, ids: np.ndarray) -> tuple[Note, ...]:
    """A note on the sites that share a spot."""
    shared = ids[np.bincount(place_of_site)[place_of_site] > 1]
    if not len(shared):
        return ()
    text = f"{counted(len(shared), 'site')} share their spot with another ({listed(shared)})."
    return (Note(f"{text} Copies get the same neighbours, and are not linked to each other."),)


def _at_places(sites: Sites, pairs: np.ndarray, threshold: float | None = None, *notes: Note) -> _Links:
    """Links between distinct places, given to all the sites there."""
    linked = np.sort(among_copies(pairs, sites.locations.of_site)[0], axis=1)
    notes = (*notes, *copy_notes(sites.locations.of_site, sites.ids))
    return _Links(linked[np.argsort(pair_keys(linked, len(sites)))], threshold, notes)


def _geometric(pairs_of: Callable[[Sites, Progress], np.ndarray]) -> _Builder:
    return lambda sites, rule, progress: _at_places(sites, pairs_of(sites.locations.sites, progress))


def band_threshold(sites: Sites, given: float | None, progress: Progress = silent) -> float:
    """The threshold that was given, or else the least that joins all the sites."""
    return given if given is not None else proximity.connecting_distance(sites.locations.sites, progress)


def _distance_band(sites: Sites, rule: Rule, progress: Progress) -> _Links:
    places = sites.locations.sites
    threshold = band_threshold(sites, rule.distance, stage(progress, 0, 0.4))
    pairs = proximity.distance_band(places, max(threshold, 0.0), stage(progress, 0.4, 0.9))
    if not len(pairs):
        raise InputError(
            f"No two sites are within {measured(threshold, sites.surface)} of each other. Leave the distance empty to "
            f"use {measured(proximity.connecting_distance(places), sites.surface)}, the least that joins them all."
        )
    notes = proximity.threshold_notes(places, threshold, stage(progress, 0.9, 1))
    if rule.distance is None:
        notes = (chosen_threshold(threshold, sites.surface.unit), *notes)
    return interruptibly(lambda: _at_places(sites, pairs, threshold, *notes), stage(progress, 1, 1))


def chosen_threshold(threshold: float, unit: str) -> Note:
    """The note on a threshold that was chosen from the data."""
    return Note(f"Threshold distance chosen: {figure(threshold, 10)} {unit}, the least that joins all the sites.")


def _nearest_neighbours(sites: Sites, rule: Rule, progress: Progress) -> _Links:
    places = sites.locations.sites
    count = min(DEFAULT_NEIGHBOURS, len(places) - 1) if rule.neighbours is None else rule.neighbours
    note = Note(f"Each site is linked to its {count} nearest, to any tied with the last, and to those that chose it.")
    return _at_places(sites, proximity.nearest_neighbours(places, count, progress), None, note)


def _sequence(sites: Sites, rule: Rule, progress: Progress) -> _Links:
    """A chain or loop, each link drawn from the earlier site to the later."""
    place = sites.locations.of_site
    order = np.arange(len(sites)) if rule.order is None else rule.order
    visit = np.lexsort((place, order))
    moves = np.diff(place[visit]) != 0
    tied = np.flatnonzero(moves & (np.diff(order[visit]) == 0))
    if len(tied):
        raise InputError(
            f"Sites {listed(sites.ids[visit[tied[0] : tied[0] + 2]])} have the same value in the order field, so their "
            f"order along the {rule.name} is unknown. Give ORDER_FIELD a different value at each place."
        )
    stops = place[visit][np.r_[True, moves]]
    steps = np.column_stack([stops, np.roll(stops, -1)])[: None if rule.name == "loop" else -1]
    steps = steps[np.sort(np.unique(np.sort(steps, axis=1), axis=0, return_index=True)[1])]
    notes = copy_notes(place, sites.ids)
    if rule.order is None:
        notes = (Note(f"No order field was given: the {rule.name} follows the order of the rows."), *notes)
    return _Links(among_copies(steps[steps[:, 0] != steps[:, 1]], place)[0], notes=notes)


def _contiguity(sites: Sites, rule: Rule, progress: Progress) -> _Links:
    if rule.polygons is None:
        alike = "gabriel" if rule.name == "queen" else "relative-neighbourhood"
        raise InputError(
            f"The {rule.name} method links polygons that touch, but the sites are points. Choose a polygon layer, or "
            f"another METHOD: on a square grid of points, {alike} gives the same links."
        )
    pairs = touching_pairs(rule.polygons, rule.name == "rook", progress, rule.touching)
    place = sites.locations.of_site
    pairs = pairs[(place[pairs[:, 0]] != place[pairs[:, 1]])]
    if not len(pairs):
        raise InputError(
            f"No two polygons touch, so a {rule.name} network has no links. Raise SNAP, or set METHOD to gabriel."
        )
    return _Links(pairs)


RULES: dict[str, _Builder] = {
    "gabriel": _geometric(triangulation.gabriel),
    "delaunay": _geometric(triangulation.delaunay),
    "relative-neighbourhood": _geometric(triangulation.relative_neighbourhood),
    "spanning-tree": _geometric(triangulation.spanning_tree),
    "distance-band": _distance_band,
    "nearest-neighbours": _nearest_neighbours,
    "chain": _sequence,
    "loop": _sequence,
    "queen": _contiguity,
    "rook": _contiguity,
}
