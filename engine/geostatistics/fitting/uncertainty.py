"""How well a survey can estimate a model's sills and structural correlations (Larocque et al. 2007; Larocque 2008).

The model is taken as true and its ranges as known. Ergodic intervals are for estimates from the given sites.
Fluctuation intervals are for estimates from the whole area: what no amount of sampling inside it would remove.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...runtime.choices import FIT_METHODS
from ...runtime.errors import InputError
from ...runtime.libraries import pd
from ...runtime.memory import require_memory
from ...runtime.notes import Note, warning
from ...runtime.progress import Progress, blocks, silent, stage
from ...space.sites import Sites
from ..model.lmc import Model, correlations, nearest_semidefinite
from .fluctuation import DEFAULT_DRAWS, area_of, fluctuation
from .lags import LagPairs, exact_traces, require_trace_memory, require_weight_memory, variogram_covariances
from .variogram_fit import lags_of, point_weights
from .variograms import Directions, choose_classes

DRAWS = 10_000


@dataclass(frozen=True, eq=False)
class SillSpread:
    """The covariance of the sills' estimates before the constraint, and draws (draws, structures, p, p) after it.

    The covariance runs over the pairs i <= j, and within each over the structures.
    """

    covariance: np.ndarray
    draws: np.ndarray


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The spread of the estimates, by kind: "ergodic" and "fluctuation"."""

    model: Model
    level: float
    spreads: dict[str, SillSpread]
    notes: tuple[Note, ...]

    def bounds(self, draws: np.ndarray) -> np.ndarray:
        """The mean and the interval's two ends, over the first axis and without NaN."""
        table = pd.DataFrame(draws.reshape(len(draws), -1))
        ends = table.quantile([(1 - self.level) / 2, (1 + self.level) / 2]).to_numpy()
        return np.vstack([table.mean().to_numpy(), ends]).reshape(3, *draws.shape[1:])

    def intervals(self) -> pd.DataFrame:
        """A row for each kind, structure and sill, correlation or R2. Sills are those of the model's working values."""
        names = self.model.variables
        rows = []
        for kind, spread in self.spreads.items():
            for quantity, measure in _MEASURES.items():
                true = measure(self.model.sills)
                mean, lower, upper = self.bounds(measure(spread.draws))
                pairs = zip(*np.triu_indices(len(names), 0 if quantity == "sill" else 1))
                for s, (i, j) in itertools.product(range(len(true)), pairs):
                    numbers = (values[s, i, j] for values in (true, mean, lower, upper))
                    rows.append((kind, s + 1, quantity, names[i], names[j], *numbers))
        return pd.DataFrame(
            rows, columns=["kind", "structure", "quantity", "field1", "field2", "value", "mean", "lower", "upper"]
        )

    def separations(self) -> pd.DataFrame:
        """For each two structures: the chance that the survey orders each pair's correlations as the model does."""
        names = self.model.variables
        rows = []
        true = np.array([self.model.correlations(s) for s in range(len(self.model.shapes))])
        found = {kind: correlations(spread.draws) for kind, spread in self.spreads.items()}
        for (s, t), (i, j) in itertools.product(
            itertools.combinations(range(len(true)), 2), zip(*np.triu_indices(len(names), 1))
        ):
            gap = true[s, i, j] - true[t, i, j]
            chances = [np.mean(gap * (r[:, s, i, j] - r[:, t, i, j]) > 0) for r in found.values()]
            rows.append((s + 1, t + 1, names[i], names[j], abs(gap), *chances))
        return pd.DataFrame(rows, columns=["first", "second", "field1", "field2", "difference", *found]).dropna()


_MEASURES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "sill": np.asarray,
    "correlation": correlations,
    "r2": lambda sills: correlations(sills) ** 2,
}


