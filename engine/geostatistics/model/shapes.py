"""The correlation functions that a model is built from. Ranges are practical ranges."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...runtime.libraries import spatial, special
from ...runtime.notes import figure

NUGGET = "nugget"
MATERN = "matern"
USUAL_SMOOTHNESS = 1.5
SMOOTHNESS_LIMITS = (0.5, 10.0)


@dataclass(frozen=True)
class CorrelationFunction:
    """A correlation function of range 1.

    Attributes:
        correlation: of the distance, which it may overwrite.
        reach: the distance beyond which it is 0 to working precision.
        line_spectrum: the variance per unit of frequency along a line.
        frequency: the length of the plane wave vector that is exceeded with a given chance, given a uniform number.
        roughness: 1 for a smooth field; more sends more waves to the fine scales.
    """

    correlation: Callable[[np.ndarray], np.ndarray]
    reach: float
    line_spectrum: Callable[[np.ndarray], np.ndarray]
    frequency: Callable[[np.ndarray, np.ndarray], np.ndarray]
    roughness: float


def _spherical(t: np.ndarray) -> np.ndarray:
    np.minimum(t, 1, out=t)
    factor = t * t
    factor -= 3
    factor *= t
    factor += 2
    factor *= 0.5
    return factor


def _spherical_line_spectrum(frequency: np.ndarray) -> np.ndarray:
    k = np.maximum(2 * np.pi * frequency, 1e-9)
    closed = 4 * (1.5 / k**2 - 3 * np.sin(k) / k**3 + 3 * (1 - np.cos(k)) / k**4)
    return np.where(k < 0.05, 1.5 - k**2 / 12, closed)  # the closed form cancels near 0


@functools.cache
def _spherical_tail() -> tuple[np.ndarray, np.ndarray]:
    """In space, half the wavenumber x has the density 6 j1(x)² / pi. This is the chance of exceeding each x."""
    edges = np.linspace(0, 1000, 100_001)
    x = (edges[1:] + edges[:-1]) / 2
    density = 6 / np.pi * (np.sin(x) / x**2 - np.cos(x) / x) ** 2
    # np.interp would copy reversed views at every call.
    return (1 - np.r_[0, np.cumsum(density)] * edges[1])[::-1].copy(), edges[::-1].copy()


def _spherical_frequency(chance: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    tail, half = _spherical_tail()
    in_space = 2 * np.where(chance < tail[0], half[0] * tail[0] / chance, np.interp(chance, tail, half))
    return in_space * np.sqrt(1 - uniform**2)


FAMILIES = {
    "spherical": CorrelationFunction(_spherical, 1.0, _spherical_line_spectrum, _spherical_frequency, 3.0),
    "exponential": CorrelationFunction(
        lambda t: np.exp(np.multiply(t, -3, out=t), out=t),
        11.0,
        lambda f: 12 / (9 + 4 * np.pi**2 * f**2),
        lambda chance, _: 3 * np.sqrt(chance**-2.0 - 1),
        3.0,
    ),
    "gaussian": CorrelationFunction(
        lambda t: np.exp(-3 * np.minimum(t, 10) ** 2),
        3.4,
        lambda f: 2 * np.sqrt(np.pi / 3) * np.exp(-(np.pi**2) * f**2 / 3),
        lambda chance, _: np.sqrt(-12 * np.log(chance)),
        1.0,
    ),
}
TYPES = (NUGGET, *FAMILIES, MATERN)


@functools.cache
def matern(smoothness: float) -> CorrelationFunction:
    """Matérn's correlation function (Stein 1999), for a smoothness v.

    rho(t) = 2^(1 - v) / Gamma(v) (k t)^v K_v(k t), where K is the modified Bessel function of the second kind. The
    rate k makes rho(1) = exp(-3). So v = 0.5 is the exponential, and a large v approaches the Gaussian.

    >>> matern(1.5).correlation(np.array([0.0, 0.5, 1])).round(3).tolist()
    [1.0, 0.314, 0.05]
    """
    rate = _matern_distance(smoothness, np.exp(-3))
    height = 4 * np.sqrt(np.pi) * special.gamma(smoothness + 0.5) / special.gamma(smoothness) / rate
    return CorrelationFunction(
        correlation=lambda t: _matern(smoothness, np.multiply(t, rate, out=t)),
        reach=_matern_distance(smoothness, np.exp(-33)) / rate,
        line_spectrum=lambda f: height * (1 + (2 * np.pi * f / rate) ** 2) ** -(smoothness + 0.5),
        frequency=lambda chance, _: rate * np.sqrt(chance ** (-1 / smoothness) - 1),
        roughness=3.0 if smoothness < 1 else 2.0,
    )


def _matern(smoothness: float, x: np.ndarray) -> np.ndarray:
    # These closed forms are many times faster than the Bessel function.
    if smoothness == 1.5:
        return (1 + x) * np.exp(-x)
    if smoothness == 2.5:
        return (1 + x * (1 + x / 3)) * np.exp(-x)
    x = np.clip(x, 1e-20, 500)
    return np.minimum(2 ** (1 - smoothness) / special.gamma(smoothness) * x**smoothness * special.kv(smoothness, x), 1)


def _matern_distance(smoothness: float, correlation: float) -> float:
    """The x at which `_matern` has fallen to this correlation, by bisection."""
    low, high = 0.0, 100.0
    for _ in range(60):
        middle = (low + high) / 2
        if _matern(smoothness, np.array(middle)) > correlation:
            low = middle
        else:
            high = middle
    return high


@dataclass(frozen=True)
class Shape:
    """A nugget, or a correlation function with its range along `azimuth` and `ratio` times that across it.

    Only a Matérn structure uses its `smoothness`.

    >>> Shape("spherical", 200).at(np.array([0.0, 100, 300])).tolist()
    [1.0, 0.3125, 0.0]
    """

    type: str = NUGGET
    range: float = 0.0
    azimuth: float = 0.0
    ratio: float = 1.0
    smoothness: float = USUAL_SMOOTHNESS

    def __str__(self) -> str:
        """As it is written in STRUCTURES."""
        numbers = (self.range,) if self.ratio == 1 else (self.range, self.azimuth, self.ratio)
        smoothness = f", smoothness={figure(self.smoothness)}" if self.type == MATERN else ""
        return NUGGET if self.is_nugget else f"{self.type}({', '.join(map(figure, numbers))}{smoothness})"

    @property
    def family(self) -> CorrelationFunction:
        """The correlation function of a structure that is not a nugget."""
        return matern(self.smoothness) if self.type == MATERN else FAMILIES[self.type]

    @property
    def is_nugget(self) -> bool:
        """Whether different places are uncorrelated."""
        return self.type == NUGGET

    @property
    def reach(self) -> float:
        """The distance beyond which the correlation is 0."""
        return 0.0 if self.is_nugget else self.family.reach * self.range

    @property
    def to_unit_range(self) -> np.ndarray:
        """The matrix that takes coordinates, as rows, to a plane where the range is 1 in every direction."""
        sine, cosine = np.sin(np.radians(self.azimuth)), np.cos(np.radians(self.azimuth))
        return np.array([[sine, cosine / self.ratio], [cosine, -sine / self.ratio]]) / self.range

    def at(self, distance: np.ndarray, azimuth: np.ndarray | float | None = None) -> np.ndarray:
        """The correlation at these distances, toward `azimuth` or else along the long axis."""
        if self.is_nugget:
            return (distance == 0).astype(float)
        turn = np.radians(0.0 if azimuth is None else azimuth - self.azimuth)
        stretch = np.hypot(np.cos(turn), np.sin(turn) / self.ratio)
        return self.family.correlation(np.atleast_1d(distance * (stretch / self.range)))

    def between(self, first: np.ndarray, second: np.ndarray, resolution: float = 0.0) -> np.ndarray:
        """The correlation of each point of `first` with each of `second`. Within `resolution` they coincide."""
        if self.is_nugget:
            return (spatial.distance.cdist(first, second) <= resolution).astype(float)
        origin = second[:1]
        matrix = self.to_unit_range
        distance = spatial.distance.cdist((first - origin) @ matrix, (second - origin) @ matrix)
        return self.family.correlation(distance)

    def among(self, xy: np.ndarray) -> np.ndarray:
        """The correlations of records. Each has a nugget of its own, also where two are at one spot."""
        return np.eye(len(xy)) if self.is_nugget else self.between(xy, xy)

    def wavelength_spectrum(self, wavelength: np.ndarray) -> np.ndarray:
        """The variance per unit of wavelength along the long axis, for a sill of 1 (Larocque 2008, section 2.6)."""
        return self.range * self.family.line_spectrum(self.range / wavelength) / wavelength**2
