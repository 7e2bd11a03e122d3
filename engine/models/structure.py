"""The spatial model of the complete analysis: a trend, and the best family's selected eigenfunctions."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np

from ..runtime.choices import AUTOMATIC, DEGREES
from ..runtime.libraries import pd
from ..runtime.notes import Note, counted, warning
from ..runtime.progress import Progress, silent, stage
from .design import DesignMatrix, joined, orthonormal
from .families import Families, Family
from .linear import LinearFit, Tested, fit_linear
from .permutations import Permutations
from .polynomials import trend_terms
from .response import Response, detrended
from .selection import ForwardSelection, Rules, forward_selection
from .stopping import ROUNDING
from .tables import table_of


@dataclass(frozen=True, eq=False)
class BroadTrend:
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
        overall: the figures of the whole family.
        adj_r2: of the selected, on the responses that were modelled.
        spatial_adj_r2: of the selected together with the trend, on all the variation.
    """

    family: Family
    covariables: DesignMatrix
    selection: ForwardSelection
    overall: Tested | None
    adj_r2: float
    spatial_adj_r2: float


@dataclass(frozen=True, eq=False)
class Structure:
    """What the search for spatial structure found.

    Attributes:
        modelled: the responses that the eigenfunctions were fitted to, which may be detrended.
        rules: of every selection, with the number of tests that shared alpha.
        given: the columns of the trend if it is part of the model, or none.
    """

    modelled: Response
    rules: Rules
    trend: BroadTrend | None
    given: DesignMatrix
    contenders: list[Contender]
    notes: tuple[Note, ...]

    @cached_property
    def best(self) -> Contender | None:
        """The family whose selection, with the trend and catchment, has the highest adjusted R².

        Ties go to the first. None if nothing was selected.
        """
        found = [one for one in self.contenders if one.selection.columns]
        highest = max((one.spatial_adj_r2 for one in found), default=0.0)
        return next((one for one in found if one.spatial_adj_r2 >= highest - ROUNDING), None)

    @property
    def has_trend(self) -> bool:
        """Whether there is a significant trend."""
        return self.trend is not None and self.trend.is_significant

    @property
    def trend_adj_r2(self) -> float:
        """Of a significant trend."""
        return self.trend.test.adj_r2 if self.trend and self.has_trend else 0.0

    @property
    def adj_r2(self) -> float:
        """Of a significant trend and the best selection together, on all the variation."""
        return self.best.spatial_adj_r2 if self.best else self.trend_adj_r2

    @property
    def unselected_adj_r2(self) -> float:
        """What the rest of a graph's eigenfunctions add together to `adj_r2`; 0 if the best family is no graph's.

        A pattern within small clusters is spread over many of them, each too weak to be selected.
        """
        best = self.best
        if best is None or best.overall is None or not best.family.graph:
            return 0.0
        return max(best.overall.adj_r2 - best.adj_r2, 0.0)

    @property
    def selected(self) -> DesignMatrix:
        """The eigenfunctions of the model."""
        return self.best.selection.selected if self.best else DesignMatrix.of(None, len(self.given.values))

    def corrected(self, p: float) -> float:
        """A p-value times the number of tests that shared alpha (Bonferroni)."""
        return float(np.minimum(p * self.rules.tests, 1))

    @property
    def tests(self) -> pd.DataFrame:
        """The tests that shared alpha, and what each family then selected."""
        rows = [{"name": self.trend.name, **asdict(self.trend.test)}] if self.trend else []
        for one in self.contenders:
            row = {"name": one.family.name, **(asdict(one.overall) if one.overall else {})}
            row["selected"] = len(one.selection.columns)
            rows.append({**row, "selected_adj_r2": one.adj_r2, "spatial_adj_r2": one.spatial_adj_r2})
        rows = [{**row, "p_corrected": self.corrected(row.get("p", np.nan))} for row in rows]
        numbers = ["df", "r2", "adj_r2", "f", "p", "p_corrected", "selected", "selected_adj_r2", "spatial_adj_r2"]
        return table_of(rows, ["name"], numbers)


