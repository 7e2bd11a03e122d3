"""A model that grows by one column at a time."""

from __future__ import annotations

import numpy as np

from ..runtime.libraries import sparse
from ..runtime.progress import Progress, silent
from .design import COLLINEAR, unit_columns, without
from .linear import EXACT, LinearFit, sum_of_squares
from .permutations import Permutations, compact, p_value

_ORTHOGONAL = 1e-12


class GrowingModel:
    """The residuals of a fit, and what each candidate could still add to it.

    Attributes:
        residuals: shape (n, at most p).
        taken: the candidates in the model, by number, in their order of entry.
        coefficients: for each of those, what it took from each column of the residuals.
    """

    def __init__(self, start: LinearFit, candidates: np.ndarray) -> None:
        self.residuals = compact(start.table)
        self.trend = start.trend
        self.total = start.total
        self._start = start
        self.taken: list[int] = []
        self.coefficients: list[np.ndarray] = []
        self._given = start.covariables.shape[1]
        self._basis = np.empty((len(candidates), self._given + candidates.shape[1]), order="F")
        self._basis[:, : self._given] = start.covariables
        self._left = np.asfortranarray(without(unit_columns(candidates), start.covariables))
        self._products = self._left.T @ self.residuals
        self._lengths = np.linalg.norm(self._left, axis=0)
        self._is_orthogonal = _is_orthonormal(self._left)

    @property
    def basis(self) -> np.ndarray:
        """Orthonormal, for the covariables and then the candidates taken so far."""
        return self._basis[:, : self._given + len(self.taken)]

    @property
    def unexplained(self) -> float:
        """The sum of squares of the residuals."""
        return sum_of_squares(self.residuals)

    @property
    def is_exact(self) -> bool:
        """Whether nothing is left to explain."""
        return self.unexplained <= EXACT * self.total

    @property
    def open(self) -> np.ndarray:
        """The candidates that are neither taken nor collinear with those that are."""
        return np.flatnonzero(self._lengths > COLLINEAR)

    def directions(self, columns: np.ndarray | list[int]) -> np.ndarray:
        """The unit vector that each of these candidates would add."""
        return self._left[:, columns] / self._lengths[columns]

    def gains(self, columns: np.ndarray | list[int]) -> np.ndarray:
        """The sum of squares that each of these candidates would explain."""
        return np.square(self._products[columns] / self._lengths[columns, None]).sum(axis=1)

    def net_gains(self, columns: np.ndarray | list[int]) -> np.ndarray:
        """`gains` without any surplus of the response."""
        return self.gains(columns) - (self._start.surplus_along(self.directions(columns)) if self._start.surplus else 0)

    @property
    def net_unexplained(self) -> float:
        """`unexplained` without any surplus of the response."""
        start = self._start
        return self.unexplained - float(start.total - start.net_total - start.surplus_along(self.basis).sum())

    def best(self, among: np.ndarray | None = None) -> int:
        """The open candidate that would explain most; of equals, the first."""
        columns = self.open if among is None else among
        gains = self.net_gains(columns)
        return int(columns[np.argmax(gains >= gains.max() - 1e-10 * abs(gains.max()))])

    def take(self, column: int) -> None:
        """Add a candidate to the model."""
        direction = self.directions([column])
        if not self._is_orthogonal:
            direction = without(direction, self.basis)
            direction /= np.linalg.norm(direction)
        coefficients = direction.T @ self.residuals
        self.residuals = self.residuals - direction @ coefficients
        if not self._is_orthogonal:
            self._remove_from_candidates(direction, coefficients)
        self._lengths[column] = 0.0
        self._basis[:, [self.basis.shape[1]]] = direction
        self.taken.append(column)
        self.coefficients.append(coefficients[0])

    def _remove_from_candidates(self, direction: np.ndarray, coefficients: np.ndarray) -> None:
        overlaps = direction.T @ self._left
        self._products -= overlaps.T @ coefficients
        touched = np.flatnonzero(np.abs(overlaps[0]) > _ORTHOGONAL)
        self._left[:, touched] -= direction @ overlaps[:, touched]
        self._lengths[touched] = np.linalg.norm(self._left[:, touched], axis=0)

    def best_beats_chance(self, alpha: float, permutations: Permutations, progress: Progress = silent) -> bool:
        """Whether the best open candidate is significant against the best candidate of each shuffle."""
        columns = self.open
        fit = LinearFit(self.residuals, self.directions(columns), self.basis, self.trend, self.total)
        observed = self.gains(columns).max() / self.unexplained
        best = np.zeros(permutations.count)
        done = 0
        for part, left in fit.shuffled(permutations, progress):
            best[done : done + len(part)] = np.square(part).sum(axis=2).max(axis=1) / left
            done += len(part)
            # The shuffles still to come can only raise the p-value.
            if p_value(observed, best) > alpha:
                return False
        return True


