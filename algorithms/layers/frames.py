"""How distances are measured in a CRS, and moving coordinates between CRSs."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsEllipsoidUtils,
    QgsUnitTypes,
)

from ...engine.errors import InputError
from ...engine.notes import figure
from ...engine.sites import Sites
from ...engine.surfaces import TOLERABLE_DISTORTION, WIDEST_PLANE, WORLD_PROJECTIONS, Ellipsoid, Plane, Surface
from ..run import Run
from .geometries import line_string, vertices


@dataclass(frozen=True, eq=False)
class Frame:
    """A layer's CRS, the CRS of the coordinates that the engine gets, and the surface that these are on."""

    run: Run
    crs: QgsCoordinateReferenceSystem
    working_crs: QgsCoordinateReferenceSystem
    surface: Surface

    def to_working(self, xy: np.ndarray, crs: QgsCoordinateReferenceSystem, name: str) -> np.ndarray:
        """Coordinates of the layer `name`, as the engine needs them."""
        if is_known(crs) != is_known(self.crs):
            self.run.warn(
                f"Only one of the layers has a CRS. {name} is taken to be in the same coordinates as the other."
            )
        moved = _transformed(self.run, xy, crs if is_known(crs) else self.crs, self.working_crs, name)
        if isinstance(self.surface, Ellipsoid) and (np.abs(moved) > [360, 90]).any():
            x, y = moved[(np.abs(moved) > [360, 90]).any(axis=1).argmax()]
            raise InputError(
                f"{name} is taken to be in longitude and latitude, but has a point at ({figure(x, 8)}, "
                f"{figure(y, 8)}). Assign the layer its true CRS, and check that x and y are not swapped."
            )
        return moved

    def from_working(self, xy: np.ndarray, crs: QgsCoordinateReferenceSystem | None = None) -> np.ndarray:
        """The engine's coordinates in this frame's CRS, or in another."""
        target = crs if crs is not None and is_known(crs) else self.crs
        return _transformed(self.run, xy, self.working_crs, target, "the result")


def is_known(crs: QgsCoordinateReferenceSystem) -> bool:
    """Whether there is a real CRS. A GeoPackage saved without one gets a placeholder that claims to be in degrees."""
    return crs.isValid() and not re.match(r'\w+\["Undefined', crs.toWkt())


def frame_of(run: Run, crs: QgsCoordinateReferenceSystem, xy: np.ndarray, name: str) -> Frame:
    """The frame for measuring the layer `name`, whose coordinates are `xy`. The log is told how that is done."""
    if not is_known(crs):
        run.warn(
            f"{name} has no CRS, so its coordinates are taken as planar, in plain map units. "
            "If they are longitude and latitude, assign the CRS first."
        )
        return Frame(run, crs, crs, Plane())
    label = crs.authid() or crs.description() or "a custom CRS"
    if crs.isGeographic() or crs.projectionAcronym() in WORLD_PROJECTIONS:
        run.note(f"Distances are true metres on the ellipsoid, as {name} is in {label}.")
        working = _in_degrees(crs)
        return Frame(run, crs, working, _ellipsoid(working))
    unit = QgsUnitTypes.encodeUnit(crs.mapUnits()).replace("meters", "metres").replace("<unknown>", "map units")
    if unit.startswith("feet"):  # only later versions of QGIS name each kind, and a model file must work in all
        unit = "feet"
    run.note(f"Distances are planar, in {unit}, in the CRS of {name} ({label}).")
    if (distortion := _distortion(run, crs, xy)) > TOLERABLE_DISTORTION:
        run.warn(
            f"The CRS of {name} stretches or shrinks distances by up to {distortion:.0%} here. "
            "For true distances, reproject the layer to a local CRS or to longitude and latitude."
        )
    return Frame(run, crs, crs, Plane(unit))


def flattened(frame: Frame, sites: Sites) -> Frame:
    """The frame itself if it is planar, and otherwise an azimuthal equidistant one around the sites."""
    if not isinstance(shape := frame.surface, Ellipsoid):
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
    degrees = frame.working_crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT1_GDAL)
    centre = f'PARAMETER["latitude_of_center",{latitude}],PARAMETER["longitude_of_center",{longitude}]'
    wkt = f'PROJCS["{name}",{degrees},PROJECTION["Azimuthal_Equidistant"],{centre},UNIT["metre",1]]'
    frame.run.note(f"Maps and kriging use a metric CRS centred on the sites' latitude and longitude: {name}.")
    return Frame(frame.run, frame.crs, QgsCoordinateReferenceSystem.fromWkt(wkt), Plane("metres"))


def _in_degrees(crs: QgsCoordinateReferenceSystem) -> QgsCoordinateReferenceSystem:
    if (
        crs.isGeographic()
        and crs.mapUnits() == QgsUnitTypes.DistanceUnit.DistanceDegrees
        and '"grad"' not in crs.toWkt()
    ):
        return crs
    shape = _ellipsoid(crs)
    if abs(shape.semi_major / Ellipsoid().semi_major - 1) < 0.01:
        return QgsCoordinateReferenceSystem("EPSG:4326")
    minor = shape.semi_major * (1 - shape.flattening)
    return QgsCoordinateReferenceSystem.fromProj(f"+proj=longlat +a={shape.semi_major} +b={minor} +no_defs")


def _ellipsoid(crs: QgsCoordinateReferenceSystem) -> Ellipsoid:
    shape = QgsEllipsoidUtils.ellipsoidParameters(crs.ellipsoidAcronym())
    return Ellipsoid(shape.semiMajor, 1 - shape.semiMinor / shape.semiMajor) if shape.valid else Ellipsoid()


def _distortion(run: Run, crs: QgsCoordinateReferenceSystem, xy: np.ndarray) -> float:
    """The largest error of scale along x or y, at a sample of the points."""
    if not len(xy) or not crs.projectionAcronym():
        return 0.0
    sample, degrees = xy[:: len(xy) // 20 + 1], _in_degrees(crs)
    metres = QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), QgsUnitTypes.DistanceUnit.DistanceMeters)
    try:
        here, east, north = (_transformed(run, sample + step, crs, degrees, "") for step in ([0, 0], [1, 0], [0, 1]))
    except InputError:  # off the projection's map: there is no true distance to compare with
        return 0.0
    true = np.r_[_ellipsoid(degrees).distance(here, east), _ellipsoid(degrees).distance(here, north)]
    return float(np.abs(metres / np.maximum(true, 1e-9) - 1).max())


def _transformed(
    run: Run, xy: np.ndarray, source: QgsCoordinateReferenceSystem, target: QgsCoordinateReferenceSystem, name: str
) -> np.ndarray:
    if not len(xy) or source == target or not (is_known(source) and is_known(target)):
        return xy
    problem = InputError(
        f"The coordinates of {name} cannot be converted from {source.authid()} to {target.authid()}. "
        "Check that the layer has its true CRS, and that x and y are not swapped."
    )
    transform, line = QgsCoordinateTransform(source, target, run.context.transformContext()), line_string(xy)
    try:
        line.transform(transform)
    except QgsCsException:
        raise problem from None
    moved = vertices(line)
    if not transform.isValid() or not np.isfinite(moved).all():
        raise problem
    return moved
