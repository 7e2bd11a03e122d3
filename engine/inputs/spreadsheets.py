"""What goes wrong when a table comes from a spreadsheet, in a layer that is used as QGIS has read it."""

from __future__ import annotations

import re
from itertools import islice

from ..runtime.errors import InputError
from ..runtime.libraries import np
from ..runtime.notes import listed
from ..text.coordinates import coordinate_fields
from ..text.fields import is_missing, reads_as_number
from ..text.headings import MADE_UP_NAME
from .run import Run
from .table import ENCODING_ADVICE, Table

_TOP_ROWS = 20


def are_misread(names: list[str]) -> bool:
    """Whether these names of fields show that the table was not found in its file."""
    is_made_up = 2 * sum(bool(MADE_UP_NAME.fullmatch(name)) for name in names) >= len(names)
    return is_made_up or len(names) == 1 or any("\N{REPLACEMENT CHARACTER}" in name for name in names)


def check_header(run: Run, table: Table) -> None:
    """Refuse a table whose column names were read as data. GDAL does that below a title, or if a name is a number."""
    names = table.field_names
    if not 2 * sum(bool(MADE_UP_NAME.fullmatch(name)) for name in names) >= len(names) > 0:
        return
    top = [_filled(table, row) for row in range(min(len(table), _TOP_ROWS))]
    for row, values in enumerate(top):
        has_numbers = any(reads_as_number(value) for below in top[row + 1 :] for value in below)
        texts = {str(value) for value in values if not (reads_as_number(value) or MADE_UP_NAME.match(str(value)))}
        if 2 * len(texts) > len(names) and len(texts) == len(values) and has_numbers:
            raise InputError(
                f"The column names of {table.name} ({listed(values, 4)}) were read as row {row + 1} of its data. "
                "Make them the first line, with no title above and no units below, and save the table as CSV."
            )
    if all(map(MADE_UP_NAME.fullmatch, names)):
        run.warn(
            f"QGIS found no column names in {table.name}, so its first row ({listed(top[0], 4)}) counts as data. "
            "If those are the names, start each with a letter."
        )


def filler_rows(table: Table, has_shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are empty, and which is a last row that holds the totals or the means of the others."""
    is_empty = ~has_shape & bool(table.field_names)
    for index in range(len(table.field_names)):
        if not is_empty.any():
            break
        is_empty &= [value is None or not str(value).strip() for value in table.column(index)]
    is_total = np.zeros(len(table), bool)
    if not is_empty.all():
        last = int(np.flatnonzero(~is_empty)[-1])
        is_total[last] = _holds_totals(table, last) or (not has_shape[last] and _holds_means(table, last))
    return is_empty, is_total


def _filled(table: Table, row: int) -> list[object]:
    return [value for value in table.row(row) if not is_missing(value)]


def _holds_totals(table: Table, row: int) -> bool:
    """Whether most of the row's first few numbers are each the sum of five or more values above."""
    values = zip(table.field_names, table.row(row))
    numeric = (name for name, value in values if reads_as_number(value) and re.search("[1-9]", str(value)))
    verdicts: list[bool] = []
    for name in islice(numeric, 7):
        try:
            numbers = np.nan_to_num(table.numbers(name)[: row + 1])
        except InputError:
            continue
        if np.count_nonzero(numbers[:-1]) >= 5:
            verdicts.append(bool(np.isclose(numbers[:-1].sum(), numbers[-1], rtol=1e-4, atol=0)))
        if verdicts.count(False) > 2:
            return False
    return 2 * sum(verdicts) > len(verdicts)


def _holds_means(table: Table, row: int) -> bool:
    """Whether three or more of the row's first few numbers, and most of them, are the mean of the values above.

    Coordinates and whole numbers do not count, as those of a site in the middle of a regular design are means too.
    """
    located = {name for pair in coordinate_fields(table.field_names) for name in (pair.x, pair.y)}
    values = ((name, value) for name, value in zip(table.field_names, table.row(row)) if name not in located)
    numeric = (name for name, value in values if reads_as_number(value) and re.search(r"[.,]\d*[1-9]", str(value)))
    verdicts: list[bool] = []
    for name in islice(numeric, 7):
        try:
            numbers = table.numbers(name)
        except InputError:
            continue
        above = numbers[:row][np.isfinite(numbers[:row])]
        if len(above) >= 5 and numbers[row] not in above:
            verdicts.append(bool(abs(above.mean() - numbers[row]) < 0.01 * above.std()))
        if verdicts.count(False) > 2:
            return False
    return sum(verdicts) >= 3


def why_fields_are_missing(fields: list[str]) -> str:
    """A sentence to add when a field is not found, or nothing."""
    if any("\N{REPLACEMENT CHARACTER}" in field for field in fields):
        return f" Some letters of the field names are lost. {ENCODING_ADVICE}"
    if len(fields) == 1 and re.search(r"[,;\t|]", fields[0]):
        return " Its columns were not told apart: save it with commas between them, or use 'Add Delimited Text Layer'."
    return ""
