"""Result layers: new tables, points and lines, and the user's own sites with new columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Union

from ..inputs.site_layer import SiteLayer
from ..runtime.libraries import np, pd
from ..space.crs import Crs
from . import styles
from .styles import Style


@dataclass(frozen=True, eq=False)
class NewLayer:
    """A table, perhaps with a shape for each row.

    Attributes:
        geometry: point (shapes is (rows, 2)), line (each shape is (vertices, 2)), polygon (each is WKB), or empty.
        sites: whose ids the `id_columns` hold, so that those can be of the same type.
    """

    table: pd.DataFrame
    geometry: str = ""
    shapes: Sequence[np.ndarray] | Sequence[bytes] | np.ndarray = ()
    crs: Crs = None
    style: Style | None = None
    sites: SiteLayer | None = None
    id_columns: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class ExtendedSites:
    """Every row of the sites once for each table, with its columns. Those have a row for each site in use.

    Attributes:
        moved_to: new points for the sites in use, in the layer's CRS. The others stay where they were.
    """

    sites: SiteLayer
    tables: Sequence[pd.DataFrame]
    style: Style | None = None
    moved_to: np.ndarray | None = None

    def __post_init__(self) -> None:
        self.sites.refuse_taken(self.tables[0].columns)

    def new_points(self) -> np.ndarray | None:
        """A point for every row, if the sites were moved."""
        if self.moved_to is None:
            return None
        points = np.array(self.sites.all_xy)
        points[self.sites.rows] = self.moved_to
        return points


LayerOutput = Union[NewLayer, ExtendedSites]


def table_output(table: pd.DataFrame) -> NewLayer:
    """A table without geometry."""
    return NewLayer(table)


def point_output(table: pd.DataFrame, xy: np.ndarray, crs: Crs, style: Style) -> NewLayer:
    """A point for each row."""
    return NewLayer(table, "point", xy, crs, style)


def line_output(table: pd.DataFrame, lines: Sequence[np.ndarray] | np.ndarray, crs: Crs, style: Style) -> NewLayer:
    """A line for each row."""
    return NewLayer(table, "line", lines, crs, style)


def polygon_output(table: pd.DataFrame, polygons: Sequence[bytes], crs: Crs, style: Style) -> NewLayer:
    """A polygon or multipolygon for each row, given as WKB."""
    return NewLayer(table, "polygon", polygons, crs, style)


def extended(layer: SiteLayer, columns: pd.DataFrame, style: Style | None = None) -> ExtendedSites:
    """Every site, with new columns that have a row for each site in use."""
    return ExtendedSites(layer, [columns], style)


def with_scores(layer: SiteLayer, columns: pd.DataFrame, prefix: str = "") -> ExtendedSites:
    """The sites with centred columns, each of which can colour them; there may be none."""
    named = columns.add_prefix(prefix)
    if not named.shape[1]:
        return extended(layer, named, styles.PLAIN_SITES)
    return extended(layer, named, styles.views(named, named.columns[0]))
