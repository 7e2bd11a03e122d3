"""How distances are measured in a CRS. The plugin asks QGIS about the CRS, and the library asks pyproj."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any, Protocol

from ..runtime.errors import InputError
from ..runtime.libraries import np
from ..runtime.notes import Listener, figure
from .sites import Sites
from .surfaces import Ellipsoid, Plane, Surface

Crs = Any

# World maps whose scale changes with latitude: their planar distances are wrong nearly everywhere.
_WORLD_PROJECTIONS = {"merc", "webmerc", "eqc", "mill"}
_PINNED_PLOT = "+proj=tmerc +lat_0=0 +lon_0=0 +k=1 +x_0=0 +y_0=0 "
_TOLERABLE_DISTORTION = 0.02
_WIDEST_PLANE = 0.245  # radians from the centre, at which an equidistant map is 1% off


@dataclass(frozen=True)
class CrsFacts:
    """What the rules need to know of a CRS.

    Attributes:
        proj: its PROJ string; empty for a CRS that is tied to no place.
        unit: of a projected CRS, in the words of a model file; `metres` is its length.
    """

    label: str
    is_geographic: bool
    is_in_degrees: bool
    proj: str
    unit: str
    metres: float
    ellipsoid: Ellipsoid

    @property
    def projection(self) -> str:
        """PROJ's name for it, if any. QGIS's own `projectionAcronym` is empty for every custom CRS."""
        found = re.search(r"\+proj=(\w+)", self.proj)
        return found[1] if found else ""

    @property
    def is_a_real_place(self) -> bool:
        """False for a plot's own coordinates, which are tied to no place, or are pinned to 0° N, 0° E."""
        return bool(self.projection) and not self.proj.startswith(_PINNED_PLOT)


class Geodesy(Protocol):
    """A library that knows CRSs, and the log of the run that it serves."""

    @property
    def log(self) -> Listener:
        """Where notes go."""

    @property
    def how_to_assign(self) -> str:
        """The advice for a layer with the wrong CRS, without a full stop."""

    def is_known(self, crs: Crs) -> bool:
        """Whether there is a real CRS."""

    def facts(self, crs: Crs) -> CrsFacts:
        """Of a known CRS."""

    def parse(self, text: str) -> Crs:
        """From an EPSG code, a PROJ string or WKT. Empty text gives what stands for no CRS."""

    def code(self, crs: Crs) -> str:
        """Of a known CRS, such as EPSG:21781; empty if it has none."""

    def wkt(self, degrees: Crs) -> str:
        """A geographic CRS in GDAL's WKT 1."""

    def transform(self, xy: np.ndarray, source: Crs, target: Crs) -> np.ndarray:
        """The moved points; not all finite if that failed."""


@dataclass(frozen=True, eq=False)
class Frame:
    """A layer's CRS, the CRS of the coordinates that the engine gets, and the surface that these are on."""

    geodesy: Geodesy
    crs: Crs
    working_crs: Crs
    surface: Surface

    def to_working(self, xy: np.ndarray, crs: Crs, name: str) -> np.ndarray:
        """Coordinates of the layer `name`, as the engine needs them."""
        is_known = self.geodesy.is_known
        if is_known(crs) != is_known(self.crs):
            self.geodesy.log.warn(
                f"Only one of the layers has a CRS. {name} is taken to be in the same coordinates as the other."
            )
        moved = _transformed(self.geodesy, xy, crs if is_known(crs) else self.crs, self.working_crs, name)
        if isinstance(self.surface, Ellipsoid) and (is_off := (np.abs(moved) > [360, 90]).any(axis=1)).any():
            x, y = moved[is_off.argmax()]
            raise InputError(
                f"{name} is taken to be in longitude and latitude, but has a point at ({figure(x, 8)}, "
                f"{figure(y, 8)}). {self.geodesy.how_to_assign}, and check that x and y are not swapped."
            )
        return moved

    def from_working(self, xy: np.ndarray, crs: Crs = None) -> np.ndarray:
        """The engine's coordinates in this frame's CRS, or in another."""
        target = crs if crs is not None and self.geodesy.is_known(crs) else self.crs
        return _transformed(self.geodesy, xy, self.working_crs, target, "the result")


