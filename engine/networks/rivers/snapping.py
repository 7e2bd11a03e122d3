"""Putting sites on a river, and reducing the river to what joins them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...runtime.errors import InputError
from ...runtime.notes import Note, counted, listed, warning
from ...runtime.progress import Progress, silent, stage
from ...space.graphs import connected_pieces, successors
from ...space.sites import Sites
from ...space.surfaces import measured
from ..pieces import describe_pieces
from .chains import changes_direction, degrees, find_chains
from .drainage import length_upstream
from .problems import Problem, problems_at
from .river import River, span
from .segments import Feet, Segments

_ALMOST_AS_NEAR = 1.25
_POSITION_ERROR = 1e-3  # of the mean reach


@dataclass(frozen=True, eq=False)
class Watercourse:
    """The part of a river that joins its sites and outlets, with a node only where something happens.

    Attributes:
        pairs, length: the edges, pointing downstream.
        spot: for each node, the node that stands for it in the flow; they differ only inside repaired junctions.
    """

    pairs: np.ndarray
    length: np.ndarray
    spot: np.ndarray
    node_of_site: np.ndarray
    outlets: np.ndarray

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.spot)


@dataclass(frozen=True, eq=False)
class RiverSites:
    """Sites on a river.

    Attributes:
        is_kept, moved: for each site that was given, whether it was within the limit and how far from the river.
        sites: those that were kept, at their places on the lines. The other attributes follow these.
    """

    river: River
    is_kept: np.ndarray
    moved: np.ndarray
    sites: Sites
    reach: np.ndarray
    catchment: np.ndarray
    course: Watercourse
    problems: tuple[Problem, ...]
    notes: tuple[Note, ...]

    @property
    def has_direction(self) -> np.ndarray:
        """Whether the flow is known on each site's river."""
        return np.isin(self.catchment, self.river.catchment[self.river.outlets])

    @cached_property
    def length_upstream(self) -> np.ndarray:
        """The length of all the river that drains to each site, shape (n,)."""
        segments = self.river.segments
        feet = segments.nearest(self.sites.xy)
        cut, node = segments.split(feet.segment, feet.fraction)
        chains = cut.chains_stopping_at(np.r_[node, changes_direction(len(cut.xy), cut.pairs)])
        nodes, pairs = np.unique(chains.pairs, return_inverse=True)
        return length_upstream(len(nodes), pairs.reshape(-1, 2), chains.length, np.searchsorted(nodes, node))


def snap_sites(river: River, sites: Sites, max_snap: float | None = None, progress: Progress = silent) -> RiverSites:
    """Move each site to the nearest point of the river. Those farther than `max_snap` are left out."""
    segments = river.segments
    feet = segments.nearest(sites.xy, stage(progress, 0, 0.5))
    moved = feet.gap
    is_kept = moved <= (np.inf if max_snap is None else max_snap + segments.touching)
    if not is_kept.any() or np.median(moved[is_kept]) > span(segments) / 2:
        raise InputError(
            f"The sites are not on the river: sites {listed(sites.ids)} lie from "
            f"{measured(moved.min(), sites.surface)} to {measured(moved.max(), sites.surface)} from the nearest line. "
            "Check the CRS of both layers, that x and y are not swapped, and MAX_SNAP."
        )
    is_far, notes = _far_sites(river, sites, moved, is_kept, max_snap)
    feet = feet.take(is_kept)
    snapped = Sites(segments.point_at(feet.segment, feet.fraction), sites.ids[is_kept], sites.surface)
    if len(torn := snapped.ids[_between_branches(segments, sites.xy[is_kept], feet, stage(progress, 0.5, 0.6))]):
        notes.append(
            warning(
                f"Another branch of the river is almost as near for {counted(len(torn), 'site')} ({listed(torn)}). "
                "The branch decides distances and what is upstream: check the snapped sites of 'River network', and "
                "move each site clearly onto its own stream."
            )
        )
    catchment = river.catchment[segments.pairs[feet.segment, 0]]
    if len(rivers := np.unique(catchment)) > 1:
        text = f"The sites are on {len(rivers)} separate rivers, with no route between them: "
        notes.append(warning(f"{text}{describe_pieces(catchment, snapped.ids)}."))
    cut, node = segments.split(feet.segment, feet.fraction)
    progress(0.6)
    two_way = segments.pairs[river.is_two_way]
    inside = np.column_stack([segments.pairs[feet.segment, 0], node])[river.is_two_way[feet.segment]]
    course = _reduced(cut.xy, cut.pairs, cut.length, np.vstack([two_way, inside]), node, river.outlets)
    problems = problems_at("far-site", sites.xy[is_far], moved[is_far])
    reach = river.reaches.of_edge[feet.segment]
    return RiverSites(river, is_kept, moved, snapped, reach, catchment, course, problems, tuple(notes))


