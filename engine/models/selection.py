"""Forward selection, after a test of all the candidates together (Blanchet, Legendre & Borcard 2008)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..libraries import pd, sparse
from ..notes import Note, counted, listed, warning
from ..progress import Progress, silent, stage
from .design import Design, Variables, collinearity_notes, orthonormal
from .linear import EXACT, LinearFit, Tested, adjusted_r2, fit_linear, require_residual_df
from .permutations import Permutations, require_alpha
from .response import Response
from .stepping import GrowingModel, ResidualMoran, StepTests, aicc, path_to_least_aicc

ROUNDING = 1e-9
"""Adjusted R² that differ by less than this are equal."""

_STEP_COLUMNS = ["name", "r2", "r2_cum", "adj_r2_cum", "f", "p"]


@dataclass(frozen=True)
class Rules:
    """How to select.

    Attributes:
        method: one of `METHODS`.
        tests: how many tests share `alpha` (Bonferroni). It bears only on the test of all the candidates together.
        keeps_certain: whether a column may pass the ceiling of adjusted R² if it beats the best of each shuffle.
    """

    method: str = "double-stopping"
    alpha: float = 0.05
    permutations: Permutations = field(default_factory=Permutations)
    tests: float = 1
    keeps_certain: bool = False

    def __post_init__(self) -> None:
        require_alpha(self.alpha)
        if self.method not in METHODS:
            raise InputError(f"METHOD cannot be '{self.method}'. Choose one of {', '.join(METHODS)}.")

    @property
    def global_level(self) -> float:
        """What the p-value of all the candidates together must not exceed."""
        return self.alpha / self.tests


@dataclass(frozen=True, eq=False)
class ForwardSelection:
    """What was selected, which may be nothing.

    Attributes:
        columns: the selected candidates, by number, in their order of entry.
        steps: a row for each: name, r2, r2_cum, adj_r2_cum, f and p, and what the method adds.
        overall: all the candidates together; None if they leave no residual degrees of freedom.
        rule, reason: what stopped the selection, as a word and as a sentence.
    """

    candidates: Design
    columns: list[int]
    steps: pd.DataFrame
    overall: Tested | None
    rule: str
    reason: str
    notes: tuple[Note, ...]

    @property
    def selected(self) -> Design:
        """The selected columns."""
        return self.candidates.take(self.columns)

    @property
    def variables(self) -> list[str]:
        """The variables that they came from, each once."""
        return list(dict.fromkeys(self.selected.variables))

    @property
    def has_started(self) -> bool:
        """Whether the candidates passed the test that comes first."""
        return self.rule not in ("global-test", "no-candidates")

    @property
    def adj_r2(self) -> float:
        """Of the selected columns, given the covariables."""
        return float(self.steps["adj_r2_cum"].iloc[-1]) if self.columns else 0.0


@dataclass(frozen=True, eq=False)
class _Job:
    """`start` is the fit of the covariables alone."""

    response: Response
    start: LinearFit
    candidates: Design
    overall: Tested | None
    rules: Rules
    weights: sparse.csr_matrix | None

    def model(self) -> GrowingModel:
        return GrowingModel(self.start, self.candidates.values)

    def step(self, model: GrowingModel, column: int, p: float) -> dict[str, Any]:
        """The row of a candidate that is about to enter."""
        (size, rank), given = model.basis.shape, self.start.covariables.shape[1]
        gain, total, before = float(model.gains([column])[0]), model.total, self.start.covariable_r2
        left = model.unexplained - gain
        adjusted = adjusted_r2(1 - left / total, size, rank + 1) - adjusted_r2(before, size, given)
        f = gain * (size - rank - 2) / left if left > 1e-13 * total else np.inf
        values = self.candidates.names[column], gain / total, 1 - left / total - before, adjusted, f, p
        return dict(zip(_STEP_COLUMNS, values))


@dataclass(frozen=True)
class _Path:
    columns: list[int]
    rows: list[dict[str, Any]]
    rule: str
    reason: str
    notes: tuple[Note, ...] = ()


def forward_selection(
    response: Response | np.ndarray,
    candidates: Variables,
    covariables: Variables = None,
    rules: Rules | None = None,
    weights: sparse.csr_matrix | None = None,
    progress: Progress = silent,
    overall: Tested | None = None,
) -> ForwardSelection:
    """Choose among the candidates' columns. `weights` are for residual-moran; `overall` spares a test already made.

    >>> x = np.random.default_rng(1).normal(size=(50, 4))
    >>> forward_selection(x[:, 2] + x[:, 3] / 4, x[:, :3]).variables
    ['X3']
    """
    response, rules = Response.of(response), rules or Rules()
    permutations, notes = rules.permutations.able_to_pass(rules.global_level)
    rules, design = replace(rules, permutations=permutations), Design.of(candidates, len(response.values))
    start = fit_linear(response, None, covariables)
    if overall is None:
        overall, more = _overall(start, design, rules, stage(progress, 0, 0.5))
        notes += more
    job = _Job(response, start, design, overall, rules, weights)
    path = _refusal(job) or METHODS[rules.method](job, stage(progress, 0.5, 1))
    steps = pd.DataFrame(path.rows) if path.rows else pd.DataFrame(columns=_STEP_COLUMNS, dtype=float)
    notes = (*start.notes, *notes, Note(path.reason), *path.notes, *_partial_factor_notes(design, path.columns))
    return ForwardSelection(
        design, path.columns, steps.astype({"name": object}), overall, path.rule, path.reason, notes
    )


def _overall(
    start: LinearFit, design: Design, rules: Rules, progress: Progress
) -> tuple[Tested | None, tuple[Note, ...]]:
    basis, is_kept = orthonormal(design.values, start.covariables, stage(progress, 0, 0.1))
    fit = replace(start, basis=basis)
    if fit.residual_df < 1 and rules.method in ("aicc", "residual-moran"):
        text = "The candidates leave no residual degrees of freedom, so they cannot be tested together."
        return None, (
            warning(f"{text} AICc then selects some even from noise.") if rules.method == "aicc" else Note(text),
        )
    require_residual_df(len(basis), fit.df + start.covariables.shape[1], design)
    notes = collinearity_notes(design, is_kept, "test of all the candidates")
    return Tested.of(fit, rules.permutations, stage(progress, 0.1, 1)), notes


def _refusal(job: _Job) -> _Path | None:
    """Why the selection cannot start, if so."""
    if job.overall is not None and np.isnan(job.overall.p):
        return _Path([], [], "no-candidates", "Nothing was selected: no candidate has anything to add.")
    if job.overall is None or job.rules.method == "residual-moran" or job.overall.p <= job.rules.global_level:
        return None
    reason = (
        f"Nothing was selected: the candidates together are not significant (p = {job.overall.p:.3g}, above "
        f"{job.rules.global_level:.3g})."
    )
    return _Path([], [], "global-test", reason)


def _double_stopping(job: _Job, progress: Progress) -> _Path:
    model, rows, notes = job.model(), list[dict[str, Any]](), list[Note]()
    rules, ceiling = job.rules, job.overall.adj_r2 if job.overall else np.inf
    tests = StepTests(model, rules.permutations, stage(progress, 0, 0))
    while len(model.open) and not model.is_exact:
        here = _stage_of_step(progress, len(rows))
        column = model.best()
        p, name = tests.test(column, here), job.candidates.names[column]
        row = job.step(model, column, p)
        if p > rules.alpha:
            reason = f"The selection stopped because the next candidate, {name}, is not significant (p = {p:.3g})."
            return _Path(model.taken, rows, "alpha", reason, tuple(notes))
        if (adjusted := row["adj_r2_cum"]) > ceiling + ROUNDING:
            if not rules.keeps_certain or model.test_of_the_best(rules.permutations, here) > rules.alpha:
                reason = (
                    f"The selection stopped because the next candidate, {name}, would raise the adjusted R² to "
                    f"{adjusted:.4f}, above the {ceiling:.4f} of all the candidates together."
                )
                return _Path(model.taken, rows, "adjusted-r2", reason, (*notes, *_loss_notes(job, model, column, p)))
            notes.append(Note(f"{name} passes the ceiling of adjusted R², but was kept: it beats the best by chance."))
        tests.take(column, here)
        rows.append(row)
    return _Path(model.taken, rows, "exhausted", _NOTHING_LEFT, tuple(notes))


_NOTHING_LEFT = "The selection stopped because no candidate was left with anything to add."


def _stage_of_step(progress: Progress, step: int) -> Progress:
    """The number of steps is not known beforehand, so each gets a share of what remains."""
    return lambda fraction: progress(1 - 0.93**step)


def _loss_notes(job: _Job, model: GrowingModel, column: int, p: float) -> tuple[Note, ...]:
    """With a few strong candidates among many idle ones, the ceiling turns away the last strong one half the time."""
    is_clear = p * len(model.open) <= job.rules.alpha or p * (job.rules.permutations.count + 1) < 1.5
    if job.rules.keeps_certain or not is_clear:
        return ()
    share = model.gains([column])[0] / model.total
    text = (
        f"The ceiling of adjusted R² turned away {job.candidates.names[column]}, which explains {share:.1%} "
        f"(p = {p:.3g}). If that matters, set KEEP_CERTAIN, which keeps it if it beats the best candidate by chance."
    )
    return (warning(text),)


def _replayed(job: _Job, columns: list[int], progress: Progress) -> tuple[list[int], list[dict[str, Any]]]:
    """The steps of columns that another rule chose, best first."""
    model, rows = job.model(), list[dict[str, Any]]()
    tests = StepTests(model, job.rules.permutations, stage(progress, 0, 0))
    while len(among := np.intersect1d(model.open, columns)) and not model.is_exact:
        column, here = model.best(among), stage(progress, len(rows) / len(columns), len(rows) / len(columns))
        rows.append(job.step(model, column, tests.test(column, here)))
        tests.take(column, here)
    return model.taken, rows


def _least_aicc(job: _Job, progress: Progress) -> _Path:
    columns, rows = _replayed(job, path_to_least_aicc(job.model(), stage(progress, 0, 0.5)), stage(progress, 0.5, 1))
    start, (size, given) = job.start, job.start.covariables.shape
    for rank, row in enumerate(rows, given + 1):
        left = max(1 - start.covariable_r2 - row["r2_cum"], EXACT) * start.total
        row["aicc"] = float(aicc(left, size, rank))
    if not rows:
        return _Path([], [], "aicc", "Nothing was selected: no set of candidates has a lower AICc than none.")
    return _Path(columns, rows, "aicc", f"The selection stopped at the least AICc, {rows[-1]['aicc']:.2f}.")


def _residual_moran(job: _Job, progress: Progress) -> _Path:
    if job.weights is None or not job.weights.nnz:
        raise InputError(
            "The method residual-moran needs a network with links. Give NETWORK, or choose another METHOD."
        )
    model, rows, permutations = job.model(), list[dict[str, Any]](), job.rules.permutations
    moran, tests = ResidualMoran(model, job.weights), StepTests(model, permutations, stage(progress, 0, 0))
    while not model.is_exact:
        here = _stage_of_step(progress, len(rows))
        if (p := moran.test(permutations, here)) > job.rules.alpha:
            reason = (
                f"{'The selection stopped because' if rows else 'Nothing was selected:'} the residuals are not "
                f"significantly autocorrelated (Moran's I = {moran.value:.3g}, p = {p:.3g})."
            )
            return _Path(model.taken, rows, "residual-moran" if rows else "global-test", reason)
        if not len(model.open) or model.basis.shape[1] >= len(model.basis) - 2:
            text = f"The residuals are still autocorrelated (Moran's I = {moran.value:.3g}). Offer more eigenfunctions."
            return _Path(model.taken, rows, "exhausted", _NOTHING_LEFT, (warning(text),))
        column = moran.best()
        row = job.step(model, column, tests.test(column, here))
        tests.take(column, here)
        rows.append({**row, "moran_i": float(moran.value)})
    return _Path(model.taken, rows, "exhausted", _NOTHING_LEFT)


def _per_response(job: _Job, progress: Progress) -> _Path:
    """The union of each response's own selection (Peres-Neto & Legendre 2010)."""
    names, chosen_by = job.response.names, dict[int, list[str]]()
    rules = replace(job.rules, method="double-stopping", tests=1)
    for index, name in enumerate(names):
        here = stage(progress, 0.8 * index / len(names), 0.8 * (index + 1) / len(names))
        one = forward_selection(job.response.only(index), job.candidates, job.start.covariables, rules, None, here)
        for column in one.columns:
            chosen_by.setdefault(column, []).append(name)
    columns, rows = _replayed(job, list(chosen_by), stage(progress, 0.8, 1))
    rows = [{**row, "responses": ";".join(chosen_by[column])} for column, row in zip(columns, rows)]
    some = {name for group in chosen_by.values() for name in group}
    reason = (
        f"Each response had its own selection by double stopping. {len(some):,} of {counted(len(names), 'response')} "
        "selected something, and all that they selected is kept."
    )
    return _Path(columns, rows, "per-response", reason)


def _partial_factor_notes(design: Design, columns: list[int]) -> tuple[Note, ...]:
    chosen = [design.variables[column] for column in columns]
    partial = [name for name in dict.fromkeys(chosen) if chosen.count(name) < design.variables.count(name)]
    if not partial:
        return ()
    text = (
        f"Only some classes of {listed(partial)} were selected, each against the first class. SELECTED names the whole "
        "field, so a later step uses all its classes and gets another R²."
    )
    return (warning(text),)


METHODS: dict[str, Callable[[_Job, Progress], _Path]] = {
    "double-stopping": _double_stopping,
    "aicc": _least_aicc,
    "residual-moran": _residual_moran,
    "per-response": _per_response,
}
