"""What to estimate or simulate, as combinations of a model's independent factors."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...runtime.arrays import ragged_range
from ...runtime.choices import ESTIMATES
from ...runtime.errors import InputError
from ..model.lmc import Model
from .areas import Areas


@dataclass(frozen=True, eq=False)
class Estimand:
    """Q quantities, in working units.

    Attributes:
        mixtures: for each structure, how much of each of its factors goes into each quantity, shape (Q, factors).
        covariances: for each structure, each quantity's covariance with each variable, shape (structures, Q, p).
        variable: the variable that each quantity is a part of; -1 for a factor.
        structure: the structure that each quantity belongs to; -1 for a total.
    """

    kind: str
    names: tuple[str, ...]
    mixtures: tuple[np.ndarray, ...]
    covariances: np.ndarray
    variable: np.ndarray
    structure: np.ndarray

    @property
    def is_total(self) -> bool:
        """Whether the quantities are the variables themselves, mean included."""
        return self.kind in ("total", "without-nugget")

    @property
    def variance(self) -> np.ndarray:
        """Each quantity's variance before any data."""
        return np.square(np.hstack(self.mixtures)).sum(axis=1)

    def variance_at(self, model: Model, places: np.ndarray | Areas) -> np.ndarray:
        """The same at each of m points, or for the mean over each of m areas; shape (m, Q)."""
        if not isinstance(places, Areas):
            return np.tile(self.variance, (len(places), 1))
        variance = np.zeros((len(places), len(self.names)))
        for shape, mixture in zip(model.shapes, self.mixtures):
            if mixture.any():
                variance += np.outer(places.correlation_within(shape), np.square(mixture).sum(axis=1))
        return variance

    def without_nugget(self, model: Model) -> Estimand:
        """What is left of the quantities in a mean over an area, where the nugget averages out."""
        is_kept = np.array([not shape.is_nugget for shape in model.shapes])
        mixtures = tuple(mixture * kept for mixture, kept in zip(self.mixtures, is_kept))
        return replace(self, mixtures=mixtures, covariances=self.covariances * is_kept[:, None, None])


def estimand(model: Model, kind: str, lasting: np.ndarray | None = None) -> Estimand:
    """Totals `{field}_est`, components `{field}_s1` ... by structure, or factors `s1_f1` ... (Larocque 2008, ch. 3).

    Each structure is A_s y_s, for its loadings A_s and independent factors y_s. A quantity is the sum of M_s y_s, for
    its mixtures M_s, so its covariance with the variables in that structure is M_s A_s'. Where part of the nugget is
    measurement error, only the `lasting` part of its factors is shared with a sample at the same place.
    """
    if kind not in ESTIMATES:
        raise InputError(f"ESTIMATE cannot be '{kind}'. Choose one of {', '.join(ESTIMATES)}.")
    loadings = model.loadings
    count = len(model.variables)
    if kind == "factors":
        structure, factor = ragged_range(np.array([a.shape[1] for a in loadings]))
        variable = np.full(len(structure), -1)
        names = [f"s{s + 1}_f{f + 1}" for s, f in zip(structure, factor)]
        mixtures = [np.eye(len(names))[:, structure == s] for s in range(len(loadings))]
    elif kind == "components":
        variable, structure = np.divmod(np.arange(count * len(loadings)), len(loadings))
        names = [f"{model.variables[v]}_s{s + 1}" for v, s in zip(variable, structure)]
        mixtures = [a[variable] * (structure == s)[:, None] for s, a in enumerate(loadings)]
    else:
        variable = np.arange(count)
        structure = np.full(count, -1)
        names = [f"{name}_est" for name in model.variables]
        mixtures = [a * (kind == "total" or not shape.is_nugget) for a, shape in zip(loadings, model.shapes)]
    if not names:
        raise InputError(
            "The model has no variance in any structure, so it has no factors. Estimate the total instead."
        )
    shared = (a @ lasting if shape.is_nugget and lasting is not None else a for a, shape in zip(loadings, model.shapes))
    covariances = np.array([mixture @ a.T for mixture, a in zip(mixtures, shared)])
    return Estimand(kind, tuple(names), tuple(mixtures), covariances, variable, structure)
