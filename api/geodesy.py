"""pyproj's answers to the engine's questions about a CRS."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from ..engine.runtime.notes import Listener
from ..engine.space.crs import CrsFacts
from ..engine.space.surfaces import Ellipsoid


def known(crs: CRS | None) -> CRS | None:
    """The CRS if it is a real one. A GeoPackage saved without any gets a placeholder that claims to be in degrees."""
    return None if crs is None or crs.name.startswith("Undefined") else crs


@dataclass(frozen=True)
class PyprojGeodesy:
    """A `Geodesy` in which a missing CRS is None."""

    log: Listener
    how_to_assign = "Give it its true CRS with set_crs"

    def is_known(self, crs: CRS | None) -> bool:
        return known(crs) is not None

    def facts(self, crs: CRS) -> CrsFacts:
        axis = next(iter(crs.axis_info), None)
        shape = crs.ellipsoid
        name, size = (axis.unit_name, axis.unit_conversion_factor) if axis else ("map units", np.nan)
        return CrsFacts(
            label=self.code(crs) or crs.name,
            is_geographic=crs.is_geographic,
            is_in_degrees=crs.is_geographic and bool(np.isclose(size, np.radians(1))),
            proj="" if crs.is_engineering else _proj_string(crs),
            # By QGIS's name, since a model file records its unit and must work on both sides.
            unit="feet" if abs(size / 0.3048 - 1) < 1e-4 else {1.0: "metres", 1000.0: "km"}.get(size, name),
            metres=size,
            ellipsoid=Ellipsoid()
            if shape is None
            else Ellipsoid(shape.semi_major_metre, 1 - shape.semi_minor_metre / shape.semi_major_metre),
        )

    def parse(self, text: str) -> CRS | None:
        return CRS(text) if text else None

    def code(self, crs: CRS) -> str:
        return ":".join(crs.to_authority() or ())

    def wkt(self, degrees: CRS) -> str:
        return _without_height(degrees).to_wkt("WKT1_GDAL")

    def transform(self, xy: np.ndarray, source: CRS, target: CRS) -> np.ndarray:
        try:
            return np.column_stack(Transformer.from_crs(source, target, always_xy=True).transform(*xy.T))
        except ProjError:
            return np.full(xy.shape, np.nan)


def _without_height(degrees: CRS) -> CRS:
    if len(degrees.axis_info) == 2:
        return degrees
    members = degrees.geodetic_crs.to_json_dict()
    members.pop("id", None)
    del members["coordinate_system"]["axis"][2:]
    return CRS.from_json_dict(members)


def _proj_string(crs: CRS) -> str:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of what a PROJ string leaves out
        try:
            return crs.to_proj4() or ""
        except CRSError:
            return ""
