"""The means of the variables over the whole area: constants, or linear functions of covariates."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...runtime.notes import warning
from ...runtime.progress import Progress, interruptibly, silent, tracked
from .survey import Survey
from .system import coefficient_covariance, solve

NO_COVARIATES = warning(
    "Some places are left empty: a covariate has no value there, or is of a class in which nothing was measured."
)
_VALUES_PER_SUBSET = 1200


def fit_means(survey: Survey, progress: Progress = silent) -> tuple[np.ndarray, np.ndarray]:
    """The generalized least-squares coefficients b = (F' C⁻¹ F)⁻¹ F' C⁻¹ z, shape (p, T), and their covariance.

    With local neighbourhoods, F' C⁻¹ F and F' C⁻¹ z are summed over subsets of the sites. For constant means the
    subsets are interleaved, so that each sees the whole area. Slopes are fixed best by near neighbours, so with
    covariates the subsets are compact.
    """
    data = survey.data
    count = 1 if survey.neighbours is None else -(-data.values.size // _VALUES_PER_SUBSET)
    by_place = np.lexsort(data.sites.xy.T)
    order = by_place[data.sites.take(by_place).tree.indices]
    subsets = np.array_split(order, count) if survey.external else [order[first::count] for first in range(count)]
    size = data.values.shape[1] * (1 + survey.covariates.shape[1])
    information = np.zeros((size, size))
    weighted = np.zeros(size)
    for rows in tracked(subsets, count, progress, every=1):
        work = partial(
            solve,
            survey.model,
            data.sites.xy[rows],
            data.values[rows, :, None],
            resolution=0.0,
            ordinary=True,
            keep_inverse=False,
            covariates=survey.covariates[rows],
            errors=None if survey.measurement is None else survey.measurement.of_places[rows],
        )
        if trend := interruptibly(work, progress).trend:
            information += trend.information
            weighted += trend.information @ trend.coefficients.ravel()
    covariance = coefficient_covariance(information)
    return (covariance @ weighted).reshape(data.values.shape[1], -1), covariance


def symmetric_root(covariance: np.ndarray) -> np.ndarray:
    """The symmetric A with A A = covariance, for one semidefinite matrix or a stack of them."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ np.swapaxes(vectors, -1, -2)
