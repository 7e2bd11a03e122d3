"""Neighbours among polygons. The only module that uses shapely, and only what 1.7 and 2.x have in common."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..runtime.arrays import flatten_hits
from ..runtime.libraries import Deferred, spatial
from ..runtime.progress import Progress, silent, tracked
from ..space.graphs import unordered

_wkb = Deferred("shapely.wkb")
_geometry = Deferred("shapely.geometry")
_prepared = Deferred("shapely.prepared")

# Borders this close, as a share of a typical polygon's size, touch: generated grids rarely meet exactly.
_TOUCHING = 1e-6


def touching_pairs(polygons: Sequence[bytes], along_an_edge: bool, progress: Progress = silent) -> np.ndarray:
    """Pairs of polygons (given as WKB) that share a point (queen), or a stretch of border (rook), or overlap."""
    shapes = [_wkb.loads(polygon) for polygon in tracked(polygons, len(polygons), lambda _: progress(0.0))]
    boxes = np.array([shape.bounds for shape in shapes])
    gap = _TOUCHING * float(np.median(np.hypot(*(boxes[:, 2:] - boxes[:, :2]).T)))
    candidates = _overlapping_boxes(boxes + np.array([-gap, -gap, gap, gap]))
    touches = np.zeros(len(candidates), bool)
    current = -1
    grown = None
    quick = None
    for index, (first, second) in enumerate(tracked(candidates.tolist(), len(candidates), progress, every=16)):
        if first != current:
            current = first
            grown = shapes[first].buffer(gap, 2)
            quick = _prepared.prep(grown)
        touches[index] = _touch(grown, quick, shapes[second], 1000 * gap if along_an_edge else None)
    return candidates[touches]


def containing_polygon(polygons: Sequence[bytes], points: np.ndarray, progress: Progress = silent) -> np.ndarray:
    """For each point the polygon that holds it, or -1 if none does or several do."""
    shapes = [_wkb.loads(polygon) for polygon in polygons]
    boxes = np.array([shape.bounds for shape in shapes])
    holder = np.full(len(points), -1)
    for index, point in enumerate(tracked(points, len(points), progress)):
        near = np.flatnonzero(((boxes[:, :2] <= point) & (point <= boxes[:, 2:])).all(axis=1))
        inside = [number for number in near if shapes[number].contains(_geometry.Point(*point))]
        if len(inside) == 1:
            holder[index] = inside[0]
    return holder


def _touch(grown: Any, quick: Any, other: Any, least_outline: float | None) -> bool:
    if not quick.intersects(other):
        return False
    return least_outline is None or grown.intersection(other).length > least_outline


def _overlapping_boxes(boxes: np.ndarray) -> np.ndarray:
    centres = (boxes[:, :2] + boxes[:, 2:]) / 2
    sizes = (boxes[:, 2:] - boxes[:, :2]).max(axis=1)
    # Of two overlapping boxes, the larger finds the smaller's centre within its own size.
    first, second = flatten_hits(spatial.cKDTree(centres).query_ball_point(centres, sizes, p=np.inf))
    overlap = ((boxes[first, :2] <= boxes[second, 2:]) & (boxes[second, :2] <= boxes[first, 2:])).all(axis=1)
    return unordered(np.column_stack([first, second])[overlap])
