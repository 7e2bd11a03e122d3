"""Fitting a model to experimental variograms, by least squares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...runtime.errors import InputError
from ...runtime.notes import Note
from ...runtime.progress import Progress, silent, stage
from ...space.pairs import DistanceClasses
from ...space.sites import Sites
from ..model.lmc import Model
from ..model.shapes import NUGGET, Shape
from .doubts import dominance, variogram_doubts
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
from .variograms import Directions, shared_sites

_CANDIDATES = ("nugget", "nugget + spherical", "nugget + exponential", "nugget + spherical + spherical")
_PENALTY = 2.0  # for each number in a model, as in Akaike's criterion
_RANGE_ROUNDS = 5
_WEIGHT_ROUNDS = 30


def fit_to_variograms(
    target: Target, terms: Sequence[Term], method: str, progress: Progress = silent
) -> tuple[Model, float, list[Note]]:
    """The model, its misfit and notes on it. Without terms, one of a few usual formulas is chosen.

    The sills B_s, of shape (p, p), minimize the weighted sum of squares among the positive semidefinite matrices
    (Goulard & Voltz 1992). Ranges and anisotropies that the terms leave open minimize it too.
    """
    _require_enough(target, terms)
    _require_room(target, terms, method)
    weights = _GeneralizedWeights(target)
    notes = []
    if not terms:
        formula = _choose(target, weights, stage(progress, 0, 0.5))
        terms = parse_formula(formula)
        notes.append(
            Note(f"Structures chosen: {formula}, the best by Akaike's criterion of: {'; '.join(_CANDIDATES)}.")
        )
    terms = _with_anisotropy(terms, target)
    step = stage(progress, 0.5, 1)
    if method == "gls":
        shapes, fit = _generalized(target, terms, weights, step)
    else:
        shapes, fit = _weighted(target, terms, simple_whitening(target, method), step)
        notes += dominance(target, method)
    samples = target.variograms.samples
    model = Model(samples.scaling, shapes, fit.sills, unit=samples.sites.surface.unit)
    return model, fit.misfit, [*notes, *variogram_doubts(model, terms, target)]


def pair_weighted_misfit(model: Model, target: Target) -> float:
    """The sum of squares of `wls-pairs`, for a model that was fitted in any way."""
    found = target.variograms
    gaps = target.laid_out(found.gamma) - target.modelled(model)
    return float((target.laid_out(found.pairs) * gaps**2).sum())


def point_weights(method: str, pairs: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """The weights of ols (1), wls-pairs (N) and wls-distance (N / h²); 0 without pairs."""
    squared = np.where(pairs > 0, distance, 1) ** 2
    return {"ols": 1.0 * (pairs > 0), "wls-pairs": 1.0 * pairs, "wls-distance": pairs / squared}[method]


def simple_whitening(target: Target, method: str) -> np.ndarray:
    """The roots of `point_weights` on the diagonals of matrices, shape (p, p, points, points)."""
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

    by_class = pairs_by_class(sites, classes.upper, classify, most, progress)
    chart = sites.surface.chart(sites.xy)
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
        """Matrices W (p, p, points, points), where W'W is the inverse covariance of a variogram under this model."""
        spatial = [index for index, shape in enumerate(shapes) if not shape.is_nugget]
        key = (Shape(), *(shapes[index] for index in spatial))
        sizes = self._target.sizes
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
    """A fit weighted by the numbers of pairs. Dividing by the variances keeps the units from mattering."""
    weights = simple_whitening(target, "wls-pairs") / target.sizes[..., None, None]
    return _weighted(target, terms, weights, progress)


def _generalized(
    target: Target, terms: Sequence[Term], weights: _GeneralizedWeights, progress: Progress
) -> tuple[Shapes, BestSills]:
    """Generalized least squares (Pelletier et al. 2004): minimize the sum of e' V⁻¹ e over the variograms.

    e is a variogram's gap from the model, and V its covariance under the model. As V depends on the fit, the sills
    and then the ranges are fitted again with each new V, until they settle.
    """
    shapes, fit = _first_guess(target, terms, stage(progress, 0, 0.1))
    for turn in range(_RANGE_ROUNDS):
        step = stage(progress, 0.1 + 0.9 * turn / _RANGE_ROUNDS, 0.1 + 0.9 * (turn + 1) / _RANGE_ROUNDS)
        for _ in range(_WEIGHT_ROUNDS):
            current = weights.of(shapes, fit.sills, step)
            previous = fit
            fit = target.best([shapes], current, 1e-9, step)
            if np.abs((fit.sills - previous.sills) / target.sizes).max() < 1e-6:
                break
        moved = search(target, terms, current, step)
        is_settled = all(np.allclose([a.range, a.ratio], [b.range, b.ratio], rtol=0.02) for a, b in zip(shapes, moved))
        shapes = moved
        fit = target.best([moved], current, 1e-11, step)
        if is_settled:
            break
    return shapes, fit


def _choose(target: Target, weights: _GeneralizedWeights, progress: Progress) -> str:
    """The formula with the least Akaike criterion: its generalized misfit, plus 2 for each number in the model.

    All are judged with the weights of the largest candidate, so that their misfits can be compared.
    """
    points = _fewest_points(target)
    count = len(target.variograms.pairs[0, 0])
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
    needed = max(len(terms) + sum(term.type != NUGGET and term.range is None for term in terms), 2)
    if _fewest_points(target) < needed:
        raise InputError(
            f"This model needs {needed} or more distance classes with pairs, but some variogram has only "
            f"{_fewest_points(target)}. Give a smaller LAG or a larger MAX_DISTANCE, or fewer STRUCTURES."
        )


def _require_room(target: Target, terms: Sequence[Term], method: str) -> None:
    is_known = np.isfinite(target.variograms.samples.values)
    traces = 0
    if method == "gls" or not terms:
        shapes = 1 + sum(term.type != NUGGET for term in terms or parse_formula(_CANDIDATES[-1]))
        kept = (_RANGE_ROUNDS + 1) * shapes**2 * len(shared_sites(is_known))
        traces = weight_trace_count(len(is_known), shapes) + kept
    require_weight_memory(is_known.shape[1], int(target.is_used.sum()), traces)
