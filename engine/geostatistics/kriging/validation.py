"""Leave-one-out cross-validation, from the inverse of the cokriging system (Dubrule 1983)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...runtime.choices import WITHHELD
from ...runtime.errors import InputError
from ...runtime.libraries import pd
from ...runtime.notes import Note, listed, warning
from ...runtime.progress import Progress, silent, stage
from .external import means_at
from .means import fit_means
from .survey import STABILIZED, Survey
from .system import System


@dataclass(frozen=True, eq=False)
class Validation:
    """For each record and variable, shape (n, p); NaN where it was not measured.

    Attributes:
        observed, estimate: in the variables' own units; an estimate that was transformed back is a median.
        variance, standardized: the error variance and the error over its root, on the transformed scale.
        transformed: the estimate on that scale.
    """

    variables: tuple[str, ...]
    observed: np.ndarray
    estimate: np.ndarray
    variance: np.ndarray
    standardized: np.ndarray
    transformed: np.ndarray
    notes: tuple[Note, ...]

    def columns(self) -> pd.DataFrame:
        """A row for each record. An error is the estimate less the observation."""
        parts = {
            "est": self.estimate,
            "err": self.estimate - self.observed,
            "var": self.variance,
            "z": self.standardized,
        }
        return pd.DataFrame(
            {f"{name}_{part}": values[:, k] for k, name in enumerate(self.variables) for part, values in parts.items()}
        )

    def scores(self) -> pd.DataFrame:
        """A row for each variable. `msdr` is the mean squared standardized error, 1 for honest variances."""
        error = self.estimate - self.observed
        is_known = np.isfinite(error)
        squared = np.nanmean(error**2, axis=0)
        spread = np.nanvar(np.where(is_known, self.observed, np.nan), axis=0)
        distance = pd.DataFrame(np.abs(self.standardized))
        return pd.DataFrame(
            {
                "field": np.array(self.variables, object),
                "n": is_known.sum(axis=0),
                "mean_error": np.nanmean(error, axis=0),
                "mae": np.nanmean(np.abs(error), axis=0),
                "rmse": np.sqrt(squared),
                "r2": 1 - squared / np.where(spread > 0, spread, np.nan),
                "msdr": (distance**2).mean().to_numpy(),
                "within_95": ((distance <= 1.959964).sum() / distance.count()).to_numpy(),
            }
        )


def cross_validate(survey: Survey, withhold: str = "site", progress: Progress = silent) -> Validation:
    """Estimate each value from the rest: without its whole site, or without that one value. The model is not refitted.

    With P the matrix that takes the data z to the dual weights, the values i that are withheld have the errors
    z_i - estimate = (P_ii)⁻¹ (P z)_i, whose covariance is (P_ii)⁻¹ (Dubrule 1983). So one inverse serves all the sites.

    Sites at one spot are withheld together. The means are estimated again without what is withheld, and so is CRAD's
    drift, in the same windows. With local neighbourhoods, the slopes of covariates are estimated only once.
    """
    if withhold not in WITHHELD:
        raise InputError(f"WITHHOLD cannot be '{withhold}'. Choose one of {', '.join(WITHHELD)}.")
    data = survey.data
    records = survey.records
    scaling = survey.model.scaling
    if scarce := [name for name, count in zip(scaling.variables, np.isfinite(data.values).sum(axis=0)) if count < 3]:
        raise InputError(
            f"Cross-validation needs each variable at 3 or more places, but there are fewer for {listed(scarce)}. "
            "Add sites, or fit a model without those variables."
        )
    spot = data.sites.tree.query(records.sites.xy)[1]
    shifts = _DriftShifts(survey, spot, stage(progress, 0, 0.3))
    values = data.values[..., None]
    offset = np.zeros(records.values.shape)
    if survey.external is not None:
        coefficients = fit_means(survey, stage(progress, 0, 0.3))[0][..., None]
        means = means_at(survey.covariates, coefficients)
        values = values - means
        # Records at one spot may differ in their covariates.
        offset = (means_at(survey.external.of_records, coefficients) - means[spot])[..., 0]
    error, variance, is_stabilized = _errors_of_places(survey, values, shifts, withhold, stage(progress, 0.3, 1))
    drift = survey.drift_at(data.sites.xy)
    for column, refitted, one in zip(drift.T, (drift - shifts.own()).T, survey.drifts):
        column += one.levelled(refitted) - refitted  # without a site at the edge, the drift may run away there
    working = (data.values + drift - error)[spot] + offset
    variance = variance[spot]
    if survey.measurement is not None:  # a record has its own error, and not that of the mean of its place
        variance += survey.measurement.of_records - np.einsum("nvv->nv", survey.measurement.of_places)[spot]
    notes = [*survey.notes, *(STABILIZED,) * is_stabilized]
    if survey.external is not None and (is_alone := survey.external.is_alone[spot]).any():
        working[is_alone] = np.nan
        notes.append(
            Note(
                "Not estimated, for being the only sample of a class of a covariate: sites "
                f"{listed(records.sites.ids[is_alone.any(axis=1)])}."
            )
        )
    working[np.isnan(records.values)] = np.nan
    variance[np.isnan(working)] = np.nan
    standardized = (working - records.values) / np.sqrt(np.where(variance > 0, variance, np.nan))
    return Validation(
        variables=scaling.variables,
        observed=scaling.back(records.values),
        estimate=scaling.back(working),
        variance=variance * scaling.scale**2,
        standardized=standardized,
        transformed=working * scaling.scale + scaling.center,
        notes=(*notes, *_variance_notes(scaling.variables, standardized)),
    )


def _errors_of_places(
    survey: Survey, values: np.ndarray, shifts: _DriftShifts, withhold: str, progress: Progress
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Observation less estimate and its variance, each (n, p); and whether some system was stabilized."""
    data = survey.data
    kriger = survey.kriger(values, survey.estimates_means, with_variance=True, progress=stage(progress, 0, 0.15))
    error, variance = np.zeros((2, *data.values.shape))
    total = np.zeros((len(data.sites), 1))
    is_stabilized = False
    for system, sites, reached, weight in kriger.systems(data.sites.xy):
        progress(0.15 + 0.85 * float((total > 0).mean()))
        is_own = np.isin(reached, sites)  # a box's very edge has weight 0
        reached = reached[is_own]
        weight = weight[is_own, None]
        local = _withheld(system, np.searchsorted(sites, reached), shifts.of(sites, reached), withhold == "site")
        error[reached] += weight * local[0]
        variance[reached] += weight * local[1]
        total[reached] += weight
        is_stabilized |= system.is_stabilized
    # A variable that is all drift has no residual to estimate: its error is that of the drift alone.
    is_flat = survey.model.variances.sum(axis=0) == 0
    return np.where(is_flat, data.values + shifts.own(), error / total), variance / total, is_stabilized


