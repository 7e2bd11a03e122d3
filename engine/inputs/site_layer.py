"""The sites of a table: their ids and places, which are in use, and how distances between them are measured."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ..runtime.errors import InputError
from ..runtime.libraries import np
from ..runtime.notes import counted, listed
from ..runtime.progress import Progress
from ..space.crs import Crs, Frame, flattened, frame_of
from ..space.sites import Sites
from ..text.fields import as_label
from .places import coordinate_columns, crs_of, points_of
from .run import Run
from .spreadsheets import filler_rows
from .table import Table


@dataclass(frozen=True, eq=False)
class SiteLayer:
    """The sites as they were read.

    Attributes:
        id_field: that holds the ids. Without one they are the table's own, or else row numbers from 1.
        all_ids, all_xy: for every row; `all_xy` is in `crs`, and None for a table without coordinates.
        is_polygon: for every row.
        rows: the positions of the rows in use. What the methods take and return follows these.
    """

    run: Run
    table: Table
    id_field: str | None
    all_ids: np.ndarray
    all_xy: np.ndarray | None
    is_polygon: np.ndarray
    crs: Crs
    rows: np.ndarray

    @property
    def name(self) -> str:
        """Of the parameter, for messages."""
        return self.table.name

    @property
    def ids(self) -> np.ndarray:
        """The ids of the sites in use."""
        return self.all_ids[self.rows]

    @property
    def has_row_numbers_as_ids(self) -> bool:
        """Whether the ids only count the rows, from 1 or as in Python from 0."""
        own = self.table.own_ids
        return self.id_field is None and (own is None or own.tolist() == list(range(len(own))))

    @property
    def xy(self) -> np.ndarray:
        """The points of the sites in use, in the layer's CRS."""
        if self.all_xy is None:
            raise InputError(
                f"{self.name} is a table without geometry, and no one pair of its fields is clearly x and y, as plain "
                "numbers in every row. Name them in X_FIELD and Y_FIELD. Its fields are: "
                f"{listed(self.table.field_names, 12)}.{self.table.hint}"
            )
        return self.all_xy[self.rows]

    @cached_property
    def frame(self) -> Frame:
        """How distances between the sites are measured."""
        return frame_of(self.run.geodesy, self.crs, self.xy, self.name)

    @cached_property
    def sites(self) -> Sites:
        """The sites in use, for the mathematics."""
        return self.sites_in(self.frame)

    @cached_property
    def planar_frame(self) -> Frame:
        """The frame of rasters and kriging, which need a plane."""
        return flattened(self.frame, self.sites)

    @cached_property
    def planar_sites(self) -> Sites:
        """The sites in use, on that plane."""
        return self.sites_in(self.planar_frame)

    @property
    def sites_if_any(self) -> Sites | None:
        """As `sites`, or None for a table without coordinates."""
        return None if self.all_xy is None else self.sites

    def sites_in(self, frame: Frame) -> Sites:
        """The sites in use, measured as another layer is."""
        sites = Sites(frame.to_working(self.xy, self.crs, self.name), self.ids, frame.surface)
        if len(strays := self.ids[sites.strays()]):
            self.run.warn(
                f"Very far from all the rest of {self.name}: {counted(len(strays), 'site')} ({listed(strays)}). "
                "Check for a slip in the coordinates, or a 0 that stands for no value."
            )
        return sites

    @property
    def has_polygons(self) -> bool:
        """Whether the sites in use are areas."""
        return bool(self.is_polygon[self.rows].all())

    def polygons(self) -> list[bytes] | None:
        """The shapes of the sites in use as WKB, or None if they are points."""
        return self.table.polygons(self.rows.tolist(), self.run.progress(0, 0)) if self.has_polygons else None

    def only(self, is_kept: np.ndarray) -> SiteLayer:
        """With fewer of the sites in use."""
        return self if is_kept.all() else replace(self, rows=self.rows[is_kept])

    def without(self, is_dropped: np.ndarray, reason: str) -> SiteLayer:
        """Leave out some of the sites in use, and say why."""
        if is_dropped.all():
            raise InputError(f"All the sites have {reason}, so none is left to analyse. Check {self.name}.")
        if is_dropped.any():
            ids = self.ids[is_dropped]
            self.run.warn(f"Left out for having {reason}: {counted(len(ids), 'site')} ({listed(ids)}).")
        return self.only(~is_dropped)

    def reserve(self, output: str, names: Sequence[str]) -> None:
        """Before long work: stop if this output is wanted, and its new columns' names are taken or will not fit."""
        if self.run.wants(output):
            self.refuse_taken(names)
            self.run.door.check_room(output, self, names)

    def reserve_numbered(self, output: str, *stems: str) -> None:
        """As `reserve`, for columns such as MEM1 or scale2_1, of which the work will decide how many there are."""
        if self.run.has(output):
            numbered = re.compile(rf"({'|'.join(map(re.escape, stems))})[1-9]\d*(_\d+)?", re.IGNORECASE)
            self.refuse_taken(filter(numbered.fullmatch, self.table.field_names))
            self.reserve(output, [f"{stems[0]}1"])

    def refuse_taken(self, names: Iterable[str]) -> None:
        """Stop if there are fields with the names of new columns. Case is ignored, as it is in most files."""
        new = {name.lower() for name in names}
        if clashes := [name for name in self.table.field_names if name.lower() in new]:
            raise InputError(
                f"{self.name} already has fields named like the new columns ({listed(clashes, 4)}). "
                "Set PREFIX to something else."
            )


