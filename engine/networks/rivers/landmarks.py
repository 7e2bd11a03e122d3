"""Putting outlets, barriers and weights on a river's segments."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...runtime.errors import InputError
from ...runtime.notes import Note, counted, listed, warning
from ...space.graphs import nearest_source
from ...space.surfaces import measured
from .segments import ADDED, Segments

_FARTHEST_BARRIER = 0.25  # of the mean reach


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
    cut, node = segments.split(feet.segment, feet.fraction)
    passability = np.ones(len(cut.xy))
    np.multiply.at(passability, node, barriers.passability[is_near])
    return cut, Barriers(cut.xy[node], barriers.passability[is_near], barriers.rows[is_near]), passability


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
