"""What a value may be, in its own units, given its kriged estimate m and standard error s on the transformed scale.

The value is back(m + s T), where T is the standardized error. T and `back` are calibrated on the leave-one-out errors,
so that means, intervals and chances are honest also where the transformed variable is not quite normal.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Union

import numpy as np

from ...runtime.libraries import special
from ..model.transforms import SampleTransform

_DEVIATES = np.linspace(-4, 4, 33)
_CHANCES = np.exp(-(_DEVIATES**2) / 2) / np.exp(-(_DEVIATES**2) / 2).sum()
_TRUST_IN_NORMAL = 30  # the normal law counts as much as this many leave-one-out errors
_FAR = 40.0  # standard errors
_EXACT = 1e-6  # of the usual standard error; a place with less is a sample
_ROUNDING = 1e-9
_MOST_KNOTS = 200
_MOST_MIXED = 2000
_STEPS = 48
_HEAP = 0.05  # the share of the data that must equal an extreme, for it to be a bound


@dataclass(frozen=True, eq=False)
class Smeared:
    """For values or their logarithms. T has the quantiles of the leave-one-out errors (Duan 1983).

    Attributes:
        errors: T at each of the normal `_DEVIATES`, rising.
        floor, ceiling: the least and the greatest possible value.
        span: of the data, in their own units.
    """

    is_log: bool
    errors: np.ndarray
    floor: float
    ceiling: float
    span: float

    @classmethod
    def normal(cls, is_log: bool, observed: np.ndarray) -> Smeared:
        """With a standard normal T."""
        return cls(is_log, _DEVIATES, floor_of(observed), ceiling_of(observed), float(np.ptp(observed)))

    @classmethod
    def of(cls, standardized: np.ndarray, is_log: bool, observed: np.ndarray) -> Smeared:
        """From (observation - estimate) / standard error. Few such errors are blended with normal ones."""
        count = len(standardized)
        # Beyond the second most extreme errors the tails are normal, so that one slip cannot stretch them.
        within = np.clip(_DEVIATES, *special.ndtri(np.array([2, count - 1]) / (count + 1)))
        ranks = special.ndtr(within) * (count + 1)
        seen = np.interp(ranks, np.arange(1, count + 1), np.sort(standardized)) + _DEVIATES - within
        trust = count / (count + _TRUST_IN_NORMAL)
        errors = trust * seen + (1 - trust) * _DEVIATES
        return replace(cls.normal(is_log, observed), errors=errors - _CHANCES @ errors)

    def mean(self, estimate: np.ndarray, error: np.ndarray) -> np.ndarray:
        """The expected value."""
        if not self.is_log and self.floor == -np.inf:
            return estimate
        return np.asarray(sum(chance * self._back(estimate + error * t) for chance, t in zip(_CHANCES, self.errors)))

    def quantile(self, estimate: np.ndarray, error: np.ndarray, chance: float) -> np.ndarray:
        """The value that is not exceeded with this chance."""
        return self._back(estimate + error * np.interp(special.ndtri(chance), *self._table))

    def above(self, estimate: np.ndarray, error: np.ndarray, threshold: float) -> np.ndarray:
        """The chance of exceeding a threshold."""
        if threshold < self.floor or (self.is_log and threshold <= 0):
            return np.where(np.isnan(estimate), np.nan, 1.0)
        if threshold >= self.ceiling:
            return np.where(np.isnan(estimate), np.nan, 0.0)
        limit = np.log(threshold) if self.is_log else threshold
        # A sample on the threshold does not exceed it, whatever the rounding.
        margin = _ROUNDING * (abs(limit) + (1 if self.is_log else self.span))
        needed = (limit + margin - estimate) / np.maximum(error, 1e-3 * margin)
        return special.ndtr(-np.interp(needed, *self._table[::-1]))

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        return np.r_[-_FAR, _DEVIATES, _FAR], np.r_[self.errors[0] - _FAR + 4, self.errors, self.errors[-1] + _FAR - 4]

    def _back(self, values: np.ndarray) -> np.ndarray:
        return np.clip(np.exp(values) if self.is_log else values, self.floor, self.ceiling)


@dataclass(frozen=True, eq=False)
class Matched:
    """For normal scores. T is normal, and `back` gives the leave-one-out distributions together the data's histogram.

    So a value that is common, such as 0, keeps its share.

    Attributes:
        scores, values: the knots of `back`, which is linear between them.
        transform: gives a sample back exactly, where the standard error is below `exact`.
        stretch: the standard deviation of T.
    """

    scores: np.ndarray
    values: np.ndarray
    transform: SampleTransform
    exact: float
    stretch: float

    @classmethod
    def of(cls, observed: np.ndarray, estimate: np.ndarray, error: np.ndarray, transform: SampleTransform) -> Matched:
        """From the data in their own units, and their leave-one-out scores and standard errors; each of shape (n,)."""
        standardized = (transform.forward(observed[:, None])[:, 0] - estimate) / error
        stretch = float(np.sqrt(np.mean(standardized**2)))
        values, shares = _histogram_knots(observed)
        some = np.argsort(estimate)[:: len(estimate) // _MOST_MIXED + 1]
        spread = stretch * error[some]
        trials = np.linspace((estimate[some] - 5 * spread).min(), (estimate[some] + 5 * spread).max(), 200)
        below = special.ndtr((trials[:, None] - estimate[some]) / spread).mean(axis=1)
        scores = np.interp(special.ndtri(shares), special.ndtri(below.clip(1e-12, 1 - 1e-12)), trials)
        scores, values = _with_tails(scores, values, observed, transform)
        return cls(scores, values, transform, _EXACT * float(np.median(error)), stretch)

    def mean(self, estimate: np.ndarray, error: np.ndarray) -> np.ndarray:
        """The expected value: the least value, plus each rise of `back` times the chance of getting past it."""
        places, rises = self._steps
        spread = np.maximum(self.stretch * error, 1e-100)
        mean = self.values[0] + sum(rise * special.ndtr((estimate - at) / spread) for at, rise in zip(places, rises))
        is_narrow = spread < np.ptp(self.scores) / _STEPS / 2  # the steps would show
        return np.where(is_narrow, self.quantile(estimate, error, 0.5), mean)

    def quantile(self, estimate: np.ndarray, error: np.ndarray, chance: float) -> np.ndarray:
        """The value that is not exceeded with this chance."""
        values = np.interp(estimate + self.stretch * error * special.ndtri(chance), self.scores, self.values)
        return np.where(error < self.exact, self._sampled(estimate), values)

    def above(self, estimate: np.ndarray, error: np.ndarray, threshold: float) -> np.ndarray:
        """The chance of exceeding a threshold."""
        last = np.searchsorted(self.values, threshold, "right")
        if last in (0, len(self.values)):
            return np.where(np.isnan(estimate), np.nan, float(last == 0))
        score = np.interp(threshold, self.values[last - 1 : last + 1], self.scores[last - 1 : last + 1])
        chance = special.ndtr((estimate - score) / np.maximum(self.stretch * error, 1e-100))
        return np.where(
            error < self.exact, self._sampled(estimate) > threshold + _ROUNDING * np.ptp(self.values), chance
        )

    def _sampled(self, estimate: np.ndarray) -> np.ndarray:
        return self.transform.back(estimate[:, None])[:, 0]

    @cached_property
    def _steps(self) -> tuple[np.ndarray, np.ndarray]:
        """`back` as a few steps: the score at which each stands, and its height."""
        fine = np.union1d(self.scores, np.linspace(self.scores[0], self.scores[-1], 4 * _STEPS + 1))
        middles = (fine[1:] + fine[:-1]) / 2
        rises = np.diff(np.interp(fine, self.scores, self.values))
        step = ((middles - fine[0]) / np.ptp(fine) * _STEPS).astype(int)
        heights = np.bincount(step, rises)
        return np.bincount(step, rises * middles)[heights > 0] / heights[heights > 0], heights[heights > 0]


Distribution = Union[Smeared, Matched]


def calibrated(
    observed: np.ndarray, estimate: np.ndarray, error: np.ndarray, transform: SampleTransform
) -> Distribution:
    """The distribution for one variable, from its data and their leave-one-out estimates and standard errors."""
    if transform.name == "normal-scores":
        return Matched.of(observed, estimate, error, transform)
    return Smeared.of((transform.forward(observed) - estimate) / error, transform.name == "log", observed)


def floor_of(observed: np.ndarray) -> float:
    """A variable that was never negative is taken to be one that cannot be."""
    return 0.0 if observed.min() >= 0 else -np.inf


def ceiling_of(observed: np.ndarray) -> float:
    """A variable that is never negative, and stops at exactly 1 or 100, is taken to be a share.

    >>> [ceiling_of(np.array([0.2, top])) for top in (1, 99, 100)]
    [1.0, inf, 100.0]
    """
    return float(observed.max()) if observed.min() >= 0 and observed.max() in (1, 100) else np.inf


def _histogram_knots(observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values and the share of the data below them. A repeated value has a knot at each end of its ranks."""
    ordered = np.sort(observed)
    count = len(ordered)
    ends = special.ndtri(np.array([0.5, count - 0.5]) / count)
    spread_out = (special.ndtr(np.linspace(ends[0], ends[1], _MOST_KNOTS)) * count).astype(int)
    values = np.unique(ordered if count <= _MOST_KNOTS else ordered[spread_out])
    first = np.searchsorted(ordered, values, "left")
    after = np.searchsorted(ordered, values, "right")
    inset = np.where(after - first > 1, 0.01, 0.49)
    shares = np.column_stack([first + inset, after - inset]).ravel() / count
    return np.repeat(values, 2), shares.clip(0.4 / count, 1 - 0.4 / count)


def _with_tails(
    scores: np.ndarray, values: np.ndarray, observed: np.ndarray, transform: SampleTransform
) -> tuple[np.ndarray, np.ndarray]:
    """Go on beyond the extremes with the slope of the last unit of score, unless the data are heaped there.

    A tail starts no sooner than at the extreme sample's own score, and adds at most half the span of the data.
    """
    extremes = values[[0, -1]]
    own = transform.forward(extremes[:, None])[:, 0]
    first = min(scores[0] - 1e-6, own[0])
    last = max(scores[-1] + 1e-6, own[1])
    inner = np.interp([scores[0] + 1, scores[-1] - 1], scores, values)
    is_open = np.array([np.mean(observed == extreme) < max(_HEAP, 2.5 / len(observed)) for extreme in extremes])
    half = np.ptp(extremes) / 2
    lowest, highest = extremes + np.clip(2 * (extremes - inner), -half, half) * is_open
    return (
        np.r_[first - 2, first, scores, last, last + 2],
        np.r_[max(lowest, floor_of(observed)), extremes[0], values, extremes[1], min(highest, ceiling_of(observed))],
    )
