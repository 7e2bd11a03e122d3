"""Measurement error: given for each sample, or seen in the spread of replicates at one place.

Given errors are added to the model's covariance, as gstat's `weights` are. The error that replicates show is already
in a fitted nugget, so it is split off from it: the mean of k records has a k-th of it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...runtime.errors import InputError
from ...runtime.libraries import pd, sparse
from ...runtime.notes import Note, counted, figure, listed, warning
from ..model.lmc import Model
from ..model.samples import Samples

FEWEST_REPLICATES = 5
"""With fewer degrees of freedom, the spread of replicates says too little about the errors at other places."""


@dataclass(frozen=True, eq=False)
class Measurement:
    """The errors of N records of p variables at n places, in working units.

    Attributes:
        of_places: what is added to the model's covariance at each place, shape (n, p, p). It is negative where
            replicates average out part of the nugget.
        of_records: the variance that is added to the model's for each single record, shape (N, p).
        of_few: where replicates are too few to weigh samples by, the variance of their plain mean, shape (n, p).
            It changes no estimate, and is added to the variance at that place.
        lasting: the covariance of the nugget's factors between two samples of one place, shape (factors, factors).
            It is the identity where the nugget holds no measurement error.
    """

    of_places: np.ndarray
    of_records: np.ndarray
    of_few: np.ndarray
    lasting: np.ndarray
    notes: tuple[Note, ...]


def error_variances(samples: Samples, deviations: pd.DataFrame) -> tuple[np.ndarray, tuple[Note, ...]]:
    """Standard deviations in own units, a column for some of the variables, as working variances of shape (N, p).

    Through a transform T, a deviation s at the value z becomes T'(z) s; for logarithms that is s / z. A variable
    without a column gets NaN.
    """
    scaling = samples.scaling
    is_measured = np.isfinite(samples.values)
    given = deviations.reindex(columns=list(scaling.variables)).to_numpy(float).copy()
    notes = []
    for name, column, measured in zip(scaling.variables, given.T, is_measured.T):
        if name not in deviations:
            continue
        is_blank = measured & ~np.isfinite(column)
        if (column < 0).any() or is_blank.sum() == measured.sum():
            fault = f"negative at sites {listed(samples.sites.ids[column < 0])}" if (column < 0).any() else "empty"
            raise InputError(
                f"The measurement error of '{name}' is {fault}. ERROR_FIELDS must hold standard deviations, 0 or more."
            )
        if is_blank.any():
            column[is_blank] = np.median(column[measured & ~is_blank])
            notes.append(
                warning(
                    f"'{name}' has no measurement error at sites {listed(samples.sites.ids[is_blank])}. They were "
                    f"given the median of the others, {figure(column[is_blank][0])}."
                )
            )
    own = scaling.back(samples.values)
    if scaling.transform.name == "none":
        return (given / scaling.scale) ** 2, tuple(notes)
    if scaling.transform.name == "log":
        return (given / own / scaling.scale) ** 2, tuple(notes)
    # A table of scores has no useful slope at one point, so the slope is taken across the error.
    low = np.maximum(own - given, np.nanmin(own, axis=0))
    high = np.minimum(own + given, np.nanmax(own, axis=0))
    slope = (scaling.forward(high) - scaling.forward(low)) / np.where(high > low, high - low, np.inf)
    return (slope * given) ** 2, tuple(notes)


def pooled(
    model: Model, records: Samples, covariates: np.ndarray, deviations: pd.DataFrame | None
) -> tuple[Samples, np.ndarray, Measurement | None]:
    """One record for each place, its covariates (n, q), and the errors of measurement if there are any.

    Records with given errors are averaged with weights 1 / variance.
    """
    data = records.averaged()
    if len(data.sites) == len(records.sites) and deviations is None:
        return data, covariates, None
    place = data.sites.tree.query(records.sites.xy)[1]
    summing = sparse.csr_matrix((np.ones(len(place)), (place, np.arange(len(place)))))
    covariates_of_places = summing @ covariates / np.bincount(place)[:, None]
    given, notes = error_variances(records, pd.DataFrame(index=range(len(place))) if deviations is None else deviations)
    is_measured = np.isfinite(records.values)
    has_given = is_measured & np.isfinite(given)
    given = np.where(has_given, given, 0)

    weight = is_measured / np.maximum(given, 1e-12)
    weight /= np.maximum(summing @ weight, 1e-300)[place]
    means = np.where(np.isnan(data.values), np.nan, summing @ (weight * np.nan_to_num(records.values)))

    spread, freedom = _replicate_spread(records.values, covariates, is_measured & ~has_given, summing, place)
    if not has_given.any() and not spread.any():
        return data, covariates_of_places, None
    is_well_known = freedom >= FEWEST_REPLICATES
    in_nugget, lasting = _within_nugget(model, spread * np.outer(is_well_known, is_well_known))
    # What the nugget cannot hold is charged only to the places that showed it.
    counts = summing @ (1.0 * is_measured)
    beyond_nugget = np.maximum(np.diag(spread - in_nugget), 0) * (counts > 1)
    of_few = beyond_nugget * ~is_well_known / np.maximum(counts, 1)
    of_records = given + (beyond_nugget * is_well_known)[place]
    overlap = summing @ (weight[:, :, None] * weight[:, None, :]).reshape(len(place), -1)
    of_places = in_nugget * (overlap.reshape(-1, *spread.shape) - 1)
    of_places += (summing @ (weight**2 * of_records))[:, :, None] * np.eye(len(spread))
    notes = (*notes, *_notes(model, has_given.any(axis=0), np.diag(spread), np.diag(in_nugget), is_well_known))
    measurement = Measurement(of_places, of_records, of_few, lasting, notes)
    return replace(data, values=means), covariates_of_places, measurement


def _replicate_spread(
    values: np.ndarray, covariates: np.ndarray, is_used: np.ndarray, summing: sparse.csr_matrix, place: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The pooled covariance (p, p) of records about the mean of their place, and its degrees of freedom (p,)."""
    deviations = np.zeros(values.shape)
    freedom = np.zeros(values.shape[1])
    for variable, used in enumerate(is_used.T):
        columns = np.where(used[:, None], np.column_stack([values[:, variable], covariates]), 0)
        counts = summing @ (1.0 * used)
        columns -= (summing @ columns / np.maximum(counts, 1)[:, None])[place] * used[:, None]
        columns[np.abs(columns) < 1e-10] = 0
        rank = 0
        if columns[:, 1:].any():  # a covariate such as depth or year explains part of the spread
            slopes, _, rank, _ = np.linalg.lstsq(columns[:, 1:], columns[:, 0], rcond=None)
            columns[:, 0] -= columns[:, 1:] @ slopes
        freedom[variable] = np.maximum(counts - 1, 0).sum() - rank
        if freedom[variable] > 0:
            deviations[:, variable] = columns[:, 0] / np.sqrt(freedom[variable])
    return deviations.T @ deviations, freedom