def _withheld(
    system: System, own: np.ndarray, shift: np.ndarray | None, whole_site: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Observation less estimate, and its variance, for some of a system's sites."""
    precision = system.precision()
    count = len(precision)
    blocks = precision[:, own, :, own]
    dual = system.weights[:, own, 0].T
    if shift is not None:
        gained = np.einsum("viwn,wni->ivw", precision[:, own], shift)
        dual = dual + (gained.sum(axis=2) if whole_site else np.einsum("ivv->iv", gained))
    diagonal = np.einsum("ivv->iv", blocks)
    is_absent = diagonal * system.model.variances.sum(axis=0) <= 1e-11
    blocks = blocks if whole_site else diagonal[..., None] * np.eye(count)
    covariance = np.linalg.inv(blocks + is_absent[..., None] * np.eye(count))
    return np.einsum("ivw,iw->iv", covariance, dual), np.einsum("ivv->iv", covariance) * ~is_absent


class _DriftShifts:
    """How much each residual grows when the drift is fitted without one spot."""

    def __init__(self, survey: Survey, spot: np.ndarray, progress: Progress) -> None:
        self._size = len(survey.data.sites)
        self._parts = []
        for smoother, values in zip(survey.smoothers, survey.records.values.T):
            known = np.isfinite(values)
            spots, lost = smoother.deletions(values[known], spot[known], progress)
            column = np.full(self._size, len(spots))
            column[spots] = np.arange(len(spots))
            shift = smoother.lattice.apply(survey.data.sites.xy, lost)
            self._parts.append((np.column_stack([shift, np.zeros(self._size)]), column))

    def of(self, sites: np.ndarray, withheld: np.ndarray) -> np.ndarray | None:
        """Shape (p, sites, withheld)."""
        return (
            np.array([shift[np.ix_(sites, column[withheld])] for shift, column in self._parts]) if self._parts else None
        )

    def own(self) -> np.ndarray | float:
        """At each spot when that spot is withheld, shape (n, p)."""
        return (
            np.column_stack([shift[np.arange(self._size), column] for shift, column in self._parts])
            if self._parts
            else 0.0
        )


def _variance_notes(names: tuple[str, ...], standardized: np.ndarray) -> list[Note]:
    ratio = pd.DataFrame(standardized**2).mean()
    notes = []
    for word, is_off in (("small", ratio > 1.5), ("large", ratio < 1 / 1.5)):
        if off := [name for name, flagged in zip(names, is_off) if flagged]:
            notes.append(
                warning(
                    f"The model's variances are too {word} for {listed(off)}: see msdr. Try another model or TRANSFORM."
                )
            )
    return notes
