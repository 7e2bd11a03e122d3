"""Recognizing a regular transect or grid among sites that come in any order, and refusing anything else."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..runtime.errors import InputError
from ..runtime.libraries import pd, spatial
from ..runtime.notes import Note, counted, figure, listed, warning
from ..space.sites import Sites
from ..space.surfaces import displacement

LEAST_SITES = 4
_STEP_TOLERANCE = 0.1  # of the spacing: surveying error, as against an uneven design
_DRIFT_TOLERANCE = 0.25  # small errors in the steps must not add up to more than this
_NOTICEABLE = 0.01
_WAY_OUT = "For irregular designs use 'dbMEM from distances' (dbmem) or a variogram (variogram)."


@dataclass(frozen=True, eq=False)
class Lattice:
    """Evenly spaced sites.

    Attributes:
        index: the number of the site at each node; shape (n,) for a transect, (rows, columns) for a grid.
        spacing: the step along each axis of `index`, in `unit`.
        headings: for a grid, the unit vector (east, north) of each axis.
    """

    index: np.ndarray
    spacing: tuple[float, ...]
    unit: str = "map units"
    headings: np.ndarray | None = None
    notes: tuple[Note, ...] = ()

    @property
    def is_grid(self) -> bool:
        """Whether it has two dimensions."""
        return self.index.ndim == 2

    @property
    def positions(self) -> np.ndarray:
        """How far along a transect each node is."""
        return self.spacing[0] * np.arange(len(self.index))


@dataclass(frozen=True, eq=False)
class Series:
    """Variables on a lattice. `values` has the lattice's shape, and then an axis for the fields."""

    lattice: Lattice
    fields: list[str]
    values: np.ndarray
    notes: tuple[Note, ...] = ()

    @classmethod
    def of(cls, table: pd.DataFrame, lattice: Lattice | None = None) -> Series:
        """The columns that vary, of a table with a row for each site. By default the rows are one step apart."""
        lattice = lattice or Lattice(np.arange(len(table)), (1.0,))
        values = table.to_numpy(float)
        if not np.isfinite(values).all():
            raise InputError(f"Some values are missing, which leaves gaps. {_WAY_OUT}")
        varies = np.ptp(values, axis=0) > 1e-13 * np.abs(values).max(axis=0)
        constant = listed(table.columns[~varies])
        if not varies.any():
            raise InputError(f"No field varies among the sites ({constant}). Choose other FIELDS.")
        notes = () if varies.all() else (warning(f"Left out for being constant: {constant}."),)
        return cls(lattice, list(table.columns[varies]), values[:, varies][lattice.index], (*lattice.notes, *notes))

    @property
    def count(self) -> int:
        """The number of sites."""
        return self.lattice.index.size

    @property
    def mean(self) -> np.ndarray:
        """The mean of each field."""
        return self.values.reshape(self.count, -1).mean(axis=0)

    @property
    def variance(self) -> np.ndarray:
        """The variance of each field, with divisor n."""
        return self.values.reshape(self.count, -1).var(axis=0)

    def by_site(self, values: np.ndarray) -> np.ndarray:
        """An array shaped like `values`, as a row for each site in their first order."""
        return values.reshape(self.count, -1)[np.argsort(self.lattice.index.ravel())]


def lattice_of(sites: Sites, order: np.ndarray | None = None, admit_grid: bool = False) -> Lattice:
    """The transect that the sites form, by increasing `order` or else along their line; or their grid.

    >>> lattice_of(Sites.at([[6, 8], [0, 0], [9, 12], [3, 4]])).index.tolist()
    [1, 3, 0, 2]
    """
    sites.require(LEAST_SITES, "A transect")
    index = _along_the_line(sites) if order is None else _ranked(order, sites.ids)
    if index is not None:
        steps = sites.distance(index[:-1], index[1:])
        hint = "" if order is None else " If the route winds and ORDER_FIELD measures it, give SPACING."
        return _transect(index, steps, sites.ids, sites.surface.unit, hint)
    if admit_grid:
        return _grid(sites)
    raise InputError(
        "The sites do not lie along one line, as a transect must. Select one transect, or give an ORDER_FIELD if it "
        f"bends. A regular grid can go to the periodogram. {_WAY_OUT}"
    )


def lattice_by_order(order: np.ndarray, ids: np.ndarray, unit: str, spacing: float | None = None) -> Lattice:
    """The transect whose positions are the values of `order`. `spacing` is the length of one of their steps."""
    if len(order) < LEAST_SITES:
        raise InputError(f"A transect needs {LEAST_SITES} sites or more, but there are {len(order)}. Add sites.")
    if spacing is not None and not spacing > 0:
        raise InputError(f"SPACING is {spacing:g}. Give a distance above 0, or leave it empty.")
    index = _ranked(order, ids)
    steps = np.diff(order[index])
    return _transect(index, steps if spacing is None else steps * spacing / steps.mean(), ids, unit)


def _ranked(order: np.ndarray, ids: np.ndarray) -> np.ndarray:
    index = np.argsort(order, kind="stable")
    if len(tied := np.flatnonzero(np.diff(order[index]) == 0)):
        raise InputError(
            f"Sites {ids[index[tied[0]]]} and {ids[index[tied[0] + 1]]} have the same value in ORDER_FIELD. "
            "Select one transect, and give each of its sites a place of its own."
        )
    return index


def _along_the_line(sites: Sites) -> np.ndarray | None:
    """The sites from the western end, or the southern if the line runs more that way. None if there is no line."""
    flat = sites.principal_coordinates()
    index = np.argsort(flat[:, 1], kind="stable")
    across, along = np.abs(np.diff(flat[index], axis=0)).T
    is_sideways = (across > 2 * along) & (across > 0.5 * np.median(np.hypot(across, along)))
    if is_sideways.mean() > 0.2:
        return None
    east, north = displacement(sites.xy[index[:1]], sites.xy[index[-1:]], sites.surface)[0]
    return index if (east if abs(east) >= abs(north) else north) > 0 else index[::-1]


