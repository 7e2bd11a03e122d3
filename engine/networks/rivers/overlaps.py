"""Making one reach of lines that run along each other, whatever their vertices."""

from __future__ import annotations

import numpy as np

from ...runtime.progress import Progress, silent
from ...space.sites import pairs_of_copies
from ...space.surfaces import displacement
from .segments import Feet, Segments


def merge_overlaps(segments: Segments, width: float, progress: Progress = silent) -> tuple[Segments, float]:
    """Give overlapping lines each other's vertices, and keep each segment once. Also gives the length saved.

    Lines overlap where they stay within `width` of each other for more than twice that. Lines that cross do not.
    """
    width = max(width, segments.touching)
    vertices = np.flatnonzero(segments.degree)
    feet = segments.near(segments.xy[vertices], width, progress, own_nodes=vertices)
    feet = feet.take(_run_along(segments, vertices[feet.point], feet, width))
    if not len(feet.point):
        return segments, 0.0
    along = feet.fraction * segments.length[feet.segment]
    is_at_an_end = np.minimum(along, segments.length[feet.segment] - along) <= width
    cut, node = segments.split(feet.segment, np.where(is_at_an_end, feet.fraction.round(), feet.fraction))
    merged = cut.fused(np.column_stack([vertices[feet.point], node]))[0]
    return merged, float(segments.length.sum() - merged.length.sum())


def _run_along(segments: Segments, vertex: np.ndarray, feet: Feet, width: float) -> np.ndarray:
    """The feet whose segment runs along one of the segments that end at their vertex."""
    ends = segments.pairs.ravel()
    count = len(segments.xy)
    wanted = np.column_stack([np.arange(len(vertex)) + count, vertex])
    foot, end = pairs_of_copies(wanted, np.r_[ends, np.arange(len(vertex)) + count])[0].T
    foot = foot - len(ends)
    other = feet.segment[foot]

    # Coordinates as complex numbers, turned so that the vertex is at 0 and its own segment ends on the real axis.
    here = segments.xy[vertex[foot]]
    own, start, stop = (
        displacement(here, segments.xy[nodes], segments.surface) @ [1, 1j]
        for nodes in (ends[end ^ 1], *segments.pairs[other].T)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        start, stop = np.array([start, stop]) * abs(own) / own
        shared = np.clip([start.real, stop.real], 0, abs(own))
        aside = start.imag + (shared - start.real) * (stop - start).imag / (stop - start).real
        runs_along = (abs(shared[1] - shared[0]) > 2 * width) & (abs(aside) <= width).all(axis=0)
    return np.unique(foot[runs_along & segments.may_meet(end // 2, other)])
