"""Gathering records by where they are: at one spot, or in the cells of a grid."""

from __future__ import annotations

import struct

from ...runtime.errors import InputError
from ...runtime.libraries import np, pd
from ...runtime.notes import counted, figure, listed
from ...space.crs import Frame, frame_of
from ...space.surfaces import Ellipsoid, Plane
from ..places import spot_numbers
from ..run import Run
from ..table import Table
from .survey import RowPlaces, places_of

_RECORDS_IN_A_CELL = 20
_FEWEST_CELLS = 30
_MOST_DEGREES = 5
_CORNERS = ((0, 0), (1, 0), (1, 1), (0, 1), (0, 0))


def centres(run: Run, places: RowPlaces, site: np.ndarray, ids: pd.Series) -> RowPlaces:
    """The place of each site: the middle of its records, or the polygon of its first."""
    rows = np.flatnonzero((site >= 0) & np.isfinite(places.xy).all(axis=1))
    first = np.full(len(ids), -1)
    first[site[rows[::-1]]] = rows[::-1]
    result = places.take(first)
    offsets = places.xy[rows] - result.xy[site[rows]]
    if not offsets.any() or places.polygons is not None:
        return result
    if run.geodesy.is_known(places.crs) and run.geodesy.facts(places.crs).is_geographic:
        offsets[:, 0] -= 360 * np.round(offsets[:, 0] / 360)
    by_site = pd.DataFrame(offsets).groupby(site[rows])
    spread = np.hypot(*(by_site.max() - by_site.min()).reindex(ids.index).to_numpy().T)
    xy = result.xy + by_site.median().reindex(ids.index).to_numpy()
    run.note("Where the records of a site differ in their coordinates, the site is at their median.")
    spacing = np.hypot(*(np.nanmax(xy, axis=0) - np.nanmin(xy, axis=0))) / np.sqrt(len(ids))
    if (is_wide := spread > spacing).any():
        run.warn(
            f"The records of {counted(int(is_wide.sum()), 'site')} lie further apart than the sites do "
            f"({listed(ids[is_wide])}). Check their coordinates, and that no two sites share an id."
        )
    return RowPlaces(xy, places.crs)


def by_place(
    run: Run, places: RowPlaces | None, is_named: np.ndarray, others: dict[str, Table]
) -> tuple[np.ndarray, pd.Series, RowPlaces]:
    """The site of each record, or -1; the sites' ids; and their places. Cells with a point of SITES count too."""
    if places is None:
        raise InputError(
            "The rows of INPUT have neither a field that is clearly their site, nor clear coordinates. Choose the "
            "SITE_FIELD, or give X_FIELD and Y_FIELD."
        )
    if "ENVIRONMENT" in others or (others and not run.has("CELL_SIZE")):
        raise InputError(
            f"{list(others)[-1]} is matched by id, so choose the SITE_FIELD of the records. For grid cells, give the "
            "environment to the analysis as RASTERS."
        )
    is_used = is_named & _have_places(run, places)
    if not is_used.any():
        raise InputError("No record of INPUT has both a species and coordinates. Check the table.")
    site = np.full(len(is_used), -1)
    spot = spot_numbers(places.xy[is_used])
    xy = places.xy[is_used][np.unique(spot, return_index=True)[1]]
    if not run.has("CELL_SIZE") and np.median(np.bincount(spot)) > 1:
        run.note(f"The records are gathered at their {counted(len(xy), 'place')}. For a grid, give a CELL_SIZE.")
        site[is_used] = spot
        return site, pd.Series(range(1, len(xy) + 1), name="site", dtype=object), RowPlaces(xy, places.crs)
    frame = _equal_area(run, frame_of(run.geodesy, places.crs, xy, "INPUT"), xy)
    planar = frame.to_working(xy, places.crs, "INPUT")
    size = _cell_size(run, planar, len(spot))
    if size <= _MOST_DEGREES and run.geodesy.is_known(places.crs) and run.geodesy.facts(places.crs).is_geographic:
        run.warn(f"CELL_SIZE is in metres, not in degrees. For cells of about {size:g}°, give {size * 111_000:.0f}.")
    if surveyed := others and places_of(run, others["SITES"]):
        known = surveyed.xy[np.isfinite(surveyed.xy).all(axis=1)]
        planar = np.vstack([planar, frame.to_working(known, surveyed.crs, "SITES")])
    elif others:
        raise InputError("With CELL_SIZE, SITES needs coordinates, to show which cells were surveyed.")
    corners, cell = np.unique(np.floor(planar / size) @ [1, 1j], return_inverse=True)
    site[is_used] = cell[spot]
    empty = len(corners) - len(np.unique(cell[spot]))
    run.note(
        f"The records are gathered into {counted(len(corners), 'cell')} of {figure(size)} {frame.surface.unit}. "
        + (f"Of these, {empty:,} hold only a point of SITES." if others else "Cells without a record are left out.")
    )
    ids = pd.Series([f"{corner.real:.0f}_{corner.imag:.0f}" for corner in corners + 0], name="cell", dtype=object)
    return site, ids, _squares(frame, np.column_stack([corners.real, corners.imag]), size)