def find_structure(
    response: Response,
    families: Families,
    detrend: str,
    alpha: float,
    permutations: Permutations,
    progress: Progress = silent,
) -> Structure:
    """Test a trend and each family as a whole, and forward-select within the families that pass.

    The tests share alpha equally (Bonferroni). A significant trend is removed before the selection (Legendre &
    Legendre 2012, section 14.1), except on a river, where a gradient is part of what AEM model.
    """
    tests = len(families.members) + (detrend != "none" or _catchments(families).width > 0)
    permutations, more = permutations.able_to_pass(alpha / tests)
    notes = [Note(f"ALPHA is shared among {counted(tests, 'test')} for structure, each at {alpha / tests:.3g}."), *more]
    rules = Rules("double-stopping", alpha, permutations, tests, keeps_certain=True, reports_steps=False)
    trend = _trend(response, families, detrend, rules, stage(progress, 0, 0.05))
    modelled, said = _modelled(response, families, trend, detrend)
    given = trend.design if trend and trend.is_significant else DesignMatrix.of(None, len(families.sites))
    contenders = []
    count = len(families.members)
    for index, family in enumerate(families.members):
        here = stage(stage(progress, 0.05, 1), index / count, (index + 1) / count)
        contenders.append(_contender(response, modelled, families, family, given, rules, here))
    structure = Structure(modelled, rules, trend, given, contenders, ())
    return replace(structure, notes=(*notes, *said, *_family_notes(structure)))


def _catchments(families: Families) -> DesignMatrix:
    size = len(families.sites)
    if families.river is None or len(np.unique(families.river.catchment)) == 1:
        return DesignMatrix.of(None, size)
    return DesignMatrix.of(pd.DataFrame({"catchment": pd.Categorical(families.river.catchment + 1)}), size)


def _trend(response: Response, families: Families, detrend: str, rules: Rules, progress: Progress) -> BroadTrend | None:
    degree = "linear" if detrend == AUTOMATIC else detrend
    terms = trend_terms(families.sites, DEGREES[degree])
    catchments = _catchments(families)
    design = joined(len(families.sites), catchments, terms)
    if not design.width:
        return None
    design = design.take(np.flatnonzero(orthonormal(design.values)[1]))
    name = " and ".join(word for word, part in ((f"{degree} trend", terms), ("catchment", catchments)) if part.width)
    fit = fit_linear(response, design)
    test = Tested.of(fit, rules.permutations, progress)
    return BroadTrend(name, degree, design, fit, test, test.p <= rules.global_level)


def _modelled(
    response: Response, families: Families, trend: BroadTrend | None, detrend: str
) -> tuple[Response, tuple[Note, ...]]:
    is_asked = detrend not in (AUTOMATIC, "none")
    if families.river:
        text = "On a river the responses are not detrended, as a gradient is part of what AEM model."
        return response, (warning(f"{text} DETREND only sets the trend in the partition.") if is_asked else Note(text),)
    if trend is None or not (is_asked or trend.is_significant):
        return response, ()
    result = detrended(response, trend.degree, families.sites)
    # Here the whole model and the partition still refer to all the variation.
    notes = (note for note in result.notes if note.is_warning and note not in response.notes)
    return result, (Note(f"The {trend.name} was removed before the eigenfunctions were selected."), *notes)


def _contender(
    response: Response,
    modelled: Response,
    families: Families,
    family: Family,
    given: DesignMatrix,
    rules: Rules,
    progress: Progress,
) -> Contender:
    """On an uneven design the broad eigenfunctions nearly repeat the trend, so it is taken out of them too."""
    size = len(families.sites)
    covariables = DesignMatrix.of(None, size) if family.basis.group is None else _catchments(families)
    is_partial = families.is_uneven and modelled.trend.size > 0
    if is_partial and families.has_graphs:
        selection = forward_selection(response, family.design, modelled.trend, rules, progress=progress)
    else:
        selection = forward_selection(modelled, family.design, covariables, rules, progress=progress)
    overall = selection.overall
    adj_r2 = selection.adj_r2
    if is_partial and overall:
        overall = replace(_beyond_trend(response, family.design, modelled), p=overall.p)
        adj_r2 = _beyond_trend(response, selection.selected, modelled).adj_r2
    together = fit_linear(response, joined(size, given, selection.selected))
    return Contender(family, covariables, selection, overall, adj_r2, together.adj_r2)


def _beyond_trend(response: Response, eigenfunctions: DesignMatrix, modelled: Response) -> Tested:
    """The partial fit, with the shares of all the variation. It is not tested."""
    fit = fit_linear(response, eigenfunctions, modelled.trend)
    return Tested(fit.df, fit.r2, fit.adj_r2, fit.f, np.nan)


def _family_notes(structure: Structure) -> list[Note]:
    """Only the warnings about the family that was kept bear on the findings."""
    notes = []
    for one in structure.contenders:
        own = [replace(note, text=f"[{one.family.name}] {note.text}") for note in one.selection.notes]
        matters = structure.best is None or one is structure.best or one.family.is_by_water
        notes += [Note(note.text, note.is_warning and matters) for note in (*one.family.basis.notes, *own)]
    return notes