def _within_nugget(model: Model, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As much of a covariance (p, p) as the nugget can hold, and what is then left of the nugget's factors."""
    loadings = model.nugget_loadings
    if not loadings.size:
        return np.zeros(spread.shape), np.eye(0)
    to_factors = np.linalg.pinv(loadings)
    shares, axes = np.linalg.eigh(to_factors @ spread @ to_factors.T)
    error = (axes * shares.clip(0, 1)) @ axes.T
    return loadings @ error @ loadings.T, np.eye(len(error)) - error


def _notes(
    model: Model, has_given: np.ndarray, spread: np.ndarray, in_nugget: np.ndarray, is_well_known: np.ndarray
) -> list[Note]:
    labels = np.array(model.scaling.labels, object)
    deviations = np.sqrt(spread) * model.scaling.scale
    notes = []
    if has_given.any():
        notes.append(
            Note(
                f"The measurement errors of {listed(np.array(model.variables, object)[has_given])} are added to the "
                "model's nugget. Uncertain samples count for less, and the map does not pass through them."
            )
        )
    for is_chosen, scope in (
        (is_well_known, "Every sample is taken to have such an error, so the map does not pass through the samples."),
        (~is_well_known, f"With under {counted(FEWEST_REPLICATES, 'replicate')}, it only adds to the variance there."),
    ):
        if len(chosen := np.flatnonzero(is_chosen & (spread > 0))):
            sizes = listed(f"{labels[k]} {figure(deviations[k], 3)}" for k in chosen)
            notes.append(
                Note(f"Records at one place disagree, by a measurement error (standard deviation) of: {sizes}. {scope}")
            )
    if (too_small := is_well_known & (spread > 3 * in_nugget + 1e-9)).any():
        notes.append(
            warning(
                f"Replicates of {listed(labels[too_small])} differ far more than the model's nugget allows, so single "
                "samples are trusted too much. Use a model with a larger nugget."
            )
        )
    return notes
