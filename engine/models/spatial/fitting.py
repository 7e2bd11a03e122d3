"""Choosing a covariance for a table, by restricted maximum likelihood (REML)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...runtime.progress import Progress, silent, stage, tracked
from ..polynomials import Polynomial
from .covariances import OVERLAND_SHAPES, RANGE_COUNT, RIVER_SHAPES, Covariance, Ladder, eigenvectors
from .division import Sample
from .places import Places

NUGGETS = np.array([1e-6, 1e-5, 0.0001, 0.001, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 1.0])

CLEAR_FALL = 6.0
"""The fall in deviance that anisotropy, or a range between two steps, must bring."""

_TIED = 1e-6
_MOST_REMEMBERED_VALUES = 10_000_000
_MOST_MOVES = 4
_MOST_RATIO = 16.0


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A covariance among the m contrasts of all the samples.

    Attributes:
        vectors: each sample's eigenvectors, as rows.
        scale: the mean of the eigenvalues, by which they are divided to give λ.
        precisions: 1 / v for each nugget g, where v = (1 - g) λ + g; shape (nuggets, m).
        log_determinants: Σ log v for each nugget.
    """

    vectors: list[np.ndarray]
    scale: float
    precisions: np.ndarray
    log_determinants: np.ndarray


@dataclass(frozen=True)
class Fitted:
    """The covariance chosen for a table, with its range.

    Attributes:
        nugget: the share of the variance that is not spatial; for several columns, the least of theirs.
        scale: as in `Spectrum`.
    """

    covariance: Covariance
    length: float
    nugget: float
    scale: float

    def among(self, places: Places) -> np.ndarray:
        """The correlations among the places, without the nugget."""
        return self.covariance.among(places, self.length)


class Fitter:
    """Fits covariances on samples of one layout, which are taken as independent of each other.

    The eigenvectors depend on the layout alone and are nearly all of the work, so they are kept for later fits.
    """

    def __init__(self, samples: Sequence[Sample]) -> None:
        self._samples = samples
        places = samples[0].places
        self._overland = Ladder.over([sample.places.overland for sample in samples], places.resolution)
        self._by_water = Ladder.over([sample.places.by_water for sample in samples], places.resolution)
        shapes = [*OVERLAND_SHAPES, *(RIVER_SHAPES if places.river else ())]
        self._candidates = [Covariance(shape, step) for shape in shapes for step in range(RANGE_COUNT)]
        self._has_directions = any(Polynomial.over(one.places.flat, 1).axes.shape[1] == 2 for one in samples)
        self._spectra: dict[Covariance, Spectrum] = {}
        self._latest: dict[str, tuple[np.ndarray, Fitted]] = {}
        self._room = _MOST_REMEMBERED_VALUES // sum(len(sample.sites) ** 2 for sample in samples)

    def fit_responses(self, table: np.ndarray, progress: Progress = silent) -> Fitted:
        """One covariance and one nugget for all the columns of a table of shape (n, p), pooled."""
        return self._unless_known(self._fit_responses, table, progress)

    def fit_environment(self, table: np.ndarray, progress: Progress = silent) -> Fitted:
        """One covariance for the columns of a table of shape (n, k), each with its own variance and nugget."""
        return self._unless_known(self._fit_environment, table, progress)

    def _unless_known(
        self, fit: Callable[[np.ndarray, Progress], Fitted], table: np.ndarray, progress: Progress
    ) -> Fitted:
        """The tests of one analysis mostly differ in their covariables alone, which play no part in the fit."""
        latest = self._latest.get(fit.__name__)
        if latest is None or not np.array_equal(latest[0], table):
            latest = self._latest[fit.__name__] = (table, fit(table, progress))
        return latest[1]

    def _fit_responses(self, table: np.ndarray, progress: Progress) -> Fitted:
        parts = [table[sample.sites] for sample in self._samples]
        deviances = self._deviances(self._candidates, parts, progress, is_pooled=True)[:, :, 0]
        best, nugget = np.unravel_index(_first_least(deviances.ravel()), deviances.shape)
        return self._fitted(self._candidates[best], NUGGETS[nugget])

    def _fit_environment(self, table: np.ndarray, progress: Progress) -> Fitted:
        parts = [table[sample.sites] for sample in self._samples]
        known: dict[Covariance, np.ndarray] = {}

        def best_of(candidates: Sequence[Covariance], here: Progress | None = None) -> Covariance:
            if new := [candidate for candidate in candidates if candidate not in known]:
                known.update(zip(new, self._deviances(new, parts, here or stage(progress, 1, 1))))
            deviances = np.array([known[candidate] for candidate in candidates])
            return candidates[_first_least(deviances.min(axis=1).sum(axis=1))]

        def if_clearly_better(rival: Covariance, holder: Covariance) -> Covariance:
            fall = known[holder].min(axis=0).sum() - known[rival].min(axis=0).sum()
            return rival if fall > CLEAR_FALL else holder

        best = best_of(self._candidates, progress)
        if best.is_overland and self._has_directions:
            turned = [best._replace(ratio=ratio, degrees=angle) for ratio in (2, 4) for angle in range(0, 180, 30)]
            stretched = best_of(turned)
            stretched = best_of([stretched._replace(step=step) for step in _steps_around(best.step, 1)])
            best = if_clearly_better(stretched, best)
        best = if_clearly_better(_refined(best, best_of), best)
        return self._fitted(best, NUGGETS[known[best].argmin(axis=0).min()])

    def _deviances(
        self, candidates: Sequence[Covariance], parts: list[np.ndarray], progress: Progress, is_pooled: bool = False
    ) -> np.ndarray:
        """m log Σ(c² / v) + Σ log v, where c are a column's coefficients on the eigenvectors.

        The shape is (candidates, nuggets, columns). Pooled columns count as one, whose c² is the sum of theirs.
        """
        sums = []
        log_determinants = []
        for candidate in tracked(candidates, len(candidates), progress, every=4):
            spectrum = self._spectrum(candidate)
            squares = np.square(np.concatenate([rows @ part for rows, part in zip(spectrum.vectors, parts)]))
            sums.append(spectrum.precisions @ squares)
            log_determinants.append(spectrum.log_determinants)
        weighted = np.sum(sums, axis=2, keepdims=True) if is_pooled else np.array(sums)
        # A column that does not vary in the samples, such as a rare class, has no say.
        varies = weighted[0, -1] > 1e-20 * sum(np.square(part).sum() for part in parts)
        if not varies.any():
            return np.zeros((len(candidates), len(NUGGETS), 1)) - NUGGETS[:, None]
        return len(squares) * np.log(weighted[:, :, varies]) + np.array(log_determinants)[:, :, None]

    def _spectrum(self, covariance: Covariance) -> Spectrum:
        if (spectrum := self._spectra.get(covariance)) is not None:
            return spectrum
        length = self._length(covariance)
        parts = [eigenvectors(covariance.among(one.places, length), one.groups.indicators()) for one in self._samples]
        values = np.concatenate([part[0] for part in parts])
        scale = float(values.mean())
        variances = (1 - NUGGETS[:, None]) * values / scale + NUGGETS[:, None]
        rows = [np.ascontiguousarray(part[1].T) for part in parts]
        spectrum = Spectrum(rows, scale, 1 / variances, np.log(variances).sum(axis=1))
        if len(self._spectra) < self._room:
            self._spectra[covariance] = spectrum
        return spectrum

    def _length(self, covariance: Covariance) -> float:
        return (self._overland if covariance.is_overland else self._by_water).at(covariance.step)

    def _fitted(self, covariance: Covariance, nugget: float) -> Fitted:
        return Fitted(covariance, self._length(covariance), float(nugget), self._spectrum(covariance).scale)


