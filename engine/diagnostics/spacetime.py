"""Space-time interaction without replication (Legendre, De Cáceres & Borcard 2010)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..eigenfunctions.basis import Selection
from ..eigenfunctions.dbmem import dbmem
from ..eigenfunctions.solvers import require_room_for_eigenfunctions
from ..models.design import span, without
from ..models.linear import adjusted_r2, sum_of_squares
from ..models.permutations import Permutations, compact, p_value
from ..models.response import Response
from ..runtime.errors import InputError
from ..runtime.libraries import pd
from ..runtime.memory import require_memory
from ..runtime.notes import Note, counted
from ..runtime.progress import Progress, silent, stage
from ..space.sites import Sites
from ..space.surfaces import Plane, measured
from .significance import VALUES_PER_BLOCK
from .visits import Visits

MODELS = {
    "5": {"interaction": ("dbmem", "dbmem"), "space": ("factor", "mean"), "time": ("mean", "factor")},
    "4": {"interaction": ("dbmem", "dbmem"), "space": ("dbmem", "mean"), "time": ("mean", "dbmem")},
    "2": {"space": ("factor", "mean"), "time": ("mean", "factor")},
    "6a": {"space": ("dbmem", "each"), "blocks": ("mean", "factor")},
    "6b": {"time": ("each", "dbmem"), "blocks": ("factor", "mean")},
}
"""How each term codes the sites and the times. The term `blocks` is fitted but not tested."""

_SPACE = -3
_TIME = -2
_EXACT = 1e-12


@dataclass(frozen=True, eq=False)
class _Coding:
    """A subspace along one axis: the mean, the contrasts of a factor, each level alone, or an orthonormal basis."""

    kind: str
    size: int
    basis: np.ndarray | None = None

    @property
    def df(self) -> int:
        return self.basis.shape[1] if self.basis is not None else self.size - (self.kind == "factor")

    def coordinates(self, cube: np.ndarray, axis: int) -> np.ndarray:
        """An array with the same sum of squares as the projection."""
        if self.basis is not None:
            return _times(self.basis.T, cube, axis)
        return cube - cube.mean(axis=axis, keepdims=True) if self.kind == "factor" else cube

    def projection(self, cube: np.ndarray, axis: int) -> np.ndarray:
        coordinates = self.coordinates(cube, axis)
        return coordinates if self.basis is None else _times(self.basis, coordinates, axis)


def _times(matrix: np.ndarray, cube: np.ndarray, axis: int) -> np.ndarray:
    if axis == _TIME:
        return matrix @ cube
    return (matrix @ cube.reshape(*cube.shape[:-2], -1)).reshape(*cube.shape[:-3], len(matrix), *cube.shape[-2:])


@dataclass(frozen=True, eq=False)
class _Term:
    """All the products of a coding of the sites and one of the times. In a balanced design, terms are orthogonal."""

    space: _Coding
    time: _Coding

    @property
    def df(self) -> int:
        return self.space.df * self.time.df

    def squares(self, cubes: np.ndarray) -> np.ndarray:
        return np.square(self.space.coordinates(self.time.coordinates(cubes, _TIME), _SPACE)).sum(axis=(-3, -2, -1))

    def fitted(self, cube: np.ndarray) -> np.ndarray:
        return self.space.projection(self.time.projection(cube, _TIME), _SPACE)


class _Model:
    """Least squares on some terms, for centred records in a cube of shape (s, t, p) that is 0 at missing visits.

    A column of its own for each missing visit fits that cell exactly, and so takes it out of the fit (Bartlett's
    method). The terms then stay orthogonal, and only what they leave of those few columns has to be added.
    """

    def __init__(self, terms: Iterable[_Term], is_missing: np.ndarray) -> None:
        self._terms = list(terms)
        cells = np.flatnonzero(is_missing)
        require_memory(40.0 * is_missing.size * len(cells), f"{len(cells):,} missing visits", "Use fewer sites.")
        columns = np.zeros((is_missing.size, len(cells)))
        columns[cells, np.arange(len(cells))] = 1
        columns = (columns - 1 / is_missing.size).reshape(*is_missing.shape, len(cells))
        self._gaps = span(self._without_terms(columns)) if len(cells) else columns.reshape(is_missing.size, 0)

    @property
    def df(self) -> int:
        """Of the terms and the missing visits together."""
        return sum(term.df for term in self._terms) + self._gaps.shape[1]

    def residuals(self, cube: np.ndarray) -> np.ndarray:
        """What the model leaves, which is 0 at missing visits."""
        return without(self._without_terms(cube), self._gaps).reshape(cube.shape)

    def squares(self, cubes: np.ndarray) -> np.ndarray:
        """The sum of squares that it fits in each of the cubes, of shape (count, s, t, p)."""
        of_gaps = self._gaps.T @ cubes.reshape(len(cubes), len(self._gaps), -1)
        return np.square(of_gaps).sum(axis=(1, 2)) + sum(term.squares(cubes) for term in self._terms)

    def _without_terms(self, cube: np.ndarray) -> np.ndarray:
        return (cube - sum(term.fitted(cube) for term in self._terms)).reshape(-1, cube.shape[2])


@dataclass(frozen=True, eq=False)
class SpaceTime:
    """The tests, and for the figures the centred responses and the first term's fit, each of shape (s, t, p).

    Both are 0 at missing visits.
    """

    model: str
    visits: Visits
    tests: pd.DataFrame
    cube: np.ndarray
    first_term: np.ndarray
    notes: tuple[Note, ...]


def space_time(
    response: Response, visits: Visits, model: str, permutations: Permutations, progress: Progress = silent
) -> SpaceTime:
    """The two-way analysis of variance of Legendre, De Cáceres & Borcard (2010), with both factors fixed.

    F = (SS(term) / df) / the residual mean square of the whole model. SS(term) is what the term adds to the others on
    the records that exist; without missing visits the terms are orthogonal.

    Each test shuffles what the other terms leave: within times for space, within sites for time, and freely for the
    interaction. `p_sites` tests the interaction by shuffling whole sites, so it allows for records that resemble
    their site's previous ones.

    Args:
        response: a row for each record.
        model: one of `MODELS`.
    """
    if model not in MODELS:
        raise InputError(f"MODEL cannot be '{model}'. Choose one of {', '.join(MODELS)}.")
    terms, notes = _terms(visits, model, stage(progress, 0, 0.1))
    whole = _Model(terms.values(), visits.is_missing)
    residual_df = visits.index.size - 1 - whole.df
    if residual_df < 1:
        raise InputError(
            f"Model {model} leaves no residual degrees of freedom with {len(visits.site_labels):,} sites and "
            f"{len(visits.times):,} times. Choose another MODEL, such as 2, or add sites or times."
        )
    cube = visits.cube(compact(response.centred))
    total = sum_of_squares(cube)
    error = sum_of_squares(whole.residuals(cube))
    if error <= _EXACT * total:
        raise InputError(f"Model {model} fits the responses exactly, as when they never change. Choose other fields.")
    others = {
        name: _Model((terms[other] for other in terms if other != name), visits.is_missing)
        for name in terms
        if name != "blocks"
    }
    rows = []
    for number, (name, reduced) in enumerate(others.items()):
        step = stage(stage(progress, 0.1, 0.9), number / len(others), (number + 1) / len(others))
        if not (df := whole.df - reduced.df):
            raise InputError(f"The missing visits leave nothing to test '{name}' with. Add them, or change MODEL.")
        left = reduced.residuals(cube)
        added = max(sum_of_squares(left) - error, 0.0)
        p = _test(name, whole, reduced, left, visits.is_missing, permutations, step)
        adjusted = adjusted_r2(added / total, len(response.values), df)
        rows.append((name, df, added / total, adjusted, added / df / (error / residual_df), p, residual_df))
    tests = pd.DataFrame(rows, columns=["term", "df", "r2", "adj_r2", "f", "p", "residual_df"]).assign(p_sites=np.nan)
    if "interaction" in terms:
        changes = _Model(_terms(visits, "2", silent)[0].values(), visits.is_missing).residuals(cube)
        tests.loc[0, "p_sites"] = _test_by_sites(terms["interaction"], changes, permutations, stage(progress, 0.9, 1))
    centred = visits.cube(response.centred)
    first_term = others[tests["term"][0]].residuals(centred) - whole.residuals(centred)
    return SpaceTime(model, visits, tests, centred, first_term, (*visits.notes, *notes))


def _test(
    name: str,
    whole: _Model,
    reduced: _Model,
    left: np.ndarray,
    is_missing: np.ndarray,
    permutations: Permutations,
    progress: Progress,
) -> float:
    """The p-value of the term that `reduced` lacks. `left` holds that model's residuals."""
    total = sum_of_squares(left)

    def share(cubes: np.ndarray) -> np.ndarray:
        """The partial R², which ranks the shuffles as F does."""
        others = reduced.squares(cubes)
        return (whole.squares(cubes) - others) / np.maximum(total - others, _EXACT * total)

    rows = left.reshape(is_missing.size, -1)
    shuffles = permutations.orders(int((~is_missing).sum()), VALUES_PER_BLOCK // left.size, progress)
    shares = [share(rows.take(_moved_cells(name, orders, is_missing), axis=0)) for orders in shuffles]
    return float(p_value(share(left[None]), np.concatenate(shares)))


def _moved_cells(name: str, orders: np.ndarray, is_missing: np.ndarray) -> np.ndarray:
    """For each shuffle of the records, the cell that each cell takes its value from; shape (shuffles, s, t).

    Missing visits stay where they are.
    """
    cells = np.arange(is_missing.size).reshape(1, *is_missing.shape)
    moved = np.repeat(cells, len(orders), axis=0)
    if name == "interaction":
        moved[:, ~is_missing] = cells[0, ~is_missing][orders]
        return moved
    axis = 1 if name == "space" else 2
    keys = np.full(moved.shape, is_missing.size)
    keys[:, ~is_missing] = orders
    sources = np.take_along_axis(cells, keys.argsort(axis=axis), axis)
    np.put_along_axis(moved, is_missing[None].argsort(axis=axis, kind="stable"), sources, axis)
    return moved


def _test_by_sites(term: _Term, cube: np.ndarray, permutations: Permutations, progress: Progress) -> float:
    """`cube` holds what the means of the sites and of the times leave, so a missing visit counts as no change."""
    if term.space.basis is None:
        return np.nan
    changes = compact(term.time.coordinates(cube, _TIME).reshape(len(cube), -1))
    shuffles = permutations.products(term.space.basis, changes, progress)
    return float(p_value(term.squares(cube), np.concatenate([np.square(part).sum(axis=(1, 2)) for part in shuffles])))


def _terms(visits: Visits, model: str, progress: Progress) -> tuple[dict[str, _Term], tuple[Note, ...]]:
    moments = np.column_stack([visits.times - visits.times[0], 0 * visits.times])
    axes = ("sites", visits.places), ("times", Sites(moments, np.array(visits.time_labels), Plane("units of time")))
    codings = []
    notes = list[Note]()
    for side, ((noun, places), size) in enumerate(zip(axes, visits.index.shape)):
        mean = _Coding("mean", size, np.full((size, 1), size**-0.5))
        codings.append({"mean": mean, "factor": _Coding("factor", size), "each": _Coding("each", size)})
        if any(kinds[side] == "dbmem" for kinds in MODELS[model].values()):
            codings[side]["dbmem"], remarks = _dbmem_coding(
                noun, places, size, stage(progress, side / 2, side / 2 + 0.5)
            )
            notes += remarks
    return {name: _Term(codings[0][s], codings[1][t]) for name, (s, t) in MODELS[model].items()}, tuple(notes)


def _dbmem_coding(noun: str, places: Sites | None, size: int, progress: Progress) -> tuple[_Coding, list[Note]]:
    """The dbMEM with a positive eigenvalue; for two or three levels, which have none, the factor itself."""
    if size > 3:
        if places is None:
            raise InputError(
                "This MODEL needs to know where the sites are. Give INPUT coordinates, or use a SITE_FIELD whose "
                "numbers are positions along a transect. Model 2 needs neither."
            )
        require_room_for_eigenfunctions(len(places), size + 1, f"Use a sample of the {noun}.")
        result = dbmem(places, selection=Selection("positive", size), progress=progress)
        if count := result.basis.count:
            threshold = measured(result.threshold, places.surface)
            note = Note(f"The {noun} are coded by {counted(count, 'dbMEM', 'dbMEM')}, with a threshold of {threshold}.")
            return _Coding("dbmem", size, result.basis.vectors / np.sqrt(size)), [note]
    return _Coding("factor", size), [Note(f"The {size} {noun} have no positive dbMEM, so they are coded as a factor.")]
