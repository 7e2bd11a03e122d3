"""CRAD's first phase: the drift of each variable, by estimated generalized least squares."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...runtime.choices import DRIFTS
from ...runtime.errors import InputError
from ...runtime.libraries import linalg
from ...runtime.progress import Progress, silent, stage, tracked
from ..fitting.lags import whitening
from ..fitting.sills import best_sills
from ..model.file import HIGHEST_ORDER
from ..model.lmc import DriftRule
from .design import CradSites

WINDOWS = 0.12 * 1.25 ** np.arange(9)  # radii, in diameters

_NUGGET_SHARES = np.array([0.2, 0.5, 0.8])
_ROUNDS = 10
_LEAST_RESIDUAL = 0.02


@dataclass(frozen=True)
class DriftChoice:
    """One of `DRIFTS`; and the window's radius or the global polynomial's degree, unless it is to be chosen."""

    kind: str = "local-linear"
    window: float | None = None
    degree: int | None = None

    def __post_init__(self) -> None:
        if self.kind not in DRIFTS:
            raise InputError(f"DRIFT cannot be '{self.kind}'. Choose one of {', '.join(DRIFTS)}.")
        if self.degree is not None and not 0 <= self.degree <= HIGHEST_ORDER:
            raise InputError(f"DEGREE is {self.degree}. Give 0 to {HIGHEST_ORDER}, or leave it empty.")

    def candidates(self, diameter: float) -> list[tuple[int, float | None]]:
        """Each order and radius to try, the simplest first."""
        order = DRIFTS[self.kind]
        if order is None:
            return [(degree, None) for degree in range(HIGHEST_ORDER + 1) if self.degree in (None, degree)]
        if self.window is not None:
            return [(order, self.window)]
        return [(0, None), (1, None), *((order, radius) for radius in (diameter * WINDOWS[::-1]).tolist())]


@dataclass(frozen=True)
class SingleFit:
    """A variable's drift rule and the trial range of its residuals; that is None if nothing but drift is there."""

    rule: DriftRule
    trial: int | None


def fit_drift(design: CradSites, values: np.ndarray, choice: DriftChoice, progress: Progress = silent) -> SingleFit:
    """Choose and fit the drift of one standardized variable, shape (n,).

    A pilot fit gives the small-scale covariance C. The candidate with the least Mallows's Cp = r' C⁻¹ r + 2 tr(S) is
    chosen, where S is its smoother and r = z - S z. Then the drift and the variogram of r are fitted in turn, until a
    working covariance comes back: estimated generalized least squares (Larocque 2008, section 5.4).
    """
    data = values[design.support]
    sills, trial = _pilot(design, data, stage(progress, 0, 0.1))
    candidates = choice.candidates(design.diameter)
    if sills.sum() < _LEAST_RESIDUAL:
        order, window = candidates[-1]
        is_free = window is not None and choice.window is None
        rule = DriftRule(2 if is_free else order, window, design.coarse(0), float(_NUGGET_SHARES[-1]))
        if np.var(data - design.smoother(rule, progress)[1] @ data) < 2 * _LEAST_RESIDUAL:
            return SingleFit(rule, None)
        sills = np.full(2, _LEAST_RESIDUAL)  # the drift that was asked for cannot take it all
    rules = [
        _keyed(DriftRule(order, window, design.shapes[0], 0.0), design, sills, trial) for order, window in candidates
    ]
    rule = _least_cp(design, data, rules, sills, trial, stage(progress, 0.1, 0.8))
    seen = {rule}
    for _ in range(_ROUNDS):
        sills, trial = _residual_fit(design, data, rule, sills, trial, stage(progress, 0.8, 1))
        following = _keyed(rule, design, sills, trial)
        if following in seen:
            break
        rule = following
        seen.add(rule)
    return SingleFit(rule, trial)


def _keyed(rule: DriftRule, design: CradSites, sills: np.ndarray, trial: int) -> DriftRule:
    """The rule with the working covariance nearest to a fit's."""
    share = _NUGGET_SHARES[np.abs(_NUGGET_SHARES - sills[0] / max(sills.sum(), 1e-300)).argmin()]
    return replace(rule, shape=design.coarse(trial), nugget_share=float(share))


def _pilot(design: CradSites, data: np.ndarray, progress: Progress) -> tuple[np.ndarray, int]:
    """The small-scale sills and range when a long Gaussian structure stands in for the drift."""
    lags = design.support_lags
    options = [
        (trial, broad)
        for trial, shape in enumerate(design.shapes)
        for broad in design.pilot_shapes
        if broad.range >= 2 * shape.range
    ]
    columns = (
        (np.ones(len(lags.pairs)), design.plain_basis(lags, design.shapes[t]), design.plain_basis(lags, b))
        for t, b in options
    )
    bases = np.array(list(map(np.column_stack, columns)))[:, None, None]
    gamma = lags.gamma(data[:, None])
    sills = np.full((3, 1, 1), 1 / 3)
    option = (len(design.shapes) // 2, design.pilot_shapes[2])
    for _ in range(_ROUNDS):
        weights = whitening(sills, design.traces(lags, [design.coarse(option[0]), option[1]]))
        fit = best_sills(gamma, bases, weights, 1e-6, progress)
        is_settled = options[fit.candidate] == option and np.abs(fit.sills - sills).max() < 0.01 * fit.sills.sum()
        sills = fit.sills
        option = options[fit.candidate]
        if is_settled:
            break
    return sills[:2, 0, 0], option[0]


def _least_cp(
    design: CradSites, data: np.ndarray, rules: list[DriftRule], sills: np.ndarray, trial: int, progress: Progress
) -> DriftRule:
    """Mallows's Cp for correlated errors, r' C⁻¹ r + 2 tr(S), with the pilot's C for every candidate."""
    nugget = max(sills[0], 0.05 * sills.sum())
    correlation = design.shapes[trial].among(design.support_lags.xy)
    factor = linalg.cho_factor(nugget * np.eye(len(data)) + sills[1] * correlation)
    scores = []
    for rule in tracked(rules, len(rules), progress, every=1):
        matrix = design.smoother(rule, lambda _: progress(0.0))[1]
        residual = data - matrix @ data
        scores.append(residual @ linalg.cho_solve(factor, residual) + 2 * np.trace(matrix))
    return rules[int(np.argmax(np.array(scores) <= min(scores) + 1e-7))]


def _residual_fit(
    design: CradSites, data: np.ndarray, rule: DriftRule, sills: np.ndarray, trial: int, progress: Progress
) -> tuple[np.ndarray, int]:
    """The nugget and spatial sills (2,) and the trial range that fit what this drift leaves, starting from these."""
    lags = design.support_lags
    gamma = lags.gamma((data - design.smoother(rule, progress)[1] @ data)[:, None])
    bases = design.own_bases(rule, progress)
    for _ in range(_ROUNDS):
        weights = whitening(sills[:, None, None], design.traces(lags, [design.coarse(trial)]))
        fit = best_sills(gamma, bases, weights, 1e-6, progress)
        is_settled = fit.candidate == trial and np.abs(fit.sills[:, 0, 0] - sills).max() < 0.01 * fit.sills.sum()
        sills = fit.sills[:, 0, 0]
        trial = fit.candidate
        if is_settled:
            break
    return sills, trial