def _first_least(deviances: np.ndarray) -> int:
    """For noise all the candidates tie, and rounding must not choose among them."""
    return int(np.argmax(deviances <= deviances.min() + _TIED))


def _steps_around(step: float, stride: float) -> list[float]:
    return [other for other in (step, step - stride, step + stride) if 0 <= other <= RANGE_COUNT - 1]


def _refined(start: Covariance, best_of: Callable[[Sequence[Covariance]], Covariance]) -> Covariance:
    """Walk downhill from a candidate in half steps, then in quarter steps.

    The eigenvectors of a smooth field change fast with its range, so the nearest whole step is not near enough.
    """
    best = start
    for stride in (0.5, 0.25):
        for _ in range(_MOST_MOVES):
            before = best
            best = best_of(_neighbours(best, stride))
            if best == before:
                break
    return best


def _neighbours(centre: Covariance, stride: float) -> list[Covariance]:
    """The covariance itself, and those a stride away in its range, its smoothness or its anisotropy."""
    steps = _steps_around(centre.step, stride)
    found = [centre._replace(step=step) for step in steps]
    if centre.is_overland and stride == 0.5:
        shapes = list(OVERLAND_SHAPES)
        smoother = shapes[shapes.index(centre.shape) + 1 :][:1]
        # A smoother shape fits the same field with a shorter range.
        shorter = _steps_around(max(centre.step - 1, 0), stride)
        found += [centre._replace(shape=shape, step=step) for shape in smoother for step in shorter]
    if centre.ratio > 1:
        ratios = [round(centre.ratio * 2 ** (sign * stride), 2) for sign in (-1, 1)]
        found += [centre._replace(ratio=ratio) for ratio in ratios if 1 < ratio <= _MOST_RATIO]
        found += [centre._replace(degrees=(centre.degrees + sign * 30 * stride) % 180) for sign in (-1, 1)]
    return found
