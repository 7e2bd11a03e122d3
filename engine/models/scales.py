"""Splitting selected eigenfunctions into scales, and relating each scale to the environment."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import combinations

import numpy as np

from ..runtime.choices import ALL_VARIABLES, MOST_TESTED_VARIABLES
from ..runtime.libraries import pd
from ..runtime.notes import Note, figure, listed, warning
from ..runtime.progress import Progress, silent, stage, tracked
from .design import DesignMatrix, Variables, eigenfunction_columns, joined, unit_columns
from .linear import LinearFit, Tested, fit_linear
from .ordination import Axes
from .permutations import Permutations
from .response import Response
from .tables import table_of

_LABELS = {1: ("single",), 2: ("broad", "fine"), 3: ("broad", "medium", "fine")}


@dataclass(frozen=True, eq=False)
class Submodel:
    """The responses fitted on the eigenfunctions of one scale, which are `columns` of those given.

    `added_adj_r2` is what it adds to the broader scales, so that these sum to the adjusted R² of all.
    """

    name: str
    label: str
    columns: np.ndarray
    eigenfunctions: tuple[str, ...]
    fit: LinearFit
    axes: Axes
    added_adj_r2: float


@dataclass(frozen=True, eq=False)
class Submodels:
    """The scales, from broad to fine; none if there was no eigenfunction.

    Attributes:
        fit: of all the eigenfunctions together.
        spectrum: name, rank, r2 and scale of each eigenfunction.
        relations: scale, variable, df, r2, adj_r2, f, p and r, for `ALL_VARIABLES` and for each alone.
    """

    scales: list[Submodel]
    fit: LinearFit
    spectrum: pd.DataFrame
    relations: pd.DataFrame
    notes: tuple[Note, ...]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each scale."""
        rows = [
            {"scale": s.name, "label": s.label, "eigenfunctions": ";".join(s.eigenfunctions)}
            | {"df": s.fit.df, "r2": s.fit.r2, "adj_r2": s.fit.adj_r2, "added_adj_r2": s.added_adj_r2}
            for s in self.scales
        ]
        return table_of(rows, ["scale", "label", "eigenfunctions"], ["df", "r2", "adj_r2", "added_adj_r2"])

    def scores(self, axes: int) -> pd.DataFrame:
        """The first axes of each scale; for one response, its centred fitted values."""
        columns = {name: v for s in self.scales for name, v in named_scores(s.name, s.axes, axes).items()}
        return pd.DataFrame(columns, index=range(len(self.fit.table)))


def named_scores(name: str, axes: Axes, most: int) -> dict[str, np.ndarray]:
    """The fitted scores as columns `name`_1, `name`_2 ..., or as `name` for one response."""
    is_single = len(axes.loadings) == 1
    return {name if is_single else f"{name}_{k + 1}": axes.fitted[:, k] for k in range(min(most, axes.count))}


def submodels(
    response: Response | np.ndarray,
    eigenfunctions: Variables,
    breaks: Sequence[float] = (),
    explanatory: Variables = None,
    permutations: Permutations | None = None,
    ranks: np.ndarray | None = None,
    progress: Progress = silent,
    covariables: Variables = None,
    most_scales: int = 3,
) -> Submodels:
    """Fit the responses on the eigenfunctions of each scale (Borcard & Legendre 2002).

    Each scale's fitted table is then regressed on the environment, as a description.

    Args:
        response: n sites by p variables.
        eigenfunctions: n sites by k columns.
        breaks: the last rank of each scale but the finest. By default they are put in the gaps between the ranks.
        ranks: each eigenfunction's place from broad to fine, shape (k,). By default, the number that ends its name.
        covariables: these bear only on what each scale adds to the broader ones.
        most_scales: how many there may be when no `breaks` are given.
    """
    response = Response.of(response)
    design = eigenfunction_columns(eigenfunctions, len(response.values))
    fit = fit_linear(response, design, None, stage(progress, 0, 0.1))
    units = unit_columns(design.values)
    r2 = (np.square(units.T @ fit.table).sum(axis=1) - fit.surplus_along(units) * units.any(axis=0)) / fit.net_total
    notes = list(fit.notes)
    if ranks is None:
        ranks = ranks_in(design.names)
        notes += _order_notes(design)
    if not design.width:
        notes.append(warning("There is no eigenfunction, so there are no scales."))
    elif not len(breaks) and most_scales > 1:
        breaks = breaks_in_gaps(ranks, r2, most_scales - 1)
        notes.append(_break_note(breaks))
    band = np.searchsorted(np.unique(breaks), ranks)
    groups = [np.flatnonzero(band == k)[np.argsort(ranks[band == k], kind="stable")] for k in np.unique(band)]
    if 0 < len(groups) <= len(np.unique(breaks)):
        notes.append(warning(f"Some BREAKS enclose no eigenfunction, which leaves {len(groups)} scales."))
    scales = _scales(response, design, groups, covariables, stage(progress, 0.1, 0.3))
    spectrum = {"name": design.names, "rank": ranks, "r2": r2, "scale": np.unique(band, return_inverse=True)[1]}
    environment = DesignMatrix.of(explanatory, len(response.values))
    relations, more = _relations(scales, environment, permutations or Permutations(), stage(progress, 0.3, 1))
    return Submodels(scales, fit, pd.DataFrame(spectrum), relations, (*notes, *more))