def lmc_uncertainty(
    model: Model,
    sites: Sites,
    lag: float | None = None,
    max_distance: float | None = None,
    method: str = "gls",
    level: float = 0.9,
    seed: int = 1,
    progress: Progress = silent,
) -> Uncertainty:
    """How far estimates of the model's sills would stray (Larocque et al. 2007).

    The ergodic spread is that of a survey which measures every variable at these sites, on a plane. The fluctuation
    spread is that of a survey of their whole convex hull.

    Args:
        lag, max_distance, method: the classes and the weights that the survey would be fitted with.
        level: the share of the estimates that an interval holds.
    """
    if method not in FIT_METHODS:
        raise InputError(f"METHOD cannot be '{method}'. Choose one of {', '.join(FIT_METHODS)}.")
    if not 0.5 <= level < 1:
        raise InputError(f"LEVEL is {level:g}. Give a share from 0.5 to just under 1, such as 0.9.")
    model.require_unit(sites.surface.unit)
    require_trace_memory(len(sites), len(model.shapes))
    require_memory(48.0 * DRAWS * model.sills.size, "Intervals for so many sills", "Use a model of fewer variables.")
    classes, notes = choose_classes(sites, lag, max_distance)
    is_isotropic = all(shape.ratio == 1 for shape in model.shapes)
    directions = Directions() if is_isotropic else Directions((0.0, 45.0, 90.0, 135.0))
    points = classes.count * len(directions.each)
    require_weight_memory(len(model.variables), points, 3 * DEFAULT_DRAWS * len(model.shapes) ** 2)
    lags = lags_of(sites, classes, directions, None)
    azimuths = np.repeat(directions.azimuths or 0.0, classes.count)
    is_used = lags.counts > 0
    lags = LagPairs(lags.xy, list(itertools.compress(lags.pairs, is_used)))
    distance = np.array([lengths.mean() for lengths in lags.distances])
    basis = np.column_stack([1 - shape.at(distance, azimuths[is_used]) for shape in model.shapes])
    _require_distinct(model, basis)
    random = np.random.default_rng(seed)
    traces = exact_traces(lags, model.shapes, stage(progress, 0, 0.4))
    ergodic = sill_spread(
        model, basis, traces, _weights(method, lags.counts, distance), random, stage(progress, 0.4, 0.5)
    )
    middles = classes.upper - np.diff(classes.upper, prepend=0) / 2
    regional = fluctuation(
        area_of(sites.xy), model.shapes, middles, directions, seed=seed, progress=stage(progress, 0.5, 0.9)
    )
    # A class of the whole area has pairs in proportion to its distance.
    middles = np.tile(middles, len(directions.each))
    weights = _weights(method, middles * regional.basis.any(axis=1), middles)
    whole = sill_spread(model, regional.basis, regional.traces, weights, random, stage(progress, 0.9, 1))
    notes += (Note(f"The model is taken as true, and its ranges as known: {model}."),)
    if model.drift:
        notes += (warning("The intervals take the drift as known, so they are somewhat too narrow."),)
    return Uncertainty(model, level, {"ergodic": ergodic, "fluctuation": whole}, notes)


def sill_spread(
    model: Model,
    basis: np.ndarray,
    traces: np.ndarray,
    weights: np.ndarray | None,
    random: np.random.Generator,
    progress: Progress = silent,
) -> SillSpread:
    """The spread of the least-squares sills b = E gamma, with E = (X'W X)⁻¹ X'W (Larocque 2008, eq. 4.10-4.12, 4.22).

    Their covariance is E Cov(gamma) E'. Normal draws with that covariance are then made positive semidefinite.

    Args:
        basis: X, each structure's variogram in each class, shape (classes, structures).
        traces: shape (structures, structures, classes, classes).
        weights: the diagonal of W, shape (classes,). None takes W = Cov(gamma)⁻¹ for each variogram.
    """
    # Each variable gets a total sill of 1, or its unit would decide how the draws are made semidefinite.
    total = model.variances.sum(axis=0)
    deviation = np.sqrt(np.where(total > 0, total, 1))
    sizes = np.outer(deviation, deviation)
    first, second = np.triu_indices(len(total))
    sills = model.sills / sizes
    if weights is None:
        own = variogram_covariances(sills, traces)[first, second]
        values, vectors = np.linalg.eigh(own)
        floor = 1e-9 * values[:, -1:] + 1e-60
        whiten = (vectors / np.sqrt(np.maximum(values, floor))[:, None]).swapaxes(1, 2)
    else:
        whiten = np.tile(np.diag(np.sqrt(weights)), (len(first), 1, 1))
    estimator = np.linalg.pinv(whiten @ basis) @ whiten
    covariance: np.ndarray = np.zeros((len(first), len(sills), len(first), len(sills)))
    for s, t in itertools.product(range(len(sills)), repeat=2):
        b = sills[s]
        c = sills[t]
        products = (
            b[np.ix_(first, first)] * c[np.ix_(second, second)] + b[np.ix_(first, second)] * c[np.ix_(second, first)]
        )
        covariance += products[:, None, :, None] * np.tensordot(estimator @ traces[s, t], estimator, (2, 2))
    covariance = covariance.reshape(len(first) * len(sills), -1)
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    draws = np.empty((DRAWS, *sills.shape))
    for block in blocks(DRAWS, 500, progress):
        error = (
            (random.standard_normal((block.stop - block.start, len(root))) @ root)
            .reshape(-1, len(first), len(sills))
            .swapaxes(1, 2)
        )
        draws[block, :, first, second] = draws[block, :, second, first] = error
        draws[block] = nearest_semidefinite(draws[block] + sills)
    size = np.repeat(sizes[first, second], len(sills))
    return SillSpread(covariance * np.outer(size, size), draws * sizes)


def _weights(method: str, pairs: np.ndarray, distance: np.ndarray) -> np.ndarray | None:
    return None if method == "gls" else point_weights(method, pairs, distance)


def _require_distinct(model: Model, basis: np.ndarray) -> None:
    """Without this, a structure that no pair can see would get an interval of no width."""
    if len(basis) < len(model.shapes):
        raise InputError(
            f"The sites fill only {len(basis)} distance classes, fewer than the model's {len(model.shapes)} "
            "structures. Give a smaller LAG or a larger MAX_DISTANCE."
        )
    _, singular, combinations = np.linalg.svd(basis, full_matrices=False)
    if singular[-1] < 1e-6 * singular[0]:
        alike = " and ".join(str(shape) for shape, share in zip(model.shapes, combinations[-1]) if abs(share) > 0.1)
        raise InputError(
            f"This design cannot tell {alike} apart at all: they have the same variogram in every distance class. "
            "Add sites closer together than the shorter range, or give a smaller LAG."
        )
