"""The one eigenbasis type, and the choice of which eigenfunctions it holds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..networks.network import Network
from ..runtime.choices import DEFAULT_MAX_COUNT
from ..runtime.errors import InputError
from ..runtime.libraries import pd
from ..runtime.notes import Note, listed, warning

ZERO = 1e-8
"""A Moran's I smaller than this share of the largest is zero, and neither positive nor negative."""

KEEPS: dict[str, Callable[[np.ndarray, float, float], np.ndarray]] = {
    "positive": lambda moran, expected, zero: moran > zero,
    "above-expected": lambda moran, expected, zero: moran > expected + zero,
    "negative": lambda moran, expected, zero: moran < -zero,
    "all": lambda moran, expected, zero: np.ones(len(moran), bool),
}


@dataclass(frozen=True)
class Selection:
    """Which eigenfunctions to keep, by their Moran's I, and at most how many."""

    keep: str = "positive"
    max_count: int = DEFAULT_MAX_COUNT

    def __post_init__(self) -> None:
        if self.keep not in KEEPS:
            raise InputError(f"KEEP cannot be '{self.keep}'. Choose one of {', '.join(KEEPS)}.")
        if self.max_count < 1:
            raise InputError(f"MAX_COUNT is {self.max_count}. Give 1 or more.")

    def accepts(self, moran: np.ndarray, site_count: int) -> np.ndarray:
        """Whether each Moran's I is of the kind to keep."""
        return KEEPS[self.keep](moran, -1 / (site_count - 1), ZERO * np.abs(moran).max(initial=1.0))


@dataclass(frozen=True, eq=False)
class Eigenbasis:
    """Orthogonal patterns over n sites. Every array but `vectors` has one value for each of the k patterns.

    Attributes:
        vectors: shape (n, k), each column of mean 0 and variance 1 (divisor n).
        rank: its place among all the eigenfunctions, from 1; it numbers the column.
        scale: the typical width of its patches; NaN where the links have no length.
        is_tied: whether it shares its eigenvalue, so that any rotation of the tied ones would do as well.
        group: for a staggered basis, the group of sites that it lives on.
        network: the links that Moran's I was measured on.
        is_cut: whether more eigenfunctions of the kind asked for exist.
    """

    vectors: np.ndarray
    rank: np.ndarray
    eigenvalue: np.ndarray
    moran: np.ndarray
    scale: np.ndarray
    is_tied: np.ndarray
    network: Network
    is_cut: bool = False
    group: np.ndarray | None = None
    notes: tuple[Note, ...] = ()

    @property
    def count(self) -> int:
        """The number of eigenfunctions."""
        return len(self.rank)

    @property
    def spread(self) -> np.ndarray:
        """The share of the sites that each lives on: 1 / (n sum(u^4)) for its unit vector u."""
        return np.array([1 / np.mean(np.square(column**2)) for column in self.vectors.T])

    def names(self, prefix: str) -> list[str]:
        """The column names."""
        return [f"{prefix}{rank}" for rank in self.rank]

    def table(self, prefix: str) -> pd.DataFrame:
        """One row for each eigenfunction."""
        columns = {"eigenvalue": self.eigenvalue, "moran_i": self.moran, "spread": self.spread, "scale": self.scale}
        groups = {} if self.group is None else {"group": self.group}
        return pd.DataFrame({"name": pd.Series(self.names(prefix), dtype=object), **columns, **groups})


def selection_notes(basis: Eigenbasis, selection: Selection) -> tuple[Note, ...]:
    """What the user should know about which eigenfunctions came back."""
    notes = []
    if not basis.count:
        notes.append(warning(f"No eigenfunction is '{selection.keep}' on this network. Set KEEP to all to see them."))
    if basis.is_cut:
        notes.append(
            warning(
                f"Only {basis.count:,} eigenfunctions were kept, as MAX_COUNT asks; there are more of the kind "
                f"'{selection.keep}'. Raise MAX_COUNT to get them."
            )
        )
    if basis.is_tied.any():
        notes.append(
            warning(
                f"Eigenfunctions {listed(basis.rank[basis.is_tied], 12)} each share their eigenvalue with another, as "
                "happens on symmetric designs. Other software may give other mixtures of tied ones, so keep or drop "
                "them together, and do not interpret one alone."
            )
        )
    return tuple(notes)
