"""Putting sites on a river."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...runtime.errors import InputError
from ...runtime.libraries import pd
from ...runtime.notes import Note, counted, listed, rounded_up, warning
from ...runtime.progress import Progress, interruptibly, silent, stage
from ...space.graphs import connected_pieces
from ...space.sites import Sites
from ...space.surfaces import measured
from ..pieces import describe_pieces
from .course import Watercourse, between_sites, leads_somewhere, whole_course
from .doubts import has_known_flow
from .drainage import length_upstream
from .landmarks import near_another_branch, span
from .problems import Problem, places, problems_at
from .river import River
from .segments import ADDED, Feet, Segments


@dataclass(frozen=True, eq=False)
class StreamNames:
    """A name or id for each site and for each river line; None where there is none."""

    of_site: Sequence[str | None]
    of_line: Sequence[str | None]


@dataclass(frozen=True, eq=False)
class RiverSites:
    """Sites on a river.

    Attributes:
        is_kept, moved: for each site that was given, whether it is in use and how far it was from the river.
        sites: the n that were kept, at their places on the lines. The other attributes follow these.
        segment: the one that each site is on, shape (n,).
        whole, course: all of the river, and the part that joins the sites to each other and to their mouths.
    """

    river: River
    is_kept: np.ndarray
    moved: np.ndarray
    sites: Sites
    segment: np.ndarray
    whole: Watercourse
    problems: tuple[Problem, ...]
    notes: tuple[Note, ...]

    @cached_property
    def course(self) -> Watercourse:
        return between_sites(self.whole, np.isin(self.river.outlets, self.river.flow.given))

    @property
    def reach(self) -> np.ndarray:
        """The reach that each site is on."""
        return self.river.reaches.of_edge[self.segment]

    @property
    def catchment(self) -> np.ndarray:
        """The separate river that each site is on."""
        return self.river.catchment[self.river.segments.pairs[self.segment, 0]]

    @cached_property
    def has_direction(self) -> np.ndarray:
        """Marks the sites among which the flow is known for every pair."""
        return has_known_flow(self.course)

    @cached_property
    def length_upstream(self) -> np.ndarray:
        """The length of all the river that drains to each site, shape (n,)."""
        whole = self.whole
        return length_upstream(whole.size, whole.spot[whole.pairs], whole.length, whole.spot[whole.node_of_site])

    @cached_property
    def to_mouth(self) -> np.ndarray:
        """How far the water flows from each site to the mouth, shape (n,); NaN where the mouth is in doubt."""
        whole = self.whole
        mouth, distance = whole.mouths
        return np.where(np.isin(mouth, whole.spot[whole.pairs[whole.is_unknown]]), np.nan, distance)

    def only(self, is_wanted: np.ndarray) -> RiverSites:
        """Some of the sites, on the same river."""
        is_kept = self.is_kept.copy()
        is_kept[self.is_kept] = is_wanted
        whole = replace(self.whole, node_of_site=self.whole.node_of_site[is_wanted])
        return replace(
            self, is_kept=is_kept, sites=self.sites.take(is_wanted), segment=self.segment[is_wanted], whole=whole
        )


def snap_sites(
    river: River,
    sites: Sites,
    max_snap: float | None = None,
    progress: Progress = silent,
    names: StreamNames | None = None,
) -> RiverSites:
    """Move each site to the nearest point of the river, or of the lines that share its name.

    Those farther than `max_snap` are left out.
    """
    segments = river.segments
    feet = segments.nearest(sites.xy, stage(progress, 0, 0.3))
    notes: list[Note] = []
    is_named = np.zeros(len(sites), bool)
    if names is not None:
        feet, is_named, notes = _by_name(segments, sites, feet, names, max_snap, stage(progress, 0.3, 0.5))
    moved = feet.gap
    is_kept = moved <= (np.inf if max_snap is None else max_snap + segments.touching)
    if not is_kept.any() or np.median(moved[is_kept]) > span(segments) / 2:
        raise InputError(
            f"The sites are not on the river: sites {listed(sites.ids)} lie from "
            f"{measured(moved.min(), sites.surface)} to {measured(moved.max(), sites.surface)} from the nearest line. "
            "Check the CRS of both layers, that x and y are not swapped, and MAX_SNAP."
        )
    is_far, more = _far_sites(river, sites, moved, is_kept, max_snap)
    by_distance = is_kept & ~is_named
    more += _between_branches(segments, sites.take(by_distance), feet.take(by_distance), stage(progress, 0.5, 0.6))
    feet = feet.take(is_kept)
    placed = RiverSites(
        river=river,
        is_kept=is_kept,
        moved=moved,
        sites=Sites(segments.point_at(feet.segment, feet.fraction), sites.ids[is_kept], sites.surface),
        segment=feet.segment,
        whole=interruptibly(lambda: whole_course(river, feet), stage(progress, 0.6, 1)),
        problems=problems_at("far-site", sites.xy[is_far], moved[is_far]),
        notes=(),
    )
    return replace(placed, notes=(*notes, *more, *_separation_notes(placed)))


def _by_name(
    segments: Segments, sites: Sites, nearest: Feet, names: StreamNames, max_snap: float | None, progress: Progress
) -> tuple[Feet, np.ndarray, list[Note]]:
    """The feet on the lines that share each site's name, and which sites have one near enough."""
    labels = [name and name.casefold() for name in (*names.of_site, *names.of_line)]
    of_site, of_line = np.split(pd.factorize(np.array(labels, object))[0], [len(sites)])
    has_name = np.flatnonzero(of_site >= 0)
    of_segment = np.where(segments.line == ADDED, -1, of_line[segments.line])
    named = segments.nearest_among(sites.xy[has_name], of_site[has_name], of_segment, progress)
    site = has_name[named.point]
    limit = nearest.gap[site] + segments.chains.length.mean() if max_snap is None else max_snap + segments.touching
    is_near = named.gap <= limit
    if not is_near.any():
        raise InputError(
            "No site is near a line that shares its name or id. The sites have values such as "
            f"{listed(dict.fromkeys(filter(None, names.of_site)), 3) or 'none'}, and the lines "
            f"{listed(dict.fromkeys(filter(None, names.of_line)), 3) or 'none'}. Check SITE_NAME_FIELD and "
            "RIVER_NAME_FIELD."
        )
    site = site[is_near]
    chosen = np.arange(len(sites))
    chosen[site] = len(sites) + np.arange(len(site))
    feet = Feet.joined([nearest, named.take(is_near)]).take(chosen)
    elsewhere = sites.ids[feet.gap > nearest.gap + segments.touching]
    text = f"Snapped to a line of the same name or id: {counted(len(site), 'site')}."
    notes = [Note(f"{text} For {listed(elsewhere)}, that is not the nearest line." if len(elsewhere) else text)]
    if len(strays := sites.ids[np.setdiff1d(has_name, site)]):
        text = f"No line nearby shares the name or id of {counted(len(strays), 'site')} ({listed(strays)})."
        notes.append(warning(f"{text} They went to the nearest line."))
    return feet, chosen >= len(sites), notes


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


