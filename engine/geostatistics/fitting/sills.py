"""The positive semidefinite sills that fit variograms best, for given basic functions.

The problem is convex, so its minimum is that which the iteration of Goulard & Voltz (1992) approaches. It is found by
the alternating direction method of multipliers (Boyd et al. 2011), which also copes with a weight for each variogram.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...runtime.progress import Progress, blocks, silent
from ..model.lmc import nearest_semidefinite

_RELAXATION = 1.6
_MOST_ITERATIONS = 20_000
_BATCH = 16


@dataclass(frozen=True, eq=False)
class BestSills:
    """The winner among the candidates: its number, its sills (structures, p, p) and its misfit."""

    candidate: int
    sills: np.ndarray
    misfit: float


def best_sills(
    gamma: np.ndarray, bases: np.ndarray, whitening: np.ndarray, tolerance: float = 1e-7, progress: Progress = silent
) -> BestSills:
    """Minimize the sum over all i, j of |W_ij (gamma_ij - basis_ij sills_ij)|², over the sills and the candidates.

    Args:
        gamma: shape (p, p, classes).
        bases: shape (candidates, p, p, classes, structures); p may be 1 where all variograms share them.
        whitening: shape (p, p, classes, classes).

    >>> basis = np.array([[1.0, 0.5], [1, 1]])[None, None, None]
    >>> best_sills(np.array([[[2.0, 3]]]), basis, np.eye(2)[None, None]).sills.round(6).ravel().tolist()
    [1.0, 2.0]
    """
    design = whitening @ bases
    target = (whitening @ gamma[..., None])[..., 0]
    hessian = design.swapaxes(3, 4) @ design
    gradient = np.einsum("cijks,ijk->cijs", design, target)
    # Rescaling a variable or a structure keeps matrices semidefinite, and evens out the curvature.
    variable = np.einsum("ciiss->i", hessian) ** 0.25
    size = np.outer(variable, variable)[..., None] * np.ones(hessian.shape[-1])
    structure = np.sqrt(np.einsum("cijss,ijs->cs", hessian, size**-2.0) / gamma[..., 0].size)
    size = size * np.maximum(structure, 1e-8 * structure.max())[:, None, None]
    hessian = hessian / size[..., None] / size[..., None, :]
    gradient = gradient / size
    free = np.linalg.solve(hessian + 1e-11 * np.eye(hessian.shape[-1]), gradient[..., None])[..., 0]

    def misfits(chosen: np.ndarray, scaled: np.ndarray) -> np.ndarray:
        return ((target - (design[chosen] @ (scaled / size[chosen])[..., None])[..., 0]) ** 2).sum(axis=(1, 2, 3))

    # No candidate can do better than without the constraint, so most need not be solved.
    bound = misfits(np.arange(len(bases)), free)
    order = np.argsort(bound, kind="stable")
    best = BestSills(-1, np.empty(0), np.inf)
    for batch in blocks(len(order), _BATCH, progress):
        chosen = order[batch][bound[order[batch]] < best.misfit]
        if not len(chosen):
            break
        scaled = _constrained(hessian[chosen], gradient[chosen], free[chosen], tolerance, progress)
        found = misfits(chosen, scaled)
        if found.min() < best.misfit:
            winner = int(found.argmin())
            sills = np.moveaxis(scaled[winner] / size[chosen[winner]], 2, 0)
            best = BestSills(int(chosen[winner]), (sills + sills.swapaxes(1, 2)) / 2, float(found[winner]))
    return best


def _projected(sills: np.ndarray) -> np.ndarray:
    if sills.shape[1] == 1:
        return np.maximum(sills, 0)
    return np.moveaxis(nearest_semidefinite(np.moveaxis(sills, 3, 1)), 1, 3)


def _constrained(
    hessian: np.ndarray, gradient: np.ndarray, start: np.ndarray, tolerance: float, progress: Progress
) -> np.ndarray:
    curvature = np.linalg.eigvalsh(hessian.mean(axis=(1, 2)))
    penalty = np.sqrt(np.maximum(curvature[:, 0], 1e-4) * curvature[:, -1])[:, None, None, None]
    inverse = np.linalg.inv(hessian + penalty[..., None] * np.eye(hessian.shape[-1]))
    limit = tolerance * np.abs(gradient).max()
    # Where two structures are nearly the same, the free solution is huge and a poor start.
    sills = _projected(
        np.where(np.abs(start).max(axis=(1, 2, 3), keepdims=True) < 10 * np.abs(gradient).max(), start, 0)
    )
    dual = np.zeros_like(sills)
    for iteration in range(int(min(_MOST_ITERATIONS, 0.5 / np.sqrt(tolerance)))):
        if iteration % 50 == 49:
            progress(0.0)
        step = _RELAXATION * ((inverse @ (gradient + penalty * (sills - dual))[..., None])[..., 0] - sills)
        moved = sills + step + dual
        sills = _projected(moved)
        dual = moved - sills
        if np.abs(step).max() <= limit:
            break
    return sills
