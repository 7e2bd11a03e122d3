"""Trend surfaces: one polynomial for the whole area, or a plane in a moving window."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass

import numpy as np

from ..runtime.arrays import flatten_hits
from ..runtime.choices import MOST_DEGREE
from ..runtime.errors import InputError
from ..runtime.libraries import pd, sparse
from ..runtime.memory import require_memory
from ..runtime.notes import Note, counted, figure, warning
from ..runtime.progress import Progress, blocks, interruptibly, silent, stage
from ..space.sites import Sites
from .design import orthonormal
from .linear import EXACT, Tested, fit_linear
from .permutations import Permutations, p_value
from .polynomials import Polynomial
from .response import Response
from .tables import table_of

_PAIRS_PER_BLOCK = 500_000
_LEAST_SPREAD = 0.02  # of the window: a slope across sites closer together than this would be noise


@dataclass(frozen=True, eq=False)
class TrendSurface:
    """The trend of each of p fields.

    Attributes:
        fitted: at the sites, with the mean; shape (n, p).
        at: gives the trend at points (m, 2), shape (m, p); NaN where it is unknown.
        overall: the sums of squares of all the fields pooled, as in an RDA.
        tests: field, df, r2, adj_r2, f and p of each.
    """

    fitted: np.ndarray
    at: Callable[[np.ndarray], np.ndarray]
    overall: Tested
    tests: pd.DataFrame
    notes: tuple[Note, ...] = ()


def polynomial_trend(
    response: Response, sites: Sites, degree: int, permutations: Permutations, progress: Progress = silent
) -> TrendSurface:
    """Trend surface analysis: least squares on every term x^i y^j with 1 <= i + j <= degree (Legendre & Legendre 2012).

    Each field, and all of them pooled, is tested by shuffling the rows of the response.

    Args:
        response: n sites by p fields.
        sites: on a plane. If they lie on a line, the terms are powers of the distance along it.
    """
    if not 1 <= degree <= MOST_DEGREE:
        raise InputError(f"DEGREE is {degree}. Give 1 to {MOST_DEGREE}; for finer patterns use WINDOW, or dbMEM.")
    sites.require(2, "A trend surface")
    polynomial = Polynomial.over(sites.xy, degree)
    size = len(sites)
    terms = polynomial.terms(sites.xy)
    is_kept = orthonormal(terms)[1]
    if is_kept.sum() >= size - 1:
        raise InputError(
            f"No residual degrees of freedom remain: degree {degree} has {counted(terms.shape[1], 'term')} and the "
            f"mean, for {counted(size, 'site')}. Lower DEGREE."
        )
    fit = fit_linear(response, terms[:, is_kept])
    middle = terms[:, is_kept].mean(axis=0)
    slopes = np.linalg.lstsq(terms[:, is_kept] - middle, fit.table, rcond=None)[0]
    shuffled = [np.square(part).sum(axis=1) for part in permutations.products(fit.basis, fit.table, progress)]
    overall, tests = _tests(
        response, fit.residuals, fit.df, np.square(fit.coefficients).sum(axis=0), np.vstack(shuffled)
    )
    notes = [Note("The sites are on a line, so the trend runs along it.")] if polynomial.axes.shape[1] == 1 else []
    if not is_kept.all():
        text = f"The layout of the sites can tell only {fit.df} of the {len(is_kept)} terms apart."
        notes.append(warning(f"{text} The trend at the sites is right, but not its map between them: lower DEGREE."))

    def at(xy: np.ndarray) -> np.ndarray:
        return (polynomial.terms(xy)[:, is_kept] - middle) @ slopes + response.values.mean(axis=0)

    return TrendSurface(response.values - fit.residuals, at, overall, tests, tuple(notes))


def moving_trend(
    response: Response, sites: Sites, radius: float, permutations: Permutations, progress: Progress = silent
) -> TrendSurface:
    """A plane fitted around each point to the sites within the radius, with weights (1 - (d / radius)³)³.

    The degrees of freedom are 2 tr(S) - tr(S'S) - 1, where S turns the values into their trend. The tests
    compare the residual sum of squares with that of shuffled rows.

    Args:
        response: n sites by p fields.
        sites: on a plane, in the unit of `radius`.
    """
    if not radius > 0:
        raise InputError(f"WINDOW is {radius:g}. Give a radius above 0, or leave it empty for a polynomial.")
    sites.require(2, "A trend surface")
    size = len(sites)
    table = response.centred
    pairs = int(interruptibly(lambda: sites.tree.count_neighbors(sites.tree, radius), stage(progress, 0, 0)))
    require_memory(36.0 * pairs, f"Windows that hold {pairs:,} sites in all", "Give a smaller WINDOW, or use DEGREE.")
    at_once = max(_PAIRS_PER_BLOCK * size // pairs, 1)
    parts = [_local_planes(sites, sites.xy[block], radius) for block in blocks(size, at_once, stage(progress, 0, 0.2))]
    smoother = sparse.vstack(parts).tocsr()
    df = float(2 * smoother.diagonal().sum() - np.square(smoother.data).sum() - 1)
    if size - 1 - df < 1:
        raise InputError(
            f"Windows of radius {figure(radius)} hold {pairs / size:.1f} sites on average, so the trend would copy the "
            "data and no residual degrees of freedom remain. Give a larger WINDOW."
        )
    residuals = table - smoother @ table
    shuffled = []
    for orders in permutations.orders(
        size, 20_000_000 // (table.shape[1] * (pairs + 20 * size)), stage(progress, 0.2, 1)
    ):
        moved = table.take(orders.T, axis=0).reshape(size, -1)
        shuffled.append(-np.square(moved - smoother @ moved).sum(axis=0).reshape(len(orders), -1))
    overall, tests = _tests(response, residuals, df, -np.square(residuals).sum(axis=0), np.vstack(shuffled))

    def at(xy: np.ndarray) -> np.ndarray:
        values = np.full((len(xy), table.shape[1]), np.nan)
        for block in blocks(len(xy), at_once):
            weights = _local_planes(sites, xy[block], radius)
            noise = np.asarray(weights.multiply(weights).sum(axis=1))
            # No cell is to be noisier than one measurement, or to rest on the rim of its window.
            is_known = (noise <= 1 + 1e-9) & (sites.tree.query(xy[block])[0][:, None] <= radius / 2)
            values[block] = np.where(is_known, weights @ response.values, np.nan)
        return values

    return TrendSurface(response.values - residuals, at, overall, tests, _copy_notes(smoother))


def _copy_notes(smoother: sparse.csr_matrix) -> tuple[Note, ...]:
    if not (count := int((smoother.diagonal() > 0.99).sum())):
        return ()
    text = f"At {counted(count, 'site')} the window holds so few others that the trend is the site's own value."
    return (warning(f"{text} Give a larger WINDOW."),)


def _local_planes(sites: Sites, xy: np.ndarray, radius: float) -> sparse.csr_matrix:
    """The weight of each site in the trend at each point, shape (points, sites)."""
    point, site = flatten_hits(sites.tree.query_ball_point(xy, radius * (1 - 1e-6)))
    offset = sites.xy[site] - xy[point]

    def summed(values: np.ndarray) -> np.ndarray:
        return np.bincount(point, values, len(xy))

    weight = (1 - (np.hypot(*offset.T) / radius) ** 3) ** 3
    weight /= summed(weight)[point]
    centre = np.column_stack([summed(weight * along) for along in offset.T])
    offset -= centre[point]
    moments = np.column_stack([summed(weight * a * b) for a in offset.T for b in offset.T]).reshape(-1, 2, 2)
    variances, axes = np.linalg.eigh(moments)
    least = (_LEAST_SPREAD * min(radius, sites.extent)) ** 2
    lever = np.einsum("pik,pi->pk", axes, -centre) / np.where(variances > least, variances, np.inf)
    tilt = np.einsum("ei,ei->e", offset, np.einsum("pik,pk->pi", axes, lever)[point])
    return sparse.csr_matrix((weight * (1 + tilt), (point, site)), shape=(len(xy), len(sites)))


def _tests(
    response: Response, residuals: np.ndarray, df: float, observed: np.ndarray, shuffled: np.ndarray
) -> tuple[Tested, pd.DataFrame]:
    """`observed` and the rows of `shuffled` hold, for each field, a statistic that rises with the fit."""
    totals = np.square(response.centred).sum(axis=0)
    left = np.square(residuals).sum(axis=0)
    size = len(residuals)

    def tested(fields: slice) -> Tested:
        rest = float(left[fields].sum() / totals[fields].sum())
        residual_df = size - 1 - df
        f = (1 - rest) / df / (rest / residual_df) if rest > EXACT and df > 0 else np.inf
        p = float(p_value(observed[fields].sum(), shuffled[:, fields].sum(axis=1)))
        return Tested(df, 1 - rest, 1 - rest * (size - 1) / residual_df, f, p)

    rows = [{"field": name, **asdict(tested(slice(k, k + 1)))} for k, name in enumerate(response.names)]
    return tested(slice(None)), table_of(rows, ["field"], ["df", "r2", "adj_r2", "f", "p"])