def _between_branches(segments: Segments, sites: Sites, feet: Feet, progress: Progress) -> list[Note]:
    torn = sites.ids[near_another_branch(segments, sites.xy, feet, progress)]
    text = (
        f"Another branch of the river is almost as near for {counted(len(torn), 'site')} ({listed(torn)}). The branch "
        "decides distances and what is upstream: check the snapped sites of 'River network'. Move each site clearly "
        "onto its own stream, or name that stream with SITE_NAME_FIELD and RIVER_NAME_FIELD."
    )
    return [warning(text)] if len(torn) else []


def _separation_notes(placed: RiverSites) -> list[Note]:
    """Warn if the sites are on separate rivers. A wider tolerance is advised only for gaps that part sites."""
    river = placed.river
    sampled = np.unique(placed.catchment)
    if len(sampled) == 1:
        return []
    text = f"The sites are on {len(sampled)} separate rivers, with no route between them: "
    notes = [warning(f"{text}{describe_pieces(placed.catchment, placed.sites.ids)}.")]
    ends = river.catchment[river.gaps.pairs]
    parts_sites = leads_somewhere(river.catchment_count, ends, sampled)
    if parts_sites.any():
        width = river.gaps.width[parts_sites]
        gaps = problems_at("gap", river.segments.xy[river.gaps.pairs[parts_sites, 0]], width)
        left = len(np.unique(connected_pieces(river.catchment_count, ends[parts_sites])[sampled]))
        notes.append(
            warning(
                f"{counted(len(gaps), 'gap')} too wide for the tolerance may be breaking the river apart, at "
                f"{places(gaps)}. A TOLERANCE of {measured(rounded_up(width.max(), 2), placed.sites.surface)} would "
                f"put the sites on {counted(left, 'river')}; the problems layer of 'River network' shows each gap."
            )
        )
    return notes
