"""A data frame, or libpysal's weights, as the engine's table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely.validation import make_valid

from ..engine.inputs.table import NO_PLACE, Place, Table
from ..engine.runtime.errors import InputError
from ..engine.runtime.notes import listed
from ..engine.runtime.progress import Progress, tracked
from .geodesy import known
from .results import Result

_POLYGONS = ("Polygon", "MultiPolygon")
_LINES = ("LineString", "LinearRing", "MultiLineString")


class FrameTable(Table):
    """A DataFrame or GeoDataFrame. Its index holds its own ids."""

    def __init__(self, name: str, frame: pd.DataFrame) -> None:
        labels = frame.columns.map(str)
        if labels.has_duplicates:
            repeated = listed(labels[labels.duplicated()].unique())
            raise InputError(f"In the columns of {name}, {repeated} repeat. Give each its own name.")
        self.frame = frame
        self._shapes = getattr(frame, "geometry", None) if isinstance(frame, gpd.GeoDataFrame) else None
        self._positions = [position for position, kind in enumerate(frame.dtypes) if kind.name != "geometry"]
        self.name = name
        self.title = f"{type(frame).__name__} of {len(frame):,} rows"
        self.field_names = [labels[position] for position in self._positions]
        self.has_geometry = self._shapes is not None
        self.crs = None if self._shapes is None else known(self._shapes.crs)
        self.own_ids = frame.index.to_flat_index().to_numpy(object)

    def __len__(self) -> int:
        return len(self.frame)

    def column(self, index: int) -> list[object]:
        return _plain_values(self.frame.iloc[:, self._positions[index]])

    def row(self, row: int) -> list[object]:
        return _plain_values(self.frame.iloc[[row], self._positions].astype(object).iloc[0])

    def stored_as(self, index: int) -> str:
        kind = self.frame.dtypes.iloc[self._positions[index]]
        if kind.name == "category":
            return "classes"
        return "numbers" if pd.api.types.is_numeric_dtype(kind) else "text"

    def places(self, progress: Progress) -> Iterator[Place]:
        return map(_place_of, self._each_shape(progress))

    def lines(self, progress: Progress) -> list[list[np.ndarray]]:
        return [[_vertices(line) for line in _parts(shape, _LINES)] for shape in self._each_shape(progress)]

    def rings(self) -> list[list[np.ndarray]]:
        polygons = (polygon for shape in self.frame.geometry for polygon in _parts(shape, _POLYGONS))
        return [[_vertices(ring) for ring in (polygon.exterior, *polygon.interiors)] for polygon in polygons]

    def polygons(self, rows: Sequence[int], progress: Progress) -> list[bytes]:
        return [_valid(shape).wkb for shape in tracked(self.frame.geometry.iloc[list(rows)], len(rows), progress)]

    def _each_shape(self, progress: Progress) -> Iterator[Any]:
        return tracked(self.frame.geometry, len(self), progress)


def table_of(name: str, given: Any) -> Table:
    """The table for the argument `name`. An earlier result stands for its `output`."""
    if isinstance(given, Result):
        given = getattr(given, "output", given)
    if isinstance(given, gpd.GeoSeries):
        given = gpd.GeoDataFrame(geometry=given)
    if isinstance(given, pd.DataFrame):
        return FrameTable(name, given)
    if name != "NETWORK":
        raise InputError(f"{name} is a {type(given).__name__}. Give a GeoDataFrame, a DataFrame or the path of a file.")
    # Asking libpysal would mean importing it.
    if any(kind.__module__.startswith("libpysal.") and kind.__name__ in ("W", "Graph") for kind in type(given).mro()):
        return _weights_table(name, given)
    raise InputError(
        f"{name} is a {type(given).__name__}. Give the result of network(), a GeoDataFrame of lines, a table with "
        "from_id and to_id, or a libpysal W or Graph."
    )


def _weights_table(name: str, weights: Any) -> Table:
    """A row for each link. One that has no opposite gets an opposite of weight 0, so that it stays one way."""
    neighbours = weights.neighbors
    values = weights.weights
    links = {(a, b): weight for a in neighbours for b, weight in zip(neighbours[a], values[a])}
    if not np.isfinite(list(links.values())).all():
        raise InputError(f"{name} has weights that are missing or infinite, as when two sites share a spot. Mend them.")
    links |= {(b, a): 0.0 for a, b in links if (b, a) not in links}
    rows = [(*pair, weight) for pair, weight in links.items()]
    table = FrameTable(name, pd.DataFrame(rows, columns=["from_id", "to_id", "weight"]))
    table.linked_ids = list(weights.id_order if hasattr(weights, "id_order") else weights.unique_ids)
    return table


def _plain_values(values: pd.Series) -> list[object]:
    return values.astype(object).where(values.notna(), None).tolist()


def _place_of(shape: Any) -> Place:
    if shape is None or shape.is_empty:
        return NO_PLACE
    if shape.geom_type in _POLYGONS:
        polygon = _valid(shape)
        point = polygon.centroid if polygon.contains(polygon.centroid) else polygon.representative_point()
        return "polygon", point.x, point.y
    points = _parts(shape, ("Point", "MultiPoint"))
    if not points:
        return "line", np.nan, np.nan
    x, y = points[0].coords[0][:2]
    return "point" if len(points) == 1 else "multipoint", x, y


def _parts(shape: Any, kinds: Sequence[str]) -> list[Any]:
    """The parts of a shape of one of these kinds; nothing for any other."""
    if shape is None or shape.geom_type not in kinds:
        return []
    return [part for part in getattr(shape, "geoms", [shape]) if not part.is_empty]


def _vertices(line: Any) -> np.ndarray:
    return np.array(line.coords)[:, :2]


def _valid(polygon: Any) -> Any:
    """One that GEOS can work with."""
    return polygon if polygon.is_valid else make_valid(polygon)
