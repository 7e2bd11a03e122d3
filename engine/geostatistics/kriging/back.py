"""The expectation, in a variable's own units, of a value that is normal on the transformed scale."""

from __future__ import annotations

import numpy as np

from ..model.samples import Scaling

_POINTS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)
_TABLE = np.linspace(-12, 12, 4801)


def expected_values(scaling: Scaling, working: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """E[back(y)] for y ~ Normal(working, variance), by Gauss-Hermite quadrature; for logarithms, exp(mean + var / 2).

    `working` has shape (m, p, R), and `variance` (m, p), or (1, p) if it is the same everywhere.
    """
    variance = variance[..., None]
    if scaling.transform.name == "none":
        return scaling.back(working)
    if scaling.transform.name == "log":
        return scaling.back(working + variance * scaling.scale[:, None] / 2)
    if len(variance) == 1 and working[:, 0].size > len(_TABLE):
        steps = _TABLE[:, None] * np.maximum(np.fmax.reduce(np.abs(working), (0, 2), initial=0) / _TABLE[-1], 1)
        table = _by_quadrature(scaling, steps[..., None], variance)[..., 0]
        return np.stack([np.interp(working[:, k], steps[:, k], table[:, k]) for k in range(table.shape[1])], axis=1)
    return _by_quadrature(scaling, working, variance)


def _by_quadrature(scaling: Scaling, working: np.ndarray, variance: np.ndarray) -> np.ndarray:
    total = np.zeros(working.shape)
    for point, weight in zip(_POINTS, _WEIGHTS / _WEIGHTS.sum()):
        total += weight * scaling.back(working + point * np.sqrt(variance))
    return total
