"""From explanatory variables to orthonormal columns, whose number is the degrees of freedom."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Union

import numpy as np

from ..runtime.errors import InputError
from ..runtime.libraries import pd
from ..runtime.memory import require_memory
from ..runtime.notes import Note, listed, warning
from ..runtime.progress import Progress, blocks, silent

COLLINEAR = 1e-7
"""A column adds nothing if earlier ones leave less than this share of its length."""

Variables = Union["pd.DataFrame", np.ndarray, "DesignMatrix", None]


@dataclass(frozen=True, eq=False)
class DesignMatrix:
    """Numeric columns. A factor gives a 0/1 column for each level but the first.

    Attributes:
        values: shape (n, m).
        names: of each column; that of a level is the factor's followed by the level's.
        variables: the variable that each column came from.
    """

    values: np.ndarray
    names: tuple[str, ...]
    variables: tuple[str, ...]

    @classmethod
    def of(cls, variables: Variables, size: int) -> DesignMatrix:
        """The columns of a data frame, of an array or of nothing, for `size` sites.

        >>> DesignMatrix.of(pd.DataFrame({"pH": [5, 6, 7], "soil": ["Wet", "Dry", "Wet"]}), 3).names
        ('pH', 'soilWet')
        """
        if isinstance(variables, DesignMatrix):
            return variables
        if variables is None:
            return cls(np.empty((size, 0)), (), ())
        if len(variables) != size:
            raise InputError(f"The explanatory variables have {len(variables):,} rows for {size:,} sites. Match them.")
        if isinstance(variables, np.ndarray):
            values = np.asarray(variables, float).reshape(size, -1)
            names = tuple(f"X{number + 1}" for number in range(values.shape[1]))
            design = cls(values, names, names)
        else:
            design = joined(size, *(_columns_of(str(name), column) for name, column in variables.items()))
        if gaps := [name for name, ok in zip(design.variables, np.isfinite(design.values).all(axis=0)) if not ok]:
            raise InputError(f"There are missing or infinite values in {listed(gaps)}. Leave those sites out.")
        return design

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.names)

    def take(self, columns: np.ndarray | list[int]) -> DesignMatrix:
        """Some of the columns, by number."""
        names = tuple(self.names[k] for k in columns)
        variables = tuple(self.variables[k] for k in columns)
        return DesignMatrix(self.values[:, np.asarray(columns, int)], names, variables)

    def of_variables(self, variables: Collection[str]) -> DesignMatrix:
        """The columns that came from these variables."""
        return self.take([column for column, name in enumerate(self.variables) if name in variables])


def joined(size: int, *parts: Variables) -> DesignMatrix:
    """Several sets of variables side by side."""
    designs = [DesignMatrix.of(part, size) for part in parts]
    return DesignMatrix(
        np.hstack([np.empty((size, 0)), *(design.values for design in designs)]),
        tuple(name for design in designs for name in design.names),
        tuple(name for design in designs for name in design.variables),
    )


def eigenfunction_columns(variables: Variables, size: int) -> DesignMatrix:
    """As `DesignMatrix.of`, refusing factors."""
    design = DesignMatrix.of(variables, size)
    if factors := [variable for name, variable in zip(design.names, design.variables) if name != variable]:
        raise InputError(f"EIGENFUNCTIONS must be numbers, but '{factors[0]}' holds classes. Take it out of the list.")
    return design


def _columns_of(name: str, column: pd.Series) -> DesignMatrix:
    if column.dtype.kind in "fiub":
        return DesignMatrix(column.to_numpy(float)[:, None], (name,), (name,))
    factor = column.astype("category").cat.remove_unused_categories()
    levels = list(factor.cat.categories)
    codes = factor.cat.codes.to_numpy()
    require_memory(24.0 * len(codes) * len(levels), f"The {len(levels):,} classes of '{name}'", "Merge some classes.")
    # A lone level keeps its constant column, so that it is named when it is left out.
    shown = np.arange(len(levels) > 1, max(len(levels), 1))
    values = np.where(codes[:, None] < 0, np.nan, codes[:, None] == shown)
    names = tuple(f"{name}{levels[k]}" if len(levels) > 1 else name for k in shown)
    return DesignMatrix(values, names, (name,) * len(names))


def is_constant(values: np.ndarray) -> np.ndarray:
    """Whether each column varies by no more than rounding."""
    return np.ptp(values, axis=0) <= 1e-13 * np.abs(values).max(axis=0, initial=0.0)


def unit_columns(values: np.ndarray) -> np.ndarray:
    """Each column centred and of length 1; a constant one is 0."""
    centred = values - values.mean(axis=0)
    return centred / np.where(is_constant(values), np.inf, np.linalg.norm(centred, axis=0))


def without(table: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """What is left of the table's columns once the orthonormal basis has been fitted to them."""
    return table - basis @ (basis.T @ table)


def span(columns: np.ndarray) -> np.ndarray:
    """An orthonormal basis of columns that had a length near 1 before part of them was removed. They are not centred.

    >>> span(np.array([[1.0, 1, 1e-12], [0, 0, 1e-12]])).shape
    (2, 1)
    """
    if not columns.size:
        return columns[:, :0]
    vectors, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, lengths > COLLINEAR]


def orthonormal(
    values: np.ndarray, given: np.ndarray | None = None, progress: Progress = silent
) -> tuple[np.ndarray, np.ndarray]:
    """A centred orthonormal basis of what the columns add to the basis `given`, and which of them add anything.

    The columns are taken in order, so of two collinear ones the first is kept.

    >>> orthonormal(np.array([[1.0, 2, 0], [2, 4, 1], [3, 6, 0]]))[1].tolist()
    [True, False, True]
    """
    size, width = values.shape
    require_memory(24.0 * size * width, f"A model of {size:,} sites by {width:,} columns", "Use fewer variables.")
    start = end = 0 if given is None else given.shape[1]
    basis = np.empty((size, start + min(width, size)), order="F")
    is_kept = np.zeros(width, bool)
    if given is not None:
        basis[:, :start] = given
    for block in blocks(width, 32, progress):
        first = end
        # Gram-Schmidt needs its second pass to stay orthogonal.
        part = without(without(unit_columns(values[:, block]), basis[:, :end]), basis[:, :end])
        for index, column in enumerate(part.T, block.start):
            column = without(without(column, basis[:, first:end]), basis[:, first:end])
            column -= column.mean()
            if (length := np.linalg.norm(column)) > COLLINEAR and end < size - 1:
                basis[:, end] = column / length
                is_kept[index] = True
                end += 1
    return basis[:, start:end], is_kept


def collinearity_notes(design: DesignMatrix, is_kept: np.ndarray, role: str) -> tuple[Note, ...]:
    """The warning that names the columns left out."""
    names = [name for name, kept in zip(design.names, is_kept) if not kept]
    if not names:
        return ()
    return (
        warning(
            f"Left out of the {role}, for being constant or collinear with other columns: {listed(names)}. "
            "They are not counted in the degrees of freedom."
        ),
    )
