"""Data made ready for cokriging or simulation with a model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...runtime.choices import COKRIGING_KINDS
from ...runtime.errors import InputError
from ...runtime.libraries import pd
from ...runtime.notes import Note, figure, listed, warning
from ...runtime.progress import Progress, silent
from ...space.sites import Sites
from ...space.surfaces import Plane
from ..model.covariates import Coding, CovariateData
from ..model.lmc import Model
from ..model.samples import Samples, samples_for
from .back import expected_values
from .drift import DriftMap, Smoother
from .estimands import Estimand, estimand
from .external import ExternalDrift, means_at
from .kriger import Kriger, neighbour_count
from .measurement import Measurement, pooled
from .parts import Part
from .system import STABILIZER

STABILIZED = warning(
    f"The cokriging system is nearly singular, and was stabilized with a nugget of {STABILIZER:g} of the sill. Sites "
    "are very close together for a model without a nugget, or some variables repeat others. The data may not be "
    "reproduced exactly, and the map may overshoot: add a nugget to the model."
)


@dataclass(frozen=True, eq=False)
class Survey:
    """Sites and their values, under a model.

    Attributes:
        records: the working values as they were given.
        data: one record for each spot, without CRAD's drift.
        estimates_means: whether the means are unknown; beside CRAD's drift they never are.
        neighbours: the size of a neighbourhood, or None for all the data.
        external: the covariates, if any.
        measurement: the errors of measurement, if any were given or seen in replicates.
    """

    model: Model
    records: Samples
    data: Samples
    smoothers: tuple[Smoother, ...]
    drifts: tuple[DriftMap, ...]
    estimates_means: bool
    neighbours: int | None
    notes: tuple[Note, ...]
    external: ExternalDrift | None = None
    measurement: Measurement | None = None

    @property
    def covariates(self) -> np.ndarray:
        """The coded covariates of `data`, shape (n, q); no columns without any."""
        return np.empty((len(self.data.sites), 0)) if self.external is None else self.external.of_places

    @cached_property
    def extremes(self) -> np.ndarray:
        """The lowest and the highest working value of each variable, shape (2, p)."""
        return np.array([np.nanmin(self.records.values, axis=0), np.nanmax(self.records.values, axis=0)])

    def estimand(self, kind: str) -> Estimand:
        """One of `ESTIMATES`, for this model and these errors of measurement."""
        return estimand(self.model, kind, None if self.measurement is None else self.measurement.lasting)

    def kriger(
        self, values: np.ndarray, ordinary: bool = False, with_variance: bool = False, progress: Progress = silent
    ) -> Kriger:
        """The cokriging of values (n, p, R) at the sites of `data`."""
        return Kriger(
            self.model,
            self.data.sites,
            values,
            self.neighbours,
            ordinary=ordinary,
            with_variance=with_variance,
            progress=progress,
            covariates=self.covariates,
            errors=None if self.measurement is None else self.measurement.of_places,
        )

    def drift_at(self, points: np.ndarray) -> np.ndarray:
        """CRAD's drifts in working units, shape (m, p); 0 without any."""
        if not self.drifts:
            return np.zeros((len(points), len(self.model.variables)))
        return np.column_stack([drift.at(points) for drift in self.drifts])

    def names(self, target: Estimand) -> list[str]:
        """The names of the results: the quantities, and with components the drifts if there are any."""
        has_drift = target.kind == "components" and (self.drifts or self.external)
        return [*target.names, *(f"{name}_drift" for name in self.model.variables if has_drift)]

    def in_own_units(
        self,
        target: Estimand,
        part: Part,
        working: np.ndarray,
        coefficients: np.ndarray,
        spread: np.ndarray | None = None,
    ) -> np.ndarray:
        """The results for a part's targets, shape (targets, names, R). Only totals are transformed back.

        Args:
            working: the quantities at the part's points, shape (points, Q, R). Totals hold their means already, but
                not CRAD's drift.
            coefficients: of the means, shape (p, T, R or 1).
            spread: the variance of the true totals about `working`, shape (points or 1, p). Given that, their
                expectation is found, and not their median.
        """
        scaling = self.model.scaling
        drift = self.drift_at(part.points())[..., None] if self.drifts else None
        if target.is_total:
            working = working if drift is None else working + drift
            values = scaling.back(working) if spread is None else expected_values(scaling, working, spread)
        else:
            values = working * self.scale_of(target)[:, None]
        if len(self.names(target)) > len(target.names):
            drift = drift if part.covariates is None else means_at(part.covariates, coefficients)
            drift = drift * scaling.scale[:, None] + scaling.center[:, None]
            values = np.concatenate([values, np.broadcast_to(drift, (*drift.shape[:2], values.shape[2]))], axis=1)
        if self.external is not None and part.covariates is not None and target.kind != "factors":
            of_variables = values[:, -len(scaling.variables) :]
            of_variables[~self.external.is_determined(part.covariates)] = np.nan
        return part.mean(values)

    def scale_of(self, target: Estimand) -> np.ndarray:
        """What each quantity is multiplied by to leave the working units."""
        return np.where(target.variable >= 0, self.model.scaling.scale[target.variable], 1.0)

    @property
    def drift_reach(self) -> float | None:
        """How far from the sites a drift from moving windows can be trusted: half the smallest radius."""
        return min((smoother.rule.window / 2 for smoother in self.smoothers if smoother.rule.window), default=None)

    def mean_note(self, coefficients: np.ndarray) -> Note:
        """A note that gives the means, from their coefficients (p, T) in working units."""
        scaling = self.model.scaling
        means = coefficients[:, 0] * scaling.scale + scaling.center
        if self.external is None:
            values = listed((f"{name} {figure(mean, 7)}" for name, mean in zip(scaling.labels, means)), 30)
            source = "estimated once for the whole area" if self.estimates_means else "taken from the model"
            return Note(f"Means, {source}: {values}. The components vary around them.")
        coding = self.external.coding
        slopes = coefficients[:, 1:] * scaling.scale[:, None] / coding.scale
        equations = []
        for name, intercept, own in zip(scaling.labels, means - slopes @ coding.center, slopes):
            terms = (f"{'-' if b < 0 else '+'} {figure(abs(b))} * [{term}]" for b, term in zip(own, coding.labels))
            equations.append(f"{name} = {' '.join([figure(intercept), *terms])}")
        return Note(f"Means, by generalized least squares: {'; '.join(equations)}.")


