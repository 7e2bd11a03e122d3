"""Cutting the tree into zones, and saying what sets each apart."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...runtime.errors import InputError
from ...runtime.libraries import pd, spatial
from ...runtime.notes import Note, counted, warning
from ...runtime.progress import Progress, silent
from ...space.graphs import connected_pieces, unordered
from ..response import Response
from .clustering import MergeTree, constrained_ward

LEAST_CONTRAST = 0.5
"""The difference, in standard deviations, from which a field sets a zone apart."""

_MOST_TRAITS = 3
_SCRAP = 0.01  # of the cells
_ALIKE = 1.64  # standard errors of Moran's I


@dataclass(frozen=True, eq=False)
class Zoning:
    """Zones of n sites or cells.

    Attributes:
        zone: of each, from 1 for the largest; shape (n,).
        table: the fields as they were given, and `response` as they were clustered.
        suggested: the number of zones that `MergeTree.suggestion` gives, and whether that `is_clear`.
    """

    zone: np.ndarray
    table: pd.DataFrame
    response: Response
    tree: MergeTree
    suggested: int
    is_clear: bool
    notes: tuple[Note, ...]

    @property
    def count(self) -> int:
        """The number of zones."""
        return int(self.zone.max())

    @property
    def r2(self) -> float:
        """The share of the variation that lies between the zones."""
        return float(self.tree.explained(np.array([self.count]))[0])

    @property
    def sizes(self) -> np.ndarray:
        """The number of sites or cells in each zone."""
        return np.bincount(self.zone)[1:]

    @cached_property
    def contrasts(self) -> pd.DataFrame:
        """Zones by clustered fields: the zone's mean less the overall mean, in the field's standard deviations."""
        values = self.response.centred / self.response.values.std(axis=0, ddof=1)
        return pd.DataFrame(values, columns=list(self.response.names)).groupby(self.zone).mean()

    @property
    def profiles(self) -> pd.DataFrame:
        """A row for each zone and field: zone, field, count, mean and sd in the field's own units, and contrast."""
        fields = list(self.response.names)
        groups = self.table[fields].groupby(self.zone)
        return pd.DataFrame(
            {
                "zone": np.repeat(np.arange(1, self.count + 1), len(fields)),
                "field": pd.Series(fields * self.count, dtype=object),
                "count": np.repeat(self.sizes, len(fields)),
                "mean": groups.mean().to_numpy().ravel(),
                "sd": groups.std().to_numpy().ravel(),
                "contrast": self.contrasts.to_numpy().ravel(),
            }
        )

    def traits(self, zone: int, sign: int) -> list[str]:
        """The fields in which a zone is clearly higher (sign 1) or lower (-1) than average, the clearest first."""
        contrasts = (sign * self.contrasts.loc[zone]).sort_values(ascending=False, kind="mergesort")
        return list(contrasts.index[contrasts >= LEAST_CONTRAST][:_MOST_TRAITS])

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each zone: zone, count, and the fields that are high and low in it."""
        zones = range(1, self.count + 1)
        traits = {
            name: pd.Series(["; ".join(self.traits(zone, sign)) for zone in zones], dtype=object)
            for name, sign in (("high", 1), ("low", -1))
        }
        return pd.DataFrame({"zone": np.array(zones), "count": self.sizes, **traits})


def find_zones(
    table: pd.DataFrame,
    response: Response,
    pairs: np.ndarray,
    count: int | None = None,
    place_of_site: np.ndarray | None = None,
    progress: Progress = silent,
) -> Zoning:
    """Cut `constrained_ward` of the response into `count` zones, or into the number that it suggests.

    Args:
        table: n sites by p fields, from which `response` was prepared.
        pairs: the neighbours, shape (links, 2).
        place_of_site: shape (n,). Sites at one place stay in one zone.
    """
    place_of_site = np.arange(len(table)) if place_of_site is None else place_of_site
    if not len(pairs):
        raise InputError("No two sites are neighbours, so none can share a zone. Give another NETWORK, or none.")
    if count is not None and count > (places := int(place_of_site.max()) + 1):
        raise InputError(f"COUNT is {count:,}, but there are only {counted(places, 'place')}. Ask for fewer zones.")
    tree = constrained_ward(response.values, pairs, place_of_site, progress)
    suggested, is_clear = tree.suggestion()
    notes = _noise_notes(response.centred, unordered(pairs))
    if count is None:
        count = suggested
        notes.append(Note(f"COUNT chosen: {count:,}, at {'a clear break in' if is_clear else 'the elbow of'} the fit."))
    elif count < tree.pieces:
        text = f"The area is in {tree.pieces:,} separate pieces, and no zone spans a gap, so there are that many zones"
        notes.append(warning(f"{text}, not {count:,}."))
        count = tree.pieces
    labels = tree.cut(count)[place_of_site]
    rank = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))
    return Zoning(rank[labels] + 1, table.rename(columns=str), response, tree, suggested, is_clear, tuple(notes))


def _noise_notes(centred: np.ndarray, pairs: np.ndarray) -> list[Note]:
    """Moran's I of noise has a standard error of about 1 / sqrt(links x the effective number of fields)."""
    first, second = pairs.T
    products = centred.T @ centred
    moran = np.einsum("ij,ij->", centred[first], centred[second]) / len(pairs) / (np.trace(products) / len(centred))
    error = np.linalg.norm(products) / np.trace(products) / np.sqrt(len(pairs))
    if moran + 1 / (len(centred) - 1) > _ALIKE * error:
        return []
    text = f"Neighbours are no more alike than chance makes them (Moran's I = {moran:.2f})."
    return [warning(f"{text} Any table can be cut into zones, and these are probably noise.")]


def cell_neighbours(is_used: np.ndarray) -> tuple[np.ndarray, tuple[Note, ...]]:
    """The pairs of cells in use that share a side, numbered row by row. `is_used` has the shape (rows, columns).

    Each scrap of cells that touches nothing is linked to the nearest large piece, or it would be a zone of its own.

    >>> cell_neighbours(np.array([[True, True], [False, True]]))[0].tolist()
    [[0, 1], [1, 2]]
    """
    size = int(is_used.sum())
    number = np.full(is_used.shape, -1, np.int64)
    number[is_used] = np.arange(size)
    sides = ((number[:, :-1], number[:, 1:]), (number[:-1], number[1:]))
    pairs = np.vstack([np.column_stack([first.ravel(), second.ravel()]) for first, second in sides])
    pairs = pairs[(pairs >= 0).all(axis=1)]
    piece = connected_pieces(size, pairs)
    sizes = np.bincount(piece)
    is_scrap = (sizes < min(_SCRAP * size, sizes.max()))[piece]
    if not is_scrap.any():
        return pairs, ()
    cells = np.argwhere(is_used)
    nearest = spatial.cKDTree(cells[~is_scrap]).query(cells[is_scrap])[1]
    anchor = np.flatnonzero(~is_scrap)[nearest]
    # All the links of a scrap go to one piece, so that it cannot bridge two.
    first_of_scrap, scrap = np.unique(piece[is_scrap], return_index=True, return_inverse=True)[1:]
    bridges = np.column_stack([np.flatnonzero(is_scrap), anchor])[piece[anchor] == piece[anchor[first_of_scrap]][scrap]]
    text = f"Detached scraps of cells were treated as neighbours of the nearest large piece: {len(first_of_scrap):,}."
    return np.vstack([pairs, bridges]), (Note(text),)
