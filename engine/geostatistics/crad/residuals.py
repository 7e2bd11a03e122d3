"""CRAD's second phase: one coregionalization model for what the drifts leave."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...runtime.progress import Progress, blocks, stage
from ..fitting.lags import whitening
from ..fitting.sills import BestSills, best_sills
from ..model.lmc import DriftRule
from ..model.shapes import Shape
from .design import CradSites
from .drifts import SingleFit

ROUNDS = 10
_ROUNDS_WITH_MOVING_WEIGHTS = 3
_NEAR = 1.5
_CLEAR_LOSS = 4.0  # in the misfit: about the 5% point of chi-square


@dataclass(frozen=True, eq=False)
class ResidualFit:
    """The model of the residuals, in working units.

    Attributes:
        trial: which of the design's trial ranges was chosen.
        sills: of the nugget and of the spatial structure, shape (2, p, p).
        distance, pairs: the mean distance and the number of pairs in each class.
        gamma, fitted: the residuals' variograms, and their expectations under the model; shape (p, p, classes).
        longest_trial: the longest that was allowed.
        gain_beyond: how much lower the misfit would be at some longer range; 0 if none is better.
    """

    trial: int
    sills: np.ndarray
    distance: np.ndarray
    pairs: np.ndarray
    gamma: np.ndarray
    fitted: np.ndarray
    is_settled: bool
    longest_trial: int = 0
    gain_beyond: float = 0.0


def coregionalize(
    design: CradSites, residuals: np.ndarray, singles: Sequence[SingleFit], progress: Progress
) -> ResidualFit:
    """Fit one range and two sill matrices to the variograms of the residuals (n, p) (Pelletier et al. 2004).

    The fit minimizes the sum over all pairs of variables of e' Σ⁻¹ e, where e is the experimental variogram less its
    expectation, and Σ its covariance under the last fit. It is repeated until the range and the sills settle.
    Variables that are all drift are left out, and get sills of 0.

    A drift takes nearly all of a structure that is much longer than its window. The residuals then say almost nothing
    of its sill, and the same variation is counted at both scales. So the range may not exceed the smallest window,
    unless it is within 1.5 windows and fits clearly better than every range beyond that.
    """
    lags = design.lags
    count = residuals.shape[1]
    trials = {index: single.trial for index, single in enumerate(singles) if single.trial is not None}
    active = list(trials)
    gamma = lags.gamma(residuals)
    sills = np.zeros((2, count, count))
    fitted = np.zeros(gamma.shape)
    distance = np.array([lengths.mean() for lengths in lags.distances])
    if not active:
        return ResidualFit(0, sills, distance, lags.counts, gamma, fitted, is_settled=True)
    own = np.ix_(active, active)
    spread = residuals[:, active].std(axis=0)
    size = np.outer(spread, spread)
    bases = design.residual_bases(lags, [singles[index].rule for index in active], stage(progress, 0, 0.5))
    observed = gamma[own] / size[..., None]
    window = min(singles[index].rule.window or np.inf for index in active)
    within, near = (max(sum(shape.range <= k * window for shape in design.shapes), 1) for k in (1, _NEAR))
    start = int(np.median(list(trials.values())))
    allowed = near
    fit, gain, is_settled = _settled(design, observed, bases, near, start, stage(progress, 0.5, 0.8))
    if within < near and gain > -_CLEAR_LOSS:
        allowed = within
        if fit.candidate >= within:
            fit, gain, is_settled = _settled(design, observed, bases, within, start, stage(progress, 0.8, 1))
    sills[:, own[0], own[1]] = fit.sills * size
    fitted[own] = np.einsum("ijks,sij->ijk", bases[fit.candidate], fit.sills * size)
    return ResidualFit(
        trial=fit.candidate,
        sills=sills,
        distance=distance,
        pairs=lags.counts,
        gamma=gamma,
        fitted=fitted,
        is_settled=is_settled,
        longest_trial=allowed - 1,
        gain_beyond=max(gain, 0.0),
    )


def _settled(
    design: CradSites, observed: np.ndarray, bases: np.ndarray, allowed: int, start: int, progress: Progress
) -> tuple[BestSills, float, bool]:
    """The fit among the first `allowed` trial ranges, how much better the rest would fit, and whether it settled."""
    sills = np.tile(np.eye(len(observed)) / 2, (2, 1, 1))
    trial = min(start, allowed - 1)
    for turn in blocks(ROUNDS, 1, progress):
        if turn.start < _ROUNDS_WITH_MOVING_WEIGHTS:
            traces = design.traces(design.lags, [design.coarse(trial)], stage(progress, 0, 0))
        weights = whitening(sills, traces)
        fit = best_sills(observed, bases[:allowed], weights, 1e-7, stage(progress, 0, 0))
        is_settled = fit.candidate == trial and np.abs(fit.sills - sills).max() < 0.005
        sills = fit.sills
        trial = fit.candidate
        if is_settled:
            break
    beyond = best_sills(observed, bases[min(allowed, len(bases) - 1) :], weights, 1e-7, stage(progress, 1, 1))
    return fit, round(fit.misfit - beyond.misfit, 3), bool(is_settled)


def leakage(design: CradSites, rules: Sequence[DriftRule], shape: Shape, sills: np.ndarray) -> np.ndarray:
    """The covariance (p, p) that the fitted drifts would have from small-scale variation alone.

    It is the sum over structures of b_ij tr(J S_i rho S_j') / n, for the smoothers S and the centring matrix J.
    """
    centred = np.array([matrix - matrix.mean(axis=0) for matrix in (design.smoother(rule)[1] for rule in rules)])
    of_nugget = centred.reshape(len(rules), -1)
    of_shape = (centred @ shape.among(design.support_lags.xy)).reshape(len(rules), -1)
    return (sills[0] * (of_nugget @ of_nugget.T) + sills[1] * (of_shape @ of_nugget.T)) / len(design.support)