def site_layer(run: Run, table: Table, id_field: str, progress: Progress) -> SiteLayer:
    """The sites of a table, without those that have no place."""
    xy: np.ndarray | None
    if table.has_geometry:
        xy, is_polygon = points_of(run, table, progress)
        crs = table.crs if (stated := crs_of(run, table)) is None else stated
        has_shape = ~np.isnan(xy).all(axis=1)
    else:
        xy, crs = coordinate_columns(run, table)
        is_polygon = has_shape = np.zeros(len(table), bool)
    is_empty, is_total = filler_rows(table, has_shape)
    if xy is not None and _would_lose_rows_of_a_data_frame(run, table, xy[~(is_empty | is_total)]):
        run.warn(
            f"Some rows of {table.name} lack coordinates, so every row is kept and no place is used. To use the "
            "places, and leave those rows out, give X_FIELD and Y_FIELD."
        )
        xy = None
    ids = _ids(table, id_field, is_empty | is_total, may_repeat=run.declares("REPEATS"))
    layer = SiteLayer(
        run, table, table.find(id_field) if id_field else None, ids, xy, is_polygon, crs, np.arange(len(table))
    )
    layer = layer.without(is_total, "the means or totals of the rows above")
    layer = layer.without(is_empty[layer.rows], "nothing in their row")
    if is_polygon.any() and table.name != "TARGETS":  # for those, SUPPORT decides
        run.note("Each polygon stands as its centroid, or as another point inside it where the centroid is outside.")
    return layer if xy is None else layer.without(~np.isfinite(layer.xy).all(axis=1), "no geometry or coordinates")


def _would_lose_rows_of_a_data_frame(run: Run, table: Table, xy: np.ndarray) -> bool:
    """Scripts rely on a plain data frame keeping its rows, so coordinates that were only guessed must not cost any."""
    is_plain_frame = table.own_ids is not None and not table.has_geometry
    return is_plain_frame and table.name == "INPUT" and not run.has("X_FIELD") and not np.isfinite(xy).all()


def _ids(table: Table, field: str, is_no_site: np.ndarray, may_repeat: bool) -> np.ndarray:
    if not field:
        if table.own_ids is None:
            return np.arange(1, len(table) + 1)
        if repeated := _repeated(table.own_ids.tolist()):
            raise InputError(
                f"In the index of {table.name}, {listed(repeated)} repeat. Give each row its own id, or call "
                "reset_index(drop=True)."
            )
        return table.own_ids
    if table.find(field) in table.unsaved_keys:
        raise InputError(f"New features of {table.name} get their '{field}' only when they are saved. Save your edits.")
    values = [f"row {row + 1}" if is_no_site[row] else value for row, value in enumerate(table.values(field))]
    labels = [as_label(value) for value in values]
    advice = "Choose an ID_FIELD with a different value in every row, or leave it empty to use row numbers."
    if None in labels:
        raise InputError(f"The id field '{field}' is empty in row {labels.index(None) + 1}. {advice}")
    if not may_repeat and (repeated := _repeated(labels)):
        raise InputError(
            f"The id field '{field}' repeats the values {listed(repeated)}. If those rows are visits to one site, "
            f"'Complete spatial analysis' takes them as they are, and treats the site as the unit. Otherwise: {advice}"
        )
    return np.array(values, object)


def _repeated(ids: Iterable[object]) -> list[object]:
    return [name for name, count in Counter(ids).items() if count > 1]
