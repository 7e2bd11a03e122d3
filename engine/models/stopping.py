"""The ways in which a forward selection takes its steps, and stops."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..runtime.errors import InputError
from ..runtime.libraries import sparse
from ..runtime.notes import Note, counted, warning
from ..runtime.progress import Progress, stage
from .design import DesignMatrix, orthonormal
from .linear import EXACT, LinearFit, Tested, adjusted_r2, fit_linear
from .permutations import Permutations
from .response import Response
from .stepping import GrowingModel, ResidualMoran, aicc, path_to_least_aicc
from .steptests import step_p_values

ROUNDING = 1e-9
"""Adjusted R² that differ by less than this are equal."""

STEP_COLUMNS = ["name", "r2", "r2_cum", "adj_r2_cum", "f", "p"]


@dataclass(frozen=True, eq=False)
class ForwardSearch:
    """`start` is the fit of the covariables alone, and `overall` that of all the candidates."""

    response: Response
    start: LinearFit
    candidates: DesignMatrix
    overall: Tested | None
    alpha: float
    permutations: Permutations
    keeps_certain: bool
    weights: sparse.csr_matrix | None
    reports_steps: bool = True

    def model(self) -> GrowingModel:
        """One that has taken no candidate yet."""
        return GrowingModel(self.start, self.candidates.values)

    def step(self, model: GrowingModel, column: int) -> dict[str, Any]:
        """The row of a candidate that is about to enter, still without its p-value."""
        size, rank = model.basis.shape
        total = self.start.net_total
        gain = float(model.net_gains([column])[0])
        left = model.net_unexplained - gain
        r2 = 1 - left / total
        before = self.start.covariable_r2
        adjusted_before = adjusted_r2(before, size, self.start.covariables.shape[1])
        return {
            "name": self.candidates.names[column],
            "r2": gain / total,
            "r2_cum": r2 - before,
            "adj_r2_cum": adjusted_r2(r2, size, rank + 1) - adjusted_before,
            "f": gain * (size - rank - 2) / left if left > 1e-13 * total else np.inf,
            "p": np.nan,
        }

    def tested(self, model: GrowingModel, rows: list[dict[str, Any]], progress: Progress) -> list[dict[str, Any]]:
        """The rows of the steps that the model took, with their p-values."""
        return [{**row, "p": p} for row, p in zip(rows, step_p_values(model, self.permutations, progress))]


@dataclass(frozen=True)
class Path:
    """The columns taken, a row for each, and what stopped them, as a word and as a sentence."""

    columns: list[int]
    rows: list[dict[str, Any]]
    rule: str
    reason: str
    notes: tuple[Note, ...] = ()


def _double_stopping(search: ForwardSearch, progress: Progress) -> Path:
    """The double stopping rule of Blanchet, Legendre & Borcard (2008).

    The best candidate enters at each step, until one is not significant, or would raise the adjusted R² above that
    of all the candidates together: the ceiling. The path up to the ceiling is found first, and then tested.
    """
    model = search.model()
    ceiling = search.overall.adj_r2 if search.overall else np.inf
    path, is_last_refused = _path_to_the_ceiling(search, model, ceiling, stage(progress, 0, 0.2))
    rows = list[dict[str, Any]]()
    notes = list[Note]()
    rule, reason = "exhausted", _NOTHING_LEFT
    rough_below = 0.0 if search.reports_steps else search.alpha
    for row, p in zip(path, step_p_values(model, search.permutations, stage(progress, 0.2, 1), rough_below)):
        stopped = f"The selection stopped because the next candidate, {row['name']},"
        if p > search.alpha:
            rule, reason = "alpha", f"{stopped} is not significant (p = {p:.3g})."
            break
        if is_last_refused and row is path[-1]:
            rule = "adjusted-r2"
            reason = (
                f"{stopped} would raise the adjusted R² to {row['adj_r2_cum']:.4f}, above the {ceiling:.4f} of all "
                "the candidates together."
            )
            notes += _loss_notes(search, row, p, rivals=len(model.open) + 1)
            break
        if row["adj_r2_cum"] > ceiling + ROUNDING:
            text = f"{row['name']} passes the ceiling of adjusted R², but was kept: it beats the best by chance."
            notes.append(Note(text))
        rows.append({**row, "p": p})
    return Path(model.taken[: len(rows)], rows, rule, reason, tuple(notes))


def _path_to_the_ceiling(
    search: ForwardSearch, model: GrowingModel, ceiling: float, progress: Progress
) -> tuple[list[dict[str, Any]], bool]:
    """Grow the model. Gives a row for each step, and whether the last is one that the ceiling turns away."""
    rows = list[dict[str, Any]]()
    is_refused = False
    while len(model.open) and not model.is_exact and not is_refused:
        here = _stage_of_step(progress, len(rows))
        here(0)
        column = model.best()
        rows.append(search.step(model, column))
        if rows[-1]["adj_r2_cum"] > ceiling + ROUNDING:
            is_refused = not (search.keeps_certain and model.best_beats_chance(search.alpha, search.permutations, here))
        model.take(column)
    return rows, is_refused


_NOTHING_LEFT = "The selection stopped because no candidate was left with anything to add."


def _stage_of_step(progress: Progress, step: int) -> Progress:
    """The number of steps is not known beforehand, so each gets a share of what remains."""
    return lambda fraction: progress(1 - 0.93**step)


def _loss_notes(search: ForwardSearch, row: dict[str, Any], p: float, rivals: int) -> tuple[Note, ...]:
    """With a few strong candidates among many idle ones, the ceiling turns away the last strong one half the time."""
    is_clear = p * rivals <= search.alpha or p * (search.permutations.count + 1) < 1.5
    if search.keeps_certain or not is_clear:
        return ()
    text = (
        f"The ceiling of adjusted R² turned away {row['name']}, which explains {row['r2']:.1%} "
        f"(p = {p:.3g}). If that matters, set KEEP_CERTAIN, which keeps it if it beats the best candidate by chance."
    )
    return (warning(text),)


def _replayed(search: ForwardSearch, columns: list[int], progress: Progress) -> tuple[list[int], list[dict[str, Any]]]:
    """The steps of columns that another rule chose, best first."""
    model = search.model()
    rows = list[dict[str, Any]]()
    while len(among := np.intersect1d(model.open, columns)) and not model.is_exact:
        progress(0.2 * len(rows) / len(columns))
        column = model.best(among)
        rows.append(search.step(model, column))
        model.take(column)
    return model.taken, search.tested(model, rows, stage(progress, 0.2, 1))


def _least_aicc(search: ForwardSearch, progress: Progress) -> Path:
    """The steps up to the least AICc of the whole path (Dray, Legendre & Peres-Neto 2006)."""
    search.response.require_euclidean("AICc")
    chosen = path_to_least_aicc(search.model(), stage(progress, 0, 0.5))
    columns, rows = _replayed(search, chosen, stage(progress, 0.5, 1))
    start = search.start
    size, given = start.covariables.shape
    for rank, row in enumerate(rows, given + 1):
        left = max(1 - start.covariable_r2 - row["r2_cum"], EXACT) * start.total
        row["aicc"] = float(aicc(left, size, rank))
    if not rows:
        return Path([], [], "aicc", "Nothing was selected: no set of candidates has a lower AICc than none.")
    return Path(columns, rows, "aicc", f"The selection stopped at the least AICc, {rows[-1]['aicc']:.2f}.")


def _residual_moran(search: ForwardSearch, progress: Progress) -> Path:
    """Take what brings the residuals' Moran's I nearest to 0, while it is significant."""
    search.response.require_euclidean("The method residual-moran")
    if search.weights is None or not search.weights.nnz:
        raise InputError(
            "The method residual-moran needs a network with links. Give NETWORK, or choose another METHOD."
        )
    model = search.model()
    path = _path_to_independence(search, model, ResidualMoran(model, search.weights), stage(progress, 0, 0.9))
    return replace(path, rows=search.tested(model, path.rows, stage(progress, 0.9, 1)))


def _path_to_independence(search: ForwardSearch, model: GrowingModel, moran: ResidualMoran, progress: Progress) -> Path:
    rows = list[dict[str, Any]]()
    while not model.is_exact:
        here = _stage_of_step(progress, len(rows))
        if (p := moran.test(search.permutations, here)) > search.alpha:
            reason = (
                f"{'The selection stopped because' if rows else 'Nothing was selected:'} the residuals are not "
                f"significantly autocorrelated (Moran's I = {moran.value:.3g}, p = {p:.3g})."
            )
            return Path(model.taken, rows, "residual-moran" if rows else "global-test", reason)
        if not len(model.open) or model.basis.shape[1] >= len(model.basis) - 2:
            text = f"The residuals are still autocorrelated (Moran's I = {moran.value:.3g}). Offer more eigenfunctions."
            return Path(model.taken, rows, "exhausted", _NOTHING_LEFT, (warning(text),))
        column = moran.best()
        row = search.step(model, column)
        model.take(column)
        rows.append({**row, "moran_i": float(moran.value)})
    return Path(model.taken, rows, "exhausted", _NOTHING_LEFT)


def _per_response(search: ForwardSearch, progress: Progress) -> Path:
    """The union of each response's own selection (Peres-Neto & Legendre 2010)."""
    names = search.response.names
    chosen_by = dict[int, list[str]]()
    basis = orthonormal(search.candidates.values, search.start.covariables, stage(progress, 0, 0))[0]
    for index, name in enumerate(names):
        here = stage(progress, 0.8 * index / len(names), 0.8 * (index + 1) / len(names))
        start = fit_linear(search.response.only(index), None, search.start.covariables)
        overall = Tested.of(replace(start, basis=basis), search.permutations, stage(here, 0, 0.5))
        if overall.p <= search.alpha:
            for column in _double_stopping(replace(search, start=start, overall=overall), stage(here, 0.5, 1)).columns:
                chosen_by.setdefault(column, []).append(name)
    columns, rows = _replayed(search, list(chosen_by), stage(progress, 0.8, 1))
    rows = [{**row, "responses": ";".join(chosen_by[column])} for column, row in zip(columns, rows)]
    some = {name for group in chosen_by.values() for name in group}
    reason = (
        f"Each response had its own selection by double stopping. {len(some):,} of {counted(len(names), 'response')} "
        "selected something, and all that they selected is kept."
    )
    return Path(columns, rows, "per-response", reason)


METHODS: dict[str, Callable[[ForwardSearch, Progress], Path]] = {
    "double-stopping": _double_stopping,
    "aicc": _least_aicc,
    "residual-moran": _residual_moran,
    "per-response": _per_response,
}
