"""The share of the variation that each eigenfunction, or each block of them, explains."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime.errors import InputError
from ..runtime.libraries import pd
from ..runtime.memory import require_memory
from ..runtime.notes import Note, counted, warning
from ..runtime.progress import Progress, silent, stage
from .design import Variables, collinearity_notes, eigenfunction_columns, orthonormal, unit_columns
from .linear import EXACT, LinearFit, sum_of_squares
from .permutations import Permutations, p_value
from .response import Response
from .tables import table_of

LEAST_RESIDUAL_DF = 5
"""With fewer, the multiple regression is too weak to test in, and each eigenfunction is tested alone."""

_CORRELATED = 1e-3


@dataclass(frozen=True, eq=False)
class Scalogram:
    """A row for each eigenfunction or block (name, df, r2, t, f, p, p_corrected, chance_r2), and the R² of all."""

    table: pd.DataFrame
    r2: float
    notes: tuple[Note, ...]


def scalogram(
    response: Response | np.ndarray,
    eigenfunctions: Variables,
    blocks: int | None = None,
    permutations: Permutations | None = None,
    progress: Progress = silent,
) -> Scalogram:
    """The scalogram (Legendre & Legendre 2012): the R² of the responses on each eigenfunction alone.

    t and F are those of the multiple regression on all the eigenfunctions. With several responses, t is √F.

    Args:
        response: n sites by p responses.
        eigenfunctions: n by k, from broad to fine.
        blocks: into how many groups to pool consecutive eigenfunctions; by default each stands alone.
    """
    response = Response.of(response)
    permutations = permutations or Permutations()
    size = len(response.values)
    table = response.centred
    design = eigenfunction_columns(eigenfunctions, size)
    basis, is_kept = orthonormal(design.values, None, stage(progress, 0, 0.1))
    notes = collinearity_notes(design, is_kept, "eigenfunctions")
    design = design.take(np.flatnonzero(is_kept))
    fit = LinearFit(table, basis, basis[:, :0], response.trend, sum_of_squares(table), surplus=response.surplus)
    if not fit.df:
        empty = table_of([], ["name"], ["df", "r2", "t", "f", "p", "p_corrected", "chance_r2"])
        return Scalogram(empty, 0.0, (*notes, warning("There is no eigenfunction to show.")))
    groups = _groups(fit.df, blocks)
    is_joint = fit.residual_df >= LEAST_RESIDUAL_DF
    job = f"{permutations.count:,} permutations of {counted(len(groups), 'test')}"
    require_memory(25.0 * permutations.count * len(groups), job, "Lower PERMUTATIONS, or use BLOCKS.")
    columns = basis.T @ unit_columns(design.values)
    alone = _by_block(columns, groups)
    tested = _by_block(np.linalg.inv(columns).T, groups) if is_joint else alone
    permutations = permutations.suited_to(design.values)
    f, p, corrected = _tests(fit, tested, groups, is_joint, permutations, stage(progress, 0.1, 1))
    sign = np.sign(tested.T @ fit.coefficients)[[group[0] for group in groups], 0] if table.shape[1] == 1 else 1.0
    counts = np.array([len(group) for group in groups])
    if fit.surplus:
        net = _net_squares(fit, tested, groups)
        left = fit.net_unexplained / fit.residual_df if is_joint else (fit.net_total - net) / (size - 1 - counts)
        f = net / counts / np.maximum(left, EXACT * fit.total)
    names = np.array(design.names, object)
    result = {
        "name": pd.Series([":".join(dict.fromkeys(names[group[[0, -1]]])) for group in groups], dtype=object),
        "df": counts,
        "r2": _net_squares(fit, alone, groups) / fit.net_total,
        "t": np.where(counts == 1, np.where(sign < 0, -1, 1) * np.sqrt(np.maximum(f, 0)), np.nan),
        "f": f,
        "p": p,
        "p_corrected": corrected,
        "chance_r2": _by_chance(fit, alone, groups),
    }
    notes += _notes(fit, columns, is_joint)
    return Scalogram(pd.DataFrame(result), fit.r2, notes)


def _groups(count: int, blocks: int | None) -> list[np.ndarray]:
    if blocks is not None and blocks < 1:
        raise InputError(f"BLOCKS is {blocks}. Give 1 or more, or leave it empty.")
    return np.array_split(np.arange(count), min(blocks or count, count))


def _by_block(columns: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """The columns made orthonormal within each block, the first of each keeping its sign."""
    factors = (np.linalg.qr(columns[:, group]) for group in groups)
    return np.hstack([q * np.sign(r[0, 0]) for q, r in factors])


def _block_squares(coefficients: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    return np.add.reduceat(np.square(coefficients).sum(axis=2), [group[0] for group in groups], axis=1)


def _net_squares(fit: LinearFit, columns: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """What each block of the columns, which are in the fit's coordinates, explains beyond any surplus."""
    squares = np.square(columns.T @ fit.coefficients).sum(axis=1) - fit.surplus_along(fit.basis @ columns)
    return np.add.reduceat(squares, [group[0] for group in groups])


