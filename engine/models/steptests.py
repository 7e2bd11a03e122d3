"""The permutation tests of all the steps of a forward selection, made together."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..runtime.progress import Progress, blocks, silent, stage
from .design import without
from .linear import EXACT, sum_of_squares
from .permutations import Permutations, p_value
from .stepping import GrowingModel

_STEPS_PER_BATCH = 24
_FEW_COLUMNS = 48
_PILOT_SHUFFLES = 16
_MARGIN = 8  # standard deviations
_SINGLE_PRECISION = 1e-3  # far more than its rounding can move a statistic


def step_p_values(
    model: GrowingModel, permutations: Permutations, progress: Progress = silent, rough_below: float = 0.0
) -> Iterator[float]:
    """The p-value of each step that the model took, in order. Each is that of `LinearFit.test`.

    Step j adds the unit vector q_j to the columns G_j that the model held, whose residuals are R_j. For a shuffle P
    of those residuals (Freedman & Lane 1983), the statistic is the partial R²

        gained / (|R_j|² - removed),  with  gained = |q_j' P R_j|²  and  removed = |G_j' P R_j|².

    The path does not depend on its tests, so a batch of steps shares one matrix product for each shuffle.

    Args:
        rough_below: a p-value that is certainly no larger may be given as an upper bound, which saves time.
    """
    count = len(model.taken)
    columns = np.asfortranarray(np.hstack([model.trend, without(model.basis, model.trend)]))
    given = columns.shape[1] - count
    for steps in blocks(count, _STEPS_PER_BATCH):
        here = stage(progress, steps.start / count, steps.stop / count)
        batch = _Batch.of(model, steps)
        held = columns[:, : given + steps.stop]
        if held.shape[1] <= _FEW_COLUMNS or permutations.count <= _PILOT_SHUFFLES:
            parts = permutations.products(held, batch.table, here)
            shares = np.vstack([batch.partial_r2(*batch.gained_and_removed(part)) for part in parts])
        else:
            shares = _screened_shares(batch, held, permutations, rough_below, here)
        yield from p_value(batch.observed, shares).tolist()


@dataclass(frozen=True, eq=False)
class _Batch:
    """m steps in a row, for n sites and p responses, in units that make the last |R_j| 1.

    Attributes:
        table: the residuals R after the last of them, beside their unit vectors q_j; shape (n, p + m).
        coefficients: c_j, so that R_j = R + the sum of q_i c_i' over i >= j; shape (m, p).
        left: |R_j|², shape (m,).
    """

    table: np.ndarray
    coefficients: np.ndarray
    left: np.ndarray

    @classmethod
    def of(cls, model: GrowingModel, steps: slice) -> _Batch:
        directions = model.basis[:, model.basis.shape[1] - len(model.taken) :]
        coefficients = np.array(model.coefficients)
        residuals = model.residuals + directions[:, steps.stop :] @ coefficients[steps.stop :]
        left = model.unexplained + _sums_to_the_end(np.square(coefficients).sum(axis=1))[steps]
        unit = np.sqrt(left[-1])
        return cls(np.hstack([residuals / unit, directions[:, steps]]), coefficients[steps] / unit, left / left[-1])

    @property
    def observed(self) -> np.ndarray:
        """The partial R² of each step, shape (m,)."""
        return np.square(self.coefficients).sum(axis=1) / self.left

    def explained(self, products: np.ndarray) -> np.ndarray:
        """|g' P R_j|² for each column g and step j, shape (shuffles, columns, m), from the products g' P `table`."""
        depth = self.coefficients.shape[1]
        of_residuals = products[:, :, :depth]
        of_directions = products[:, :, depth:]
        overlaps = self.coefficients @ self.coefficients.T
        # Putting q_j c_j' back into the residuals adds its own square, and twice its product with what is there.
        weights = np.vstack([2 * self.coefficients.T, np.tril(overlaps) + np.tril(overlaps, -1)])
        added = of_directions * (products @ weights)
        return np.square(of_residuals).sum(axis=2, keepdims=True) + _sums_to_the_end(added)

    def gained_and_removed(self, products: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each of shape (shuffles, m), from the products with the columns up to the batch's last."""
        explained = self.explained(products)
        width, count = explained.shape[1:]
        is_earlier = np.arange(width)[:, None] < np.arange(width - count, width)
        gained = np.einsum("bjj->bj", explained[:, -count:]).copy()
        return gained, np.einsum("bgj,gj->bj", explained, is_earlier.astype(float))

    def partial_r2(self, gained: np.ndarray, removed: np.ndarray) -> np.ndarray:
        return gained / np.maximum(self.left - removed, EXACT * self.left)

    def one_share(self, held: np.ndarray, step: int, order: np.ndarray) -> float:
        """The statistic of one step in one shuffle."""
        count, depth = self.coefficients.shape
        residuals = self.table[:, :depth] + self.table[:, depth + step :] @ self.coefficients[step:]
        products = held[:, : held.shape[1] - count + step + 1].T @ residuals[order]
        left = self.left[step]
        return sum_of_squares(products[-1]) / max(left - sum_of_squares(products[:-1]), EXACT * left)


def _screened_shares(
    batch: _Batch, held: np.ndarray, permutations: Permutations, rough_below: float, progress: Progress
) -> np.ndarray:
    """Statistics that reach the observed ones where the exact ones do, shape (shuffles, m).

    In a wide model `removed` is nearly all the work, but as a sum of many squares it hardly varies among shuffles.
    A few shuffles give its range. The others are computed in full only where that range leaves the outcome in doubt.
    """
    size = len(held)
    count = len(batch.left)
    pilot = next(permutations.orders(size, _PILOT_SHUFFLES))
    removed = batch.gained_and_removed(np.array([held.T @ batch.table[order] for order in pilot]))[1]
    margin = _MARGIN * removed.std(axis=0, ddof=1) + _SINGLE_PRECISION * batch.left
    own = held[:, -count:].astype(np.float32)
    parts = permutations.products(own, batch.table.astype(np.float32), stage(progress, 0, 0.7))
    gained = np.vstack([batch.gained_and_removed(part)[0] for part in parts])
    shares = batch.partial_r2(gained, removed.mean(axis=0) - margin)
    highest = batch.partial_r2(gained, removed.mean(axis=0) + margin)
    is_settled = p_value(batch.observed, highest) <= rough_below
    shares[:, is_settled] = highest[:, is_settled]
    is_in_doubt = (shares < batch.observed) & (highest >= batch.observed)
    if is_in_doubt.any():
        for shuffle, (order,) in enumerate(permutations.orders(size, 1, stage(progress, 0.7, 1))):
            for step in np.flatnonzero(is_in_doubt[shuffle]):
                shares[shuffle, step] = batch.one_share(held, step, order)
    return shares


def _sums_to_the_end(values: np.ndarray) -> np.ndarray:
    """Each value plus all that follow it along the last axis."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]
