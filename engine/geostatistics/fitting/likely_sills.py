"""The sills of several variables for given shapes, from the data themselves.

The variables are turned into principal components. Each component's sills maximize its own likelihood. The cross sills
b of components k and l then take one step of Fisher scoring from 0, which is Rao's (1971) MINQUE: T b = u, with
T[s, t] = tr(P_k rho_s P_l rho_t) and u[s] = z_k' P_k rho_s P_l z_l, less what measurement error adds to it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...runtime.memory import require_memory
from ...runtime.notes import counted
from ...runtime.progress import Progress, silent, stage, tracked
from ..model.lmc import correlations, nearest_semidefinite
from ..model.shapes import Shape
from .estimation import Design, Estimate, Evidence
from .groups import ONE_GROUP
from .observations import Observations
from .variograms import shared_sites

_MOST_SITES = 4000
MOSTLY_COMPLETE = 0.8
LEAST_SHARED_SITES = 10
_STRONGEST = 0.98  # correlation between two components within one structure


def likely_sills(data: Observations, start: Estimate, design: Design, progress: Progress = silent) -> np.ndarray:
    """Positive semidefinite sills (structures, p, p) for the shapes of `start`.

    With gaps, each variable's own sills come from all its sites, and its correlations from the sites that it shares.
    Two variables that share too few sites are taken to be unrelated.
    """
    is_known = np.isfinite(data.values)
    count = is_known.shape[1]
    require_memory(
        8.0 * count * (3 * len(start.shapes) + 4) * min(len(is_known), ONE_GROUP) ** 2,
        f"A model of {counted(count, 'field')}",
        "Use fewer fields.",
    )
    if is_known.all():
        return _complete_sills(data, start, design, progress)
    variances = [
        _complete_sills(data.only(k), start, design, stage(progress, 0, 0.5))[:, 0, 0]
        for k in tracked(range(count), count, stage(progress, 0, 0.5), every=1)
    ]
    related = np.tile(np.eye(count), (len(start.shapes), 1, 1))
    sets = _sets_of_sites(is_known)
    for rows, is_own in tracked(sets, len(sets), stage(progress, 0.5, 1), every=1):
        used = np.flatnonzero(is_own.any(axis=0))
        sills = _complete_sills(data.take(rows, used), start, design, stage(progress, 0.5, 0.5))
        first, second = np.nonzero(is_own[np.ix_(used, used)])
        related[:, used[first], used[second]] = np.nan_to_num(correlations(sills))[:, first, second]
    return _covariances(related, np.transpose(variances))


def _sets_of_sites(is_known: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Sets of sites, each with a mask (p, p) of the correlations to take from it. Few gaps need only one set."""
    is_cross = ~np.eye(is_known.shape[1], dtype=bool)
    sets = [(rows, is_own & is_cross) for rows, is_own in shared_sites(is_known) if (is_own & is_cross).any()]
    sets = [(rows, is_own) for rows, is_own in sets if len(rows) >= LEAST_SHARED_SITES]
    complete = np.flatnonzero(is_known.all(axis=1))
    if sets and len(complete) >= MOSTLY_COMPLETE * max(len(rows) for rows, _ in sets):
        return [(complete, is_cross)]
    return sets


def _complete_sills(data: Observations, start: Estimate, design: Design, progress: Progress) -> np.ndarray:
    components, loadings, _ = data.components()
    likelihoods = components.likelihoods(_MOST_SITES)
    first = Estimate(start.shapes, start.variances[:1])
    variances = np.vstack(
        [Evidence([one], np.ones(1), design).with_best_variances(first, progress).variances for one in likelihoods]
    )
    related = np.ones((len(start.shapes), 1, 1))
    if len(likelihoods) > 1:
        sizes = np.sqrt(variances[:, None] * variances)
        information, scores = 0, 0
        for number in range(len(likelihoods[0].groups)):
            progress(0.0)
            precisions = [one.precision(number, start.shapes, own) for one, own in zip(likelihoods, variances)]
            in_group = _normal_equations(components, likelihoods[0].groups[number].rows, precisions, start.shapes)
            information = information + in_group[0]
            scores = scores + in_group[1]
        # In units of correlation. The identity is the curvature of the prior on the shares.
        information = information * sizes[..., None] * sizes[..., None, :] + np.eye(len(start.shapes))
        related = np.moveaxis(np.linalg.solve(information, (scores * sizes)[..., None])[..., 0], 2, 0)
        related = np.clip(related, -_STRONGEST, _STRONGEST)
        related[:, np.eye(len(likelihoods), dtype=bool)] = 1
    sills = loadings @ _covariances(related, variances.T) @ loadings.T
    return (sills + sills.swapaxes(1, 2)) / 2


def _normal_equations(
    data: Observations, rows: np.ndarray, precisions: Sequence[np.ndarray], shapes: Sequence[Shape]
) -> tuple[np.ndarray, np.ndarray]:
    """T of shape (k, k, structures, structures) and u of shape (k, k, structures), for one group of sites."""
    count = len(precisions)
    precision = np.array(precisions)
    structures = np.array([shape.among(data.xy[rows]) for shape in shapes])
    products = precision[:, None] @ structures  # P_k rho_s, shape (k, structures, m, m)
    flat = products.reshape(count * len(shapes), -1)
    traces = flat @ products.swapaxes(2, 3).reshape(flat.shape).T
    weights = np.einsum("kab,bk->ka", precision, data.values[rows])
    scores = np.moveaxis(weights @ structures @ weights.T, 0, 2)
    if data.errors.any():
        scores = scores - np.einsum("ksab,lab,akl->kls", products, precision, data.errors[rows], optimize=True)
    return traces.reshape(count, len(shapes), count, len(shapes)).swapaxes(1, 2), scores


def _covariances(related: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """From estimated correlations (structures, p, p), made possible, and variances (structures, p)."""
    deviations = np.sqrt(variances)
    return correlations(nearest_semidefinite(related)) * deviations[:, :, None] * deviations[:, None]