def _by_chance(fit: LinearFit, alone: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """The mean R² of noise. Detrending leaves less to an eigenfunction that resembles the trend."""
    lost = _block_squares((alone.T @ (fit.basis.T @ fit.trend))[None], groups)[0]
    return (np.array([len(group) for group in groups]) - lost) / (len(fit.table) - 1 - fit.trend.shape[1])


def _tests(
    fit: LinearFit,
    tested: np.ndarray,
    groups: list[np.ndarray],
    is_joint: bool,
    permutations: Permutations,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """F for each block, and its p-value under shuffles of the responses; `tested` is in the fit's coordinates.

    The corrected p-value compares each with the most extreme of each shuffle (Westfall & Young 1993).
    """
    counts = np.array([len(group) for group in groups])
    is_orthogonal = np.allclose(tested, np.eye(fit.df), atol=1e-9)
    residual_df = fit.residual_df if is_joint else len(fit.table) - 1 - counts
    if np.min(residual_df) < 1:
        raise InputError(
            f"One block of {counted(fit.df, 'eigenfunction')} leaves no residual degrees of freedom for "
            f"{counted(len(fit.table), 'site')}. Raise BLOCKS, or use a subset."
        )

    def f_of(coefficients: np.ndarray, total: np.ndarray) -> np.ndarray:
        explained = _block_squares(coefficients if is_orthogonal else tested.T @ coefficients, groups)
        fitted = np.square(coefficients).sum(axis=(1, 2))[:, None] if is_joint else explained
        # The floor is the rounding of this difference.
        left = np.maximum(total[:, None] - fitted, 1e-14 * fit.total)
        return np.where(explained > EXACT * fit.total, explained, 0) / counts / (left / residual_df)

    f = f_of(fit.coefficients[None], np.array([fit.total]))[0]
    values = np.vstack([f, *(f_of(part, left) for part, left in fit.shuffled(permutations, progress))])
    # After detrending, chance gives less to an eigenfunction that resembles the trend.
    relative = values / np.maximum(values.mean(axis=0), np.finfo(float).tiny)
    return f, p_value(f, values[1:]), p_value(relative[0], relative[1:].max(axis=1, keepdims=True))


def _notes(fit: LinearFit, columns: np.ndarray, is_joint: bool) -> tuple[Note, ...]:
    if is_joint:
        notes = [
            Note(f"Tests are those of the multiple regression, with {fit.residual_df:,} residual degrees of freedom.")
        ]
    else:
        text = f"The eigenfunctions together leave {fit.residual_df} residual degrees of freedom"
        notes = [Note(f"{text}, so each was tested alone. Their total R² is high whatever the data.")]
    if fit.trend.size:
        notes.append(Note("The p-values allow for the detrending: one that resembles the trend needs a smaller F."))
    if (largest := np.abs(columns.T @ columns - np.eye(fit.df)).max()) > _CORRELATED:
        text = f"The eigenfunctions are correlated on these sites (up to r = {largest:.2g}), so their R² do not add up."
        notes.append(warning(f"{text} If sites were left out, make the eigenfunctions again without them."))
    return tuple(notes)
