"""Neighbours among polygons. It uses only what shapely 1.7 and 2.x have in common."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..runtime.arrays import flatten_hits
from ..runtime.libraries import Deferred, spatial
from ..runtime.progress import Progress, silent, tracked
from ..space.graphs import unordered

_wkb = Deferred("shapely.wkb")
_geometry = Deferred("shapely.geometry")
_prepared = Deferred("shapely.prepared")
_affinity = Deferred("shapely.affinity")

# Lengths as shares of the size of the smaller polygon.
_TOUCHING = 1e-6  # generated grids rarely meet exactly
_WIDEST_ROUNDING = 2e-3
_SHORTEST_BORDER = 5e-4


@dataclass(frozen=True)
class Touching:
    """When polygons touch.

    Attributes:
        snap: the widest gap, in true lengths. By default it is what the rounding of the coordinates can leave.
        scale: the true length of one unit of x and of y.
        period: the width of the world in x, if the coordinates go round it.
    """

    snap: float | None = None
    scale: tuple[float, float] = (1.0, 1.0)
    period: float | None = None


def touching_pairs(
    polygons: Sequence[bytes], along_an_edge: bool, progress: Progress = silent, touching: Touching | None = None
) -> np.ndarray:
    """Pairs of polygons (given as WKB) that share a point (queen), or a stretch of border (rook), or overlap."""
    touching = touching or Touching()
    shapes = [_wkb.loads(polygon) for polygon in tracked(polygons, len(polygons), lambda _: progress(0.0))]
    rounding = 1.5 * _rounding_step(shapes) * max(touching.scale)
    owner = np.arange(len(shapes))
    if touching.period:
        shapes, owner = _across_the_date_line(shapes, touching.period)
    if touching.scale != (1.0, 1.0):
        shapes = [_affinity.scale(shape, *touching.scale, origin=(0, 0)) for shape in shapes]
    boxes = np.array([shape.bounds for shape in shapes])
    size = np.hypot(*(boxes[:, 2:] - boxes[:, :2]).T)
    gap = np.maximum(_TOUCHING * size, np.minimum(rounding, _WIDEST_ROUNDING * size))
    if touching.snap is not None:
        gap = touching.snap + _TOUCHING * size
    candidates = _overlapping_boxes(boxes + gap[:, None] * [-1, -1, 1, 1])
    # The smaller of each pair comes first, and sets the lengths.
    candidates = np.where(np.diff(size[candidates]) < 0, candidates[:, ::-1], candidates)
    candidates = candidates[np.argsort(candidates[:, 0], kind="stable")]
    shortest = np.maximum(_SHORTEST_BORDER * size, 3 * gap)
    touches = np.zeros(len(candidates), bool)
    current = -1
    for index, (small, large) in enumerate(tracked(candidates.tolist(), len(candidates), progress, every=16)):
        if small != current:
            current = small
            grown = shapes[small].buffer(gap[small], 8)
            quick = _prepared.prep(grown)
        touches[index] = quick.intersects(shapes[large]) and (
            not along_an_edge
            or grown.intersection(shapes[large].boundary).length > shortest[small]
            or shapes[large].contains(shapes[small].representative_point())
        )
    return unordered(owner[candidates[touches]])


def _parts(shape: Any) -> list[Any]:
    """The plain polygons in a shape."""
    if hasattr(shape, "geoms"):
        return [part for member in shape.geoms for part in _parts(member)]
    return [shape] if shape.geom_type == "Polygon" and not shape.is_empty else []


def _rounding_step(shapes: list[Any]) -> float:
    """The last decimal place that the coordinates use, or 0 if they are not rounded."""
    some = [
        np.array(part.exterior.coords)[:50] for shape in shapes[:: len(shapes) // 200 + 1] for part in _parts(shape)
    ]
    values = np.vstack([np.empty((0, 2)), *some])
    noise = 8 * np.spacing(np.abs(values).max(initial=1.0))
    return next((10.0**-places for places in range(8) if (abs(values - values.round(places)) <= noise).all()), 0.0)


def _across_the_date_line(shapes: list[Any], period: float) -> tuple[list[Any], np.ndarray]:
    """The parts of the shapes, those at the western edge also one turn to the east; and the shape of each."""

    def unwrapped(part: Any) -> Any:
        """A polygon that crosses the date line, without the jump in its rings. One round a pole stays as it is."""
        rings = [np.array(ring.coords) for ring in (part.exterior, *part.interiors)]
        for ring in rings:
            steps = np.diff(ring[:, 0])
            turns = np.r_[0, np.cumsum(np.where(abs(steps) < period, np.round(steps / period), 0))]
            if not turns[-1]:
                ring[:, 0] -= period * turns
        return _geometry.Polygon(rings[0], rings[1:]).buffer(0)

    boxes = np.array([shape.bounds for shape in shapes])
    if boxes[:, 2].max() - boxes[:, 0].min() <= period / 2:
        return shapes, np.arange(len(shapes))
    parts = [
        (number, unwrapped(part) if part.bounds[2] - part.bounds[0] > period / 2 else part)
        for number, shape in enumerate(shapes)
        for part in _parts(shape)
    ]
    edge = max(part.bounds[2] for _, part in parts) - 0.99 * period
    parts += [(number, _affinity.translate(part, period)) for number, part in parts if part.bounds[0] <= edge]
    return [part for _, part in parts], np.array([number for number, _ in parts])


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


def _overlapping_boxes(boxes: np.ndarray) -> np.ndarray:
    centres = (boxes[:, :2] + boxes[:, 2:]) / 2
    sizes = (boxes[:, 2:] - boxes[:, :2]).max(axis=1)
    # Of two overlapping boxes, the larger finds the smaller's centre within its own size.
    first, second = flatten_hits(spatial.cKDTree(centres).query_ball_point(centres, sizes, p=np.inf))
    overlap = ((boxes[first, :2] <= boxes[second, 2:]) & (boxes[second, :2] <= boxes[first, 2:])).all(axis=1)
    return unordered(np.column_stack([first, second])[overlap])
