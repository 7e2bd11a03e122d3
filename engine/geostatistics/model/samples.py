"""Measured variables at sites, on the scale that a model works on."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...runtime.choices import SAMPLE_TRANSFORMS
from ...runtime.errors import InputError
from ...runtime.libraries import pd
from ...runtime.notes import Note, counted, listed, warning
from ...space.sites import Sites
from .transforms import SampleTransform

_SKEWED = 2.0


@dataclass(frozen=True, eq=False)
class Scaling:
    """How variables become working values: transformed, less `center`, over `scale`."""

    variables: tuple[str, ...]
    center: np.ndarray
    scale: np.ndarray
    transform: SampleTransform

    def forward(self, values: np.ndarray) -> np.ndarray:
        """Working values from the variables' own, shape (n, p)."""
        return (self.transform.forward(values) - self.center) / self.scale

    def back(self, working: np.ndarray) -> np.ndarray:
        """The variables' own values; they run along axis 1."""
        shape = (-1, *[1] * (working.ndim - 2))
        return self.transform.back(working * self.scale.reshape(shape) + self.center.reshape(shape))

    @property
    def labels(self) -> list[str]:
        """The names of the transformed variables."""
        return [self.transform.label(name) for name in self.variables]


@dataclass(frozen=True, eq=False)
class Samples:
    """Working values, shape (n, p), NaN where a variable was not measured."""

    sites: Sites
    values: np.ndarray
    scaling: Scaling
    notes: tuple[Note, ...] = ()

    def averaged(self, only_complementary: bool = False) -> Samples:
        """One record for each spot. With `only_complementary`, a spot where a variable is repeated is left as it is."""
        place = self.sites.locations.of_site
        is_known = np.isfinite(self.values)
        if place.max() + 1 == len(place):
            return self
        if only_complementary:
            repeats = np.column_stack([np.bincount(place, column) for column in is_known.T]).max(axis=1) > 1
            place = np.where(repeats[place], len(place) + np.arange(len(place)), place)
        _, first, place = np.unique(place, return_index=True, return_inverse=True)
        shared = self.sites.ids[np.bincount(place)[place] > 1]
        if not len(shared):
            return self
        sums, counts = (
            np.column_stack([np.bincount(place, c) for c in a.T]) for a in (np.nan_to_num(self.values), is_known)
        )
        fate = "merged" if only_complementary else "averaged"
        note = Note(
            f"{counted(len(shared), 'site')} share their spot with another, and were {fate} there: {listed(shared)}."
        )
        means = np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)
        return Samples(self.sites.take(first), means, self.scaling, (*self.notes, note))


def samples_of(sites: Sites, table: pd.DataFrame, transform: str = "none", standardize: bool = True) -> Samples:
    """Samples to fit a model to: centred, and of variance 1 (divisor n - 1) if `standardize`."""
    if transform not in SAMPLE_TRANSFORMS:
        raise InputError(f"TRANSFORM cannot be '{transform}'. Choose one of {', '.join(SAMPLE_TRANSFORMS)}.")
    sites.require(3, "A variogram")
    names = tuple(map(str, table.columns))
    values = table.to_numpy(float)
    for name, column in zip(names, values.T):
        known = column[np.isfinite(column)]
        if len(known) < 3 or np.ptp(known) == 0:
            problem = "has the same value everywhere" if len(known) >= 3 else f"has only {counted(len(known), 'value')}"
            raise InputError(f"'{name}' {problem}, so it has no variogram. Leave it out of FIELDS.")
    fitted = SampleTransform(transform).fitted_to(values, names, sites.ids)
    transformed = fitted.forward(values)
    center = np.nanmean(transformed, axis=0)
    spread = np.nanstd(transformed, axis=0, ddof=1)
    notes = list(_gap_notes(names, values))
    if skewed := [
        name for name, s in zip(names, np.nanmean(((transformed - center) / spread) ** 3, axis=0)) if abs(s) > _SKEWED
    ]:
        notes.append(
            warning(
                f"Strongly skewed: {listed(skewed)}. A few extreme values may rule the variograms; consider another "
                "TRANSFORM."
            )
        )
    scaling = Scaling(names, center, spread if standardize else np.ones(len(names)), fitted)
    return Samples(sites, scaling.forward(values), scaling, tuple(notes))


def samples_for(sites: Sites, table: pd.DataFrame, scaling: Scaling) -> Samples:
    """Samples on the scale of an existing model."""
    values = table[list(scaling.variables)].to_numpy(float)
    if empty := [name for name, column in zip(scaling.variables, values.T) if np.isnan(column).all()]:
        raise InputError(
            f"The model needs {listed(empty)}, but no site has a value for it. Fill it in, or fit a model without it."
        )
    scaling = replace(scaling, transform=scaling.transform.fitted_to(values, scaling.variables, sites.ids))
    return Samples(sites, scaling.forward(values), scaling, _gap_notes(scaling.variables, values))


def _gap_notes(names: tuple[str, ...], values: np.ndarray) -> tuple[Note, ...]:
    counts = np.isfinite(values).sum(axis=0)
    if (counts == len(values)).all():
        return ()
    known = listed(f"{name} at {count:,}" for name, count in zip(names, counts))
    return (Note(f"Each variable is used wherever it was measured: {known} of the {len(values):,} sites."),)
