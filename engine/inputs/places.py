"""Where the rows of a table are: from their shapes, or from fields of coordinates."""

from __future__ import annotations

import re

from ..runtime.errors import InputError
from ..runtime.libraries import np, pd
from ..runtime.notes import listed
from ..runtime.progress import Progress
from ..space.crs import Crs
from ..space.surfaces import Ellipsoid
from ..text import coordinates
from ..text.coordinates import CoordinateFields
from . import kinds
from .run import Run
from .table import Table

_LAYERS_WITH_A_CRS = ("RASTERS", "RIVERS", "RESISTANCE", "MASK", "TARGETS")


def declare() -> list[kinds.Parameter]:
    """X_FIELD, Y_FIELD and CRS."""
    axis_help = (
        "For a table without geometry: the field of the {}. Needed only if the names of the fields do not tell. "
        "Degrees may have minutes and seconds."
    )
    crs_help = (
        "For a table, or a layer that has no CRS. If empty, fields named longitude and latitude are in WGS 84, and "
        "other coordinates are planar."
    )
    return [
        kinds.advanced(kinds.field("X_FIELD", "Field of x", axis_help.format("easting or longitude"))),
        kinds.advanced(kinds.field("Y_FIELD", "Field of y", axis_help.format("northing or latitude"))),
        kinds.advanced(kinds.crs("CRS", "CRS of the coordinates", crs_help)),
    ]