def _far_sites(
    river: River, sites: Sites, moved: np.ndarray, is_kept: np.ndarray, max_snap: float | None
) -> tuple[np.ndarray, list[Note]]:
    typical = np.median(moved[is_kept])
    farthest = moved[is_kept].max()
    notes = [
        Note(
            f"Sites were snapped to the river by {measured(round(typical, 6), sites.surface)} (median), and at most "
            f"{measured(round(farthest, 6), sites.surface)}."
        )
    ]
    if max_snap is None:
        usual = max(10 * typical, river.tolerance, river.segments.touching)
        is_far = moved > min(usual, river.reaches.length.mean() / 2)
        fate = "moved unusually far to reach the river"
    else:
        is_far = ~is_kept
        fate = "left out for lying beyond MAX_SNAP"
    if is_far.any():
        far = np.flatnonzero(is_far)[np.argsort(-moved[is_far], kind="stable")]
        named = listed(f"{sites.ids[site]} ({measured(moved[site], sites.surface)})" for site in far)
        advice = "Check their coordinates, the CRS of both layers, and that x and y are not swapped."
        notes.append(warning(f"{counted(len(far), 'site')} {fate}: {named}. {advice}"))
    return is_far, notes


def _between_branches(segments: Segments, xy: np.ndarray, feet: Feet, progress: Progress) -> np.ndarray:
    """The points that a small error of position would put on another branch. One right at a junction is on all."""
    chains = segments.chains
    near = segments.near(xy, _ALMOST_AS_NEAR * feet.gap + _POSITION_ERROR * chains.length.mean(), progress)
    near = near.take(chains.of_edge[near.segment] != chains.of_edge[feet.segment[near.point]])
    own = feet.take(near.point)
    apart = segments.surface.distance(*(segments.point_at(foot.segment, foot.fraction) for foot in (own, near)))
    return np.unique(near.point[apart > segments.touching])


def _reduced(
    xy: np.ndarray, pairs: np.ndarray, length: np.ndarray, two_way: np.ndarray, sites: np.ndarray, outlets: np.ndarray
) -> Watercourse:
    count = len(xy)
    kept = np.r_[sites, outlets, two_way.ravel()]
    chains = find_chains(count, pairs, length, np.r_[kept, changes_direction(count, pairs)])
    nodes = np.unique(chains.pairs)
    # Numbered by position, so that nothing later depends on the order of the lines.
    nodes = nodes[np.lexsort((xy[nodes, 1].astype(np.float32), xy[nodes, 0].astype(np.float32)))]
    number = np.empty(count, int)
    number[nodes] = np.arange(len(nodes))
    pairs = number[chains.pairs]
    kept = number[kept]
    is_needed = _leads_somewhere(len(nodes), pairs, kept)
    pairs = pairs[is_needed]
    length = chains.length[is_needed]
    if len(pairs):
        chains = find_chains(len(nodes), pairs, length, np.r_[kept, changes_direction(len(nodes), pairs)])
        pairs = chains.pairs
        length = chains.length
    used = np.union1d(pairs, kept)
    number[nodes[used]] = np.arange(len(used))
    spot = connected_pieces(len(used), number[two_way])
    spot = np.unique(spot, return_index=True)[1][spot]
    return Watercourse(np.searchsorted(used, pairs), length, spot, number[sites], number[outlets])


def _leads_somewhere(count: int, pairs: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The edges that remain when the branches that hold no kept node are pruned."""
    degree = degrees(count, pairs)
    degree[kept] += count
    neighbours = successors(count, np.vstack([pairs, pairs[:, ::-1]]))
    remaining = degree.tolist()
    tips = np.flatnonzero(degree == 1).tolist()
    for tip in tips:
        for other in neighbours[tip]:
            remaining[other] -= 1
            if remaining[other] == 1:
                tips.append(other)
    return ~np.isin(pairs[:, 0], tips) & ~np.isin(pairs[:, 1], tips)
