"""How variables are related at each scale: correlations, principal components and redundancy (Larocque 2008, ch. 7)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...runtime.errors import InputError
from ...runtime.libraries import pd
from ...runtime.notes import Note, listed, warning
from .lmc import LEAST_DRIFT_SHARE, LEAST_SHARE, Model, correlations, principal_loadings

_RANK_TOLERANCE = 1e-6

Groups = Sequence[Sequence[int]]


@dataclass(frozen=True, eq=False)
class ScaleCovariances:
    """The covariances of the working values at one scale, with 0 for the variables that are not present there."""

    name: str
    label: str
    covariance: np.ndarray
    is_present: np.ndarray

    @property
    def correlations(self) -> np.ndarray:
        """NaN for a variable that is not present."""
        return correlations(self.covariance, self.is_present)

    @property
    def loadings(self) -> np.ndarray:
        """Of the principal components, shape (p, axes)."""
        return principal_loadings(self.covariance)

    def rank(self, variables: Sequence[int]) -> int:
        """How many of these variables vary independently here."""
        matrix = np.nan_to_num(self.correlations[np.ix_(variables, variables)])
        return int((np.linalg.eigvalsh(matrix) > _RANK_TOLERANCE).sum()) if len(variables) else 0

    def explained(self, by: Sequence[int]) -> np.ndarray:
        """The covariance of all the variables that a regression on these explains."""
        used = [variable for variable in by if self.is_present[variable]]
        if not used:
            return np.zeros_like(self.covariance)
        cross = self.covariance[:, used] / np.sqrt(np.diag(self.covariance)[used])
        return (
            cross
            @ np.linalg.pinv(self.correlations[np.ix_(used, used)], _RANK_TOLERANCE / len(used), hermitian=True)
            @ cross.T
        )

    def partial_correlations(self, given: Sequence[int]) -> np.ndarray:
        """Between all the variables, once `given` are held constant; NaN for a variable that those fully explain."""
        rest = self.covariance - self.explained(given)
        return correlations(rest, self.is_present & (np.diag(rest) > _RANK_TOLERANCE * np.diag(self.covariance)))

    def redundancy(self, response: Sequence[int], explanatory: Sequence[int], given: Sequence[int] = ()) -> float:
        """The share of the response's whole variance that `explanatory` explains beyond `given`, as in vegan."""
        if not self.is_present[list(response)].any():
            return np.nan
        gained = np.diag(self.explained([*explanatory, *given]) - self.explained(given))
        return float(max(gained[list(response)].sum(), 0) / np.diag(self.covariance)[list(response)].sum())


