"""Choosing the structures of a model from the data themselves.

A nugget and one exponential structure is hard to beat, so every other candidate must earn its place. It must lower
the deviance by more than a penalty for its size. One that is smoother or anisotropic must also predict left-out sites
better. With heavy-tailed errors it must do so clearly, because a few extreme values can make it look likely.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...runtime.progress import Progress, silent, stage
from ..model.shapes import MATERN, NUGGET, USUAL_SMOOTHNESS, Shape
from .estimation import Estimate, Evidence
from .formula import ARGUMENTS, Term

_PENALTY = 2.0  # for each added number, and for another type of structure
_ANISOTROPY_PENALTY = 9.0  # isotropic data exceed this once in a hundred times
_HEAVY_TAILS = 1.5  # see _inflation
_LEAST_GAIN = 3.0  # in deviance over a pure nugget, for each variable
_CLEARLY_BETTER = 2.0  # standard errors
_OVERWHELMING = 20.0  # in deviance
_DISTINCT = 2.0  # the least ratio of two nested ranges
_TRIAL_RATIO = 0.5
_ROUND = 0.98  # a ratio above this has run into its limit, and the azimuth means nothing
_AZIMUTHS = range(0, 180, 30)


def chosen_shapes(evidence: Evidence, is_thorough: bool = True, progress: Progress = silent) -> Estimate:
    """The best of: a nugget, alone or with one or two structures, which may be anisotropic.

    Unless `is_thorough`, only the nugget and the isotropic exponential structure are tried.
    """
    plain = _plain(evidence, stage(progress, 0, 0.2))
    noise = evidence.with_best_variances(Estimate((Shape(),), np.ones((len(evidence.weights), 1))))
    best = _best_single(evidence, plain, stage(progress, 0.2, 0.7)) if is_thorough else plain
    if noise.deviance - best.deviance < _LEAST_GAIN * evidence.weights.sum():
        return noise
    return _nested_if_better(evidence, best, stage(progress, 0.7, 1)) if is_thorough else best


def shapes_of_formula(evidence: Evidence, terms: Sequence[Term], progress: Progress = silent) -> Estimate:
    """The most likely values of the numbers that a formula leaves open."""
    is_free = np.array([[t.type != NUGGET and getattr(t, name) is None for name in ARGUMENTS] for t in terms])
    variances = np.full((len(evidence.weights), len(terms)), 1 / len(terms))
    # Open ranges start out rising from left to right, as in a fit to variograms.
    steps = 4.0 ** (np.cumsum(is_free[:, 0]) - (is_free[:, 0].sum() + 1) / 2)
    trials = []
    for length in _trial_ranges(evidence):
        for azimuth in _AZIMUTHS if is_free[:, 1].any() else (0,):
            progress(0.0)
            shapes = [_started(term, length * step, azimuth) for term, step in zip(terms, steps)]
            trials.append(evidence.at(shapes, variances))
    return evidence.maximized(_most_likely(trials), is_free, progress)


def _started(term: Term, length: float, azimuth: float) -> Shape:
    if term.type == NUGGET:
        return Shape()
    azimuth = azimuth if term.azimuth is None else term.azimuth
    return Shape(term.type, term.range or length, azimuth, term.ratio or _TRIAL_RATIO, term.smoothness)


def _trial_ranges(evidence: Evidence) -> list[float]:
    return list(np.geomspace(3 * evidence.design.spacing, evidence.design.extent / 2, 4))


def _most_likely(estimates: Sequence[Estimate]) -> Estimate:
    return min(estimates, key=lambda estimate: estimate.deviance)


def _climbed(evidence: Evidence, shapes: Sequence[Shape], variances: np.ndarray, progress: Progress) -> Estimate:
    """With every range estimated, and the anisotropy of those structures that start with one."""
    is_free = np.array([[not shape.is_nugget, shape.ratio < 1, shape.ratio < 1] for shape in shapes])
    return evidence.maximized(Estimate(tuple(shapes), variances), is_free, progress)


def _plain(evidence: Evidence, progress: Progress) -> Estimate:
    variances = np.tile([0.3, 0.7], (len(evidence.weights), 1))
    trials = [evidence.at((Shape(), Shape("exponential", length)), variances) for length in _trial_ranges(evidence)]
    return _climbed(evidence, _most_likely(trials).shapes, variances, progress)


def _best_single(evidence: Evidence, plain: Estimate, progress: Progress) -> Estimate:
    """Step by step from the plain model: anisotropy, the type of structure, and anisotropy again for a new type."""
    inflation = _inflation(evidence, plain)

    def better(current: Estimate, rival: Estimate | None, penalty: float, must_predict: bool = True) -> Estimate:
        if rival is None:
            return current
        gain = (current.deviance - rival.deviance) / inflation - penalty
        least_saving = 0 if gain > _OVERWHELMING or inflation < _HEAVY_TAILS else _CLEARLY_BETTER
        return rival if gain > 0 and (not must_predict or _saving(evidence, current, rival) > least_saving) else current

    def of_type(start: Estimate, kind: str, smoothness: float = USUAL_SMOOTHNESS) -> Estimate:
        shape = replace(start.shapes[1], type=kind, range=0.7 * start.shapes[1].range, smoothness=smoothness)
        return _climbed(evidence, (Shape(), shape), start.variances, progress)

    exponential = better(plain, _stretched(evidence, plain, progress), _ANISOTROPY_PENALTY)
    best = better(exponential, of_type(exponential, "spherical"), _PENALTY, must_predict=False)
    smooth = of_type(exponential, MATERN)
    if smooth.deviance < best.deviance:
        smooth = _most_likely([smooth, of_type(smooth, MATERN, 2.5)])
        best = better(best, smooth, _PENALTY if best is exponential else 0)
    if best is not plain and exponential is plain:
        best = better(best, _stretched(evidence, best, progress), _ANISOTROPY_PENALTY)
    return best


def _stretched(evidence: Evidence, isotropic: Estimate, progress: Progress) -> Estimate | None:
    """With an anisotropy; None if no direction shows promise."""
    shape = isotropic.shapes[1]
    shape = replace(shape, range=shape.range / np.sqrt(_TRIAL_RATIO), ratio=_TRIAL_RATIO)
    trials = [evidence.at((Shape(), replace(shape, azimuth=azimuth)), isotropic.variances) for azimuth in _AZIMUTHS]
    start = _most_likely(trials)
    return _climbed(evidence, start.shapes, start.variances, progress) if start.deviance < isotropic.deviance else None


def _nested_if_better(evidence: Evidence, single: Estimate, progress: Progress) -> Estimate:
    """Its one structure split into a short and a long one, if that is worth the added numbers and the ranges differ."""
    shape = single.shapes[1]
    shape = shape if shape.type == MATERN else replace(shape, type="spherical")
    longer = min(1.5 * shape.range, evidence.design.extent)
    short = replace(shape, range=longer / 6)
    variances = single.variances[:, [0, 1, 1]] * [0.7, 0.4, 0.6]
    # Thin streaks often lie on round patches, and a climb from two streaks may never find those.
    ratios = sorted({shape.ratio, max(shape.ratio, _TRIAL_RATIO)})
    starts = [(Shape(), short, replace(shape, range=longer, ratio=ratio)) for ratio in ratios]
    found = _most_likely([_climbed(evidence, shapes, variances, progress) for shapes in starts])
    lengths = np.array([shape.range * np.sqrt(shape.ratio) for shape in found.shapes])
    order = np.argsort(lengths)
    added = evidence.weights.sum() + (3 if shape.ratio < 1 else 1)
    is_distinct = lengths[order[2]] > _DISTINCT * lengths[order[1]]
    if is_distinct and (single.deviance - found.deviance) / _inflation(evidence, single) > _PENALTY * added:
        kept = [replace(one, azimuth=0.0, ratio=1.0) if one.ratio > _ROUND else one for one in found.shapes]
        return Estimate(tuple(kept[k] for k in order), found.variances[:, order], found.deviance)
    return single


def _inflation(evidence: Evidence, estimate: Estimate) -> float:
    """How much heavy tails inflate differences in deviance: (kurtosis - 1) / 2, of the leave-one-out errors."""
    squares = _squared_errors(evidence, estimate)
    kurtosis = [np.mean(own**2) / max(np.mean(own) ** 2, 1e-100) for own in squares]
    return float(max((np.average(kurtosis, weights=evidence.weights) - 1) / 2, 1))


def _saving(evidence: Evidence, current: Estimate, rival: Estimate) -> float:
    """By how many standard errors the rival's mean squared leave-one-out error is smaller."""
    savings = [old - new for old, new in zip(_squared_errors(evidence, current), _squared_errors(evidence, rival))]
    error = np.sqrt(evidence.weights**2 @ [own.var() / len(own) for own in savings])
    return float(evidence.weights @ [own.mean() for own in savings] / max(error, 1e-100))


def _squared_errors(evidence: Evidence, estimate: Estimate) -> list[np.ndarray]:
    each = zip(evidence.likelihoods, estimate.variances)
    return [likelihood.left_out(estimate.shapes, variances)[1] ** 2 for likelihood, variances in each]
