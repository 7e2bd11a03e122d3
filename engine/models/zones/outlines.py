"""The zones as multipolygons, in WKB. Zones are numbered from 1, and 0 is outside them all."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...runtime.arrays import members
from ...runtime.libraries import Deferred, spatial
from ...runtime.progress import Progress, interruptibly, silent
from ...space.grid import Grid
from ...space.sites import Sites

_geometry = Deferred("shapely.geometry")
_ops = Deferred("shapely.ops")
_wkb = Deferred("shapely.wkb")


def around_cells(grid: Grid, zone: np.ndarray, progress: Progress = silent) -> list[bytes]:
    """The outlines of the cells of each zone. `zone` has a value for each of the grid's wanted cells."""
    image = np.zeros((grid.rows + 2, grid.columns + 2), int)
    image[1:-1, 1:-1][grid.is_wanted] = zone
    upright = np.argwhere(image[1:-1, 1:] != image[1:-1, :-1])
    level = np.argwhere(image[1:, 1:-1] != image[:-1, 1:-1])
    corners = np.vstack([np.stack([upright, upright + [1, 0]], axis=1), np.stack([level, level + [0, 1]], axis=1)])
    sides = corners[:, :, ::-1] * [grid.cell, -grid.cell] + [grid.left, grid.top]

    def zone_at(x: float, y: float) -> int:
        return int(image[int((grid.top - y) / grid.cell) + 1, int((x - grid.left) / grid.cell) + 1])

    return interruptibly(lambda: [_as_wkb(parts) for parts in _faces(sides, zone_at, int(zone.max()))], progress)


def around_sites(sites: Sites, zone: np.ndarray, progress: Progress = silent) -> list[bytes]:
    """The land nearest to each zone's sites (Voronoi cells), to half their spacing beyond the outermost sites."""
    places = sites.locations.sites
    centre = places.xy.mean(axis=0)
    # Four far points close the outer cells.
    far = 4 * places.extent * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    points = np.vstack([places.xy - centre, far])
    labels = np.zeros(len(points), int)
    labels[sites.locations.of_site] = zone
    margin = float(np.median(places.tree.query(places.xy, 2)[0][:, 1])) / 2

    def outlines() -> list[bytes]:
        diagram = spatial.Voronoi(points)
        is_border = np.diff(labels[diagram.ridge_points], axis=1)[:, 0] != 0
        sides = diagram.vertices[np.array(diagram.ridge_vertices)[is_border]] + centre
        area = _geometry.LineString(places.xy.tolist()).convex_hull.buffer(margin, 4)
        faces = _faces(sides, lambda x, y: labels[places.tree.query([x, y])[1]], int(zone.max()))
        return [_as_wkb([face.buffer(0).intersection(area) for face in parts]) for parts in faces]

    return interruptibly(outlines, progress)


def dissolved(polygons: Sequence[bytes], zone: np.ndarray, progress: Progress = silent) -> list[bytes]:
    """The union of the polygons of each zone."""

    def unions() -> list[bytes]:
        groups = members(zone - 1, int(zone.max()))
        return [_as_wkb([_ops.unary_union([_wkb.loads(polygons[row]) for row in rows])]) for rows in groups]

    return interruptibly(unions, progress)


def _faces(sides: np.ndarray, zone_at: Callable[[float, float], int], count: int) -> list[list[Any]]:
    """For each zone, the polygons that the sides, shape (m, 2, 2), enclose."""
    faces: list[list[Any]] = [[] for _ in range(count + 1)]
    for face in _ops.polygonize([_geometry.LineString(side) for side in sides.tolist()]):
        inside = face.representative_point()
        faces[zone_at(inside.x, inside.y)].append(face)
    return faces[1:]


def _as_wkb(shapes: Sequence[Any]) -> bytes:
    parts = [part for shape in shapes for part in getattr(shape, "geoms", [shape])]
    return bytes(_geometry.MultiPolygon([part for part in parts if part.area > 0]).wkb)