def _is_orthonormal(columns: np.ndarray) -> bool:
    """Eigenfunctions are, and then taking one leaves the others as they were."""
    size, width = columns.shape
    return width < size and np.abs(columns.T @ columns - np.eye(width)).max(initial=0.0) <= _ORTHOGONAL


class ResidualMoran:
    """Moran's I of a growing model's residuals R, pooled over the responses: (n / sum(W)) tr(R'WR) / tr(R'R)."""

    def __init__(self, model: GrowingModel, weights: sparse.csr_matrix) -> None:
        self._model = model
        self._weights = ((weights + weights.T) * (weights.shape[0] / weights.sum() / 2)).tocsr()

    @property
    def value(self) -> float:
        """As the model stands."""
        residuals = self._model.residuals
        return (
            np.nan if self._model.is_exact else np.vdot(residuals, self._weights @ residuals) / self._model.unexplained
        )

    def best(self) -> int:
        """The open candidate that would bring it nearest to 0."""
        model = self._model
        columns = model.open
        directions = model.directions(columns)
        lagged = self._weights @ model.residuals
        products = directions.T @ model.residuals
        gains = model.gains(columns)
        own = np.einsum("ik,ik->k", directions, self._weights @ directions)
        form = np.vdot(model.residuals, lagged) - 2 * (products * (directions.T @ lagged)).sum(axis=1) + gains * own
        return int(columns[np.argmin(np.abs(form) / np.maximum(model.unexplained - gains, 1e-12 * model.total))])

    def test(self, permutations: Permutations, progress: Progress = silent) -> float:
        """The p-value of its being positive."""
        residuals = self._model.residuals
        forms = []
        size, width = residuals.shape
        for orders in permutations.orders(size, 20_000_000 // (width * (self._weights.nnz + 20 * size)), progress):
            moved = residuals.take(orders.T, axis=0).reshape(size, -1)
            forms.append(np.einsum("ik,ik->k", moved, self._weights @ moved).reshape(-1, width).sum(axis=1))
        return float(p_value(self.value, np.concatenate(forms) / self._model.unexplained))


def aicc(unexplained: np.ndarray | float, size: int, rank: np.ndarray | int) -> np.ndarray:
    """n ln(RSS / n) + 2K + 2K (K + 1) / (n - K - 1), where K is the rank plus 1.

    >>> float(aicc(10.0, 10, 2))
    10.0
    """
    count = np.asarray(rank) + 1
    return size * np.log(unexplained / size) + 2 * count + 2 * count * (count + 1) / (size - count - 1)


def path_to_least_aicc(model: GrowingModel, progress: Progress = silent) -> list[int]:
    """The candidates, best first, up to the least AICc of the whole path. The model is used up."""
    size, given = model.basis.shape
    count = len(model.open)
    left = [model.unexplained]
    floor = EXACT * model.total
    while len(model.open) and model.basis.shape[1] < size - 3 and not model.is_exact:
        progress(len(model.taken) / count)
        model.take(model.best())
        left.append(max(model.unexplained, floor))
    if not model.taken:
        return []
    return model.taken[: int(np.argmin(aicc(np.array(left), size, given + np.arange(len(left)))))]
