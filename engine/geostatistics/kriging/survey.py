"""Data made ready for cokriging or simulation with a model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...runtime.choices import COKRIGING_KINDS
from ...runtime.errors import InputError
from ...runtime.libraries import pd
from ...runtime.notes import Note, figure, listed, warning
from ...runtime.progress import Progress, silent
from ...space.sites import Sites
from ...space.surfaces import Plane
from ..model.lmc import Model
from ..model.samples import Samples, samples_for
from .drift import DriftMap, Smoother
from .estimands import Estimand
from .kriger import neighbour_count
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
        data: one record for each spot, without the drift.
        estimates_means: whether the means are unknown; beside a drift they never are.
        neighbours: the size of a neighbourhood, or None for all the data.
    """

    model: Model
    records: Samples
    data: Samples
    smoothers: tuple[Smoother, ...]
    drifts: tuple[DriftMap, ...]
    estimates_means: bool
    neighbours: int | None
    notes: tuple[Note, ...]

    def drift_at(self, points: np.ndarray) -> np.ndarray:
        """The drifts in working units, shape (m, p); 0 without any."""
        if not self.drifts:
            return np.zeros((len(points), len(self.model.variables)))
        return np.column_stack([drift.at(points) for drift in self.drifts])

    def names(self, target: Estimand) -> list[str]:
        """The names of the results: the quantities, and with components the drifts if there are any."""
        has_drift = target.kind == "components" and self.drifts
        return [*target.names, *(f"{name}_drift" for name in self.model.variables if has_drift)]

    def in_own_units(self, target: Estimand, points: np.ndarray, working: np.ndarray) -> np.ndarray:
        """Working values (m, Q, R) as results (m, names, R). Only totals are transformed back."""
        scaling = self.model.scaling
        if target.is_total:
            return scaling.back(working + self.drift_at(points)[..., None] if self.drifts else working)
        values = working * self.scale_of(target)[:, None]
        if len(self.names(target)) == len(target.names):
            return values
        drift = self.drift_at(points) * scaling.scale + scaling.center
        return np.concatenate([values, np.repeat(drift[..., None], values.shape[2], axis=2)], axis=1)

    def scale_of(self, target: Estimand) -> np.ndarray:
        """What each quantity is multiplied by to leave the working units."""
        return np.where(target.variable >= 0, self.model.scaling.scale[target.variable], 1.0)

    @property
    def drift_reach(self) -> float | None:
        """How far from the sites a drift from moving windows can be trusted: half the smallest radius."""
        return min((smoother.rule.window / 2 for smoother in self.smoothers if smoother.rule.window), default=None)

    def mean_note(self, means: np.ndarray) -> Note:
        """A note that gives the means, from working units."""
        scaling = self.model.scaling
        values = listed(
            (f"{n} {figure(v, 7)}" for n, v in zip(scaling.labels, means * scaling.scale + scaling.center)), 30
        )
        source = "estimated once for the whole area" if self.estimates_means else "taken from the model"
        return Note(f"Means, {source}: {values}. The components vary around them.")


def survey(
    model: Model,
    sites: Sites,
    table: pd.DataFrame,
    kind: str = "ordinary",
    neighbours: int | None = None,
    progress: Progress = silent,
) -> Survey:
    """Prepare the values of the model's variables at sites on a plane. Sites at one spot are averaged."""
    if kind not in COKRIGING_KINDS:
        raise InputError(f"KIND cannot be '{kind}'. Choose one of {', '.join(COKRIGING_KINDS)}.")
    if not isinstance(sites.surface, Plane):
        raise InputError("Cokriging needs sites on a plane. Project them to a local CRS first.")
    sites.require(2, "Cokriging")
    model.require_unit(sites.surface.unit)
    records = samples_for(sites, table, model.scaling)
    model = replace(model, scaling=records.scaling)
    residuals, smoothers, drifts = records.values.copy(), [], []
    for column, rule in zip(residuals.T, model.drift.rules if model.drift else ()):
        known = np.isfinite(column)
        smoothers.append(Smoother(sites.xy[known], rule, progress))
        drifts.append(smoothers[-1].fit(column[known]))
        column[known] -= drifts[-1].at(sites.xy[known])
    data = replace(records, values=residuals).averaged()
    count = neighbour_count(len(data.sites), len(model.variables), neighbours)
    notes = (*data.notes, *_notes(model, records, count))
    return Survey(
        model, records, data, tuple(smoothers), tuple(drifts), kind == "ordinary" and not drifts, count, notes
    )


def _notes(model: Model, records: Samples, neighbours: int | None) -> Iterator[Note]:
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
    if not model.drift and (flat := [name for name, share in zip(model.variables, spatial) if share < 0.1]):
        yield warning(f"The model has almost no spatial structure for {listed(flat)}, so its map will be nearly flat.")
    is_constant = np.nanmin(records.values, axis=0) == np.nanmax(records.values, axis=0)
    if constant := [name for name, is_so in zip(model.variables, is_constant) if is_so]:
        yield warning(f"One value at every site, though the model has them vary: {listed(constant)}. Check the fields.")
    expected = model.variances.sum(axis=0) + (np.diag(model.drift.covariance) if model.drift else 0)
    if odd := [
        name for name, size in zip(model.variables, np.nanmean(records.values**2, axis=0) / expected) if size > 25
    ]:
        yield warning(
            f"The values of {listed(odd)} are far from what the model expects. Check that their units are those of the "
            "model."
        )
