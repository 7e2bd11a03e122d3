"""Unconditional Gaussian fields that can be evaluated anywhere: sums of random waves, and white noise.

Wave vectors are drawn from a structure's spectrum (Shinozuka 1971), so over many fields the covariance is exactly its
own. They are stratified, with more but weaker waves at the fine scales, where a few strong ones would show as stripes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...runtime.progress import blocks
from .shapes import Shape

WAVE_COUNT = 1000
_FINEST = 500  # waves to a range; single precision would lose the phase of finer ones
_IRRATIONALS = np.array([[0.7548776662466927], [0.5698402909980532]])  # their multiples fill a square evenly
_POINTS_PER_BLOCK = 64


@dataclass(frozen=True, eq=False)
class Waves:
    """Independent fields of variance 1 on shared wave vectors. Single precision is ample, and several times faster.

    Attributes:
        frequency: turns per unit of x and of y, shape (2, waves).
        cosines, sines: the coefficients, shape (waves, fields).
    """

    frequency: np.ndarray
    cosines: np.ndarray
    sines: np.ndarray

    @classmethod
    def draw(cls, shape: Shape, fields: int, generator: np.random.Generator) -> Waves:
        """Fields with the correlation of `shape`."""
        family = shape.family
        edges = np.linspace(0, 1, WAVE_COUNT + 1) ** family.roughness
        share = np.diff(edges)
        turn, tilt = (generator.random((2, 1)) + _IRRATIONALS * np.arange(WAVE_COUNT)) % 1
        length = family.frequency(edges[1:] - share * generator.random(WAVE_COUNT), tilt) / (2 * np.pi)
        length = np.minimum(length, _FINEST)
        frequency = shape.to_unit_range @ (length * [np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)])
        cosines, sines = (np.sqrt(share)[:, None] * generator.standard_normal((2, WAVE_COUNT, fields))).astype(
            np.float32
        )
        return cls(frequency, cosines, sines)

    def at(self, xy: np.ndarray) -> np.ndarray:
        """The fields at points, shape (n, fields). Keep the coordinates small, by taking off an origin."""
        values = np.empty((len(xy), self.cosines.shape[1]), np.float32)
        points, frequency = xy.astype(np.float32), self.frequency.astype(np.float32)
        for block in blocks(len(xy), _POINTS_PER_BLOCK):
            cosine, sine = _circle(points[block] @ frequency)
            values[block] = cosine @ self.cosines + sine @ self.sines
        return values

    def on_lattice(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The fields at every (y, x), shape (fields, rows, columns). Each axis must be evenly spaced.

        About the lattice's centre, a wave is a sum of products of an even or odd function of x and one of y. So
        matrix products over one quadrant give all four.
        """
        centre = np.array([x[0] + x[-1], y[0] + y[-1]]) / 2
        across = np.array(_circle(np.outer(self.frequency[0], x[len(x) // 2 :] - centre[0])))
        up = np.array(_circle(np.outer(y[len(y) // 2 :] - centre[1], self.frequency[1])))
        cosine, sine = _circle(centre @ self.frequency)
        # Each wave is a cos(u + v) + b sin(u + v), for its phases u and v from the centre along x and y.
        a, b = self.cosines.T * cosine + self.sines.T * sine, self.sines.T * cosine - self.cosines.T * sine
        coefficients = np.array([[a, b], [b, -a]])  # of (cos u, sin u) times (cos v, sin v)
        quadrant = np.empty((2, 2, len(a), up.shape[1], across.shape[2]), np.float32)
        for field in range(len(a)):
            terms = (coefficients[:, :, field, None] * up).reshape(2, -1, len(cosine))
            quadrant[:, :, field] = (terms @ across).reshape(2, 2, *quadrant.shape[3:])
        half = _unfolded(quadrant, len(x))  # (parity in y, fields, later rows, columns)
        return _unfolded(half.swapaxes(2, 3), len(y)).swapaxes(1, 2)


def place_keys(xy: np.ndarray, resolution: float) -> np.ndarray:
    """A random-looking integer for each point, the same for points at one spot."""
    x, y = np.round(xy / resolution).astype(np.int64).view(np.uint64).T
    return _mixed(_mixed(x.copy()) + y)


def white_noise(keys: np.ndarray, fields: int, random: np.random.Generator) -> np.ndarray:
    """Independent normal values, shape (fields, n), that depend on each point's key but not on the other points."""
    bits = _mixed(keys + random.integers(2**63, size=((fields + 1) // 2, 1), dtype=np.uint64))
    uniform = ((bits >> np.uint64(24)).astype(np.float32) + np.float32(0.5)) * np.float32(2.0**-40)
    cosine, sine = _circle((bits & np.uint64(2**24 - 1)).astype(np.float32) * np.float32(2.0**-24))
    radius = np.sqrt(-2 * np.log(np.minimum(uniform, 1)))
    return np.vstack([radius * cosine, radius * sine])[:fields]


def _unfolded(parts: np.ndarray, count: int) -> np.ndarray:
    """A function at `count` places along the last axis, from its even and odd parts at the later half of them."""
    even, odd = parts
    return np.concatenate([(even - odd)[..., ::-1], (even + odd)[..., count % 2 :]], axis=-1)


def _circle(turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    turns -= np.rint(turns)
    angle = turns.astype(np.float32, copy=False)
    angle *= np.float32(2 * np.pi)
    return np.cos(angle), np.sin(angle)


def _mixed(bits: np.ndarray) -> np.ndarray:
    """The finalizer of SplitMix64 (Steele, Lea & Flood 2014), in place."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    bits ^= bits >> np.uint64(31)
    return bits
