"""Variation partitioning with adjusted R² (Peres-Neto et al. 2006)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..runtime.choices import SHARINGS
from ..runtime.errors import InputError
from ..runtime.libraries import pd
from ..runtime.notes import Note, warning
from ..runtime.progress import Progress, silent, stage
from .design import DesignMatrix, Variables, joined
from .linear import LinearFit, fit_linear
from .permutations import Permutations
from .response import Response
from .spatial.recognition import stands_for_space
from .spatial.relation import SpatialTest, Where, spatial_test
from .tables import table_of

RESIDUAL = "residual"

_ORTHOGONAL = 1e-3
_COLUMNS = ["df", "r2", "adj_r2", "f", "p", "p_spatial", "corrected_r2"]

Region = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Partition:
    """Both tables have the columns sets, df, r2, adj_r2, f, p, p_spatial and corrected_r2; NaN where there is no test.

    Attributes:
        numbers: those of the sets.
        fractions: a row for each region inside just the sets named, and one for the residual.
        unions: a row for each set or combination of sets as a whole.
        shared_among: the sets whose overlaps were handed out.
        space: the sets that stand for space itself, which get no spatial test.
        environment: the spatial test of all the other sets together; None without such a set or without places.
    """

    numbers: Region
    fractions: pd.DataFrame
    unions: pd.DataFrame
    shared_among: Region
    notes: tuple[Note, ...]
    space: Region = ()
    environment: SpatialTest | None = None

    @property
    def adj_r2(self) -> float:
        """Of all the sets together."""
        return float(self.unions["adj_r2"].iloc[-1]) if self.numbers else 0.0

    def fraction(self, *numbers: int) -> pd.Series:
        """The row of the region inside just these sets."""
        return self.fractions.set_index("sets").loc[label(numbers)]

    def union(self, *numbers: int) -> pd.Series:
        """The row of these sets together."""
        return self.unions.set_index("sets").loc[label(numbers)]


def label(region: Region) -> str:
    """The name of a region, such as 1+2."""
    return "+".join(map(str, region))


def regions_of(numbers: Sequence[int]) -> list[Region]:
    """Every combination of the sets, the single ones first."""
    return [region for count in range(1, len(numbers) + 1) for region in combinations(numbers, count)]


def partition(
    response: Response | np.ndarray,
    sets: Mapping[int, Variables],
    shared: str = "keep",
    among: Sequence[float] = (),
    permutations: Permutations | None = None,
    progress: Progress = silent,
    where: Where | None = None,
    tests_unions: bool = True,
) -> Partition:
    """Split the variation among sets of variables (Peres-Neto et al. 2006).

    Every combination of sets is fitted. Its adjusted R² is the sum of the regions of the Venn diagram that it covers,
    and those equations are solved for the regions.

    Args:
        response: n sites by p responses.
        sets: the variables of each set, by its number. An empty set explains nothing.
        shared: whether to hand out what the sets `among` have in common (Legendre, Borcard & Roberts 2012): to the
            first of them, or in proportion to their adjusted R².
        among: by default the sets that are orthogonal to each other, else all.
        where: the places of the sites, for the spatial tests of the sets that do not stand for space.
        tests_unions: whether each set as a whole, and all together, get a permutation test.
    """
    if shared not in SHARINGS:
        raise InputError(f"SHARED cannot be '{shared}'. Choose one of {', '.join(SHARINGS)}.")
    models = _Models(Response.of(response), sets, permutations or Permutations(), where)
    numbers = tuple(sets)
    unions, notes = models.unions(tests_unions, stage(progress, 0, 0.4))
    group, sharing_notes = ((), ()) if shared == "keep" else _sharing_group(models, among, shared)
    rows = _shares(unions, numbers, group, shared)
    for index, number in enumerate(numbers):
        here = stage(stage(progress, 0.4, 0.9), index / len(numbers), (index + 1) / len(numbers))
        served_later = group[group.index(number) :] if shared == "hierarchical" and number in group else (number,)
        given = tuple(other for other in numbers if other not in served_later)
        fit = models.fit((number,), given)
        rows[(number,)] |= {"df": fit.df, "f": fit.f, "p": fit.test(models.permutations, stage(here, 0, 0.4))}
        if number in models.environment:
            unions[(number,)] |= _spatial_cells(models.spatial((number,), (), stage(here, 0.4, 0.8)))
            rows[(number,)] |= _spatial_cells(models.spatial((number,), given, stage(here, 0.8, 1)))
    environment = None
    if models.environment:
        environment = models.spatial(models.environment, (), stage(progress, 0.9, 1))
        unions[models.environment] |= _spatial_cells(environment)
    whole = unions[numbers] if numbers else {"df": 0, "r2": 0.0, "adj_r2": 0.0}
    rest = {"sets": RESIDUAL, "df": models.size - 1 - whole["df"], "r2": 1 - whole["r2"], "adj_r2": 1 - whole["adj_r2"]}
    combined = [{"sets": label(region), **unions[region]} for region in regions_of(numbers)]
    return Partition(
        numbers=numbers,
        fractions=table_of([*rows.values(), rest], ["sets"], _COLUMNS),
        unions=table_of(combined, ["sets"], _COLUMNS),
        shared_among=group,
        notes=(*notes, *sharing_notes, *models.spatial_notes()),
        space=models.space,
        environment=environment,
    )


def _shares(
    unions: Mapping[Region, Mapping[str, float]], numbers: Region, group: Region, shared: str
) -> dict[Region, dict[str, object]]:
    """The R² and adjusted R² of each region, once the overlaps within `group` have been handed out."""
    weights = {number: max(unions[(number,)]["adj_r2"], 0.0) for number in group}
    rows: dict[Region, dict[str, object]] = {region: {"sets": label(region)} for region in regions_of(numbers)}
    for column in ("r2", "adj_r2"):
        values = _regions({region: row[column] for region, row in unions.items()}, numbers)
        for region, value in _handed_out(values, weights, shared).items():
            rows[region][column] = value
    return rows


def _spatial_cells(test: SpatialTest) -> dict[str, float]:
    return {"p_spatial": test.p, "corrected_r2": test.corrected_share}


class _Models:
    """The fits and tests of any sets given any others."""

    def __init__(
        self, response: Response, sets: Mapping[int, Variables], permutations: Permutations, where: Where | None
    ) -> None:
        self.response = response
        self.size = len(response.values)
        self.permutations = permutations
        self.designs = {number: DesignMatrix.of(variables, self.size) for number, variables in sets.items()}
        placed = [number for number, design in self.designs.items() if design.width and where is not None]
        self.space = tuple(n for n in placed if where is not None and stands_for_space(self.designs[n], where))
        self.environment = tuple(number for number in placed if number not in self.space)
        self._where = where
        self._spatial: dict[tuple[Region, Region], SpatialTest] = {}

    def _joined(self, numbers: Region) -> DesignMatrix:
        return joined(self.size, *(self.designs[number] for number in numbers))

    def fit(self, tested: Region, given: Region = (), progress: Progress = silent) -> LinearFit:
        return fit_linear(self.response, self._joined(tested), self._joined(given), progress)

    def spatial(self, tested: Region, given: Region, progress: Progress) -> SpatialTest:
        if self._where is not None and (tested, given) not in self._spatial:
            self._spatial[tested, given] = spatial_test(
                self.response, self._joined(tested), self._joined(given), self._where, self.permutations, progress
            )
        return self._spatial[tested, given]

    def spatial_notes(self) -> list[Note]:
        notes = [Note(f"Set {number} stands for space itself, so it gets no spatial test.") for number in self.space]
        return [*notes, *dict.fromkeys(note for test in self._spatial.values() for note in test.notes)]

    def unions(self, tests: bool, progress: Progress) -> tuple[dict[Region, dict[str, float]], tuple[Note, ...]]:
        """With `tests`, each set alone and all together are tested."""
        regions = regions_of(list(self.designs))
        rows = {}
        notes: list[Note] = []
        # The largest goes first, since it is the one that can be refused.
        for index, region in enumerate(regions[::-1]):
            here = stage(progress, index / len(regions), (index + 1) / len(regions))
            fit = self.fit(region, (), stage(here, 0, 0.2))
            p = (
                fit.test(self.permutations, stage(here, 0.2, 1))
                if tests and (len(region) == 1 or not index)
                else np.nan
            )
            rows[region] = {"df": fit.df, "r2": fit.r2, "adj_r2": fit.adj_r2, "f": fit.f, "p": p}
            if not index:
                notes += fit.notes
            if len(region) == 1 and not fit.df:
                notes.append(warning(f"Set {region[0]} holds nothing that varies, so its fractions are 0."))
        return rows, tuple(notes)


def _regions(unions: Mapping[Region, float], numbers: Region) -> dict[Region, float]:
    """A union is the sum of the regions that meet it; this solves those equations."""
    regions = regions_of(numbers)
    if not regions:
        return {}
    meets = np.array([[bool(set(union) & set(region)) for region in regions] for union in regions], float)
    values = np.linalg.solve(meets, [unions[region] for region in regions])
    return dict(zip(regions, np.where(np.abs(values) < 1e-13, 0.0, values).tolist()))


def _handed_out(values: dict[Region, float], weights: Mapping[int, float], shared: str) -> dict[Region, float]:
    """The regions, with each overlap among the sets in `weights` moved to regions that hold just one of those."""
    result = dict.fromkeys(values, 0.0)
    for region, value in values.items():
        rivals = [number for number in weights if number in region]
        others = set(region) - set(weights)
        if len(rivals) < 2:
            result[region] += value
            continue
        rivals = rivals[:1] if shared == "hierarchical" else rivals
        total = sum(weights[number] for number in rivals)
        for number in rivals:
            result[tuple(sorted({number, *others}))] += value * (weights[number] / total if total else 1 / len(rivals))
    return result


def _sharing_group(models: _Models, among: Sequence[float], shared: str) -> tuple[Region, tuple[Note, ...]]:
    numbers = tuple(models.designs)
    if len(among) and (len(set(among)) < 2 or not set(among) <= set(numbers)):
        raise InputError(f"SHARED_AMONG must name two or more of the sets {', '.join(map(str, numbers))}, such as 2 3.")
    bases = {number: models.fit((number,)).basis for number in numbers}

    def is_orthogonal(region: Region) -> bool:
        pairs = combinations((bases[number] for number in region), 2)
        return all(np.abs(a.T @ b).max(initial=0.0) < _ORTHOGONAL for a, b in pairs)

    filled = [number for number in numbers if bases[number].size]
    found = max((region for region in regions_of(filled) if is_orthogonal(region)), key=len, default=())
    # An empty set may be a scale at which nothing was selected; the others must not be merged for lack of it.
    automatic = found if len(found) > 1 else numbers if len(filled) == len(numbers) else ()
    group = tuple(dict.fromkeys(map(int, among))) or automatic
    if not group:
        return (), (Note("No two sets are orthogonal, so nothing was handed out. SHARED_AMONG can name some."),)
    how = "to the first of them" if shared == "hierarchical" else "in proportion to their adjusted R²"
    notes = [Note(f"What the sets {', '.join(map(str, group))} have in common was given {how}.")]
    if not is_orthogonal(group):
        text = (
            "Those sets are not orthogonal, so their overlap is real, and handing it out is your assumption about "
            "causes. To share only among scales of eigenfunctions, name their sets in SHARED_AMONG."
        )
        notes.append(warning(text))
    return group, tuple(notes)
