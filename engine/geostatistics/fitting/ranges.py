"""Estimating the ranges and anisotropies that a formula leaves open."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...runtime.progress import Progress, silent
from ..model.lmc import Model
from ..model.shapes import NUGGET, Shape
from .formula import ARGUMENTS, Term
from .sills import BestSills, best_sills
from .variograms import Variograms

Shapes = tuple[Shape, ...]

_TRIAL_RANGES = {1: 30, 2: 18, 3: 11}
_SMALLEST_RATIO = 0.05
_FINEST_STEP = 0.002
_BATCH_VALUES = 10_000_000


@dataclass(frozen=True, eq=False)
class Target:
    """Variograms laid out for fitting, as (p, p, points) over the directions and classes that have pairs."""

    variograms: Variograms

    @cached_property
    def is_used(self) -> np.ndarray:
        """Whether each direction and class has pairs, and so is a point to fit. Shape (directions, classes)."""
        return np.asarray(self.variograms.pairs.any(axis=(2, 3)))

    def laid_out(self, values: np.ndarray) -> np.ndarray:
        """An array of the variograms' shape as (p, p, points), with 0 for NaN."""
        return np.moveaxis(np.nan_to_num(values[self.is_used]), 0, 2)

    @cached_property
    def sizes(self) -> np.ndarray:
        """The products of the variables' standard deviations, (p, p). Dividing by them takes the units away."""
        deviation = np.nanstd(self.variograms.samples.values, axis=0)
        return np.outer(deviation, deviation)

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The shortest range that these classes can tell from a nugget, and the longest they can tell from a trend."""
        return 1.1 * float(np.nanmin(self.variograms.distance)), 2 * float(np.nanmax(self.variograms.distance))

    def basis(self, shape: Shape) -> np.ndarray:
        """A structure's variogram at each point's mean distance, averaged across its sector."""
        if shape.is_nugget or shape.ratio == 1:
            return np.ones(self._distance.shape) if shape.is_nugget else 1 - shape.at(self._distance)
        return 1 - shape.at(self._distance[..., None], self._azimuths).mean(axis=3)

    def modelled(self, model: Model) -> np.ndarray:
        """The model's variograms at the points."""
        return np.sum([self.basis(shape) * sills[..., None] for shape, sills in zip(model.shapes, model.sills)], axis=0)

    def best(
        self, candidates: Sequence[Shapes], whitening: np.ndarray, tolerance: float, progress: Progress
    ) -> BestSills:
        """Of several sets of shapes, the one with the least misfit, and its sills."""
        bases = {shape: self.basis(shape) for shapes in candidates for shape in shapes}
        gamma = self.laid_out(self.variograms.gamma)
        found = []
        size = max(_BATCH_VALUES // (gamma.size * len(candidates[0])), 1)
        for start in range(0, len(candidates), size):
            some = np.array(
                [np.stack([bases[shape] for shape in shapes], 3) for shapes in candidates[start : start + size]]
            )
            fit = best_sills(gamma, some, whitening, tolerance, lambda _: progress(0.0))
            found.append(replace(fit, candidate=fit.candidate + start))
        return min(found, key=lambda fit: fit.misfit)

    @cached_property
    def _distance(self) -> np.ndarray:
        distance = self.laid_out(self.variograms.distance)
        return distance[:1, :1] if (distance == distance[0, 0]).all() else distance

    @cached_property
    def _azimuths(self) -> np.ndarray:
        directions = self.variograms.directions
        centres = np.array(directions.azimuths or (0.0,))
        half = directions.tolerance if directions.azimuths else 90
        return centres[np.nonzero(self.is_used)[0], None] + half * np.linspace(-1, 1, 15)[1::2]


def search(target: Target, terms: Sequence[Term], whitening: np.ndarray, progress: Progress = silent) -> Shapes:
    """The ranges, azimuths and ratios that give the least misfit, where the terms leave them open.

    A coarse scan of the ranges is followed by one of each anisotropy. Then each number is moved up and down, in steps
    that are halved whenever no move helps. Every trial gets its own best sills.

    Args:
        whitening: the matrices W (p, p, points, points) of the misfit |W e|².
    """
    free = [
        (k, name)
        for k, term in enumerate(terms)
        for name in ARGUMENTS
        if term.type != NUGGET and getattr(term, name) is None
    ]

    def best(candidates: Sequence[Shapes], tolerance: float = 1e-5) -> Shapes:
        return (
            candidates[target.best(candidates, whitening, tolerance, progress).candidate]
            if candidates[1:]
            else candidates[0]
        )

    shapes = best(_range_trials(terms, target.limits))
    for index, term in enumerate(terms):
        if term.ratio is None or term.azimuth is None:
            shapes = best([shapes, *_anisotropy_trials(shapes, index, term, target.limits)])
    step = 0.16
    for _ in range(120):
        if not free or step < _FINEST_STEP:
            break
        moves = [_moved(shapes, index, name, sign * step, target.limits) for index, name in free for sign in (-1, 1)]
        previous = shapes
        shapes = best([shapes, *moves], 1e-6)
        step /= 2 if shapes == previous else 1
    return _in_order(tuple(term.rounded(shape, 4) for shape, term in zip(shapes, terms)), terms)


def _range_trials(terms: Sequence[Term], limits: tuple[float, float]) -> list[Shapes]:
    start = [Shape(t.type, t.range or 0.0, t.azimuth or 0.0, t.ratio or 1.0, t.smoothness) for t in terms]
    open_terms = [index for index, term in enumerate(terms) if term.type != NUGGET and term.range is None]
    ranges = np.geomspace(*limits, _TRIAL_RANGES.get(len(open_terms), 9)).tolist()
    # Open ranges rise in the order of the formula, so that `spherical + gaussian` means a long Gaussian.
    trials = (dict(zip(open_terms, chosen)) for chosen in itertools.combinations(ranges, len(open_terms)))
    return [tuple(replace(shape, range=trial.get(k, shape.range)) for k, shape in enumerate(start)) for trial in trials]


def _anisotropy_trials(shapes: Shapes, index: int, term: Term, limits: tuple[float, float]) -> list[Shapes]:
    azimuths = np.arange(0, 180, 15.0).tolist() if term.azimuth is None else [term.azimuth]
    trials = []
    for azimuth, ratio in itertools.product(azimuths, (0.8, 0.6, 0.4, 0.25) if term.ratio is None else (term.ratio,)):
        length = term.range or min(shapes[index].range * np.sqrt(shapes[index].ratio / ratio), limits[1])
        trial = replace(shapes[index], range=float(length), azimuth=azimuth, ratio=ratio)
        trials.append((*shapes[:index], trial, *shapes[index + 1 :]))
    return trials


def _moved(shapes: Shapes, index: int, name: str, step: float, limits: tuple[float, float]) -> Shapes:
    shape = shapes[index]
    if name == "azimuth":
        shape = replace(shape, azimuth=(shape.azimuth + 60 * step) % 180)
    elif name == "ratio":
        shape = replace(shape, ratio=float(np.clip(shape.ratio * np.exp(step), _SMALLEST_RATIO, 1)))
    else:
        shape = replace(shape, range=float(np.clip(shape.range * np.exp(step), *limits)))
    return (*shapes[:index], shape, *shapes[index + 1 :])


def _in_order(shapes: Shapes, terms: Sequence[Term]) -> Shapes:
    """Identical terms can swap during the search; put each set of them in order of range."""
    queues = {
        term: iter(sorted((s for s, t in zip(shapes, terms) if t == term), key=lambda s: s.range)) for term in terms
    }
    return tuple(next(queues[term]) for term in terms)