def frame_of(geodesy: Geodesy, crs: Crs, xy: np.ndarray, name: str) -> Frame:
    """The frame for measuring the layer `name`, whose coordinates are `xy`. The log is told how that is done."""
    log = geodesy.log
    if not geodesy.is_known(crs):
        log.warn(
            f"{name} has no CRS, so its coordinates are taken as planar, in plain map units. "
            "If they are longitude and latitude, assign the CRS first."
        )
        return Frame(geodesy, crs, crs, Plane())
    facts = geodesy.facts(crs)
    # In kilometres, true coordinates are often as small as degrees.
    if facts.is_a_real_place and not facts.is_geographic and facts.metres <= 1 and _look_like_degrees(xy):
        log.warn(
            f"The coordinates of {name} look like longitude and latitude, but its CRS ({facts.label}) says that they "
            f"are {facts.unit}. If they are degrees, every distance is wrong. {geodesy.how_to_assign}."
        )
    if facts.is_geographic or facts.projection in _WORLD_PROJECTIONS:
        log.note(f"Distances are true metres on the ellipsoid, as {name} is in {facts.label}.")
        working = _in_degrees(geodesy, crs)
        return Frame(geodesy, crs, working, geodesy.facts(working).ellipsoid)
    log.note(f"Distances are planar, in {facts.unit}, in the CRS of {name} ({facts.label}).")
    if facts.projection and (distortion := _distortion(geodesy, crs, xy)) > _TOLERABLE_DISTORTION:
        log.warn(
            f"The CRS of {name} stretches or shrinks distances by up to {distortion:.0%} here. "
            "For true distances, reproject the layer to a local CRS or to longitude and latitude."
        )
    return Frame(geodesy, crs, crs, Plane(facts.unit, has_north=facts.is_a_real_place))


def flattened(frame: Frame, sites: Sites) -> Frame:
    """The frame itself if it is planar, and otherwise an azimuthal equidistant one around the sites."""
    if not isinstance(shape := frame.surface, Ellipsoid):
        return frame
    x, y, z = shape.embed(sites.xy).mean(axis=0) / [1, 1, (1 - shape.flattening) ** 2]
    longitude, latitude = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(1).tolist()
    radius = shape.distance(np.full(sites.xy.shape, [longitude, latitude]), sites.xy).max()
    if radius > _WIDEST_PLANE * shape.semi_major:
        raise InputError(
            f"The sites lie up to {radius / 1000:.0f} km from their centre, too far for one flat map to keep distances "
            "within 1%. Analyse smaller regions one at a time, or reproject the layer to a CRS whose errors you accept."
        )
    geodesy = frame.geodesy
    name = f"Local azimuthal equidistant ({latitude:g}, {longitude:g})"
    degrees = geodesy.wkt(frame.working_crs)
    centre = f'PARAMETER["latitude_of_center",{latitude}],PARAMETER["longitude_of_center",{longitude}]'
    wkt = f'PROJCS["{name}",{degrees},PROJECTION["Azimuthal_Equidistant"],{centre},UNIT["metre",1]]'
    geodesy.log.note(f"Maps and kriging use a metric CRS centred on the sites' latitude and longitude: {name}.")
    return Frame(geodesy, frame.crs, geodesy.parse(wkt), Plane("metres", has_north=True))


def _look_like_degrees(xy: np.ndarray) -> bool:
    """A small plot's own coordinates are as small as degrees, but they start near 0."""
    if not len(xy) or (np.abs(xy) > [360, 90]).any():
        return False
    return bool(np.abs(xy).min(axis=0).max() > np.ptp(xy, axis=0).max() / 2)


def _in_degrees(geodesy: Geodesy, crs: Crs) -> Crs:
    facts = geodesy.facts(crs)
    if facts.is_in_degrees:
        return crs
    major = facts.ellipsoid.semi_major
    if abs(major / Ellipsoid().semi_major - 1) < 0.01:
        return geodesy.parse("EPSG:4326")
    return geodesy.parse(f"+proj=longlat +a={major} +b={major * (1 - facts.ellipsoid.flattening)} +no_defs")


def _distortion(geodesy: Geodesy, crs: Crs, xy: np.ndarray) -> float:
    """The largest error of scale along x or y, at a sample of the points."""
    if not len(xy):
        return 0.0
    sample = xy[:: len(xy) // 20 + 1]
    degrees = _in_degrees(geodesy, crs)
    moved = geodesy.transform(np.r_[sample, sample + [1, 0], sample + [0, 1]], crs, degrees)
    if not np.isfinite(moved).all():  # off the projection's map: there is no true distance to compare with
        return 0.0
    here = moved[: len(sample)]
    beside = moved[len(sample) :]
    true = geodesy.facts(degrees).ellipsoid.distance(np.r_[here, here], beside)
    return float(np.abs(geodesy.facts(crs).metres / np.maximum(true, 1e-9) - 1).max())


def _transformed(geodesy: Geodesy, xy: np.ndarray, source: Crs, target: Crs, name: str) -> np.ndarray:
    if not len(xy) or not (geodesy.is_known(source) and geodesy.is_known(target)) or source == target:
        return xy
    moved = geodesy.transform(xy, source, target)
    if not np.isfinite(moved).all():
        raise InputError(
            f"The coordinates of {name} cannot be converted from {geodesy.facts(source).label} to "
            f"{geodesy.facts(target).label}. Check that the layer has its true CRS, and that x and y are not swapped."
        )
    return moved
