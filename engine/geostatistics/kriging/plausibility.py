"""Warnings for maps that cannot be right: far outside their data, or negative where the data never are."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...runtime.notes import Note, figure, warning
from .survey import Survey

_ESTIMATE_MARGIN = 1 / 3  # of the span of the data
_REALIZATION_MARGIN = 1.0  # realizations should go somewhat beyond the data
_NEGATIVE_SHARE = 0.005


def plausibility_notes(survey: Survey, totals: np.ndarray, are_simulated: bool = False) -> Iterator[Note]:
    """For totals in own units, shape (m, p, R). The texts do not depend on the totals, so parts do not repeat them."""
    scaling = survey.model.scaling
    own = scaling.back(survey.extremes)
    if are_simulated:
        lowest, highest = scaling.back(_widened(survey.extremes, _REALIZATION_MARGIN))
    else:
        lowest, highest = _widened(own, _ESTIMATE_MARGIN)
    for k, name in enumerate(scaling.variables):
        values = totals[:, k]
        span = own[1, k] - own[0, k]
        if span > 0 and ((values < lowest[k]) | (values > highest[k])).any():
            yield warning(
                f"The map of {name} runs far outside its data, which lie between {figure(own[0, k])} and "
                f"{figure(own[1, k])}. {_remedy(survey)}"
            )
        if own[0, k] >= -1e-9 * span and (values < -1e-6 * span).mean() > _NEGATIVE_SHARE:
            transform = "log" if own[0, k] > 1e-9 * span else "normal-scores"
            yield warning(
                f"Some {'simulated values' if are_simulated else 'estimates'} of {name} are negative, though no "
                f"sample is. If it cannot be negative, fit the model again with TRANSFORM = {transform}."
            )


def _widened(extremes: np.ndarray, margin: float) -> np.ndarray:
    return extremes + margin * np.ptp(extremes, axis=0) * np.array([[-1], [1]])


def _remedy(survey: Survey) -> str:
    model = survey.model
    nugget = model.shares[[shape.is_nugget for shape in model.shapes]].sum(axis=0)
    is_smooth = any(shape.type not in ("nugget", "spherical", "exponential") for shape in model.shapes)
    if is_smooth and nugget.min() < 0.05:
        return (
            "A smooth structure with little or no nugget overshoots. Fit the model again with STRUCTURES = "
            "nugget + spherical."
        )
    if survey.external is not None:
        return "Covariates beyond those of the samples can do this. Leave such places out with MASK."
    return "Check the model with cross-validation, and map only near the samples, with MAX_SITE_DISTANCE."
