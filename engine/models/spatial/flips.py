"""The test by random signs, and the R² that such signs give on average."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...runtime.progress import Progress, blocks, silent, stage
from ..design import span, without
from ..linear import sum_of_squares
from ..permutations import Permutations, p_value
from .layouts import Rows

_VALUES_PER_BLOCK = 2_000_000
_MOST_ROWS_SQUARED = 1500


def chance_r2(levels: Sequence[Rows]) -> float:
    """The mean R² over all the ways to flip the rows' signs: Σ |q_k|² |b_k|² / |B|².

    q_k and b_k are the rows of the orthonormalized environment and of the responses (after Clappe et al. 2018).
    """
    environment = span(np.vstack([level.counted.x for level in levels]))
    responses = np.concatenate([np.square(level.counted.y).sum(axis=1) for level in levels])
    return float(np.square(environment).sum(axis=1) @ responses / responses.sum()) if responses.any() else np.nan


def flip_test(rows: Rows, permutations: Permutations, progress: Progress = silent) -> float:
    """The p-value of |Q'B|², where Q is the whitened, orthonormalized environment and B the whitened responses.

    It is the larger of two. The first flips the signs of Q's rows, which keeps the environment's spatial structure.
    The second flips those of the sites, which guards against outliers and uneven variance.
    """
    deviations = np.sqrt(rows.variances)[:, None]
    x, y, z = (table / deviations for table in rows.tested)
    given = span(z)
    environment = span(without(x, given))
    responses = without(y, given)
    if not 0 < environment.shape[1] < len(x) - given.shape[1]:
        return np.nan
    observed = sum_of_squares(environment.T @ responses)
    bases = rows.bases
    generator = np.random.default_rng(permutations.seed)

    kept = 1 - np.square(given).sum(axis=1)
    by_row = _flipped(_restored(environment, kept), responses, generator, permutations.count, stage(progress, 0, 0.5))

    kept = np.concatenate([np.square(basis).sum(axis=1) for basis in bases])
    kept -= np.square(_at_sites(bases, given)).sum(axis=1)
    environment = _restored(_at_sites(bases, environment), kept)
    by_site = _flipped(environment, _at_sites(bases, responses), generator, permutations.count, stage(progress, 0.5, 1))
    return float(max(p_value(observed, by_row), p_value(observed, by_site)))


def _at_sites(bases: Sequence[np.ndarray], rows: np.ndarray) -> np.ndarray:
    parts = np.split(rows, np.cumsum([basis.shape[1] for basis in bases])[:-1])
    return np.vstack([basis @ part for basis, part in zip(bases, parts)])


def _restored(table: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Undo the shrinking of rows that kept only this share of their variance when the covariables were removed."""
    return table / np.sqrt(np.where(kept > 1e-9, kept, np.inf))[:, None]


def _flipped(
    environment: np.ndarray, responses: np.ndarray, generator: np.random.Generator, count: int, progress: Progress
) -> np.ndarray:
    """|Q' S B|² for `count` diagonal matrices S of random signs."""
    size, width = environment.shape
    # The statistic is also s' (QQ' ∘ BB') s, which is cheaper when there are few rows.
    is_square = size <= min(width * responses.shape[1], _MOST_ROWS_SQUARED)
    products = (environment @ environment.T) * (responses @ responses.T) if is_square else None
    narrow, wide = sorted((environment, responses), key=lambda table: table.shape[1])
    statistics = np.zeros(count)
    for block in blocks(count, _VALUES_PER_BLOCK // max(size, wide.shape[1]), progress):
        signs = np.where(generator.random((block.stop - block.start, size)) < 0.5, -1.0, 1.0)
        if products is not None:
            statistics[block] = np.einsum("bi,bi->b", signs @ products, signs)
            continue
        for column in narrow.T:
            progress(block.start / count)
            statistics[block] += np.square(signs @ (column[:, None] * wide)).sum(axis=1)
    return statistics