def _transect(index: np.ndarray, steps: np.ndarray, ids: np.ndarray, unit: str, hint: str = "") -> Lattice:
    spacing, notes = _even_spacing(steps[None], ids[index][None], unit, hint)
    text = (
        f"The transect has {counted(len(index), 'site')}, {figure(spacing)} {unit} apart. "
        f"It runs from site {ids[index[0]]} to site {ids[index[-1]]}."
    )
    return Lattice(index, (spacing,), unit, notes=(Note(text), *notes))


def _even_spacing(steps: np.ndarray, ids: np.ndarray, unit: str, hint: str = "") -> tuple[float, tuple[Note, ...]]:
    """The mean of `steps`, which has a row for each line of sites, unless they are uneven."""
    usual = float(np.median(steps[steps > 0]))
    if len(odd := np.argwhere(np.abs(steps - usual) > _STEP_TOLERANCE * usual)):
        places = (f"{figure(steps[k, i])} between sites {ids[k, i]} and {ids[k, i + 1]}" for k, i in odd)
        raise InputError(
            f"The spacing is uneven or has a gap: the usual step is {figure(usual)} {unit}, but it is "
            f"{listed(places, 4)}. A site with a missing value leaves a gap too. Select an unbroken stretch, or "
            f"complete it.{hint} {_WAY_OUT}"
        )
    spacing = float(steps.mean())
    drift = np.abs(np.cumsum(steps - spacing, axis=1))
    if drift.max() > _DRIFT_TOLERANCE * spacing:
        line, place = np.unravel_index(drift.argmax(), drift.shape)
        raise InputError(
            f"The spacing is uneven: site {ids[line, place + 1]} is {figure(drift.max())} {unit} from where even steps "
            f"of {figure(spacing)} would put it. Select an even stretch.{hint} {_WAY_OUT}"
        )
    error = np.abs(steps / spacing - 1).max()
    text = f"Steps differ from their mean of {figure(spacing)} {unit} by up to {error:.1%}. They are taken as equal."
    return spacing, (warning(text),) if error > _NOTICEABLE else ()


def _grid(sites: Sites) -> Lattice:
    index = _grid_index(sites)
    spacing = []
    notes = list[Note]()
    headings = []
    for lines in (index.T, index):
        start = lines[:, :-1].ravel()
        end = lines[:, 1:].ravel()
        steps = sites.distance(start, end).reshape(len(lines), -1)
        step, remarks = _even_spacing(steps, sites.ids[lines], sites.surface.unit)
        heading = displacement(sites.xy[start], sites.xy[end], sites.surface).mean(axis=0)
        spacing.append(step)
        notes += remarks
        headings.append(heading / np.hypot(*heading))
    text = (
        f"The sites form a grid of {index.shape[0]} rows, {figure(spacing[0])} {sites.surface.unit} apart, "
        f"and {index.shape[1]} columns, {figure(spacing[1])} apart."
    )
    grid = Lattice(index, tuple(spacing), sites.surface.unit, np.array(headings))
    return replace(grid, notes=(Note(text), *notes))


def _grid_index(sites: Sites) -> np.ndarray:
    """The site in each row and column of a rectangular grid at any angle."""
    flat = sites.surface.conformal(sites.xy)
    points = flat[:, 0] + 1j * flat[:, 1]
    to_nearest = points[spatial.cKDTree(flat).query(flat, 2)[1][:, 1]] - points
    # The fourth power makes the grid's four directions one.
    turned = points * np.exp(-0.25j * np.angle(np.exp(4j * np.angle(to_nearest)).sum()))
    gap = 0.4 * float(np.median(np.abs(to_nearest)))
    row = _line_numbers(turned.imag, gap)
    column = _line_numbers(turned.real, gap)
    shape = (int(row.max()) + 1, int(column.max()) + 1)
    if min(shape) < 2 or not len(sites) / 2 < shape[0] * shape[1] < 2 * len(sites):
        raise InputError(
            "The sites form neither one evenly spaced line nor a complete rectangular grid. Select one transect or "
            f"one grid, or give an ORDER_FIELD for a transect that bends. {_WAY_OUT}"
        )
    index = np.full(shape, -1)
    index[row, column] = np.arange(len(sites))
    _refuse_holes(index, row, column, sites.ids)
    return index


def _line_numbers(position: np.ndarray, gap: float) -> np.ndarray:
    ordered = np.sort(position)
    return np.searchsorted(ordered[1:][np.diff(ordered) > gap], position, "right")


def _refuse_holes(index: np.ndarray, row: np.ndarray, column: np.ndarray, ids: np.ndarray) -> None:
    if len(extra := np.flatnonzero(index[row, column] != np.arange(len(ids)))):
        other = index[row[extra[0]], column[extra[0]]]
        raise InputError(f"Sites {ids[extra[0]]} and {ids[other]} share a node of the grid. Keep one. {_WAY_OUT}")
    if len(holes := np.argwhere(index < 0)):
        nearest = spatial.cKDTree(np.column_stack([row, column])).query(holes)[1]
        places = (f"row {r + 1}, column {c + 1} (near site {ids[k]})" for (r, c), k in zip(holes, nearest))
        raise InputError(
            f"The grid has {counted(len(holes), 'gap')}, counting from the south-west: {listed(places, 4)}. A site "
            f"with a missing value leaves a gap too. Select a complete rectangle. {_WAY_OUT}"
        )
