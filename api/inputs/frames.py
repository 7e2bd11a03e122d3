"""How distances are measured in a CRS: the rules of `algorithms/layers/frames.py`, with pyproj in place of QGIS."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from ...engine.errors import InputError
from ...engine.notes import figure
from ...engine.sites import Sites
from ...engine.surfaces import TOLERABLE_DISTORTION, WIDEST_PLANE, WORLD_PROJECTIONS, Ellipsoid, Plane, Surface
from ..messages import Log


@dataclass(frozen=True, eq=False)
class Frame:
    """A table's CRS, the CRS of the coordinates that the engine gets, and the surface that these are on."""

    log: Log
    crs: CRS | None
    working_crs: CRS | None
    surface: Surface

    def to_working(self, xy: np.ndarray, crs: CRS | None, name: str) -> np.ndarray:
        """Coordinates of the argument `name`, as the engine needs them."""
        if (crs is None) != (self.crs is None):
            self.log.warn(
                f"Only one of the layers has a CRS. {name} is taken to be in the same coordinates as the other."
            )
        moved = _transformed(xy, crs or self.crs, self.working_crs, name)
        if isinstance(self.surface, Ellipsoid) and (is_off := (np.abs(moved) > [360, 90]).any(axis=1)).any():
            x, y = moved[is_off.argmax()]
            raise InputError(
                f"{name} is taken to be in longitude and latitude, but has a point at ({figure(x, 8)}, "
                f"{figure(y, 8)}). Give it its true CRS with set_crs, and check that x and y are not swapped."
            )
        return moved

    def from_working(self, xy: np.ndarray) -> np.ndarray:
        """The engine's coordinates in the table's CRS."""
        return _transformed(xy, self.working_crs, self.crs, "the result")


def known(crs: CRS | None) -> CRS | None:
    """The CRS if it is a real one. A GeoPackage saved without any gets a placeholder that claims to be in degrees."""
    return None if crs is None or crs.name.startswith("Undefined") else crs


def authority_code(crs: CRS | None) -> str:
    """Such as EPSG:21781; empty if there is none."""
    return ":".join(crs.to_authority() or ()) if crs is not None else ""


def frame_of(log: Log, crs: CRS | None, xy: np.ndarray, name: str) -> Frame:
    """The frame for measuring the argument `name`, whose coordinates are `xy`. The log is told how that is done."""
    if crs is None:
        log.warn(
            f"{name} has no CRS, so its coordinates are taken as planar, in plain map units. "
            "If they are longitude and latitude, assign the CRS first."
        )
        return Frame(log, None, None, Plane())
    label = authority_code(crs) or crs.name
    if crs.is_geographic or _projection(crs) in WORLD_PROJECTIONS:
        log.note(f"Distances are true metres on the ellipsoid, as {name} is in {label}.")
        working = _in_degrees(crs)
        return Frame(log, crs, working, _ellipsoid(working))
    unit = _unit(crs)
    log.note(f"Distances are planar, in {unit}, in the CRS of {name} ({label}).")
    if (distortion := _distortion(crs, xy)) > TOLERABLE_DISTORTION:
        log.warn(
            f"The CRS of {name} stretches or shrinks distances by up to {distortion:.0%} here. "
            "For true distances, reproject the layer to a local CRS or to longitude and latitude."
        )
    return Frame(log, crs, crs, Plane(unit))


