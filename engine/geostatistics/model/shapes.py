"""The correlation functions that a model is built from. Ranges are practical ranges."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...runtime.libraries import spatial
from ...runtime.notes import figure

NUGGET = "nugget"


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
TYPES = (NUGGET, *FAMILIES)


@dataclass(frozen=True)
class Shape:
    """A nugget, or one of `FAMILIES` with its range along `azimuth` and `ratio` times that across it.

    >>> Shape("spherical", 200).at(np.array([0.0, 100, 300])).tolist()
    [1.0, 0.3125, 0.0]
    """

    type: str = NUGGET
    range: float = 0.0
    azimuth: float = 0.0
    ratio: float = 1.0

    def __str__(self) -> str:
        """As it is written in STRUCTURES."""
        numbers = (self.range,) if self.ratio == 1 else (self.range, self.azimuth, self.ratio)
        return NUGGET if self.is_nugget else f"{self.type}({', '.join(map(figure, numbers))})"

    @property
    def is_nugget(self) -> bool:
        """Whether different places are uncorrelated."""
        return self.type == NUGGET

    @property
    def reach(self) -> float:
        """The distance beyond which the correlation is 0."""
        return 0.0 if self.is_nugget else FAMILIES[self.type].reach * self.range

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
        return FAMILIES[self.type].correlation(np.atleast_1d(distance * (stretch / self.range)))

    def between(self, first: np.ndarray, second: np.ndarray, resolution: float = 0.0) -> np.ndarray:
        """The correlation of each point of `first` with each of `second`. Within `resolution` they coincide."""
        if self.is_nugget:
            return (spatial.distance.cdist(first, second) <= resolution).astype(float)
        origin, matrix = second[:1], self.to_unit_range
        distance = spatial.distance.cdist((first - origin) @ matrix, (second - origin) @ matrix)
        return FAMILIES[self.type].correlation(distance)

    def among(self, xy: np.ndarray) -> np.ndarray:
        """The correlations of records. Each has a nugget of its own, also where two are at one spot."""
        return np.eye(len(xy)) if self.is_nugget else self.between(xy, xy)

    def wavelength_spectrum(self, wavelength: np.ndarray) -> np.ndarray:
        """The variance per unit of wavelength along the long axis, for a sill of 1 (Larocque 2008, section 2.6)."""
        return self.range * FAMILIES[self.type].line_spectrum(self.range / wavelength) / wavelength**2
