"""Fitting the linear model of coregionalization to variograms."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...runtime.choices import FIT_METHODS
from ...runtime.errors import InputError
from ...runtime.notes import Note, counted, listed, warning
from ...runtime.progress import Progress, silent, stage
from ...space.pairs import DistanceClasses
from ...space.sites import Sites
from ..model.lmc import LEAST_SHARE, Model
from ..model.samples import Samples
from ..model.shapes import NUGGET, Shape
from .formula import Term, parse_formula
from .lags import (
    PAIRS_PER_CLASS,
    LagPairs,
    pairs_by_class,
    require_weight_memory,
    weight_trace_count,
    weight_traces,
    whitening,
)
from .ranges import Shapes, Target, search
from .sills import BestSills
from .variograms import Directions, Variograms, shared_sites, variograms

_CANDIDATES = ("nugget", "nugget + spherical", "nugget + exponential", "nugget + spherical + spherical")
_PENALTY = 2.0  # for each number in a model, as in Akaike's criterion
_LEAST_SHARED_SITES = 10
_RANGE_ROUNDS = 5
_WEIGHT_ROUNDS = 30
_POOR_FIT = 0.25
_UNEVEN_VARIANCES = 100
_ALIKE = 0.03  # the widest gap between two variograms of sill 1 that no data could tell apart


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model.

    Attributes:
        misfit: the weighted sum of squares over all i and j, so that each cross variogram counts twice.
    """

    model: Model
    variograms: Variograms
    method: str
    misfit: float
    notes: tuple[Note, ...]


def fit_lmc(
    samples: Samples,
    structures: str = "",
    method: str = "gls",
    lag: float | None = None,
    max_distance: float | None = None,
    directions: Directions | None = None,
    progress: Progress = silent,
) -> Fit:
    """Fit a formula such as "nugget + spherical(200) + gaussian"; without one, the best of a few usual ones."""
    if method not in FIT_METHODS:
        raise InputError(f"METHOD cannot be '{method}'. Choose one of {', '.join(FIT_METHODS)}.")
    terms, directions, notes = parse_formula(structures), directions or Directions(), []
    if not directions.azimuths and any(term.ratio != 1 for term in terms):
        directions = replace(directions, azimuths=(0.0, 45.0, 90.0, 135.0))
        notes.append(Note("An anisotropic structure needs directions: azimuths 0, 45, 90 and 135 were used."))
    target = Target(variograms(samples, lag, max_distance, directions, stage(progress, 0, 0.2)))
    _require_enough(target, terms)
    _require_room(target, terms, method)
    weights = _GeneralizedWeights(target)
    if not terms:
        formula = _choose(target, weights, stage(progress, 0.2, 0.6))
        terms = parse_formula(formula)
        notes.append(
            Note(f"Structures chosen: {formula}, the best by Akaike's criterion of: {'; '.join(_CANDIDATES)}.")
        )
    terms = _with_anisotropy(terms, target)
    step = stage(progress, 0.6, 1)
    if method == "gls":
        shapes, fit = _generalized(target, terms, weights, step)
    else:
        shapes, fit = _weighted(target, terms, simple_whitening(target, method), step)
        notes += _dominance(target, method)
    found = target.variograms
    model = Model(found.samples.scaling, shapes, fit.sills, unit=samples.sites.surface.unit)
    notes += [Note(f"Model: {model}, with ranges in {model.unit}."), *_doubts(model, terms, target)]
    return Fit(model, found, method, fit.misfit, (*found.notes, *notes))


