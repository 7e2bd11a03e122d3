"""Samples that are far from what their neighbours suggest, as by a slip of the pen."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...runtime.libraries import special
from ...runtime.notes import Note, figure, listed
from ..model.samples import Samples

SWAMPS = "It swamps the variogram: correct it, or leave it out."
_NEIGHBOURS = 10
_IN_MEDIAN = 6
_NUGGET = 0.15  # of the mean distance to the neighbours
_FEWEST_SITES = 20
_FALSE_ALARMS = 0.02  # the chance that normal gaps hold a suspect; uneven spacing raises it
_RULING_SHARE = 0.5  # of all the other sites' squared gaps


@dataclass(frozen=True)
class Suspect:
    """One value, and the median of its neighbours, in the variable's own units.

    Attributes:
        is_ruling: whether it would swamp the variogram.
    """

    row: int
    variable: int
    value: float
    nearby: float
    is_ruling: bool


def unusual_deviate(count: int) -> float:
    """The standardized error that so many sound samples would rarely exceed. The spread is itself an estimate."""
    return float(-special.stdtrit(count / 2, _FALSE_ALARMS / 2 / count))


def suspects_of(samples: Samples) -> list[Suspect]:
    """The values whose gap from their neighbours is unusual, the worst of each variable first.

    A positive, skewed variable is judged by its logarithms, so that an ordinary peak is no suspect. At most one value
    in fifty is named, since more than that is the nature of the variable.
    """
    found = []
    earlier_rows = np.empty(0, int)
    own_units = samples.scaling.back(samples.values)
    for variable, (working, own) in enumerate(zip(samples.values.T, own_units.T)):
        rows = np.flatnonzero(np.isfinite(working))
        if len(rows) < _FEWEST_SITES:
            continue
        if not np.array_equal(rows, earlier_rows):  # variables at the same sites share these
            near = _neighbours(samples, rows)
            weights = _weights(samples.sites.tree.data[rows], near)
            earlier_rows = rows
        values = own[rows]
        is_skewed = values.min() > 0 and _lopsidedness(np.log(values)) < _lopsidedness(values)
        gaps = _gaps(np.log(values) if is_skewed else values, near, weights)
        usual = np.quantile(gaps, 0.9) / special.ndtri(0.95)
        squares = _gaps(working[rows], near, weights) ** 2
        is_suspect = (gaps > unusual_deviate(len(rows)) * usual) & (usual > 0) | (
            squares > _RULING_SHARE * (squares.sum() - squares)
        ) & (len(rows) >= 2 * _FEWEST_SITES)
        worst = [k for k in np.argsort(-gaps, kind="stable") if is_suspect[k]][: len(rows) // 50 + 1]
        rest = np.delete(squares, worst).sum()
        for k in worst:
            is_ruling = bool(squares[k] > _RULING_SHARE * rest > 0)
            found.append(
                Suspect(int(rows[k]), variable, values[k], float(np.median(values[near[k, :_IN_MEDIAN]])), is_ruling)
            )
    return found


def set_aside(samples: Samples, suspects: list[Suspect]) -> Samples:
    """Without the values that would swamp the variogram."""
    values = samples.values.copy()
    for suspect in suspects:
        if suspect.is_ruling:
            values[suspect.row, suspect.variable] = np.nan
    return replace(samples, values=values)


def suspect_notes(samples: Samples, suspects: list[Suspect], fate: str) -> list[Note]:
    """A warning on the ruling values, which ends in their `fate`, and a note on the others."""
    notes = []
    for is_ruling in (True, False):
        if named := [described(samples, one) for one in suspects if one.is_ruling == is_ruling]:
            ending = f" {fate}" if is_ruling else ""
            notes.append(Note(f"Far from the neighbours, so check for a slip: {listed(named, 5)}.{ending}", is_ruling))
    return notes


def described(samples: Samples, suspect: Suspect) -> str:
    """Such as: zinc at site 12 (2510 among values near 240)."""
    return (
        f"{samples.scaling.variables[suspect.variable]} at site {samples.sites.ids[suspect.row]} "
        f"({figure(suspect.value)} among values near {figure(suspect.nearby, 3)})"
    )


def _neighbours(samples: Samples, rows: np.ndarray) -> np.ndarray:
    """For each of these sites, the nearest others among them, shape (rows, neighbours)."""
    tree = samples.sites.take(rows).tree
    near = tree.query(tree.data, _NEIGHBOURS + 1)[1]
    is_self = near == np.arange(len(rows))[:, None]
    is_self[~is_self.any(axis=1), -1] = True  # among many records at one spot, a site may not find itself
    return near[~is_self].reshape(len(rows), -1)


def _weights(points: np.ndarray, near: np.ndarray) -> np.ndarray:
    """Of each site's neighbours, in ordinary kriging with a linear variogram and a small nugget. Shape as `near`."""
    offsets = points[near] - points[:, None]
    distances = np.linalg.norm(offsets, axis=2)
    unit = np.maximum(distances.mean(axis=1, keepdims=True), 1e-100)
    squares = sum(np.square(axis[:, :, None] - axis[:, None]) for axis in offsets.transpose(2, 0, 1))
    gamma = np.sqrt(squares) / unit[..., None]
    system = np.pad(gamma - _NUGGET * np.eye(_NEIGHBOURS), [(0, 0), (0, 1), (0, 1)], constant_values=1)
    system[:, -1, -1] = 0
    wanted = np.column_stack([distances / unit, np.ones(len(points))])
    return np.linalg.solve(system, wanted[..., None])[:, :-1, 0]


def _gaps(values: np.ndarray, near: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The smaller of each value's gaps from its kriged estimate and from the median of its nearest neighbours.

    Kriging follows a steep slope, and the median is not moved by a slip next door.
    """
    kriged = (weights * values[near]).sum(axis=1)
    return np.minimum(np.abs(values - kriged), np.abs(values - np.median(values[near[:, :_IN_MEDIAN]], axis=1)))


def _lopsidedness(values: np.ndarray) -> float:
    """The size of a skewness that is taken from quantiles, so that the suspects do not decide it."""
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    return abs(low + high - 2 * middle) / (high - low) if high > low else 0.0
