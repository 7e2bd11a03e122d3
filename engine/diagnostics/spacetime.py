"""Space-time interaction without replication (Legendre, De Cáceres & Borcard 2010)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..eigenfunctions.basis import Selection
from ..eigenfunctions.dbmem import dbmem
from ..eigenfunctions.solvers import require_room_for_eigenfunctions
from ..models.linear import adjusted_r2, sum_of_squares
from ..models.permutations import Permutations, compact, p_value
from ..models.response import Response
from ..runtime.errors import InputError
from ..runtime.libraries import pd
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


@dataclass(frozen=True, eq=False)
class SpaceTime:
    """The tests, and for the figures the centred responses and the first term's fit, each of shape (s, t, p)."""

    model: str
    visits: Visits
    tests: pd.DataFrame
    cube: np.ndarray
    first_term: np.ndarray
    notes: tuple[Note, ...]


def space_time(
    response: Response, visits: Visits, model: str, permutations: Permutations, progress: Progress = silent
) -> SpaceTime:
    """F = (SS(term) / df) / the residual mean square of the whole model, with both factors fixed.

    Each test shuffles what the other terms leave: within times for space, within sites for time, and freely for the
    interaction. `p_sites` tests the interaction by shuffling whole sites, so it allows for records that resemble
    their site's previous ones.
    """
    if model not in MODELS:
        raise InputError(f"MODEL cannot be '{model}'. Choose one of {', '.join(MODELS)}.")
    terms, notes = _terms(visits, model, stage(progress, 0, 0.1))
    cube = compact(response.centred)[visits.index]
    size = visits.index.size
    fits = {name: term.fitted(cube) for name, term in terms.items()}
    residuals = cube - sum(fits.values())
    residual_df = size - 1 - sum(term.df for term in terms.values())
    if residual_df < 1:
        raise InputError(
            f"Model {model} leaves no residual degrees of freedom with {len(visits.site_labels):,} sites and "
            f"{len(visits.times):,} times. Choose another MODEL, such as 2, or add sites or times."
        )
    total = sum_of_squares(cube)
    error = sum_of_squares(residuals)
    if error <= _EXACT * total:
        raise InputError(f"Model {model} fits the responses exactly, as when they never change. Choose other fields.")
    tested = [name for name in terms if name != "blocks"]
    rows = []
    for number, name in enumerate(tested):
        step = stage(stage(progress, 0.1, 0.9), number / len(tested), (number + 1) / len(tested))
        r2 = sum_of_squares(fits[name]) / total
        df = terms[name].df
        p = _test(name, terms, residuals + fits[name], permutations, step)
        f = r2 * total / df / (error / residual_df)
        rows.append((name, df, r2, adjusted_r2(r2, size, df), f, p, residual_df))
    tests = pd.DataFrame(rows, columns=["term", "df", "r2", "adj_r2", "f", "p", "residual_df"]).assign(p_sites=np.nan)
    if "interaction" in terms:
        tests.loc[0, "p_sites"] = _test_by_sites(terms["interaction"], cube, permutations, stage(progress, 0.9, 1))
    centred = response.centred[visits.index]
    return SpaceTime(model, visits, tests, centred, terms[tested[0]].fitted(centred), (*visits.notes, *notes))


def _test(
    name: str, terms: dict[str, _Term], left: np.ndarray, permutations: Permutations, progress: Progress
) -> float:
    def share(cubes: np.ndarray) -> np.ndarray:
        """The partial R², which ranks the shuffles as F does."""
        others = sum(term.squares(cubes) for other, term in terms.items() if other != name)
        return terms[name].squares(cubes) / np.maximum(total - others, _EXACT * total)

    total = sum_of_squares(left)
    records = np.arange(left[..., 0].size).reshape(1, *left.shape[:2])
    shares = []
    for orders in permutations.orders(records.size, VALUES_PER_BLOCK // left.size, progress):
        index = orders.reshape(-1, *left.shape[:2])
        if name != "interaction":
            axis = 1 if name == "space" else 2
            index = np.take_along_axis(records, index.argsort(axis=axis), axis)
        shares.append(share(left.reshape(records.size, -1).take(index, axis=0)))
    return float(p_value(share(left), np.concatenate(shares)))


def _test_by_sites(term: _Term, cube: np.ndarray, permutations: Permutations, progress: Progress) -> float:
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