def survey(
    model: Model,
    sites: Sites,
    table: pd.DataFrame,
    kind: str = "ordinary",
    neighbours: int | None = None,
    progress: Progress = silent,
    covariates: CovariateData | None = None,
    errors: pd.DataFrame | None = None,
) -> Survey:
    """Prepare the values of the model's variables at sites on a plane. Records at one spot are averaged.

    Args:
        table: a row for each site, with a column for each variable.
        kind: ordinary estimates the means, and simple takes them from the model. With covariates they are estimated.
        neighbours: the size of a neighbourhood; by default all the data, unless they are many.
        covariates: the external drift.
        errors: standard deviations of measurement in own units, in columns named as their variables.
    """
    if kind not in COKRIGING_KINDS:
        raise InputError(f"KIND cannot be '{kind}'. Choose one of {', '.join(COKRIGING_KINDS)}.")
    if not isinstance(sites.surface, Plane):
        raise InputError("Cokriging needs sites on a plane. Project them to a local CRS first.")
    _require_covariates(model, covariates)
    sites.require(2, "Cokriging")
    model.require_unit(sites.surface.unit)
    records = samples_for(sites, table, model.scaling)
    model = replace(model, scaling=records.scaling)
    residuals = records.values.copy()
    smoothers = []
    drifts = []
    for column, rule in zip(residuals.T, model.drift.rules if model.drift else ()):
        known = np.isfinite(column)
        smoothers.append(Smoother(sites.xy[known], rule, progress))
        drifts.append(smoothers[-1].fit(column[known]).levelling_off(sites.xy[known], column[known]))
        column[known] -= drifts[-1].at(sites.xy[known])
    at_sites = pd.DataFrame(index=range(len(sites))) if covariates is None else covariates.at_sites
    coding = Coding.of(at_sites)
    coded = coding.matrix(at_sites)
    data, coded_places, measurement = pooled(model, replace(records, values=residuals), coded, errors)
    external = None
    if covariates is not None:
        external = ExternalDrift(covariates, coding, coded, coded_places, np.isfinite(data.values))
    count = neighbour_count(len(data.sites), len(model.variables), neighbours)
    notes = (
        *data.notes,
        *(measurement.notes if measurement else ()),
        *_notes(model, records, count, external is not None),
        *(external.notes(model) if external else ()),
    )
    return Survey(
        model=model,
        records=records,
        data=data,
        smoothers=tuple(smoothers),
        drifts=tuple(drifts),
        estimates_means=external is not None or (kind == "ordinary" and not drifts),
        neighbours=count,
        notes=notes,
        external=external,
        measurement=measurement,
    )


def _require_covariates(model: Model, covariates: CovariateData | None) -> None:
    if model.covariates and covariates is None:
        raise InputError(
            f"The model was fitted with the covariates {listed(c.name for c in model.covariates)}. Give them as "
            "COVARIATES or RASTERS, or fit the model again without them."
        )
    if model.drift and covariates is not None:
        raise InputError(
            "A CRAD model has a drift of its own, and takes no covariates. Leave COVARIATES and RASTERS empty, or use "
            "a model from 'Fit a coregionalization model'."
        )


def _notes(model: Model, records: Samples, neighbours: int | None, has_covariates: bool) -> Iterator[Note]:
    yield Note(f"Model: {model}, for {listed(model.scaling.labels)}.")
    yield Note(
        "All the data are used at every point."
        if neighbours is None
        else f"Local neighbourhoods of {neighbours} sites are used, blended so that they leave no seams."
    )
    if model.drift:
        yield Note(
            "The drift was fitted again to these sites, and takes the place of the mean. Variances and intervals take "
            "it as known."
        )
    spatial = model.shares[[not shape.is_nugget for shape in model.shapes]].sum(axis=0)
    flat = [name for name, share in zip(model.variables, spatial) if share < 0.1]
    if flat and not model.drift and not has_covariates:
        yield warning(f"The model has almost no spatial structure for {listed(flat)}, so its map will be nearly flat.")
    is_constant = np.nanmin(records.values, axis=0) == np.nanmax(records.values, axis=0)
    if constant := [name for name, is_so in zip(model.variables, is_constant) if is_so]:
        yield warning(f"One value at every site, though the model has them vary: {listed(constant)}. Check the fields.")
    expected = model.variances.sum(axis=0) + (np.diag(model.drift.covariance) if model.drift else 0)
    if has_covariates:  # the sills are then only of what they leave unexplained
        expected = np.maximum(expected, np.nanvar(records.values, axis=0))
    if odd := [
        name for name, size in zip(model.variables, np.nanmean(records.values**2, axis=0) / expected) if size > 25
    ]:
        yield warning(
            f"The values of {listed(odd)} are far from what the model expects. Check that their units are those of the "
            "model."
        )