def ranks_in(names: Sequence[str]) -> np.ndarray:
    """The numbers that end the names; if a name has none, the places in the list.

    >>> ranks_in(["MEM4", "MEM11"]).tolist(), ranks_in(["wave", "MEM11"]).tolist()
    ([4, 11], [1, 2])
    """
    numbers = [int(match[0]) for name in names if (match := re.search(r"[0-9]{1,9}$", name))]
    return np.array(numbers, int) if len(numbers) == len(names) else np.arange(1, len(names) + 1)


def breaks_in_gaps(ranks: np.ndarray, r2: np.ndarray, most: int = 2) -> list[int]:
    """Up to `most` breaks, in those gaps between the ranks that leave each scale most alike in the root of its ranks.

    In a plane that root grows as the wavenumber does. If no rank is missing, the gaps are the stretches of low R².

    >>> breaks_in_gaps(np.array([1, 3, 4, 6, 7, 10, 11, 20]), np.ones(8))
    [4, 11]
    """
    peaks = np.unique(ranks)
    if len(peaks) > 5 and not (np.diff(peaks) > 1).any():
        peaks = np.unique(ranks[r2 >= r2.mean()])
    cuts = np.flatnonzero(np.diff(peaks) > 1) + 1
    sums = np.r_[0, np.cumsum(np.sqrt(peaks))].tolist()

    def between_scales(inner: tuple[int, ...]) -> float:
        ends = (0, *inner, len(peaks))
        return sum((sums[end] - sums[start]) ** 2 / (end - start) for start, end in zip(ends, ends[1:]))

    best = max(combinations(cuts.tolist(), min(most, len(cuts))), key=between_scales)
    return [int(peaks[cut - 1]) for cut in best]


def _break_note(breaks: Sequence[float]) -> Note:
    if not breaks:
        return Note("The scalogram has no gap, so there is one scale.")
    after = f"{'rank' if len(breaks) == 1 else 'ranks'} {listed(map(figure, breaks))}"
    return Note(f"Scales were split at the scalogram's gaps after {after}. The split is a convention, not a finding.")


def _order_notes(design: DesignMatrix) -> list[Note]:
    is_idle = design.values == 0
    if not (is_idle.mean(axis=0) > 0.05).all() or not (is_idle != is_idle[:, :1]).any():
        return []
    text = (
        "These eigenfunctions look staggered: each is 0 outside its group, and they are numbered group after group, so "
        "their ranks do not run from broad to fine. Analyse one group's at a time."
    )
    return [warning(text)]


def _scales(
    response: Response, design: DesignMatrix, groups: list[np.ndarray], broader: Variables, progress: Progress
) -> list[Submodel]:
    scales = []
    count = len(groups)
    for index, columns in enumerate(tracked(groups, count, progress, every=1)):
        own = design.take(columns)
        here = stage(progress, index / count, index / count)
        fit = fit_linear(response, own, progress=here)
        added = fit_linear(response, own, broader, here).adj_r2
        label = _LABELS[count][index] if count in _LABELS else f"no. {index + 1}"
        scales.append(Submodel(f"scale{index + 1}", label, columns, own.names, fit, Axes.of(fit, here), added))
        broader = joined(len(own.values), broader, own)
    return scales


def _relations(
    scales: list[Submodel], environment: DesignMatrix, permutations: Permutations, progress: Progress
) -> tuple[pd.DataFrame, tuple[Note, ...]]:
    names = list(dict.fromkeys(environment.variables))
    parts = {ALL_VARIABLES: environment} if names else {}
    if len(names) <= MOST_TESTED_VARIABLES:
        parts |= {name: environment.of_variables({name}) for name in names}
    jobs = [(scale, name) for scale in scales if scale.axes.count for name in parts]
    rows = []
    notes = dict[Note, None]()
    for index, (scale, name) in enumerate(jobs):
        # The axes hold the same sums of squares as the fitted table, in fewer columns.
        fit = fit_linear(scale.axes.fitted, parts[name])
        tested = Tested.of(fit, permutations, stage(progress, index / len(jobs), (index + 1) / len(jobs)))
        rows.append({"scale": scale.name, "variable": name, **asdict(tested)})
        if parts[name].names == (name,) and fit.df:
            rows[-1]["r"] = np.corrcoef(parts[name].values[:, 0], scale.axes.fitted[:, 0])[0, 1]
        notes |= dict.fromkeys(fit.notes if name == ALL_VARIABLES else ())
    if jobs:
        notes[Note(_NO_TEST)] = None
    return table_of(rows, ["scale", "variable"], ["df", "r2", "adj_r2", "f", "p", "r"]), tuple(notes)


_NO_TEST = (
    "The environment at each scale is described, not tested. The column p of RELATIONS assumes independent sites, "
    "which a smooth pattern never has, so do not report it."
)
