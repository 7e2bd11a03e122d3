"""A user's layer or table, whichever program it came from."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType

from ..runtime.errors import InputError
from ..runtime.libraries import np, pd
from ..runtime.notes import listed, nearest_name
from ..runtime.progress import Progress
from ..space.crs import Crs
from ..text.coordinates import is_angle
from ..text.dates import with_packed_dates
from ..text.fields import (
    COULD_BE_THOUSANDS,
    are_plain_numbers,
    holds_dates,
    is_missing,
    read_numbers,
    read_order,
    reads_as_number,
    truths_as_numbers,
)
from ..text.quantities import decimal_marks, mostly_have_digits, undressed
from ..text.spelling import Names

ENCODING_ADVICE = "Save the file as 'CSV UTF-8', or set its encoding as you add it or under Layer Properties > Source."

Place = tuple[str, float, float]
"""A row's kind of shape (point, polygon, multipoint, line, or empty for none), and the x and y that stand for it."""
NO_PLACE: Place = ("", float("nan"), float("nan"))

FieldChooser = Callable[[list[str]], Collection[str]]
"""Given the names of a table's fields, those that will be needed. The others need not be read."""


class Table:
    """The rows given as the parameter `name`. Each door supplies the first group of methods.

    Attributes:
        title: what the user calls the layer.
        is_partial: whether a selection or a filter holds back some of the layer's rows.
        hint: ends any message that a field is missing.
        aliases: for a name that a dialog shows in place of a field's own, that field.
        unsaved_keys: the fields that new rows will get a value in only when they are saved.
        own_ids: for each row, the id that comes with the table itself, as a data frame's index does.
        linked_ids: for a matrix of weights given as a row for each link, all its sites in order.
    """

    name: str
    title: str
    field_names: list[str]
    crs: Crs
    has_geometry: bool
    is_partial = False
    hint = ""
    aliases: Mapping[str, str] = MappingProxyType({})
    unsaved_keys: Collection[str] = ()
    own_ids: np.ndarray | None = None
    linked_ids: list[object] | None = None

    def __len__(self) -> int:
        raise NotImplementedError

    def column(self, index: int) -> list[object]:
        """A field as it is stored, in plain Python values; None where NULL."""
        raise NotImplementedError

    def row(self, row: int) -> list[object]:
        """As `column`, for all the fields of a row."""
        raise NotImplementedError

    def stored_as(self, index: int) -> str:
        """The type of a field: numbers, classes (if the program has such a type) or text."""
        raise NotImplementedError

    def places(self, progress: Progress) -> Iterator[Place]:
        """For each row. A polygon stands as its centroid, or as another point inside it if that is outside."""
        raise NotImplementedError

    def lines(self, progress: Progress) -> list[list[np.ndarray]]:
        """For each row, the vertices (m, 2) of each part of its line; no part for any other shape."""
        raise NotImplementedError

    def rings(self) -> list[list[np.ndarray]]:
        """For each part of each polygon, the vertices (m, 2) of its outline and of its holes."""
        raise NotImplementedError

    def polygons(self, rows: Sequence[int], progress: Progress) -> list[bytes]:
        """The polygons of these rows as WKB, valid and in plan."""
        raise NotImplementedError

    def find(self, field: str) -> str | None:
        """The field of this name, or else the one that differs only in case or in what cannot be seen."""
        return self._names.find(field) or self.aliases.get(field)

    def index(self, field: str) -> int:
        """The number of a field that must exist."""
        found = self.find(field)
        if found is None:
            hint = nearest_name(field, self.field_names) or f"Its fields are: {listed(self.field_names, 12) or 'none'}."
            raise InputError(f"{self.name} has no field '{field}'. {hint}{self.hint}")
        return self.field_names.index(found)

    def values(self, field: str) -> list[object]:
        """A column as plain Python values, None where NULL."""
        values = self.column(self.index(field))
        if are_plain_numbers(values):
            return values
        for row, value in enumerate(values):
            # Different ids or classes may have become the same.
            if isinstance(value, str) and "\N{REPLACEMENT CHARACTER}" in value:
                raise InputError(
                    f"Field '{field}' holds '{value[:40]}' in row {row + 1}, with letters lost to a wrong encoding. "
                    + ENCODING_ADVICE
                )
        return values

    def numbers(self, field: str) -> np.ndarray:
        """A column as floats, NaN where missing. Dates count in days."""
        values = self.plain_values(field)
        if are_plain_numbers(values):
            return read_numbers(values, field)
        if holds_dates(values):
            return read_order(values, field)[0]
        numbers = read_numbers(truths_as_numbers(values), field)
        self.check_points(field, values)
        return numbers

    def plain_values(self, field: str) -> list[object]:
        """As `values`, but numbers have lost their unit and the marks between thousands. `readings` then says so."""
        values = with_packed_dates(self.values(field), field)
        if are_plain_numbers(values):
            return values
        values, reading = undressed(values, field, lambda: self.decimal_marks)
        self.readings[field] = "as dates, in days" if holds_dates(values) else reading
        return values

    def as_frame(self, fields: Collection[str] | None = None) -> pd.DataFrame:
        """These fields, or all, as they are stored."""
        names = enumerate(self.field_names)
        columns = {name: self.column(index) for index, name in names if fields is None or name in fields}
        return pd.DataFrame(columns, index=np.arange(len(self)))

    def has_numbers(self, field: str) -> bool:
        """Whether any value of a field is a number or an angle."""
        return any(not is_missing(one) and (reads_as_number(one) or is_angle(one)) for one in self.values(field))

    def check_points(self, field: str, values: list[object]) -> None:
        """Refuse a field of numbers such as 1.234 in a table that has decimal commas elsewhere."""
        pointed = {row: value.strip() for row, value in enumerate(values) if isinstance(value, str) and "." in value}
        if pointed and all(map(COULD_BE_THOUSANDS.fullmatch, pointed.values())) and "," in self.decimal_marks:
            row = min(pointed)
            raise InputError(
                f"Field '{field}' holds '{pointed[row]}' in row {row + 1}, where the point could separate thousands, "
                "as other fields have decimal commas. Save the table without thousands separators, and with one kind "
                "of decimal mark."
            )

    def top_columns(self) -> Iterable[Sequence[object]]:
        """Each field's values in the first rows, which show the table's habits."""
        return zip(*map(self.row, range(min(len(self), 200))))

    @cached_property
    def decimal_marks(self) -> set[str]:
        """Those that the table's texts are seen to use."""
        return decimal_marks(cell for column in self.top_columns() if mostly_have_digits(column) for cell in column)

    @cached_property
    def readings(self) -> dict[str, str]:
        """For each field of text that was read as numbers, what was assumed; it may be nothing."""
        return {}

    @cached_property
    def _names(self) -> Names:
        return Names(self.field_names)


class ColumnTable(Table):
    """Columns of plain values that were taken from another table, whose name it keeps for messages."""

    has_geometry = False
    crs = None

    def __init__(self, source: Table, columns: Mapping[str, Sequence[object]]) -> None:
        self.name = source.name
        self.title = source.title
        self.aliases = source.aliases
        self.field_names = list(columns)
        self._columns = list(columns.values())

    def __len__(self) -> int:
        return len(self._columns[0]) if self._columns else 0

    def column(self, index: int) -> list[object]:
        return list(self._columns[index])

    def row(self, row: int) -> list[object]:
        return [column[row] for column in self._columns]

    def stored_as(self, index: int) -> str:
        return "numbers" if are_plain_numbers(self._columns[index]) else "text"
