"""Records of sites at times, as a two-way layout."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..runtime.errors import InputError
from ..runtime.libraries import pd
from ..runtime.notes import Note, counted, warning
from ..space.sites import Sites
from ..space.surfaces import Plane, measured
from ..text.fields import as_label, read_numbers, reads_as_number, sorted_labels

MISSING = -1

_MOST_MISSING = 0.2  # of all the visits
_NOTICEABLE_MOVE = 0.25  # of the usual distance from a site to the nearest other


@dataclass(frozen=True, eq=False)
class Visits:
    """Each of s sites, at most once at each of t times.

    Attributes:
        index: the record of each site at each time, or `MISSING`; shape (s, t).
        places: where the sites are; None if that is unknown.
    """

    index: np.ndarray
    site_labels: list[str]
    time_labels: list[str]
    places: Sites | None
    times: np.ndarray
    notes: tuple[Note, ...]

    @property
    def is_missing(self) -> np.ndarray:
        """Whether each visit is lacking, shape (s, t)."""
        return self.index == MISSING

    def cube(self, table: np.ndarray) -> np.ndarray:
        """The records' rows by site and time, shape (s, t, p), with 0 for a missing visit."""
        return np.where(self.is_missing[:, :, None], 0.0, table[self.index])


def visits_of(
    site: Sequence[object],
    time: np.ndarray,
    time_labels: Sequence[object] | None = None,
    records: Sites | None = None,
) -> Visits:
    """From the site and time of each record. Without `records`, sites that are numbers are positions along a line.

    >>> visits_of(["b", "a", "a", "b"], np.array([1.0, 1, 2, 2])).index.tolist()
    [[1, 2], [0, 3]]
    """
    labels = [str(as_label(value)) for value in site]
    names = sorted_labels(labels)
    row = pd.Index(names).get_indexer(labels)
    times, first, column = np.unique(time, return_index=True, return_inverse=True)
    dates = [str(as_label(float(time[k]) if time_labels is None else time_labels[k])) for k in first]
    if min(len(names), len(times)) < 2:
        raise InputError(
            f"The analysis needs two or more sites and times, but has {counted(len(names), 'site')} and "
            f"{counted(len(times), 'time')}. Check SITE_FIELD and TIME_FIELD."
        )
    lacking = _lacking_visits(row, column, names, dates)
    index = np.full((len(names), len(times)), MISSING)
    index[row, column] = np.arange(len(row))
    places, notes = _by_number(names) if records is None else _by_coordinates(records, index, names)
    visited = "visited up to" if lacking else "each visited"
    summary = Note(f"{counted(len(names), 'site')} were {visited} {len(times):,} times, {dates[0]} to {dates[-1]}.")
    return Visits(index, names, dates, places, times, (summary, *lacking, *notes))


def _lacking_visits(row: np.ndarray, column: np.ndarray, names: list[str], dates: list[str]) -> tuple[Note, ...]:
    """The warning that names them, if there are any. Too many are refused, and so are repeated records."""
    cells, counts = np.unique(row.astype(np.int64) * len(dates) + column, return_counts=True)

    def described(found: np.ndarray, total: int) -> str:
        text = "; ".join(f"site {names[cell // len(dates)]} at {dates[cell % len(dates)]}" for cell in found[:12])
        return text + (f"; and {total - 12:,} more" if total > 12 else "")

    if len(repeated := cells[counts > 1]):
        raise InputError(
            f"Each site may have one record at each time, but these have several: {described(repeated, len(repeated))}"
            ". Merge them, or check SITE_FIELD and TIME_FIELD."
        )
    lacking = len(names) * len(dates) - len(cells)
    if not lacking:
        return ()
    missing = np.setdiff1d(np.arange(len(cells) + min(lacking, 12)), cells)
    text = (
        f"The table lacks {counted(lacking, 'visit')} of {len(names) * len(dates):,}: {described(missing, lacking)}. "
        "A record with a missing value counts as lacking."
    )
    if lacking > _MOST_MISSING * len(names) * len(dates):
        raise InputError(
            f"{text} At most {_MOST_MISSING:.0%} may be. Leave out the sites or the times with the most gaps. If one "
            "survey took several days, give all its records one date."
        )
    rule = (
        "Each term is fitted to the records that exist, given the other terms, and only those are shuffled. That is "
        "right unless the visits were missed because of what they would have found."
    )
    return (warning(f"{text} {rule}"),)


def _by_number(names: list[str]) -> tuple[Sites | None, tuple[Note, ...]]:
    if not all(map(reads_as_number, names)):
        return None, ()
    position = read_numbers(names, "SITE_FIELD")
    places = Sites(np.column_stack([position, 0 * position]), np.array(names, object), Plane("units of SITE_FIELD"))
    text = "There are no coordinates, so the numbers in SITE_FIELD are taken as positions along a transect."
    return places, (warning(text),)


def _by_coordinates(records: Sites, index: np.ndarray, names: list[str]) -> tuple[Sites, tuple[Note, ...]]:
    first = index[np.arange(len(index)), (index != MISSING).argmax(axis=1)]
    places = Sites(records.xy[first], np.array(names, object), records.surface)
    later = np.where(index == MISSING, first[:, None], index)
    moved = records.distance(np.repeat(first, index.shape[1]), later.ravel()).reshape(index.shape).max(axis=1)
    if moved.max() <= records.resolution:
        return places, ()
    spacing = np.median(places.tree.query(places.tree.data, 2)[0][:, 1])
    text = (
        f"Sites are placed where they were first visited. Later records lie up to "
        f"{measured(moved.max(), records.surface)} away (site {names[moved.argmax()]})."
    )
    return places, (Note(text, is_warning=bool(moved.max() > _NOTICEABLE_MOVE * spacing)),)
