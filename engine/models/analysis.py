"""The complete analysis: transform, trend, eigenfunctions, selection, scales and partitioning."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace

import numpy as np

from ..runtime.choices import AUTOMATIC, DEGREES
from ..runtime.errors import InputError
from ..runtime.libraries import pd
from ..runtime.notes import Note, counted, warning
from ..runtime.progress import Progress, silent, stage
from .design import DesignMatrix, Variables, joined, orthonormal
from .families import Families, Family
from .linear import LinearFit, Tested, fit_linear
from .ordination import Axes
from .partition import Partition, partition
from .permutations import LEVEL, Permutations, require_alpha
from .polynomials import trend_terms
from .response import Response, detrended, prepare_response
from .scales import Submodels, named_scores, submodels
from .selection import ForwardSelection, Rules, forward_selection
from .stopping import ROUNDING
from .tables import table_of
from .transforms import fitting_transform

ENVIRONMENT, TREND, EIGENFUNCTIONS = 1, 2, 3
"""The numbers of the sets in the partition."""

MAPPED_AXES = 2


@dataclass(frozen=True)
class Recipe:
    """The choices of an analysis. `transform` and `detrend` are `AUTOMATIC`, or as for a response."""

    transform: str = AUTOMATIC
    detrend: str = AUTOMATIC
    alpha: float = LEVEL
    permutations: Permutations = field(default_factory=Permutations)


@dataclass(frozen=True, eq=False)
class Trend:
    """A polynomial of the coordinates; on separate rivers, with the catchment as a factor."""

    name: str
    degree: str
    design: DesignMatrix
    fit: LinearFit
    test: Tested
    is_significant: bool


@dataclass(frozen=True, eq=False)
class Contender:
    """One family's selection.

    Attributes:
        covariables: the catchments, for staggered dbMEM. These cannot model them, and would otherwise be tested
            against an error that holds all the differences between rivers.
        spatial_adj_r2: of the selected together with a significant trend.
    """

    family: Family
    covariables: DesignMatrix
    selection: ForwardSelection
    spatial_adj_r2: float


@dataclass(frozen=True, eq=False)
class Analysis:
    """Everything that was found.

    Attributes:
        response: transformed; `modelled` is what the eigenfunctions were fitted to, which may be detrended.
        rules: of every selection, with the number of tests that shared alpha.
        best: the family whose selection explains most; None if none selected anything.
        adj_r2: of the whole spatial model, a significant trend and the best selection, on `response`.
    """

    families: Families
    response: Response
    modelled: Response
    rules: Rules
    trend: Trend | None
    contenders: list[Contender]
    best: Contender | None
    adj_r2: float
    submodels: Submodels
    environment: DesignMatrix
    partition: Partition
    notes: tuple[Note, ...]

    @property
    def has_trend(self) -> bool:
        """Whether there is a significant trend."""
        return self.trend is not None and self.trend.is_significant

    @property
    def tests(self) -> pd.DataFrame:
        """The tests that shared alpha, and what each family then selected."""
        rows = [{"name": self.trend.name, **asdict(self.trend.test)}] if self.trend else []
        for one in self.contenders:
            chosen = {"selected": len(one.selection.columns), "selected_adj_r2": one.selection.adj_r2}
            overall = asdict(one.selection.overall) if one.selection.overall else {}
            rows.append({"name": one.family.name, **overall, **chosen, "spatial_adj_r2": one.spatial_adj_r2})
        rows = [{**row, "p_corrected": np.minimum(row.get("p", np.nan) * self.rules.tests, 1)} for row in rows]
        numbers = ["df", "r2", "adj_r2", "f", "p", "p_corrected", "selected", "selected_adj_r2", "spatial_adj_r2"]
        return table_of(rows, ["name"], numbers)

    @property
    def columns(self) -> pd.DataFrame:
        """For each site: the axes of the scales and of a significant trend, and the selected eigenfunctions."""
        more = named_scores("trend", Axes.of(self.trend.fit), MAPPED_AXES) if self.trend and self.has_trend else {}
        if self.best:
            selected = self.best.family.design.take(sorted(self.best.selection.columns))
            more |= dict(zip(selected.names, selected.values.T))
        scores = self.submodels.scores(MAPPED_AXES)
        return pd.concat([scores, pd.DataFrame(more, index=scores.index)], axis=1)


def analyse(
    table: pd.DataFrame,
    families: Families,
    environment: Variables = None,
    recipe: Recipe | None = None,
    progress: Progress = silent,
) -> Analysis:
    """Analyse a complete table of responses. The trend and the families share alpha equally (Bonferroni).

    A significant trend is removed before the selection, except on a river, where a gradient is part of what AEM model.
    """
    recipe, size = recipe or Recipe(), len(table)
    require_alpha(recipe.alpha)
    response, notes = _response(table, families, recipe)
    rules, more = _rules(families, recipe)
    trend = _trend(response, families, recipe, rules, stage(progress, 0, 0.05))
    modelled, said = _modelled(response, families, trend, recipe)
    spatial = trend.design if trend and trend.is_significant else DesignMatrix.of(None, size)
    contenders = _contenders(response, modelled, families, spatial, rules, stage(progress, 0.05, 0.6))
    best, explanatory = _best(contenders), DesignMatrix.of(environment, size)
    selected = best.selection.selected if best else DesignMatrix.of(None, size)
    _require_room(explanatory, joined(size, spatial, selected))
    scales = _scales(modelled, best, explanatory, rules, stage(progress, 0.6, 0.7))
    sets = {ENVIRONMENT: explanatory, TREND: spatial, EIGENFUNCTIONS: selected}
    filled = {number: design for number, design in sets.items() if design.width}
    parts = partition(response, filled, "keep", (), rules.permutations, stage(progress, 0.7, 1))
    notes += (*more, *said, *_selection_notes(contenders), *scales.notes, *parts.notes)
    adj_r2 = fit_linear(response, joined(size, spatial, selected)).adj_r2
    return Analysis(
        families, response, modelled, rules, trend, contenders, best, adj_r2, scales, explanatory, parts, notes
    )


def _response(table: pd.DataFrame, families: Families, recipe: Recipe) -> tuple[Response, tuple[Note, ...]]:
    name, notes = recipe.transform, list[Note]()
    if name == AUTOMATIC:
        name, note = fitting_transform(table)
        notes.append(note)
    response = prepare_response(table, name, "none", families.sites)
    return response, (*notes, *response.notes, *families.notes)


def _rules(families: Families, recipe: Recipe) -> tuple[Rules, tuple[Note, ...]]:
    tests = len(families.members) + (recipe.detrend != "none" or _catchments(families).width > 0)
    permutations, notes = recipe.permutations.able_to_pass(recipe.alpha / tests)
    note = Note(f"ALPHA is shared among {counted(tests, 'test')} for structure, each at {recipe.alpha / tests:.3g}.")
    return Rules("double-stopping", recipe.alpha, permutations, tests, keeps_certain=True), (note, *notes)


def _catchments(families: Families) -> DesignMatrix:
    river, size = families.river, len(families.sites)
    if river is None or len(np.unique(river.catchment)) == 1:
        return DesignMatrix.of(None, size)
    return DesignMatrix.of(pd.DataFrame({"catchment": pd.Categorical(river.catchment + 1)}), size)


def _trend(response: Response, families: Families, recipe: Recipe, rules: Rules, progress: Progress) -> Trend | None:
    degree = "linear" if recipe.detrend == AUTOMATIC else recipe.detrend
    terms, catchments = trend_terms(families.sites, DEGREES[degree]), _catchments(families)
    design = joined(len(families.sites), catchments, terms)
    if not design.width:
        return None
    design = design.take(np.flatnonzero(orthonormal(design.values)[1]))
    name = " and ".join(word for word, part in ((f"{degree} trend", terms), ("catchment", catchments)) if part.width)
    fit = fit_linear(response, design)
    test = Tested.of(fit, rules.permutations, progress)
    return Trend(name, degree, design, fit, test, test.p <= rules.global_level)


def _modelled(
    response: Response, families: Families, trend: Trend | None, recipe: Recipe
) -> tuple[Response, tuple[Note, ...]]:
    is_asked = recipe.detrend not in (AUTOMATIC, "none")
    if families.river:
        text = "On a river the responses are not detrended, as a gradient is part of what AEM model."
        return response, (warning(f"{text} DETREND only sets the trend in the partition.") if is_asked else Note(text),)
    if trend is None or not (is_asked or trend.is_significant):
        return response, ()
    result = detrended(response, trend.degree, families.sites)
    # Here the whole model and the partition still refer to all the variation.
    notes = (note for note in result.notes if note.is_warning and note not in response.notes)
    return result, (Note(f"The {trend.name} was removed before the eigenfunctions were selected."), *notes)


def _contenders(
    response: Response, modelled: Response, families: Families, trend: DesignMatrix, rules: Rules, progress: Progress
) -> list[Contender]:
    contenders, count = [], len(families.members)
    for index, family in enumerate(families.members):
        here = stage(progress, index / count, (index + 1) / count)
        given = DesignMatrix.of(None, len(trend.values)) if family.basis.group is None else _catchments(families)
        selection = forward_selection(modelled, family.design, given, rules, None, here)
        together = fit_linear(response, joined(len(trend.values), trend, selection.selected))
        contenders.append(Contender(family, given, selection, together.adj_r2))
    return contenders


def _best(contenders: list[Contender]) -> Contender | None:
    """Judged together with the trend and catchment, which staggered dbMEM cannot model; of equals, the first."""
    found = [one for one in contenders if one.selection.columns]
    highest = max((one.spatial_adj_r2 for one in found), default=0.0)
    return next((one for one in found if one.spatial_adj_r2 >= highest - ROUNDING), None)


def _require_room(environment: DesignMatrix, space: DesignMatrix) -> None:
    size = len(space.values)
    if environment.width and orthonormal(joined(size, space, environment).values)[0].shape[1] >= size - 1:
        raise InputError(
            f"No residual degrees of freedom remain: {counted(size, 'site')} cannot carry the "
            f"{counted(environment.width, 'column')} of EXPLANATORY beside {space.width:,} for the spatial structure. "
            f"Keep at most {max(size - 2 - space.width, 0):,}, and better far fewer. A factor counts as its classes "
            "less one."
        )


def _scales(
    modelled: Response, best: Contender | None, environment: DesignMatrix, rules: Rules, progress: Progress
) -> Submodels:
    if best is None:
        return replace(submodels(modelled, None), notes=())
    selected, ranks = best.selection.selected, best.family.ranks[best.selection.columns]
    return submodels(modelled, selected, (), environment, rules.permutations, ranks, progress, best.covariables)


def _selection_notes(contenders: list[Contender]) -> list[Note]:
    return [replace(n, text=f"[{one.family.name}] {n.text}") for one in contenders for n in one.selection.notes]
