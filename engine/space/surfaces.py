"""The surface that distances are measured on: a plane, or an ellipsoid for longitude and latitude.

Coordinates are arrays of shape (n, 2): x then y, or longitude then latitude in degrees.
"""

from __future__ import annotations

import sys
from dataclasses import dataclass, field
from typing import Union

from ..runtime.libraries import np
from ..runtime.notes import figure

_ROUNDING = 16 * sys.float_info.epsilon


@dataclass(frozen=True)
class Plane:
    """Ordinary projected coordinates. Without a CRS that ties them to the Earth, y need not point north."""

    unit: str = "map units"
    has_north: bool = field(default=False, compare=False)

    def distance(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The distance between corresponding rows."""
        return np.hypot(*(end - start).T)

    def embed(self, xy: np.ndarray) -> np.ndarray:
        """Coordinates for a k-d tree: straight distances there never exceed the true ones."""
        return xy

    def step(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The change in coordinates from `start` to `end`."""
        return end - start

    def local_scale(self, xy: np.ndarray) -> np.ndarray:
        """The length of one unit of each coordinate at these places."""
        return np.ones_like(xy)

    def conformal(self, xy: np.ndarray) -> np.ndarray:
        """Planar coordinates about the middle of the points, in which circles stay circles."""
        return xy - xy.mean(axis=0)

    def chart(self, xy: np.ndarray) -> np.ndarray:
        """Planar coordinates in which north is +y everywhere and compass bearings are straight lines."""
        return xy

    def resolution(self, xy: np.ndarray) -> float:
        """The distance below which coordinates of this size differ only by rounding."""
        return _ROUNDING * float(np.abs(xy).max(initial=0.0))


@dataclass(frozen=True)
class Ellipsoid:
    """Longitude and latitude, measured in true metres. The default is WGS 84. Methods are as for `Plane`.

    >>> round(float(Ellipsoid().distance(np.array([[179.5, 0.0]]), np.array([[-179.5, 0.0]]))[0]), 3)
    111319.491
    """

    semi_major: float = 6378137.0
    flattening: float = 1 / 298.257223563
    has_north = True
    unit: str = "metres"

    @property
    def _eccentricity2(self) -> float:
        return self.flattening * (2 - self.flattening)

    def distance(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        chord = np.linalg.norm(self.embed(end) - self.embed(start), axis=1)
        # Below 10 km this arc is within a micrometre of the geodesic, and far cheaper.
        length = chord * (1 + (chord / self.semi_major) ** 2 / 24)
        antipodal = chord > 1.97 * self.semi_major
        long = (chord > self.semi_major / 640) & ~antipodal
        length[long] = self._vincenty(start[long], end[long])
        if antipodal.any():
            length[antipodal] = self._by_halves(start[antipodal], end[antipodal])
        return length

    def embed(self, xy: np.ndarray) -> np.ndarray:
        radius = self.semi_major / np.sqrt(1 - self._eccentricity2 * np.sin(np.radians(xy[:, 1])) ** 2)
        return _unit_vectors(*np.radians(xy).T) * radius[:, None] * [1, 1, 1 - self._eccentricity2]

    def step(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        change = end - start
        change[:, 0] -= 360 * np.round(change[:, 0] / 360)
        return change

    def local_scale(self, xy: np.ndarray) -> np.ndarray:
        latitude = np.radians(xy[:, 1])
        squash = 1 - self._eccentricity2 * np.sin(latitude) ** 2
        east = np.cos(latitude) / np.sqrt(squash)
        north = (1 - self._eccentricity2) / squash**1.5
        return np.radians(self.semi_major) * np.column_stack([east, north])

    def conformal(self, xy: np.ndarray) -> np.ndarray:
        vectors = self.on_sphere(xy)
        centre = vectors.mean(axis=0)
        longitude = np.arctan2(centre[1], centre[0])
        latitude = np.arctan2(centre[2], np.hypot(*centre[:2]))
        east, north, up = _local_axes(np.array([longitude]), np.array([latitude]))
        stereographic = vectors @ np.vstack([east, north]).T / np.maximum(1 + vectors @ up.T, 1e-12)
        # The sphere's radius that makes lengths true at the middle point.
        middle = np.argmax(vectors @ centre)
        radius = np.degrees(self.local_scale(xy[[middle]])[0, 0]) / np.hypot(*vectors[middle, :2])
        return 2 * radius * stereographic

    def chart(self, xy: np.ndarray) -> np.ndarray:
        # Mercator, cut at the widest gap in longitude so that the date line splits nothing.
        meridians = np.sort(xy[:, 0] % 360)
        gaps = np.diff(meridians, append=meridians[0] + 360)
        cut = meridians[gaps.argmax()] + gaps.max() / 2
        return self.semi_major * np.column_stack([np.radians((xy[:, 0] - cut) % 360), self._isometric(xy[:, 1])])

    def resolution(self, xy: np.ndarray) -> float:
        return _ROUNDING * self.semi_major

    def on_sphere(self, xy: np.ndarray) -> np.ndarray:
        """Unit vectors on the conformal sphere."""
        return _unit_vectors(np.radians(xy[:, 0]), np.arctan(np.sinh(self._isometric(xy[:, 1]))))

    def _isometric(self, degrees: np.ndarray) -> np.ndarray:
        latitude = np.radians(degrees)
        eccentricity = np.sqrt(self._eccentricity2)
        return np.arcsinh(np.tan(latitude)) - eccentricity * np.arctanh(eccentricity * np.sin(latitude))

    def _vincenty(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The inverse formula of Vincenty (1975), for points neither equal nor nearly opposite."""
        f = self.flattening
        reduced1, reduced2 = (np.arctan((1 - f) * np.tan(np.radians(xy[:, 1]))) for xy in (start, end))
        sin1 = np.sin(reduced1)
        cos1 = np.cos(reduced1)
        sin2 = np.sin(reduced2)
        cos2 = np.cos(reduced2)
        longitude = turn = np.radians(self.step(start, end)[:, 0])
        for _ in range(50):
            sin_arc = np.hypot(cos2 * np.sin(turn), cos1 * sin2 - sin1 * cos2 * np.cos(turn))
            cos_arc = sin1 * sin2 + cos1 * cos2 * np.cos(turn)
            arc = np.arctan2(sin_arc, cos_arc)
            sin_azimuth = cos1 * cos2 * np.sin(turn) / sin_arc
            cos2_azimuth = np.maximum(1 - sin_azimuth**2, 1e-30)
            cos_middle = np.clip(cos_arc - 2 * sin1 * sin2 / cos2_azimuth, -1, 1)
            c = f / 16 * cos2_azimuth * (4 + f * (4 - 3 * cos2_azimuth))
            lag = arc + c * sin_arc * (cos_middle + c * cos_arc * (2 * cos_middle**2 - 1))
            previous = turn
            turn = longitude + (1 - c) * f * sin_azimuth * lag
            if np.abs(turn - previous).max(initial=0.0) < 1e-15:
                break
        u2 = cos2_azimuth * ((1 - f) ** -2 - 1)
        a = 1 + u2 / 16384 * (4096 + u2 * (-768 + u2 * (320 - 175 * u2)))
        b = u2 / 1024 * (256 + u2 * (-128 + u2 * (74 - 47 * u2)))
        third_order = b / 6 * cos_middle * (4 * sin_arc**2 - 3) * (4 * cos_middle**2 - 3)
        shortfall = b * sin_arc * (cos_middle + b / 4 * (cos_arc * (2 * cos_middle**2 - 1) - third_order))
        return self.semi_major * (1 - f) * a * (arc - shortfall)

    def _by_halves(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Where Vincenty's formula may not converge: the shortest way through a point a quarter turn from `start`."""
        east, north, _ = _local_axes(*np.radians(start).T)

        def by_way_of(bearing: np.ndarray) -> np.ndarray:
            x, y, z = (east * np.sin(bearing)[:, None] + north * np.cos(bearing)[:, None]).T
            halfway = np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))
            return self._vincenty(start, halfway) + self._vincenty(halfway, end)

        bearing = np.zeros(len(start))
        width = np.pi
        for trials in (33, *[9] * 8):
            offsets = np.linspace(-width, width, trials)
            lengths = np.array([by_way_of(bearing + offset) for offset in offsets])
            bearing = bearing + offsets[lengths.argmin(axis=0)]
            width = offsets[1] - offsets[0]
        return lengths.min(axis=0)


Surface = Union[Plane, Ellipsoid]


def measured(length: float, surface: Surface) -> str:
    """A length with its unit.

    >>> measured(1.011187, Plane("feet"))
    '1.011 feet'
    """
    is_one = figure(length) == "1"
    return f"{figure(length)} {surface.unit.replace('feet', 'foot').removesuffix('s') if is_one else surface.unit}"


def displacement(start: np.ndarray, end: np.ndarray, surface: Surface) -> np.ndarray:
    """The way from `start` to a nearby `end`, as lengths east and north."""
    return surface.step(start, end) * surface.local_scale(start)


def _unit_vectors(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def _local_axes(longitude: np.ndarray, latitude: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Unit vectors pointing east, north and up."""
    east = _unit_vectors(longitude + np.pi / 2, np.zeros_like(latitude))
    return east, _unit_vectors(longitude, latitude + np.pi / 2), _unit_vectors(longitude, latitude)
