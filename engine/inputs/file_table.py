"""A table that the engine has read from a file itself."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence

from ..runtime.notes import Note
from ..text.fields import COULD_BE_THOUSANDS, is_missing
from .table import Table

_WHOLE = re.compile(r"-?(?:0|[1-9]\d{0,17})", re.ASCII)
_DECIMAL = re.compile(r"-?(?:0|[1-9]\d{0,14})(?:\.\d{1,30})?(?:[eE][-+]?\d{1,2})?", re.ASCII)


class FileTable(Table):
    """Columns of text, each given as numbers if it holds nothing else.

    Attributes:
        notes: what was assumed in reading it.
        is_plain: whether the names are the first line and all the rest is data, so that any program reads it rightly.
        line_numbers: for each row, its line in the file.
        filled_lines: every line that is not quite empty, for telling which row another program means.
        positions: for each field, its place among the file's columns.
    """

    has_geometry = False
    crs = None
    is_workbook = False

    def __init__(self, name: str, title: str) -> None:
        self.name = name
        self.title = title
        self.field_names = []
        self.notes: list[Note] = []
        self.is_plain = True
        self.texts: list[list[str]] = []
        self.line_numbers: list[int] = []
        self.filled_lines: list[int] = []
        self.positions: list[int] = []
        self._columns: dict[int, list[object]] = {}

    def __len__(self) -> int:
        return len(self.line_numbers)

    def column(self, index: int) -> list[object]:
        return list(self._typed(index))

    def row(self, row: int) -> list[object]:
        return [self._typed(index)[row] for index in range(len(self.texts))]

    def stored_as(self, index: int) -> str:
        return "text" if any(isinstance(value, str) for value in self._typed(index)) else "numbers"

    def keep_rows(self, rows: Sequence[int]) -> None:
        """Hold back all other rows, as a selection does."""
        self.texts = [[texts[row] for row in rows] for texts in self.texts]
        self.line_numbers = [self.line_numbers[row] for row in rows]
        self._columns = {}
        self.is_partial = True

    def assume(self, note: Note) -> None:
        """Remember something that a plain reading would not have done."""
        self.notes.append(note)
        self.is_plain = False

    def top_columns(self) -> Iterable[Sequence[object]]:
        return (texts[:200] for texts in self.texts)

    def _typed(self, index: int) -> list[object]:
        if index not in self._columns:
            texts = self.texts[index]
            self._columns[index] = list(map(self._values(set(texts)).__getitem__, texts))
        return self._columns[index]

    def _values(self, texts: set[str]) -> Mapping[str, object]:
        """What each text of a column stands for. Codes such as 007, or 1.1 beside 1.10, stay text."""
        blanks: dict[str, object] = {text: None for text in texts if not text.strip()}
        present = {text: text.strip() for text in texts if not is_missing(text)}
        numbers: dict[str, object] = {}
        if all(map(_WHOLE.fullmatch, present.values())):
            numbers = {text: int(plain) for text, plain in present.items()}
        elif all(map(_DECIMAL.fullmatch, present.values())):
            pointed = [plain for plain in present.values() if "." in plain]
            is_doubtful = all(map(COULD_BE_THOUSANDS.fullmatch, pointed)) and "," in self.decimal_marks
            numbers = {} if is_doubtful else {text: float(plain) for text, plain in present.items()}
        if numbers and len(set(numbers.values())) == len(set(present.values())):
            return {**dict.fromkeys(texts, float("nan")), **blanks, **numbers}
        return {**{text: text for text in texts}, **blanks}