def flattened(frame: Frame, sites: Sites) -> Frame:
    """The frame itself if it is planar, and otherwise an azimuthal equidistant one around the sites."""
    if not isinstance(shape := frame.surface, Ellipsoid) or frame.working_crs is None:
        return frame
    x, y, z = shape.embed(sites.xy).mean(axis=0) / [1, 1, (1 - shape.flattening) ** 2]
    longitude, latitude = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(1).tolist()
    radius = shape.distance(np.full(sites.xy.shape, [longitude, latitude]), sites.xy).max()
    if radius > WIDEST_PLANE * shape.semi_major:
        raise InputError(
            f"The sites lie up to {radius / 1000:.0f} km from their centre, too far for one flat map to keep distances "
            "within 1%. Analyse smaller regions one at a time, or reproject the layer to a CRS whose errors you accept."
        )
    name = f"Local azimuthal equidistant ({latitude:g}, {longitude:g})"
    degrees = _without_height(frame.working_crs).to_wkt("WKT1_GDAL")
    centre = f'PARAMETER["latitude_of_center",{latitude}],PARAMETER["longitude_of_center",{longitude}]'
    wkt = f'PROJCS["{name}",{degrees},PROJECTION["Azimuthal_Equidistant"],{centre},UNIT["metre",1]]'
    frame.log.note(f"Maps and kriging use a metric CRS centred on the sites' latitude and longitude: {name}.")
    return Frame(frame.log, frame.crs, CRS(wkt), Plane("metres"))


def _without_height(degrees: CRS) -> CRS:
    if len(degrees.axis_info) == 2:
        return degrees
    members = degrees.geodetic_crs.to_json_dict()
    members.pop("id", None)
    del members["coordinate_system"]["axis"][2:]
    return CRS.from_json_dict(members)


def _unit(crs: CRS) -> str:
    """By QGIS's name, since a model file records its unit and must work on both sides."""
    if not crs.axis_info:
        return "map units"
    name, metres = crs.axis_info[0].unit_name, crs.axis_info[0].unit_conversion_factor
    return "feet" if abs(metres / 0.3048 - 1) < 1e-4 else {1: "metres", 1000: "km"}.get(metres, name)


def _projection(crs: CRS) -> str:
    """PROJ's name for the projection; empty for a CRS that is tied to no place."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of what a PROJ string leaves out
        try:
            found = re.search(r"\+proj=(\w+)", crs.to_proj4() or "")
        except CRSError:
            return ""
    return found[1] if found else ""


def _in_degrees(crs: CRS) -> CRS:
    if crs.is_geographic and np.isclose(crs.axis_info[0].unit_conversion_factor, np.radians(1)):
        return crs
    shape = _ellipsoid(crs)
    if abs(shape.semi_major / Ellipsoid().semi_major - 1) < 0.01:
        return CRS("EPSG:4326")
    return CRS(proj="longlat", a=shape.semi_major, b=shape.semi_major * (1 - shape.flattening))


def _ellipsoid(crs: CRS) -> Ellipsoid:
    shape = crs.ellipsoid
    if shape is None:
        return Ellipsoid()
    return Ellipsoid(shape.semi_major_metre, 1 - shape.semi_minor_metre / shape.semi_major_metre)


def _distortion(crs: CRS, xy: np.ndarray) -> float:
    """The largest error of scale along x or y, at a sample of the points."""
    if not _projection(crs):
        return 0.0
    sample, degrees = xy[:: len(xy) // 20 + 1], _in_degrees(crs)
    try:
        here, east, north = np.split(_transformed(np.r_[sample, sample + [1, 0], sample + [0, 1]], crs, degrees, ""), 3)
    except InputError:  # off the projection's map: there is no true distance to compare with
        return 0.0
    true = np.r_[_ellipsoid(degrees).distance(here, east), _ellipsoid(degrees).distance(here, north)]
    return float(np.abs(crs.axis_info[0].unit_conversion_factor / np.maximum(true, 1e-9) - 1).max())


def _transformed(xy: np.ndarray, source: CRS | None, target: CRS | None, name: str) -> np.ndarray:
    if not len(xy) or source is None or target is None or source == target:
        return xy
    problem = InputError(
        f"The coordinates of {name} cannot be converted from {source.name} to {target.name}. "
        "Check that it has its true CRS, and that x and y are not swapped."
    )
    try:
        moved = np.column_stack(Transformer.from_crs(source, target, always_xy=True).transform(*xy.T))
    except ProjError:
        raise problem from None
    if not np.isfinite(moved).all():
        raise problem
    return moved
