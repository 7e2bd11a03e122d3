"""Sites by species, with whatever else is known of the sites."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...runtime.errors import InputError
from ...runtime.libraries import np, pd, sparse
from ...runtime.notes import counted, listed
from ...space.crs import Crs
from ...text.fields import as_label
from ...text.headings import TOTAL
from .. import places
from ..run import Run
from ..spreadsheets import filler_rows
from ..table import Table

# What a file format adds to a table by itself.
FORMAT_FIELD = re.compile(r"(ogc_)?fid|objectid|tessellate|extrude|visibility|altitudemode|draworder", re.IGNORECASE)
_NO_POLYGON = b"\x01\x06\0\0\0\0\0\0\0"


@dataclass(frozen=True, eq=False)
class RowPlaces:
    """A point for each row, shape (rows, 2) with NaN for none; and if the rows are areas, their polygons as WKB."""

    xy: np.ndarray
    crs: Crs
    polygons: Sequence[bytes] | None = None

    def take(self, rows: np.ndarray) -> RowPlaces:
        """Those of some rows. Row -1 has no place."""
        polygons = None if self.polygons is None else [_NO_POLYGON if row < 0 else self.polygons[row] for row in rows]
        return RowPlaces(np.where(rows[:, None] < 0, np.nan, self.xy[rows]), self.crs, polygons)


@dataclass(frozen=True, eq=False)
class Community:
    """A community table in the making.

    Attributes:
        ids: of the sites, under the name that their field is to have.
        counts: shape (sites, species); NaN where a value is missing.
        fields: the sites' other fields, with a row for each.
        record_counts: for each site, if the table was gathered from records.
        variables: those of `fields` that describe the environment.
    """

    ids: pd.Series
    species: list[str]
    counts: sparse.csr_matrix
    fields: pd.DataFrame
    places: RowPlaces | None
    record_counts: np.ndarray | None = None
    variables: tuple[str, ...] = ()

    def take(self, rows: np.ndarray, ids: Sequence[object]) -> Community:
        """With these sites and ids. Row -1 is a new site, where nothing was found."""
        count = len(self.ids)
        return replace(
            self,
            ids=pd.Series(list(ids), name=self.ids.name, dtype=object),
            counts=sparse.vstack([self.counts, sparse.csr_matrix((1, len(self.species)))], "csr")[
                np.where(rows < 0, count, rows)
            ],
            fields=self.fields.reindex(rows).reset_index(drop=True),
            places=self.places and self.places.take(rows),
            record_counts=None if self.record_counts is None else np.append(self.record_counts, 0)[rows],
        )


def places_of(run: Run, table: Table) -> RowPlaces | None:
    """Of every row, from its shape or its coordinates; None for a table that has neither."""
    if not table.has_geometry:
        xy, crs = places.coordinate_columns(run, table)
        return None if xy is None else RowPlaces(xy, crs)
    xy, is_polygon = places.points_of(run, table, run.progress(0, 0))
    has_place = np.isfinite(xy).all(axis=1)
    if not has_place.any():
        return None
    crs = table.crs if (stated := places.crs_of(run, table)) is None else stated
    if not is_polygon[has_place].all():
        return RowPlaces(xy, crs)
    found = iter(table.polygons(np.flatnonzero(has_place).tolist(), run.progress(0, 0)))
    return RowPlaces(xy, crs, [next(found) if has else _NO_POLYGON for has in has_place])


def data_rows(run: Run, table: Table, *label_fields: str) -> np.ndarray:
    """All the rows but empty ones and totals: a last row of sums, or any that one of these fields calls a total."""
    is_empty, is_total = filler_rows(table, np.zeros(len(table), bool))
    for labels in map(table.values, filter(None, label_fields)):
        totals = {label for label in set(labels) if isinstance(label, str) and _is_total(label.strip())}
        is_total |= [label in totals for label in labels]
    if is_total.any():
        rows = listed(np.flatnonzero(is_total) + 1)
        run.warn(f"Left out of {table.name}, as totals: {counted(int(is_total.sum()), 'row')} ({rows}).")
    if (is_empty | is_total).all():
        raise InputError(f"Every row of {table.name} is empty. Check the table.")
    return np.flatnonzero(~is_empty & ~is_total)


def _is_total(label: str) -> bool:
    """A pivot table also has subtotals, such as 'Creek 2 Total'."""
    return bool(TOTAL.fullmatch(label)) or label.lower().endswith((" total", "subtotal"))


def numbered(values: Sequence[object]) -> tuple[np.ndarray, list[object]]:
    """For each value, the number of its label in order of appearance, or -1 if it is empty; and a value for each label.

    >>> numbers, labels = numbered([7, "7 ", None, "A"])
    >>> numbers.tolist(), labels
    ([0, 0, -1, 1], [7, 'A'])
    """
    codes, different = pd.factorize(np.array(values, object))
    merged, _ = pd.factorize(np.array([as_label(value) for value in different], object))
    found, first = np.unique(merged, return_index=True)
    return np.append(merged, -1)[codes], [different[place] for place in first[found >= 0]]


def require_counts(values: np.ndarray, field: str) -> None:
    """Refuse a negative amount, which is more likely a code for no value."""
    if (is_negative := values < 0).any():
        raise InputError(
            f"Field '{field}' holds {values[is_negative][0]:g}, and {counted(int(is_negative.sum()), 'value')} below 0 "
            "in all, which no amount of a species can be. If that stands for no value, replace it with NA."
        )
