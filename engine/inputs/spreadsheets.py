"""What goes wrong when a table comes from a spreadsheet or a text file. QGIS opens most such files without a word."""

from __future__ import annotations

import codecs
import contextlib
import csv
import re
from itertools import islice
from pathlib import Path

from ..runtime.errors import InputError
from ..runtime.libraries import np
from ..runtime.notes import listed
from ..runtime.progress import tracked
from ..text.fields import is_missing, read_numbers, reads_as_number
from .run import Run
from .table import ENCODING_ADVICE, Table

_MADE_UP_NAME = re.compile(r"field_?\d+", re.IGNORECASE)
_SEPARATORS = ",;\t| "
_TOP_ROWS = 20


def check_text_file(run: Run, name: str, path: Path, encoding: str, field_count: int) -> None:
    """Refuse a CSV file whose values GDAL would cut short or put under the wrong names.

    `encoding` and `field_count` are what GDAL took them to be.
    """
    if path.suffix.lower() in (".csv", ".tsv", ".txt"):
        # GDAL can read more than Python can, such as a file inside a zip.
        with contextlib.suppress(OSError, csv.Error):
            _check_encoding(run, name, path, encoding)
            _check_widths(run, name, path, field_count)


def _check_encoding(run: Run, name: str, path: Path, encoding: str) -> None:
    with path.open("rb") as file:
        start = file.read(1 << 20)
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in start[:2]:
        raise InputError(f"{name} is saved as UTF-16 ('Unicode text'), which QGIS misreads. Save it as 'CSV UTF-8'.")
    if b"\0" in start:
        line = start.count(b"\n", 0, start.index(b"\0")) + 1
        raise InputError(f"Line {line} of {name} holds a NUL character, at which QGIS stops reading. Remove it.")
    if encoding.upper() == "UTF-8" and "\N{REPLACEMENT CHARACTER}" in start.decode(errors="replace")[:-1]:
        run.warn(f"{name} is not in UTF-8, so some letters of its text are lost. {ENCODING_ADVICE}")


def _check_widths(run: Run, name: str, path: Path, field_count: int) -> None:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        separator, width = _separator(list(islice(file, _TOP_ROWS)) or [""], field_count)
        file.seek(0)
        rows = csv.reader(file, delimiter=separator, skipinitialspace=separator == " ")
        for row in tracked(rows, 1, run.progress(0, 0)):
            if any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"Line {rows.line_num} of {name} has {len(row)} values, but its first line names {width}. Remove "
                    "any title above the column names, give every column a name, and see that no value holds the "
                    f"separator {separator!r}, as with decimal commas."
                )


def _separator(lines: list[str], field_count: int) -> tuple[str, int]:
    """What separates the values of these first lines, and how many the very first has."""
    widths = {mark: [len(row) for row in csv.reader(lines, delimiter=mark)] for mark in _SEPARATORS}
    chosen = min(widths, key=lambda mark: abs(widths[mark][0] - field_count))
    likeliest = max(widths, key=lambda mark: np.median(widths[mark]))
    if likeliest != " " and (field_count == 1 or chosen == " "):  # the first line may be a title
        chosen = likeliest
    elif field_count == 1:
        chosen = ","
    return chosen, widths[chosen][0]


def check_header(run: Run, table: Table) -> None:
    """Refuse a table whose column names were read as data. GDAL does that below a title, or if a name is a number."""
    names = table.field_names
    if not 2 * sum(bool(_MADE_UP_NAME.fullmatch(name)) for name in names) >= len(names) > 0:
        return
    top = [_filled(table, row) for row in range(min(len(table), _TOP_ROWS))]
    for row, values in enumerate(top):
        has_numbers = any(reads_as_number(value) for below in top[row + 1 :] for value in below)
        texts = {str(value) for value in values if not (reads_as_number(value) or _MADE_UP_NAME.match(str(value)))}
        if 2 * len(texts) > len(names) and len(texts) == len(values) and has_numbers:
            raise InputError(
                f"The column names of {table.name} ({listed(values, 4)}) were read as row {row + 1} of its data. "
                "Make them the first line, with no title above and no units below, and save the table as CSV."
            )
    if all(map(_MADE_UP_NAME.fullmatch, names)):
        run.warn(
            f"QGIS found no column names in {table.name}, so its first row ({listed(top[0], 4)}) counts as data. "
            "If those are the names, start each with a letter."
        )


def filler_rows(table: Table, has_shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are empty, and which is a last row that holds the totals of the others."""
    is_empty = ~has_shape & bool(table.field_names)
    for index in range(len(table.field_names)):
        if not is_empty.any():
            break
        is_empty &= [value is None or not str(value).strip() for value in table.column(index)]
    is_total = np.zeros(len(table), bool)
    if not is_empty.all():
        last = int(np.flatnonzero(~is_empty)[-1])
        is_total[last] = _holds_totals(table, last)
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
            numbers = np.nan_to_num(read_numbers(table.values(name)[: row + 1], name))
        except InputError:
            continue
        if np.count_nonzero(numbers[:-1]) >= 5:
            verdicts.append(bool(np.isclose(numbers[:-1].sum(), numbers[-1], rtol=1e-4, atol=0)))
        if verdicts.count(False) > 2:
            return False
    return 2 * sum(verdicts) > len(verdicts)


def why_fields_are_missing(fields: list[str], sheet_count: int) -> str:
    """A sentence to add when a field is not found, or nothing."""
    if any("\N{REPLACEMENT CHARACTER}" in field for field in fields):
        return f" Some letters of the field names are lost. {ENCODING_ADVICE}"
    if len(fields) == 1 and re.search(r"[,;\t|]", fields[0]):
        return " Its columns were not told apart: save it with commas between them, or use 'Add Delimited Text Layer'."
    if sheet_count > 1:
        return (
            f" Only one of the workbook's {sheet_count} sheets is read: add the right one to QGIS as a layer, and use "
            "that."
        )
    return ""
