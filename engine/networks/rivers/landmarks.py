"""Putting outlets, barriers and weights on a river's segments."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...runtime.errors import InputError
from ...runtime.notes import Note, counted, listed, warning
from ...runtime.progress import Progress, silent
from ...space.graphs import nearest_source
from ...space.surfaces import measured
from .segments import ADDED, Feet, Segments

_FARTHEST_BARRIER = 0.25  # of the mean reach
_POSITION_ERROR = 1e-3  # of the mean reach
_ALMOST_AS_NEAR = 1.25


@dataclass(frozen=True, eq=False)
class Barriers:
    """Weirs, dams, culverts and falls.

    Attributes:
        xy: shape (b, 2).
        passability: the share that gets past each, from 0 to 1.
        rows: what messages call each.
    """

    xy: np.ndarray
    passability: np.ndarray
    rows: np.ndarray


def span(segments: Segments) -> float:
    """The diagonal of the box around the river."""
    return float(np.linalg.norm(np.ptp(segments.surface.embed(segments.xy), axis=0)))


def near_another_branch(segments: Segments, xy: np.ndarray, feet: Feet, progress: Progress = silent) -> np.ndarray:
    """The points that a small error of position would put on another branch. One right at a junction is on all."""
    chains = segments.chains
    near = segments.near(xy, _ALMOST_AS_NEAR * feet.gap + _POSITION_ERROR * chains.length.mean(), progress)
    near = near.take(chains.of_edge[near.segment] != chains.of_edge[feet.segment[near.point]])
    own = feet.take(near.point)
    apart = segments.surface.distance(*(segments.point_at(foot.segment, foot.fraction) for foot in (own, near)))
    return np.unique(near.point[apart > segments.touching])


def with_outlets(
    segments: Segments, outlets: np.ndarray | None, tolerance: float, max_snap: float | None, notes: list[Note]
) -> tuple[Segments, np.ndarray]:
    """Cut at the outlets, and give their nodes. One within the tolerance of a junction or a line's end is put there."""
    if outlets is None or not len(outlets):
        return segments, np.empty(0, int)
    feet = segments.nearest(outlets)
    farthest = measured(feet.gap.max(), segments.surface)
    is_far = feet.gap > (span(segments) / 2 if max_snap is None else max_snap) + segments.touching
    if is_far.any():
        raise InputError(
            f"Outlets {listed(np.flatnonzero(is_far) + 1)} are up to {farthest} from the nearest river line. Move them "
            "onto the river or raise MAX_SNAP, and check the CRS of OUTLETS and that x and y are not swapped."
        )
    text = f"{counted(len(feet.gap), 'outlet')} snapped to the river, moving at most {farthest}."
    notes.append(Note(text, is_warning=bool(feet.gap.max() > segments.chains.length.mean() / 4)))
    cut, node = segments.split(feet.segment, feet.fraction)
    ends = segments.chains.pairs[segments.chains.of_edge[feet.segment]]
    gaps = np.column_stack([segments.surface.distance(cut.xy[node], cut.xy[side]) for side in ends.T])
    nearest_end = ends[np.arange(len(ends)), gaps.argmin(axis=1)]
    return cut, np.unique(np.where(gaps.min(axis=1) <= tolerance, nearest_end, node))


def with_barriers(
    segments: Segments, barriers: Barriers | None, max_snap: float | None, notes: list[Note]
) -> tuple[Segments, Barriers | None, np.ndarray]:
    """Cut at the barriers. Also gives those that are on the river, and the passability of every node.

    A register of barriers covers streams that the lines do not, so one that is far from every line is left out.
    """
    if barriers is None:
        return segments, None, np.ones(len(segments.xy))
    surface = segments.surface
    feet = segments.nearest(barriers.xy)
    limit = _FARTHEST_BARRIER * segments.chains.length.mean() if max_snap is None else max_snap
    is_near = feet.gap <= limit + segments.touching
    if not is_near.any():
        raise InputError(
            f"No barrier is on the river: the nearest is {measured(feet.gap.min(), surface)} from a line. Check the "
            "CRS of BARRIERS and that x and y are not swapped, or raise MAX_SNAP."
        )
    if not is_near.all():
        notes.append(
            warning(
                f"Left out for lying more than {measured(limit, surface)} from the river: "
                f"{counted(int((~is_near).sum()), 'barrier')} (rows {listed(barriers.rows[~is_near])}). If they "
                "belong to it, move them onto their streams or raise MAX_SNAP."
            )
        )
    feet = feet.take(is_near)
    farthest = measured(round(feet.gap.max(), 6), surface)
    notes.append(Note(f"{counted(len(feet.gap), 'barrier')} snapped to the river, moving at most {farthest}."))
    rows = barriers.rows[is_near]
    if len(torn := rows[near_another_branch(segments, barriers.xy[is_near], feet)]):
        notes.append(
            warning(
                f"Another branch of the river is almost as near for {counted(len(torn), 'barrier')} (rows "
                f"{listed(torn)}). The branch decides which sites are cut off: move each clearly onto its own stream."
            )
        )
    cut, node = segments.split(feet.segment, feet.fraction)
    if len(repeated := rows[(np.bincount(node)[node] > 1) & (barriers.passability[is_near] % 1 > 0)]):
        notes.append(
            warning(
                f"Some barriers stand at the same place as another (rows {listed(repeated)}), so their passabilities "
                "were multiplied. If one barrier is listed twice, delete the copy."
            )
        )
    passability = np.ones(len(cut.xy))
    np.multiply.at(passability, node, barriers.passability[is_near])
    return cut, Barriers(cut.xy[node], barriers.passability[is_near], rows), passability


def segment_weights(segments: Segments, of_line: np.ndarray | None, notes: list[Note]) -> np.ndarray | None:
    """Each segment's weight. One that has none, such as a closed gap, takes that of the nearest by water."""
    if of_line is None:
        return None
    weight = np.where(segments.line == ADDED, np.nan, of_line[segments.line])
    is_missing = np.isnan(weight)
    if not is_missing.any():
        return weight
    if lines := len(np.unique(segments.line[is_missing & (segments.line != ADDED)])):
        notes.append(warning(f"{counted(lines, 'line')} had no weight, and took that of the nearest line by water."))
    at_node = np.full(len(segments.xy) + 1, np.nan)
    np.fmax.at(at_node, segments.pairs[~is_missing], weight[~is_missing, None])
    at_node[-1] = np.nanmedian(of_line)  # for a river that has no weight at all
    sources = np.unique(segments.pairs[~is_missing])
    nearest = nearest_source(len(segments.xy), segments.pairs, segments.length, sources)[1].clip(-1)
    return np.where(is_missing, at_node[nearest[segments.pairs[:, 0]]], weight)
