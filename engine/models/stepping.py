"""A model that grows by one column at a time, and the tests of each step."""

from __future__ import annotations

import numpy as np

from ..runtime.libraries import sparse
from ..runtime.progress import Progress, silent
from .design import COLLINEAR, unit_columns, without
from .linear import EXACT, LinearFit, sum_of_squares
from .permutations import Permutations, compact, p_value, squares


class GrowingModel:
    """The residuals of a fit, and what each candidate could still add to it.

    Attributes:
        basis: orthonormal, for the covariables and then the candidates taken so far.
        taken: those candidates, by number.
    """

    def __init__(self, start: LinearFit, candidates: np.ndarray) -> None:
        self.residuals, self.basis, self.trend = compact(start.table), start.covariables, start.trend
        self.total = start.total
        self.taken: list[int] = []
        self._left = np.asfortranarray(without(unit_columns(candidates), self.basis))
        self._products = self._left.T @ self.residuals
        self._lengths = np.linalg.norm(self._left, axis=0)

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

    def best(self, among: np.ndarray | None = None) -> int:
        """The open candidate that would explain most; of equals, the first."""
        columns = self.open if among is None else among
        gains = self.gains(columns)
        return int(columns[np.argmax(gains >= gains.max() * (1 - 1e-10))])

    def take(self, column: int) -> None:
        """Add a candidate to the model."""
        direction = without(self.directions([column]), self.basis)
        direction /= np.linalg.norm(direction)
        overlaps, coefficients = direction.T @ self._left, direction.T @ self.residuals
        self.residuals = self.residuals - direction @ coefficients
        self._products -= overlaps.T @ coefficients
        # Eigenfunctions are orthogonal, and then this touches one column instead of all.
        touched = np.flatnonzero(np.abs(overlaps[0]) > 1e-12)
        self._left[:, touched] -= direction @ overlaps[:, touched]
        self._lengths[touched] = np.linalg.norm(self._left[:, touched], axis=0)
        self._lengths[column] = 0.0
        self.basis = np.hstack([self.basis, direction])
        self.taken.append(column)

    def test_of_the_best(self, permutations: Permutations, progress: Progress = silent) -> float:
        """The p-value of the best open candidate, against the best in each shuffle."""
        columns = self.open
        fit = LinearFit(self.residuals, self.directions(columns), self.basis, self.trend, self.total)
        best = [np.square(part).sum(axis=2).max(axis=1) / left for part, left in fit.shuffled(permutations, progress)]
        return float(p_value(self.gains(columns).max() / self.unexplained, np.concatenate(best)))


class StepTests:
    """The test of `LinearFit` for each step of a growing model, at a cost that hardly grows with the model.

    It keeps, for each shuffle, the sum of squares that the model so far would take from the shuffled residuals.
    """

    def __init__(self, model: GrowingModel, permutations: Permutations, progress: Progress = silent) -> None:
        self._model, self._permutations = model, permutations
        self._columns = np.hstack([model.trend, without(model.basis, model.trend)])
        self._removed = self._explained_by(self._columns, progress)
        self._gained = np.zeros(permutations.count)

    def test(self, column: int, progress: Progress = silent) -> float:
        """The p-value of what this candidate would add."""
        model, left = self._model, self._model.unexplained
        self._gained = self._explained_by(without(model.directions([column]), model.trend), progress)
        shares = self._gained / np.maximum(left - self._removed, EXACT * left)
        return float(p_value(model.gains([column])[0] / left, shares))

    def take(self, column: int, progress: Progress = silent) -> None:
        """Add the candidate that was tested last to the model."""
        model, direction = self._model, self._model.directions([column])
        coefficients = model.residuals.T @ direction
        self._columns = np.hstack([self._columns, without(direction, model.trend)])
        # The residuals R lose q c', so |G'R|² changes by |c|² |G'q|² - 2 (G'q).(G'Rc), whatever the shuffle.
        pair, length = np.hstack([direction, model.residuals @ coefficients]), sum_of_squares(coefficients)
        changes = [
            np.einsum("bm,bm->b", part[:, :, 0], length * part[:, :, 0] - 2 * part[:, :, 1])
            for part in self._permutations.products(self._columns, pair, progress)
        ]
        self._removed = self._removed + self._gained + np.concatenate(changes)
        model.take(column)

    def _explained_by(self, columns: np.ndarray, progress: Progress) -> np.ndarray:
        if not columns.size:
            return np.zeros(self._permutations.count)
        products = self._permutations.products(columns, self._model.residuals, progress)
        return np.concatenate([squares(part) for part in products])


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
        model, columns = self._model, self._model.open
        directions, lagged = model.directions(columns), self._weights @ model.residuals
        products, gains = directions.T @ model.residuals, model.gains(columns)
        own = np.einsum("ik,ik->k", directions, self._weights @ directions)
        form = np.vdot(model.residuals, lagged) - 2 * (products * (directions.T @ lagged)).sum(axis=1) + gains * own
        return int(columns[np.argmin(np.abs(form) / np.maximum(model.unexplained - gains, 1e-12 * model.total))])

    def test(self, permutations: Permutations, progress: Progress = silent) -> float:
        """The p-value of its being positive."""
        residuals, forms = self._model.residuals, []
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
    (size, given), count = model.basis.shape, len(model.open)
    left, floor = [model.unexplained], EXACT * model.total
    while len(model.open) and model.basis.shape[1] < size - 3 and not model.is_exact:
        progress(len(model.taken) / count)
        model.take(model.best())
        left.append(max(model.unexplained, floor))
    if not model.taken:
        return []
    return model.taken[: int(np.argmin(aicc(np.array(left), size, given + np.arange(len(left)))))]
