"""Reading a network that was stored, and perhaps edited by hand, back onto its sites."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import members
from ..runtime.errors import InputError
from ..runtime.notes import Note, counted, listed, warning
from ..space.graphs import pair_keys
from ..space.sites import Sites
from ..space.surfaces import measured
from ..text.fields import as_label
from .network import ORIGIN, Network

UNMATCHED = -2

# An end drawn by eye belongs to a site if it is within this share of the way to that site's nearest neighbour.
_NEAR_ENOUGH = 0.05
_ON_THE_SITE = 1e-4


@dataclass(frozen=True, eq=False)
class Matches:
    """The sites at the ends of stored links.

    Attributes:
        pairs: site numbers, `ORIGIN` or `UNMATCHED`, shape (m, 2).
        row: the stored link behind each pair; one that ends on repeated sites may stand for several pairs.
    """

    pairs: np.ndarray
    row: np.ndarray
    notes: tuple[Note, ...] = ()


def match_by_id(ids: np.ndarray, named: Sequence[Sequence[object]], from_origin: np.ndarray) -> Matches:
    """Match (from_id, to_id) to the sites' ids. A from_id of 0 is the origin, unless a site has that id.

    >>> match_by_id(np.array([7, 8]), [["8", 7.0], [0, 8], [7, 9]], np.zeros(3, bool)).pairs.tolist()
    [[1, 0], [-1, 1], [0, -2]]
    """
    number = {as_label(name): site for site, name in enumerate(ids.tolist())}
    tail_number = {"0": ORIGIN, **number}
    found = [(tail_number.get(as_label(a), UNMATCHED), number.get(as_label(b), UNMATCHED)) for a, b in named]
    pairs = np.array(found, int).reshape(-1, 2)
    pairs[from_origin, 0] = ORIGIN
    return Matches(pairs, np.arange(len(pairs)))


def match_by_position(
    sites: Sites,
    ends: np.ndarray,
    named: Sequence[Sequence[object]],
    from_origin: np.ndarray,
    polygon_at: Callable[[np.ndarray], np.ndarray] | None = None,
    sites_are_a_subset: bool = False,
) -> Matches:
    """Match the ends of lines, shape (m, 2, 2), to sites.

    An end on repeated sites goes to all of them, unless the stored ids tell the copies apart.
    For sites that are areas, `polygon_at` gives the site that holds each point, or -1.
    """
    sites.require(2, "A network")
    places = sites.locations
    points = ends.reshape(-1, 2)
    tree = places.sites.tree
    is_drawn = np.isfinite(points).all(axis=1)
    gap = np.full(len(points), np.inf)
    place = np.zeros(len(points), int)
    gap[is_drawn], place[is_drawn] = tree.query(sites.surface.embed(points[is_drawn]))
    spacing = tree.query(tree.data, 2)[0][place, 1]
    is_site_end = ~np.column_stack([from_origin, np.zeros(len(ends), bool)]).ravel()
    # Among only some of the sites, an end beside one may be on another that is not in use. Links with ids were not
    # drawn by eye, so theirs get no allowance.
    is_exact = np.repeat([sites_are_a_subset and as_label(end) is not None for _, end in named], 2)
    place = np.where(gap <= np.where(is_exact, _ON_THE_SITE, _NEAR_ENOUGH) * spacing, place, UNMATCHED)
    if polygon_at is not None and (loose := is_site_end & is_drawn & (place == UNMATCHED)).any():
        holder = polygon_at(points[loose])
        place[loose] = np.where(holder >= 0, places.of_site[holder], UNMATCHED)
    moved = is_site_end & (place >= 0) & (gap > _ON_THE_SITE * spacing)
    notes: tuple[Note, ...] = ()
    if moved.any():
        text = f"{counted(int(moved.sum()), 'line end')} lay beside a site and not on it, by up to "
        notes = (Note(text + f"{measured(gap[moved].max(), sites.surface)}, and were matched to that site."),)
    joined = np.where(is_site_end, place, ORIGIN).reshape(-1, 2)
    return Matches(*_among_sites(joined, places.of_site, match_by_id(sites.ids, named, from_origin).pairs), notes)


def reconciled(by_id: Matches, by_position: Matches, has_ids: np.ndarray) -> Matches:
    """Ids decide where a link has them, and its ends where it was drawn by hand without any."""
    is_drawn = ~has_ids[by_position.row]
    pairs = np.vstack([by_id.pairs[has_ids], by_position.pairs[is_drawn]])
    same_sites = (np.sort(by_position.pairs, axis=1) == np.sort(by_id.pairs[by_position.row], axis=1)).all(axis=1)
    is_placed = ~is_drawn & (by_position.pairs != UNMATCHED).all(axis=1)
    notes = []
    if len(odd := np.setdiff1d(by_position.row[is_placed], by_position.row[same_sites]) + 1):
        notes.append(
            warning(
                f"For {counted(len(odd), 'link')} (rows {listed(odd)}) from_id and to_id name other sites than the "
                "line joins. The ids were used. If the network was built without this ID_FIELD, leave ID_FIELD empty."
            )
        )
    is_turned = same_sites & is_placed & (by_position.pairs[:, 0] != by_id.pairs[by_position.row, 0])
    if len(turned := np.unique(by_position.row[is_turned]) + 1):
        notes.append(
            warning(
                f"Some lines are drawn from to_id to from_id (rows {listed(turned)}). The ids were used: to reverse a "
                "link, swap its ids, or leave ID_FIELD empty."
            )
        )
    if not has_ids.all():
        notes.append(Note(f"Links without ids were matched by their end points: {int((~has_ids).sum()):,}."))
    return Matches(pairs, np.r_[by_id.row[has_ids], by_position.row[is_drawn]], tuple(notes))


def _among_sites(place: np.ndarray, place_of_site: np.ndarray, by_id: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    copies = members(place_of_site, place_of_site.max() + 1)
    is_shared = (place >= 0) & (np.bincount(place_of_site)[np.maximum(place, 0)] > 1)
    has_id = (place >= 0) & (by_id >= 0)
    ids_agree = (place_of_site[by_id[has_id]] == place[has_id]).all()
    site = np.where(place >= 0, np.array([group[0] for group in copies])[np.maximum(place, 0)], place)
    ids_tell_copies_apart = len(np.unique(by_id[has_id])) > len(np.unique(place[has_id]))
    if ids_agree and ids_tell_copies_apart:
        site = np.where(has_id, by_id, site)
        is_shared = is_shared & ~has_id
    single = np.flatnonzero(~is_shared.any(axis=1))
    spread = [
        (start, end, row)
        for row in np.flatnonzero(is_shared.any(axis=1))
        for start in (copies[place[row, 0]] if is_shared[row, 0] else site[row, :1])
        for end in (copies[place[row, 1]] if is_shared[row, 1] else site[row, 1:])
    ]
    table = np.vstack([np.column_stack([site[single], single]), np.array(spread, int).reshape(-1, 3)])
    return table[:, :2], table[:, 2]


def matched_network(
    size: int, matches: Matches, distance: np.ndarray, weight: np.ndarray, sites_are_a_subset: bool
) -> Network:
    """The network of the matched links. `distance` and `weight` have a value, or NaN, for each stored link.

    A link that ends at no site is a mistake, unless some sites were left out on purpose.
    """
    if (weight < 0).any():
        rows = np.flatnonzero(weight < 0) + 1
        raise InputError(f"The network has negative weights, in rows {listed(rows)}. Weights must be 0 or more.")
    notes = list(matches.notes)
    is_lost = (matches.pairs == UNMATCHED).any(axis=1)
    if len(lost := np.unique(matches.row[is_lost]) + 1):
        text = f"{len(lost):,} of the network's {counted(len(weight), 'link')} end at no site (rows {listed(lost)})."
        if not sites_are_a_subset or is_lost.all():
            raise InputError(
                f"{text} Build the network from these same sites, with the same ID_FIELD if any, and snap the ends "
                "of lines drawn by hand to their sites."
            )
        notes.append(warning(f"{text} They were dropped, as only some of the sites are in use."))
    is_loop = (matches.pairs[:, 0] == matches.pairs[:, 1]) & ~is_lost
    if is_loop.any():
        notes.append(warning(f"Links from a site to itself were dropped (rows {listed(matches.row[is_loop] + 1)})."))
    pairs = matches.pairs[~is_lost & ~is_loop]
    row = matches.row[~is_lost & ~is_loop]
    if np.isnan(weight[row]).any() and not np.isnan(weight).all():
        blank = np.unique(row[np.isnan(weight[row])]) + 1
        notes.append(warning(f"Links without a weight were given weight 1 (rows {listed(blank)})."))
    weight = np.nan_to_num(weight, nan=1.0)
    first = _first_of_repeats(pairs, row, weight)
    if repeats := len(np.setdiff1d(row, row[first])):
        notes.append(Note(f"Links that repeat another were counted once: {repeats:,}."))
    network = Network(size, pairs[first], distance[row[first]], weight[row[first]], tuple(notes))
    if not len(network.between_nodes.pairs):
        raise InputError("The network has no link of positive weight between two sites. Check its 'weight' field.")
    return network


def _first_of_repeats(pairs: np.ndarray, row: np.ndarray, weight: np.ndarray) -> np.ndarray:
    key = pair_keys(pairs + 1, pairs.max(initial=0) + 2)
    _, first, which = np.unique(key, return_index=True, return_inverse=True)
    clash = np.flatnonzero(~np.isclose(weight[row], weight[row[first[which]]], rtol=1e-9, atol=0))
    if len(clash):
        raise InputError(
            f"Rows {row[first[which[clash[0]]]] + 1} and {row[clash[0]] + 1} of the network link the same two sites "
            "with different weights. Delete one of them."
        )
    return np.sort(first)
