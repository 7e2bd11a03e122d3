"""Where the rows of a table are: from their shapes, or from fields of coordinates."""

from __future__ import annotations

from ..runtime.errors import InputError
from ..runtime.libraries import np
from ..runtime.progress import Progress
from ..space.crs import Crs
from ..text.fields import reads_as_number
from .run import Run
from .table import Table

_COORDINATE_FIELDS = (
    ("x", "y", ""),
    ("easting", "northing", ""),
    *((longitude, "lat", "EPSG:4326") for longitude in ("lon", "long", "lng")),
    ("longitude", "latitude", "EPSG:4326"),
    ("decimallongitude", "decimallatitude", "EPSG:4326"),
)


def points_of(run: Run, table: Table, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """One point for each row, shape (rows, 2), NaN for an empty shape; and whether each stands for a polygon."""
    kinds, x, y = zip(*table.places(progress))
    mend = run.door.how_to_get_single_points
    if "line" in kinds:
        raise InputError(
            f"{table.name} must hold points or polygons, but row {kinds.index('line') + 1} is neither. {mend}"
        )
    if "multipoint" in kinds:
        raise InputError(
            f"Row {kinds.index('multipoint') + 1} of {table.name} is a multipoint of several points, so its place is "
            f"unclear. {mend}"
        )
    return np.column_stack([x, y]), np.array(kinds) == "polygon"


def coordinate_columns(run: Run, table: Table) -> tuple[np.ndarray | None, Crs]:
    """The points of a table without geometry, if the names of its fields leave no doubt, and their CRS."""
    no_crs = run.geodesy.parse("")
    found = [(x, y, crs) for a, b, crs in _COORDINATE_FIELDS if (x := table.find(a)) and (y := table.find(b))]
    if len(found) != 1:
        return None, no_crs
    x, y, crs = found[0]
    if any(not any(map(reads_as_number, table.values(field))) for field in (x, y)):
        run.note(f"The fields '{x}' and '{y}' of {table.name} are not used as coordinates, as they are not numbers.")
        return None, no_crs
    meaning = "longitude and latitude (WGS 84)" if crs else "coordinates"
    run.note(f"{table.name} has no geometry, so its fields '{x}' and '{y}' are used as {meaning}.")
    return np.column_stack([table.numbers(x), table.numbers(y)]), run.geodesy.parse(crs)
