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
from .stepping import GrowingModel, ResidualMoran, StepTests, aicc, path_to_least_aicc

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

    def model(self) -> GrowingModel:
        """One that has taken no candidate yet."""
        return GrowingModel(self.start, self.candidates.values)

    def step(self, model: GrowingModel, column: int, p: float) -> dict[str, Any]:
        """The row of a candidate that is about to enter."""
        (size, rank), given = model.basis.shape, self.start.covariables.shape[1]
        gain, total, before = float(model.gains([column])[0]), model.total, self.start.covariable_r2
        left = model.unexplained - gain
        adjusted = adjusted_r2(1 - left / total, size, rank + 1) - adjusted_r2(before, size, given)
        f = gain * (size - rank - 2) / left if left > 1e-13 * total else np.inf
        values = self.candidates.names[column], gain / total, 1 - left / total - before, adjusted, f, p
        return dict(zip(STEP_COLUMNS, values))


@dataclass(frozen=True)
class Path:
    """The columns taken, a row for each, and what stopped them, as a word and as a sentence."""

    columns: list[int]
    rows: list[dict[str, Any]]
    rule: str
    reason: str
    notes: tuple[Note, ...] = ()


def _double_stopping(search: ForwardSearch, progress: Progress) -> Path:
    model, rows, notes = search.model(), list[dict[str, Any]](), list[Note]()
    ceiling = search.overall.adj_r2 if search.overall else np.inf
    tests = StepTests(model, search.permutations, stage(progress, 0, 0))
    while len(model.open) and not model.is_exact:
        here = _stage_of_step(progress, len(rows))
        column = model.best()
        p, name = tests.test(column, here), search.candidates.names[column]
        row = search.step(model, column, p)
        if p > search.alpha:
            reason = f"The selection stopped because the next candidate, {name}, is not significant (p = {p:.3g})."
            return Path(model.taken, rows, "alpha", reason, tuple(notes))
        if (adjusted := row["adj_r2_cum"]) > ceiling + ROUNDING:
            if not search.keeps_certain or model.test_of_the_best(search.permutations, here) > search.alpha:
                reason = (
                    f"The selection stopped because the next candidate, {name}, would raise the adjusted R² to "
                    f"{adjusted:.4f}, above the {ceiling:.4f} of all the candidates together."
                )
                return Path(model.taken, rows, "adjusted-r2", reason, (*notes, *_loss_notes(search, model, column, p)))
            notes.append(Note(f"{name} passes the ceiling of adjusted R², but was kept: it beats the best by chance."))
        tests.take(column, here)
        rows.append(row)
    return Path(model.taken, rows, "exhausted", _NOTHING_LEFT, tuple(notes))


_NOTHING_LEFT = "The selection stopped because no candidate was left with anything to add."


def _stage_of_step(progress: Progress, step: int) -> Progress:
    """The number of steps is not known beforehand, so each gets a share of what remains."""
    return lambda fraction: progress(1 - 0.93**step)


def _loss_notes(search: ForwardSearch, model: GrowingModel, column: int, p: float) -> tuple[Note, ...]:
    """With a few strong candidates among many idle ones, the ceiling turns away the last strong one half the time."""
    is_clear = p * len(model.open) <= search.alpha or p * (search.permutations.count + 1) < 1.5
    if search.keeps_certain or not is_clear:
        return ()
    share = model.gains([column])[0] / model.total
    text = (
        f"The ceiling of adjusted R² turned away {search.candidates.names[column]}, which explains {share:.1%} "
        f"(p = {p:.3g}). If that matters, set KEEP_CERTAIN, which keeps it if it beats the best candidate by chance."
    )
    return (warning(text),)


def _replayed(search: ForwardSearch, columns: list[int], progress: Progress) -> tuple[list[int], list[dict[str, Any]]]:
    """The steps of columns that another rule chose, best first."""
    model, rows = search.model(), list[dict[str, Any]]()
    tests = StepTests(model, search.permutations, stage(progress, 0, 0))
    while len(among := np.intersect1d(model.open, columns)) and not model.is_exact:
        column, here = model.best(among), stage(progress, len(rows) / len(columns), len(rows) / len(columns))
        rows.append(search.step(model, column, tests.test(column, here)))
        tests.take(column, here)
    return model.taken, rows


def _least_aicc(search: ForwardSearch, progress: Progress) -> Path:
    columns, rows = _replayed(
        search, path_to_least_aicc(search.model(), stage(progress, 0, 0.5)), stage(progress, 0.5, 1)
    )
    start, (size, given) = search.start, search.start.covariables.shape
    for rank, row in enumerate(rows, given + 1):
        left = max(1 - start.covariable_r2 - row["r2_cum"], EXACT) * start.total
        row["aicc"] = float(aicc(left, size, rank))
    if not rows:
        return Path([], [], "aicc", "Nothing was selected: no set of candidates has a lower AICc than none.")
    return Path(columns, rows, "aicc", f"The selection stopped at the least AICc, {rows[-1]['aicc']:.2f}.")


def _residual_moran(search: ForwardSearch, progress: Progress) -> Path:
    if search.weights is None or not search.weights.nnz:
        raise InputError(
            "The method residual-moran needs a network with links. Give NETWORK, or choose another METHOD."
        )
    model, rows, permutations = search.model(), list[dict[str, Any]](), search.permutations
    moran, tests = ResidualMoran(model, search.weights), StepTests(model, permutations, stage(progress, 0, 0))
    while not model.is_exact:
        here = _stage_of_step(progress, len(rows))
        if (p := moran.test(permutations, here)) > search.alpha:
            reason = (
                f"{'The selection stopped because' if rows else 'Nothing was selected:'} the residuals are not "
                f"significantly autocorrelated (Moran's I = {moran.value:.3g}, p = {p:.3g})."
            )
            return Path(model.taken, rows, "residual-moran" if rows else "global-test", reason)
        if not len(model.open) or model.basis.shape[1] >= len(model.basis) - 2:
            text = f"The residuals are still autocorrelated (Moran's I = {moran.value:.3g}). Offer more eigenfunctions."
            return Path(model.taken, rows, "exhausted", _NOTHING_LEFT, (warning(text),))
        column = moran.best()
        row = search.step(model, column, tests.test(column, here))
        tests.take(column, here)
        rows.append({**row, "moran_i": float(moran.value)})
    return Path(model.taken, rows, "exhausted", _NOTHING_LEFT)


def _per_response(search: ForwardSearch, progress: Progress) -> Path:
    """The union of each response's own selection (Peres-Neto & Legendre 2010)."""
    names, chosen_by = search.response.names, dict[int, list[str]]()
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
