"""A user's layer or table, whichever program it came from."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cached_property

from ..runtime.errors import InputError
from ..runtime.libraries import np
from ..runtime.notes import listed, nearest_name
from ..runtime.progress import Progress
from ..space.crs import Crs
from ..text.fields import COULD_BE_THOUSANDS, are_plain_numbers, read_numbers
from ..text.spelling import Names

ENCODING_ADVICE = "Save the file as 'CSV UTF-8', or set its encoding under Layer Properties > Source."

Place = tuple[str, float, float]
"""A row's kind of shape (point, polygon, multipoint, line, or empty for none), and the x and y that stand for it."""
NO_PLACE: Place = ("", float("nan"), float("nan"))


class Table:
    """The rows given as the parameter `name`. Each door supplies the first group of methods.

    Attributes:
        title: what the user calls the layer.
        is_partial: whether a selection or a filter holds back some of the layer's rows.
        hint: ends any message that a field is missing.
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
        return self._names.find(field)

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
        """A column as floats, NaN where missing."""
        values = self.values(field)
        numbers = read_numbers(values, field)
        self.check_points(field, values)
        return numbers

    def check_points(self, field: str, values: list[object]) -> None:
        """Refuse a field of numbers such as 1.234 and 987 in a table that has decimal commas elsewhere."""
        pointed = {row: value.strip() for row, value in enumerate(values) if isinstance(value, str) and "." in value}
        if pointed and all(map(COULD_BE_THOUSANDS.fullmatch, pointed.values())) and self._field_of_decimal_commas:
            row = min(pointed)
            raise InputError(
                f"Field '{field}' holds '{pointed[row]}' in row {row + 1}, where the point could separate thousands, "
                f"as '{self._field_of_decimal_commas}' has decimal commas. Save the table without thousands "
                "separators, and with one kind of decimal mark."
            )

    @cached_property
    def _names(self) -> Names:
        return Names(self.field_names)

    @cached_property
    def _field_of_decimal_commas(self) -> str | None:
        has_comma = re.compile(r"\s*-?[\d.]+,\d+\s*").fullmatch
        cells = (cell for row in range(min(len(self), 200)) for cell in zip(self.field_names, self.row(row)))
        return next((name for name, value in cells if isinstance(value, str) and has_comma(value[:64])), None)