@dataclass(frozen=True, eq=False)
class Relations:
    """The scales of a model, and up to three groups of its variables, of which the first are the covariables."""

    variables: tuple[str, ...]
    scales: tuple[ScaleCovariances, ...]
    groups: Groups
    notes: tuple[Note, ...]

    def partial_correlations(self, scale: ScaleCovariances) -> np.ndarray:
        """Given the first group; without one, each pair given all the other variables."""
        if self.groups[0]:
            return scale.partial_correlations(self.groups[0])
        count = len(self.variables)
        matrix = np.full((count, count), np.nan)
        for i, j in zip(*np.triu_indices(count, 1)):
            matrix[i, j] = matrix[j, i] = scale.partial_correlations([k for k in range(count) if k not in (i, j)])[i, j]
        return matrix

    def path_strength(self, scale: ScaleCovariances, path: tuple[int, int, int]) -> tuple[float, bool]:
        """A path's R2, and whether it is reliable: a low rank can force some of the response to be explained."""
        y, x, w = (self.groups[number - 1] if number else [] for number in path)
        return scale.redundancy(y, x, w), scale.rank([*y, *x, *w]) == scale.rank(y) + scale.rank([*x, *w])

    def correlation_table(self) -> pd.DataFrame:
        """A row for each scale and pair of variables."""
        pairs, names = np.triu_indices(len(self.variables), 1), np.array(self.variables, object)
        return pd.concat(
            pd.DataFrame(
                {
                    "scale": scale.name,
                    "field1": names[pairs[0]],
                    "field2": names[pairs[1]],
                    "r": scale.correlations[pairs],
                    "partial_r": self.partial_correlations(scale)[pairs],
                }
            )
            for scale in self.scales
        ).reset_index(drop=True)

    def loading_table(self) -> pd.DataFrame:
        """For each scale, axis and variable: the loading, its correlation with the axis, and the axis's share."""
        rows = []
        for scale in self.scales:
            deviation = np.sqrt(np.where(scale.is_present, np.diag(scale.covariance), np.nan))
            for axis, loadings in enumerate(scale.loadings.T, 1):
                value = loadings @ loadings
                share = value / np.trace(scale.covariance)
                rows += [
                    (scale.name, axis, n, a, a / d, value, share)
                    for n, a, d in zip(self.variables, loadings, deviation)
                ]
        return pd.DataFrame(rows, columns=["scale", "axis", "field", "loading", "r", "eigenvalue", "share"])

    def redundancy_table(self) -> pd.DataFrame:
        """A row for each scale and path."""
        rows = [
            (scale.name, *(f"GROUP{k}" if k else None for k in path), *self.path_strength(scale, path))
            for scale in self.scales
            for path in self.paths
        ]
        columns = ["scale", "response", "explanatory", "given", "r2", "reliable"]
        return pd.DataFrame(rows, columns=columns).astype({"r2": float, "reliable": int})

    @property
    def paths(self) -> list[tuple[int, int, int]]:
        """(response, explanatory, given) as group numbers, 0 for none."""
        options = [(2, 1, 0), (3, 1, 0), (2, 3, 0), (3, 2, 0), (2, 3, 1), (3, 2, 1)]
        return [path for path in options if all(self.groups[k - 1] for k in path if k)]


def scale_relations(model: Model, groups: Sequence[Sequence[str]] = ((), (), ())) -> Relations:
    """The scales are the structures `s1`, `s2` ..., CRAD's `drift`, and their `total`."""
    named = [name for group in groups for name in group]
    if twice := sorted({name for name in named if named.count(name) > 1}):
        raise InputError(f"{listed(twice)} is in more than one group. Put each variable in one at most.")
    parts = [
        (f"s{k}", str(s), b, share >= LEAST_SHARE)
        for k, (s, b, share) in enumerate(zip(model.shapes, model.sills, model.shares), 1)
    ]
    total, notes = model.sills.sum(axis=0), []
    if model.drift:
        drift = model.drift.corrected_covariance
        parts.append(("drift", "drift", drift, np.diag(drift) >= LEAST_DRIFT_SHARE))
        total = total + drift
        notes.append(Note("The drifts' covariances are corrected for the small-scale variation that leaks into them."))
    parts.append(("total", "all scales together", total, np.diag(total) > 0))
    scales = tuple(
        ScaleCovariances(name, label, matrix * np.outer(present, present), present)
        for name, label, matrix, present in parts
    )
    index = [[model.variables.index(name) for name in group] for group in groups]
    return Relations(model.variables, scales, index, (*notes, *_rank_notes(model.variables, scales)))


def _rank_notes(names: tuple[str, ...], scales: Sequence[ScaleCovariances]) -> Iterator[Note]:
    for scale in scales:
        if absent := [name for name, present in zip(names, scale.is_present) if not present]:
            yield Note(f"Left blank at {scale.label}, for having almost no variance there: {listed(absent)}.")
        rank, count = scale.rank(range(len(names))), int(scale.is_present.sum())
        if rank < count:
            forced = (
                "Every correlation there is ±1 whatever the data"
                if rank == 1
                else "Partial correlations and R2 there can be forced to ±1"
            )
            yield warning(
                f"At {scale.label} the {count} variables have a covariance matrix of rank {rank}, too low to describe "
                f"them all. {forced}: do not interpret such values. Fewer variables or structures give a fuller rank."
            )
