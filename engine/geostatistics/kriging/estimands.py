"""What to estimate or simulate, as combinations of a model's independent factors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...runtime.choices import ESTIMATES
from ...runtime.errors import InputError
from ..model.lmc import Model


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


def estimand(model: Model, kind: str) -> Estimand:
    """Totals `{field}_est`, components `{field}_s1` ... by structure, or factors `s1_f1` ... (Larocque 2008, ch. 3)."""
    if kind not in ESTIMATES:
        raise InputError(f"ESTIMATE cannot be '{kind}'. Choose one of {', '.join(ESTIMATES)}.")
    loadings, count = model.loadings, len(model.variables)
    if kind == "factors":
        structure, factor = (
            np.array([(s, f) for s, a in enumerate(loadings) for f in range(a.shape[1])], int).reshape(-1, 2).T
        )
        variable = np.full(len(structure), -1)
        names = [f"s{s + 1}_f{f + 1}" for s, f in zip(structure, factor)]
        mixtures = [
            1.0 * (structure == s)[:, None] * (factor[:, None] == np.arange(a.shape[1])) for s, a in enumerate(loadings)
        ]
    elif kind == "components":
        variable, structure = np.divmod(np.arange(count * len(loadings)), len(loadings))
        names = [f"{model.variables[v]}_s{s + 1}" for v, s in zip(variable, structure)]
        mixtures = [a[variable] * (structure == s)[:, None] for s, a in enumerate(loadings)]
    else:
        variable, structure = np.arange(count), np.full(count, -1)
        names = [f"{name}_est" for name in model.variables]
        mixtures = [a * (kind == "total" or not shape.is_nugget) for a, shape in zip(loadings, model.shapes)]
    if not names:
        raise InputError(
            "The model has no variance in any structure, so it has no factors. Estimate the total instead."
        )
    covariances = np.array([mixture @ a.T for mixture, a in zip(mixtures, loadings)])
    return Estimand(kind, tuple(names), tuple(mixtures), covariances, variable, structure)