def _have_places(run: Run, places: RowPlaces) -> np.ndarray:
    has_place = np.isfinite(places.xy).all(axis=1)
    if run.geodesy.is_known(places.crs) and run.geodesy.facts(places.crs).is_geographic:
        has_place &= places.xy.any(axis=1)
    if count := int((~has_place).sum()):
        run.warn(f"Left out for having no coordinates, or 0° and 0°: {counted(count, 'record')}.")
    return has_place


def _equal_area(run: Run, frame: Frame, xy: np.ndarray) -> Frame:
    """The frame itself if it is planar, and otherwise Lambert's azimuthal one, in which all cells are equally large."""
    if not isinstance(frame.surface, Ellipsoid):
        return frame
    x, y, z = frame.surface.embed(frame.to_working(xy, frame.crs, "INPUT")).mean(axis=0)
    longitude, latitude = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round().tolist()
    run.note(f"The grid is on an equal-area map centred on latitude {latitude:g} and longitude {longitude:g}.")
    plane = run.geodesy.parse(f"+proj=laea +lat_0={latitude} +lon_0={longitude} +datum=WGS84 +units=m +no_defs")
    return Frame(run.geodesy, frame.crs, plane, Plane("metres"))


def _cell_size(run: Run, xy: np.ndarray, record_count: int) -> float:
    """CELL_SIZE, or else the least round size at which cells hold some 20 records, if that leaves enough of them."""
    size = run.optional_number("CELL_SIZE")
    span = float(np.ptp(xy, axis=0).max()) or 1.0
    if size is not None:
        if size <= 1e-9 * span:
            raise InputError(f"CELL_SIZE is {size:g}. Give a larger size, or leave it empty to have it chosen.")
        return size
    most = min(max(record_count / _RECORDS_IN_A_CELL, _FEWEST_CELLS), 2000)
    sizes = (step * 10.0 ** (power + np.floor(np.log10(span))) for power in range(-3, 2) for step in (1, 2, 5))
    size = float(next(one for one in sizes if spot_numbers(np.floor(xy / one)).max() + 1 <= most))
    run.note(f"The records name no sites, so a CELL_SIZE of {figure(size)} was chosen.")
    return size


def _squares(frame: Frame, corners: np.ndarray, size: float) -> RowPlaces:
    """The cells with these lower left corners, which are counted in cells, in the CRS of the records."""
    middles = frame.from_working((corners + 0.5) * size)
    rings = frame.from_working(((corners[:, None] + _CORNERS) * size).reshape(-1, 2)).reshape(-1, 5, 2).copy()
    if frame.geodesy.is_known(frame.crs) and frame.geodesy.facts(frame.crs).is_geographic:
        rings[..., 0] -= 360 * np.round((rings[..., 0] - middles[:, :1]) / 360)  # across the date line
    start = struct.pack("<BIII", 1, 3, 1, 5)  # in WKB, a polygon of one ring of five points
    return RowPlaces(middles, frame.crs, [start + ring.astype("<f8").tobytes() for ring in rings])
