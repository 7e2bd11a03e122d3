"""Forward selection, after a test of all the candidates together (Blanchet, Legendre & Borcard 2008)."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..runtime.errors import InputError
from ..runtime.libraries import pd, sparse
from ..runtime.notes import Note, listed, warning
from ..runtime.progress import Progress, silent, stage
from .blocks import Blocks
from .design import DesignMatrix, Variables, collinearity_notes, joined, orthonormal
from .linear import LinearFit, Tested, fit_linear, require_residual_df
from .permutations import LEVEL, WHOLE_BLOCKS, Permutations, require_alpha
from .response import Response
from .stopping import METHODS, STEP_COLUMNS, ForwardSearch, Path
from .visits import mean_response


@dataclass(frozen=True)
class Rules:
    """How to select.

    Attributes:
        method: one of `METHODS`.
        tests: how many tests share `alpha` (Bonferroni). It bears only on the test of all the candidates together.
        keeps_certain: whether a column may pass the ceiling of adjusted R² if it beats the best of each shuffle.
        reports_steps: if not, the p-values of the steps that pass may be upper bounds. The selection is the same.
    """

    method: str = "double-stopping"
    alpha: float = LEVEL
    permutations: Permutations = field(default_factory=Permutations)
    tests: float = 1
    keeps_certain: bool = False
    reports_steps: bool = True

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

    candidates: DesignMatrix
    columns: list[int]
    steps: pd.DataFrame
    overall: Tested | None
    rule: str
    reason: str
    notes: tuple[Note, ...]

    @property
    def selected(self) -> DesignMatrix:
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


def forward_selection(
    response: Response | np.ndarray,
    candidates: Variables,
    covariables: Variables = None,
    rules: Rules | None = None,
    weights: sparse.csr_matrix | None = None,
    progress: Progress = silent,
    overall: Tested | None = None,
) -> ForwardSelection:
    """Test all the candidates together and, if they pass, add the best one at each step (Blanchet et al. 2008).

    The best is the column whose part that is orthogonal to the model, as a unit vector q, has the largest |q'R|²,
    where R holds the model's residuals. `rules` say when to stop.

    Args:
        response: n sites by p variables.
        candidates, covariables: n sites by any number of columns. The classes of a factor enter one by one.
        weights: the network's, shape (n, n), for the method residual-moran.
        overall: the test of all the candidates, if it has been made already.

    >>> x = np.random.default_rng(1).normal(size=(50, 4))
    >>> forward_selection(x[:, 2] + x[:, 3] / 4, x[:, :3]).variables
    ['X3']
    """
    response = Response.of(response)
    rules = rules or Rules()
    permutations, notes = rules.permutations.able_to_pass(rules.global_level)
    rules = replace(rules, permutations=permutations)
    design = DesignMatrix.of(candidates, len(response.values))
    if permutations.blocks is not None:
        response, design, covariables, rules, said = _in_blocks(
            response, design, covariables, rules, permutations.blocks
        )
        notes += said
    start = fit_linear(response, None, covariables)
    if overall is None:
        overall, more = _overall(start, design, rules, stage(progress, 0, 0.5))
        notes += more
    search = ForwardSearch(
        response,
        start,
        design,
        overall,
        rules.alpha,
        rules.permutations,
        rules.keeps_certain,
        weights,
        rules.reports_steps,
    )
    path = _refusal(overall, rules) or METHODS[rules.method](search, stage(progress, 0.5, 1))
    steps = pd.DataFrame(path.rows) if path.rows else pd.DataFrame(columns=STEP_COLUMNS, dtype=float)
    notes = (*start.notes, *notes, Note(path.reason), *path.notes, *_partial_factor_notes(design, path.columns))
    return ForwardSelection(
        design, path.columns, steps.astype({"name": object}), overall, path.rule, path.reason, notes
    )


def _in_blocks(
    response: Response, candidates: DesignMatrix, covariables: Variables, rules: Rules, blocks: Blocks
) -> tuple[Response, DesignMatrix, DesignMatrix, Rules, tuple[Note, ...]]:
    """The same selection among the blocks' means, or within the blocks, which are then covariables."""
    if rules.method == "residual-moran":
        raise InputError("The method residual-moran cannot shuffle blocks. Choose another METHOD, or no BLOCK_FIELD.")
    size = len(response.values)
    permutations = rules.permutations.suited_to(candidates.values)
    given = joined(size, covariables)
    if permutations.permute == WHOLE_BLOCKS:
        given = joined(size, given, response.trend)
        means = (replace(design, values=blocks.means(design.values)) for design in (candidates, given))
        note = Note(f"The selection is made among the means of the {blocks.count:,} blocks, and shares are of those.")
        rules = replace(rules, permutations=permutations.free)
        return mean_response(response, blocks), next(means), next(means), rules, (note,)
    notes = [Note("The selection is made within the blocks, and shares are of what a column adds to the blocks.")]
    if constant := candidates.take(np.flatnonzero(~blocks.vary_within(candidates.values))).variables:
        text = f"What is constant within blocks cannot be selected there: {listed(dict.fromkeys(constant))}."
        notes.append(warning(f"{text} To select among the blocks, set PERMUTE to whole-blocks."))
    given = joined(size, pd.DataFrame({"block": pd.Categorical(blocks.of_site)}), given)
    return response, candidates, given, replace(rules, permutations=permutations), tuple(notes)


def _overall(
    start: LinearFit, design: DesignMatrix, rules: Rules, progress: Progress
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


def _refusal(overall: Tested | None, rules: Rules) -> Path | None:
    """Why the selection cannot start, if so."""
    if overall is not None and np.isnan(overall.p):
        return Path([], [], "no-candidates", "Nothing was selected: no candidate has anything to add.")
    if overall is None or rules.method == "residual-moran" or overall.p <= rules.global_level:
        return None
    reason = (
        f"Nothing was selected: the candidates together are not significant (p = {overall.p:.3g}, above "
        f"{rules.global_level:.3g})."
    )
    return Path([], [], "global-test", reason)


def _partial_factor_notes(design: DesignMatrix, columns: list[int]) -> tuple[Note, ...]:
    chosen = [design.variables[column] for column in columns]
    partial = [name for name in dict.fromkeys(chosen) if chosen.count(name) < design.variables.count(name)]
    if not partial:
        return ()
    text = (
        f"Only some classes of {listed(partial)} were selected, each against the first class. SELECTED names the whole "
        "field, so a later step uses all its classes and gets another R²."
    )
    return (warning(text),)