def points_of(run: Run, table: Table, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """One point for each row, shape (rows, 2), NaN for an empty shape; and whether each stands for a polygon."""
    shapes, x, y = zip(*table.places(progress))
    mend = run.door.how_to_get_single_points
    if "line" in shapes:
        raise InputError(
            f"{table.name} must hold points or polygons, but row {shapes.index('line') + 1} is neither. {mend}"
        )
    if "multipoint" in shapes:
        raise InputError(
            f"Row {shapes.index('multipoint') + 1} of {table.name} is a multipoint of several points, so its place is "
            f"unclear. {mend}"
        )
    return np.column_stack([x, y]), np.array(shapes) == "polygon"


def spot_numbers(xy: np.ndarray) -> np.ndarray:
    """For each point (m, 2), the number of its spot, in order of appearance.

    The axes are numbered one by one, as pandas 1.1 would drop the y of a complex number.

    >>> spot_numbers(np.array([[5.0, 1], [5, 2], [5, 1]])).tolist()
    [0, 1, 0]
    """
    x, y = (pd.factorize(axis)[0].astype(np.int64) for axis in xy.T)
    return pd.factorize(x * len(xy) + y)[0]


def crs_of(run: Run, table: Table) -> Crs:
    """The table's own CRS, or else the one given as CRS; None if there is neither."""
    if table.has_geometry and run.geodesy.is_known(table.crs):
        return table.crs
    return run.crs("CRS") if run.declares("CRS") and table.name != "TARGETS" else None


def coordinate_columns(run: Run, table: Table) -> tuple[np.ndarray | None, Crs]:
    """The points of a table without geometry and their CRS, if the settings or its fields' names leave no doubt."""
    chosen = _chosen_fields(run, table)
    found = {chosen: _points(run, table, chosen)} if chosen else _readable_pairs(run, table)
    if not found:
        return None, run.geodesy.parse("")
    crs = crs_of(run, table)
    pair = _best_pair(run, found, crs)
    if pair is None:
        pairs = listed(f"'{one.x}' and '{one.y}'" for one in found)
        run.note(f"{table.name} has several pairs of coordinates ({pairs}). Choose one with X_FIELD and Y_FIELD.")
        return None, run.geodesy.parse("")
    xy = found[pair]
    has_angles = any(map(coordinates.is_angle, set(table.values(pair.x))))
    is_wgs84 = crs is None and (pair.are_degrees or has_angles)
    meaning = "longitude and latitude (WGS 84)" if is_wgs84 else "coordinates"
    run.note(f"{table.name} has no geometry, so its fields '{pair.x}' and '{pair.y}' are used as {meaning}.")
    return xy, run.geodesy.parse("EPSG:4326" if is_wgs84 else "") if crs is None else crs


def _chosen_fields(run: Run, table: Table) -> CoordinateFields | None:
    """X_FIELD and Y_FIELD. They belong to INPUT, and also serve another table that has such fields."""
    stem = f"{table.name}_" if run.has(f"{table.name}_X_FIELD") or run.has(f"{table.name}_Y_FIELD") else ""
    x, y = (run.text(name) if run.declares(name) else "" for name in (f"{stem}X_FIELD", f"{stem}Y_FIELD"))
    if bool(x) != bool(y) or (x and x == y):
        raise InputError(f"Give both {stem}X_FIELD and {stem}Y_FIELD, as two different fields, or neither.")
    is_elsewhere = not (table.find(x) and table.find(y)) and not stem and (table.name != "INPUT" or run.has("SITES"))
    if not x or is_elsewhere:
        return None
    x, y = (table.field_names[table.index(field)] for field in (x, y))
    if any(one.x == y and one.are_degrees for one in coordinates.coordinate_fields([x, y])):
        raise InputError(f"{stem}X_FIELD is '{x}' and {stem}Y_FIELD is '{y}', but x is the longitude. Swap them.")
    return CoordinateFields(x, y, any(one.are_degrees for one in coordinates.coordinate_fields([x, y])))


def _readable_pairs(run: Run, table: Table) -> dict[CoordinateFields, np.ndarray]:
    """The points of each pair that is named as coordinates, and that holds some."""
    pairs = coordinates.coordinate_fields(table.field_names)[:20]
    minutes = {field for pair in pairs for field in _minute_fields(table, pair.x)}
    pairs = [pair for pair in pairs if pair.x not in minutes]
    found = {}
    for pair in pairs:
        try:
            xy = _points(run, table, pair)
        except InputError as error:
            has_numbers = all(map(table.has_numbers, (pair.x, pair.y)))
            if has_numbers and len(pairs) == 1 and pair.is_bare:
                raise
            reason = f". {error}" if has_numbers else ", as they are not numbers."
            run.note(f"The fields '{pair.x}' and '{pair.y}' of {table.name} are not used as coordinates{reason}")
            continue
        if np.isfinite(xy).all(axis=1).any():
            found[pair] = xy
    return found


def _points(run: Run, table: Table, pair: CoordinateFields) -> np.ndarray:
    columns = []
    for axis, field in (("x", pair.x), ("y", pair.y)):
        values = table.values(field)
        has_angles = table.stored_as(table.index(field)) != "numbers" and any(map(coordinates.is_angle, set(values)))
        column = np.array(coordinates.read_degrees(values, field, axis)) if has_angles else table.numbers(field)
        if pair.are_degrees and coordinates.hemisphere_sign(field) < 0 and not (column < 0).any():
            run.note(f"The degrees in '{field}' count to the {'west' if axis == 'x' else 'south'}, as its name says.")
            column = -column
        columns.append(_with_other_parts(run, table, field, axis, column) if pair.are_degrees else column)
    return np.column_stack(columns)


def _minute_fields(table: Table, field: str) -> list[str]:
    """Those that add to a field of whole degrees."""
    fields = coordinates.minute_fields(field, table.field_names)
    return fields if fields and not any(re.search(r"[.,]\d*[1-9]", str(one)) for one in table.values(field)) else []


def _with_other_parts(run: Run, table: Table, field: str, axis: str, degrees: np.ndarray) -> np.ndarray:
    """Minutes, seconds and the hemisphere may each have a field of their own."""
    if parts := _minute_fields(table, field):
        more = sum(np.abs(table.numbers(part)) / 60**power for power, part in enumerate(parts, 1))
        is_negative = np.array([str(one).strip().startswith("-") for one in table.values(field)]) | (degrees < 0)
        degrees = np.where(is_negative, degrees - more, degrees + more)
        run.note(f"The degrees in '{field}' have their minutes{' and seconds' * (len(parts) > 1)} in {listed(parts)}.")
    positive, negative = ("E", "W") if axis == "x" else ("N", "S")
    for name in coordinates.hemisphere_fields(table.field_names, axis):
        letters = [str(one or "").strip().upper()[:1] for one in table.values(name)]
        if negative in letters and set(letters) <= {positive, negative, ""}:
            run.note(f"The degrees in '{field}' are negative where '{name}' says {negative}.")
            return np.where(np.array(letters) == negative, -np.abs(degrees), degrees)
    return degrees


def _best_pair(run: Run, found: dict[CoordinateFields, np.ndarray], crs: Crs) -> CoordinateFields | None:
    """The one pair to use. Several leave no doubt if a CRS tells them apart, or if they show the same places."""
    pairs = list(found)
    if crs is not None:
        pairs = [one for one in pairs if one.are_degrees == run.geodesy.facts(crs).is_geographic] or pairs
    if len(pairs) > 1 and not all(_is_same_pattern(found[pairs[0]], found[other]) for other in pairs[1:]):
        bare = [one for one in pairs if one.is_bare]
        return bare[0] if len(bare) == 1 else None
    counts = {one: np.isfinite(found[one]).all(axis=1).sum() for one in pairs}
    pairs = sorted((one for one in pairs if counts[one] == max(counts.values())), key=lambda one: not one.is_bare)
    degrees = [one for one in pairs if one.are_degrees]
    if not degrees:
        return pairs[0] if len(pairs) == 1 or crs is None else None
    needs_crs = any(map(run.has, _LAYERS_WITH_A_CRS))
    metres = [one for one in pairs if not one.are_degrees and _are_metres(found[one], found[degrees[0]])]
    return degrees[0] if needs_crs or not metres else metres[0]


def _is_same_pattern(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether the second points are nearly a linear map of the first, as the same places are in another CRS."""
    both = np.column_stack([first, second])
    both = both[np.isfinite(both).all(axis=1)]
    if len(both) < 4:
        return False
    both = both - both.mean(axis=0)
    residuals = both[:, 2:] - both[:, :2] @ np.linalg.lstsq(both[:, :2], both[:, 2:], rcond=None)[0]
    return bool((residuals**2).sum() <= 0.01 * (both[:, 2:] ** 2).sum())


def _are_metres(planar: np.ndarray, degrees: np.ndarray) -> bool:
    """Whether the planar distances from row to row are the true ones, within 1%."""
    is_known = np.isfinite(planar + degrees).all(axis=1)
    planar = planar[is_known][:1000]
    degrees = degrees[is_known][:1000]
    if (np.abs(degrees) > [360, 90]).any():
        return True  # it is the degrees that are wrong
    true = Ellipsoid().distance(degrees[:-1], degrees[1:])
    return bool(np.abs(np.hypot(*np.diff(planar, axis=0).T) - true).sum() <= 0.01 * true.sum())
