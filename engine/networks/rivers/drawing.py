"""From lines to segments, and making junctions where a line ends on another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import distinct_points
from ...runtime.errors import InputError
from ...runtime.progress import Progress, silent
from ...space.surfaces import Surface
from .segments import UNLINKED, Segments


@dataclass(frozen=True, eq=False)
class Drawing:
    """Lines as segments.

    Attributes:
        ends_of_line: each line's first and last node, shape (lines, 2); -1 for a line of no length.
        mid_line_ends: the nodes at which a line ends that are also a vertex inside a line.
        repeats: how many segments were drawn more than once.
    """

    segments: Segments
    ends_of_line: np.ndarray
    mid_line_ends: np.ndarray
    repeats: int


def read_drawing(
    lines: Sequence[np.ndarray], surface: Surface, reach: np.ndarray | None = None, named: np.ndarray | None = None
) -> Drawing:
    """Break lines into segments. Lines meet wherever they share a vertex, unless fields tell how they connect.

    Then `reach` is as in `Segments`, and `named` numbers each line's upper and lower node, shape (lines, 2).
    """
    sizes = np.array([len(line) for line in lines], int)
    vertices = np.vstack([np.empty((0, 2)), *lines])
    if not np.isfinite(vertices).all():
        raise InputError("Some river vertices have no finite coordinates. Check the CRS of RIVERS, and its geometries.")
    xy, node = distinct_points(vertices)
    line = np.repeat(np.arange(len(lines)), sizes)
    inside = np.flatnonzero((line[1:] == line[:-1]) & (node[1:] != node[:-1]))
    if not len(inside):
        raise InputError("RIVERS holds no line of any length. Choose the layer of river lines, and check its filter.")
    pairs = np.column_stack([node[inside], node[inside + 1]])
    line = line[inside]
    goes_on = np.diff(line) == 0
    is_end = np.column_stack([np.r_[True, ~goes_on], np.r_[~goes_on, True]])
    if reach is not None and named is not None:
        # Vertices are one node only if they are the same named node, or lie inside the same reach.
        tag = np.where(is_end & (named[line] >= 0), named[line] + reach.max() + 1, reach[line, None])
        tag[reach[line] == UNLINKED] = UNLINKED
        tagged, number = distinct_points(np.column_stack([pairs.ravel(), tag.ravel()]))
        xy = xy[tagged[:, 0]]
        pairs = number.reshape(-1, 2)
    segments = Segments(xy, pairs, line, np.ones(len(pairs), bool), surface, reach).without_repeats()
    ends = np.full((len(lines), 2), -1)
    ends[line[is_end[:, 0]]] = np.column_stack([pairs[is_end[:, 0], 0], pairs[is_end[:, 1], 1]])
    return Drawing(segments, ends, np.intersect1d(ends, pairs[~is_end]), len(pairs) - len(segments.pairs))


def join_touching(drawing: Drawing, progress: Progress = silent) -> tuple[Segments, int]:
    """Make a junction wherever a line ends exactly on another, and count those in the middle of a line."""
    segments = drawing.segments
    if segments.is_linked.all():
        return segments, 0
    ends = np.intersect1d(drawing.ends_of_line, np.flatnonzero(segments.degree))
    feet = segments.near(segments.xy[ends], 0.0, progress, own_nodes=ends)
    feet = feet.take(segments.may_meet(segments.segment_at[ends[feet.point]], feet.segment))
    cut, node = segments.split(feet.segment, feet.fraction)
    on_a_stem = np.union1d(drawing.mid_line_ends, ends[feet.point[~np.isin(node, ends)]])
    return cut.fused(np.column_stack([ends[feet.point], node]))[0] if len(node) else segments, len(on_a_stem)
