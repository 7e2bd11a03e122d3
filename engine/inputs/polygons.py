"""The polygons of a layer as rings of vertices, measured as the sites are."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ..runtime.libraries import Deferred, np
from ..space.crs import Crs, Frame
from .site_layer import SiteLayer

_wkb = Deferred("shapely.wkb")


def parts_of(layer: SiteLayer, frame: Frame) -> list[list[list[np.ndarray]]]:
    """For each polygon in use, for each of its parts, the outline and the holes, in working coordinates."""
    polygons = [list(_parts(_wkb.loads(shape))) for shape in layer.polygons() or []]
    moved = iter(to_working([rings for parts in polygons for rings in parts], layer.crs, frame, layer.name))
    return [[next(moved) for _ in parts] for parts in polygons]


def to_working(parts: list[list[np.ndarray]], crs: Crs, frame: Frame, name: str) -> list[list[np.ndarray]]:
    """The rings of some parts of the layer `name`, which is in `crs`, in the frame's working coordinates."""
    rings = [ring for part in parts for ring in part]
    if not rings:
        return []
    if crs != frame.working_crs:  # long sides bend in another CRS
        rings = list(map(_densified, rings))
    vertices = frame.to_working(np.vstack(rings), crs, name)
    moved = iter(np.split(vertices, np.cumsum([len(ring) for ring in rings])[:-1]))
    return [[next(moved) for _ in part] for part in parts]


def _parts(shape: Any) -> Iterator[list[np.ndarray]]:
    if shape.geom_type == "Polygon" and not shape.is_empty:
        yield [np.array(ring.coords)[:, :2] for ring in (shape.exterior, *shape.interiors)]
    for member in getattr(shape, "geoms", ()):
        yield from _parts(member)


def _densified(ring: np.ndarray) -> np.ndarray:
    """With a vertex added at every hundredth of the way round."""
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(ring, axis=0).T))]
    places = np.union1d(along, np.linspace(0, along[-1], 101))
    return np.column_stack([np.interp(places, along, coordinate) for coordinate in ring.T])