def point_weights(method: str, pairs: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """The weights of ols (1), wls-pairs (N) and wls-distance (N / h²); 0 without pairs."""
    squared = np.where(pairs > 0, distance, 1) ** 2
    return {"ols": 1.0 * (pairs > 0), "wls-pairs": 1.0 * pairs, "wls-distance": pairs / squared}[method]


def simple_whitening(target: Target, method: str) -> np.ndarray:
    """`point_weights` as matrices."""
    weights = point_weights(
        method, target.laid_out(target.variograms.pairs), target.laid_out(target.variograms.distance)
    )
    return np.sqrt(weights)[..., None] * np.eye(weights.shape[2])


def lags_of(
    sites: Sites, classes: DistanceClasses, directions: Directions, most: int | None, progress: Progress = silent
) -> LagPairs:
    """The pairs behind a variogram, for each direction and class in turn."""

    def classify(distance: np.ndarray) -> np.ndarray:
        return np.where(distance > sites.resolution, classes.of(distance, sites.resolution), classes.count)

    by_class, chart = pairs_by_class(sites, classes.upper, classify, most, progress), sites.surface.chart(sites.xy)
    pairs = [
        some if azimuth is None else some[directions.holds(azimuth, *(chart[some[:, 0]] - chart[some[:, 1]]).T)]
        for azimuth in directions.each
        for some in by_class
    ]
    return LagPairs(sites.surface.conformal(sites.xy), pairs)


class _GeneralizedWeights:
    """The weights that a model implies, for each set of sites that variograms rest on."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._lags: list[tuple[LagPairs, np.ndarray]] = []
        self._traces: dict[Shapes, list[np.ndarray]] = {}

    def of(self, shapes: Shapes, sills: np.ndarray, progress: Progress) -> np.ndarray:
        spatial = [index for index, shape in enumerate(shapes) if not shape.is_nugget]
        key, sizes = (Shape(), *(shapes[index] for index in spatial)), self._target.sizes
        if key not in self._traces:
            self._traces[key] = [weight_traces(lags, key, progress) for lags, _ in self._groups(progress)]
        ordered = np.array([np.delete(sills, spatial, axis=0).sum(axis=0), *sills[spatial]]) / sizes
        parts = (
            whitening(ordered, traces) * is_own[..., None, None]
            for traces, (_, is_own) in zip(self._traces[key], self._lags)
        )
        return np.asarray(sum(parts) / sizes[..., None, None])

    def _groups(self, progress: Progress) -> list[tuple[LagPairs, np.ndarray]]:
        found = self._target.variograms
        for rows, is_own in shared_sites(np.isfinite(found.samples.values))[len(self._lags) :]:
            lags = lags_of(found.samples.sites.take(rows), found.classes, found.directions, PAIRS_PER_CLASS, progress)
            used = [lags.pairs[point] for point in np.flatnonzero(self._target.is_used)]
            self._lags.append((LagPairs(lags.xy, used), is_own))
        return self._lags


def _weighted(
    target: Target, terms: Sequence[Term], weights: np.ndarray, progress: Progress
) -> tuple[Shapes, BestSills]:
    shapes = search(target, terms, weights, progress)
    return shapes, target.best([shapes], weights, 1e-11, progress)


def _first_guess(target: Target, terms: Sequence[Term], progress: Progress) -> tuple[Shapes, BestSills]:
    """Weighted by pairs, and by the variables' variances so that their units do not matter."""
    weights = simple_whitening(target, "wls-pairs") / target.sizes[..., None, None]
    return _weighted(target, terms, weights, progress)


def _generalized(
    target: Target, terms: Sequence[Term], weights: _GeneralizedWeights, progress: Progress
) -> tuple[Shapes, BestSills]:
    """Refit with the weights of the last fit until it settles (Pelletier et al. 2004)."""
    shapes, fit = _first_guess(target, terms, stage(progress, 0, 0.1))
    for turn in range(_RANGE_ROUNDS):
        step = stage(progress, 0.1 + 0.9 * turn / _RANGE_ROUNDS, 0.1 + 0.9 * (turn + 1) / _RANGE_ROUNDS)
        for _ in range(_WEIGHT_ROUNDS):
            current, previous = weights.of(shapes, fit.sills, step), fit
            fit = target.best([shapes], current, 1e-9, step)
            if np.abs((fit.sills - previous.sills) / target.sizes).max() < 1e-6:
                break
        moved = search(target, terms, current, step)
        is_settled = all(np.allclose([a.range, a.ratio], [b.range, b.ratio], rtol=0.02) for a, b in zip(shapes, moved))
        shapes, fit = moved, target.best([moved], current, 1e-11, step)
        if is_settled:
            break
    return shapes, fit


def _choose(target: Target, weights: _GeneralizedWeights, progress: Progress) -> str:
    """The candidate with the least generalized misfit, under common weights, plus a penalty for its size."""
    points, count = _fewest_points(target), len(target.variograms.pairs[0, 0])
    formulas = [formula for formula in _CANDIDATES if 2 * len(parse_formula(formula)) - 1 < points]
    shapes, fit = _first_guess(target, parse_formula(formulas[-1]), stage(progress, 0, 0.2))
    for _ in range(2):
        common = weights.of(shapes, fit.sills, stage(progress, 0.2, 0.5))
        fit = target.best([shapes], common, 1e-7, progress)

    def score(formula: str) -> float:
        terms = parse_formula(formula)
        found = search(target, terms, common, stage(progress, 0.5, 1))
        return target.best([found], common, 1e-7, progress).misfit + _PENALTY * (len(terms) * (count**2 + 1))

    return min(formulas, key=score)


def _with_anisotropy(terms: Sequence[Term], target: Target) -> tuple[Term, ...]:
    """With pairs in three directions or more, a structure written without numbers has its anisotropy estimated too."""
    seen = int(target.is_used.any(axis=1).sum())
    if seen >= 3:
        return tuple(replace(t, azimuth=None, ratio=None) if t.is_bare and t.type != NUGGET else t for t in terms)
    if any(term.azimuth is None or (term.ratio is None and seen < 2) for term in terms):
        raise InputError(
            f"Estimating an anisotropy needs 3 or more AZIMUTHS with pairs of sites, and there are pairs in {seen}. "
            "Give more directions, or write the azimuth and the ratio in STRUCTURES. Sites along a line cannot show an "
            "anisotropy."
        )
    return tuple(terms)


def _fewest_points(target: Target) -> int:
    return int(target.variograms.pairs.any(axis=0).sum(axis=0).min())


def _require_enough(target: Target, terms: Sequence[Term]) -> None:
    samples = target.variograms.samples
    names, is_known = samples.scaling.variables, np.isfinite(samples.values).astype(float)
    shared = is_known.T @ is_known
    first, second = np.unravel_index(shared.argmin(), shared.shape)
    if np.diag(shared).min() < _LEAST_SHARED_SITES:
        raise InputError(
            f"A model needs each variable at {_LEAST_SHARED_SITES} or more sites, but "
            f"'{names[np.diag(shared).argmin()]}' has {np.diag(shared).min():.0f}. Add sites, or leave it out."
        )
    if shared.min() < _LEAST_SHARED_SITES:
        raise InputError(
            f"'{names[first]}' and '{names[second]}' were measured together at only "
            f"{counted(int(shared.min()), 'site')}, too few to tell how they vary together: {_LEAST_SHARED_SITES} are "
            "the least. Fit them in separate models."
        )
    needed = max(len(terms) + sum(term.type != NUGGET and term.range is None for term in terms), 2)
    if _fewest_points(target) < needed:
        raise InputError(
            f"This model needs {needed} or more distance classes with pairs, but some variogram has only "
            f"{_fewest_points(target)}. Give a smaller LAG or a larger MAX_DISTANCE, or fewer STRUCTURES."
        )


def _require_room(target: Target, terms: Sequence[Term], method: str) -> None:
    is_known, traces = np.isfinite(target.variograms.samples.values), 0
    if method == "gls" or not terms:
        shapes = 1 + sum(term.type != NUGGET for term in terms or parse_formula(_CANDIDATES[-1]))
        kept = (_RANGE_ROUNDS + 1) * shapes**2 * len(shared_sites(is_known))
        traces = weight_trace_count(len(is_known), shapes) + kept
    require_weight_memory(is_known.shape[1], int(target.is_used.sum()), traces)


def _dominance(target: Target, method: str) -> Iterator[Note]:
    variances, names = np.diag(target.sizes), target.variograms.samples.scaling.variables
    if small := [name for name, own in zip(names, variances) if own * _UNEVEN_VARIANCES < variances.max()]:
        yield warning(
            f"'{names[variances.argmax()]}' has over {_UNEVEN_VARIANCES} times the variance of {listed(small)}, and "
            f"rules a fit by {method}: the others' sills are unreliable. Switch on STANDARDIZE, or use gls."
        )


def _doubts(model: Model, terms: Sequence[Term], target: Target) -> Iterator[Note]:
    is_spatial, (shortest, longest) = np.array([not shape.is_nugget for shape in model.shapes]), target.limits
    if flat := [name for name, share in zip(model.variables, model.shares[is_spatial].sum(axis=0)) if share < 0.1]:
        yield warning(f"Almost no spatial structure was found in {listed(flat)}, so maps of it will be nearly flat.")
    for number, (shape, term, shares) in enumerate(zip(model.shapes, terms, model.shares), 1):
        name = f"Structure {number}, {shape},"
        if shape.is_nugget:
            continue
        if shares.max() < LEAST_SHARE:
            yield warning(f"{name} holds almost no variance. Leave it out of STRUCTURES.")
        elif shape.range <= 1.02 * shortest:
            yield warning(f"{name} is too short for these classes to tell from a nugget. Try a smaller LAG.")
        elif shape.range >= (0.98 if term.range is None else 1.5) * longest:
            yield warning(
                f"{name} does not level off within the classes, as with a trend: its sill is a guess. Try CRAD."
            )
        if term.azimuth is not None and term.ratio is None and shape.ratio == 1:
            yield warning(
                f"{name} does not reach farther along azimuth {term.azimuth:g} than across it. The azimuth is that of "
                "the longest range: try another, or write ? for it."
            )
    held = [shape for shape, shares in zip(model.shapes, model.shares) if shares.max() >= LEAST_SHARE]
    for first, second in itertools.combinations((shape for shape in held if not shape.is_nugget), 2):
        if np.abs(target.basis(first) - target.basis(second)).max() < _ALIKE:
            yield warning(
                f"{first} and {second} have almost the same variogram, so the way they share the variance, and their "
                "correlations, are arbitrary. Leave one out of STRUCTURES."
            )
    if poor := [name for name, miss in zip(model.variables, _relative_misses(model, target)) if miss > _POOR_FIT]:
        yield warning(
            f"The model fits the variogram of {listed(poor)} poorly, and may be unreliable. Look at the fit in the "
            "report."
        )


def _relative_misses(model: Model, target: Target) -> np.ndarray:
    """The typical gap between each direct variogram and the model, over all directions, as a share of the variance."""
    found = target.variograms
    gamma, pairs = target.laid_out(found.gamma), np.diagonal(target.laid_out(found.pairs))
    error = np.diagonal(
        gamma - sum(target.basis(shape) * sills[..., None] for shape, sills in zip(model.shapes, model.sills))
    )
    in_class = np.nonzero(target.is_used)[1] == np.arange(found.classes.count)[:, None]
    squares = (in_class @ (pairs * error)) ** 2 / np.maximum(in_class @ pairs, 1)
    return np.sqrt(squares.sum(axis=0) / pairs.sum(axis=0)) / np.nanvar(found.samples.values, axis=0)
