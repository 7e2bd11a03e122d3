"""Finding the table in a text file or a workbook, the same way for QGIS and for Python."""

from __future__ import annotations

import re
import zipfile
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from ..runtime.errors import InputError
from ..runtime.memory import require_memory
from ..runtime.notes import Note, counted, listed, warning
from ..runtime.progress import Progress
from ..text import delimited, headings
from ..text.coordinates import coordinate_fields
from ..text.encodings import encoding_name, encoding_of
from ..text.headings import Heading
from ..text.spelling import Names
from .file_table import FileTable
from .table import FieldChooser

LAYER_SUFFIXES = (
    *(".gpkg", ".sqlite", ".shp", ".dbf", ".gdb", ".fgb", ".zip", ".parquet", ".mif", ".vrt"),
    *(".geojson", ".geojsonl", ".json", ".kml", ".kmz", ".gml", ".gpx", ".xml", ".dxf"),
)
"""Of files that are neither a workbook nor a table in text, whatever they hold."""
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
MOST_FIELDS = 20_000
LARGEST_WORKBOOK = 500_000_000

_SHEET_OF_ENVIRONMENT = re.compile("env|umwelt|milieu|ambient|habitat|abiotic", re.IGNORECASE)
_LAST_ROWS = 40
_CELLS_AT_ONCE = 200_000
_BYTES_PER_CELL = 24
_BYTES_PER_TEXT = 140

Numbered = tuple[int, list[str]]
"""The number of a line of the file, or of a row of the sheet, and its cells as text."""


def read_text(
    name: str, path: Path, progress: Progress, choose: FieldChooser | None = None, encoding: str = ""
) -> FileTable:
    """The table in a text file that is given as the parameter `name`."""
    try:
        file = delimited.text_file(name, path, encoding)
        try:
            table = _table(name, path.stem, file.rows(progress), choose, file.separator)
        except delimited.StrayQuoteError:
            table = _table(name, path.stem, replace(file, has_quotes=False).rows(progress), choose, file.separator)
            table.assume(warning(f"{name} has a quotation mark that is never closed, so all are read as plain text."))
    except (OSError, UnicodeError) as error:
        raise InputError(f"{name} could not be opened ({error}). Check its path and its format.") from None
    if file.encoding != "utf-8" and not encoding:
        advice = "" if file.encoding.startswith("utf") else " If letters look wrong, save it as 'CSV UTF-8'."
        table.assume(Note(f"{name} is read in the encoding {encoding_name(file.encoding)}.{advice}"))
    separator = delimited.SEPARATORS.get(file.separator, repr(file.separator))
    if file.separator != ",":
        table.notes.append(Note(f"The columns of {name} are separated by {separator}."))
    return table


def read_workbook(
    name: str,
    title: str,
    sheets: Mapping[str, Callable[[], Iterable[list[str]]]],
    wanted: Sequence[str] = (),
    choose: FieldChooser | None = None,
) -> FileTable:
    """The table in a workbook: on the first sheet that has most of the `wanted` fields, or else on one with data.

    Args:
        sheets: for each sheet's name, a function that gives its rows as text.
    """
    tops = {sheet: list(islice(rows(), headings.TOP_ROWS)) for sheet, rows in sheets.items()}
    merits = {sheet: _merit(rows, wanted) for sheet, rows in tops.items()}
    most = max((count for _, count in merits.values()), default=0)
    # A sheet of notes has few numbers. Among sheets of data the first is taken, as in any other program.
    ranks = {
        sheet: (found, count > 0 and _is_meant_for(name, sheet, tops[sheet]), 10 * count > most, count >= 0)
        for sheet, (found, count) in merits.items()
    }
    chosen = max(ranks, key=ranks.__getitem__, default="")
    table = _table(name, title, enumerate(sheets[chosen]() if sheets else (), 1), choose)
    table.is_workbook = True
    if len(sheets) > 1:
        rivals = [sheet for sheet in sheets if sheet != chosen and ranks[sheet] == ranks[chosen]]
        mend = f"For another, write |layername={(rivals or [''])[0] or 'its name'} after the path."
        text = f"{name} is read from the sheet '{chosen}', of {counted(len(sheets), 'sheet')}."
        table.notes.append(warning(f"{text} Also fitting: {listed(rivals)}. {mend}") if rivals else Note(text))
        table.hint = f" That is the sheet '{chosen}' of {listed(sheets)}. {mend}"
        table.is_plain &= chosen == next(iter(sheets))
    return table


def is_workbook(path: Path) -> bool:
    """Whether a file is named as a workbook, and is not just text: many instruments and databases call that .xls."""
    if path.suffix.lower() not in WORKBOOK_SUFFIXES:
        return False
    try:
        with path.open("rb") as file:
            start = file.read(512)
    except OSError:
        return True
    text = start.decode(encoding_of(start), "ignore").lstrip("\ufeff \r\n")
    return "\0" in text or text.startswith(("PK\x03", "<"))


def check_workbook_size(name: str, path: Path) -> None:
    """Refuse a workbook that would fill the memory, as its sheets are read whole."""
    size = path.stat().st_size
    with suppress(zipfile.BadZipFile, OSError), zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > LARGEST_WORKBOOK:
        raise InputError(
            f"{name} unpacks to {size / 1e6:,.0f} MB, and a workbook may have {LARGEST_WORKBOOK / 1e6:g} MB. Save its "
            "sheet as CSV."
        )


def _is_meant_for(name: str, sheet: str, rows: list[list[str]]) -> bool:
    """One workbook often has a sheet each for the species, the places and the environment."""
    if name == "SITES":
        return bool(coordinate_fields(headings.find_heading(rows).names))
    return name == "ENVIRONMENT" and bool(_SHEET_OF_ENVIRONMENT.search(sheet))


def _merit(rows: list[list[str]], wanted: Sequence[str]) -> tuple[int, int]:
    """How many of the wanted fields a sheet has, and about how many numbers; -1 numbers if it is empty."""
    if not any(cell.strip() for row in rows for cell in row):
        return 0, -1
    heading = headings.find_heading(rows)
    known = Names(heading.names)
    return sum(known.find(field) is not None for field in wanted), len(heading.numeric) * (len(rows) - heading.start)


def _table(
    name: str, title: str, rows: Iterable[Numbered], choose: FieldChooser | None, separator: str = ""
) -> FileTable:
    table = FileTable(name, title)
    rows = _noting_filled(iter(rows), table.filled_lines)
    top = list(islice(rows, headings.TOP_ROWS))
    cells = [row for _, row in top]
    if not any(cell.strip() for row in cells for cell in row):
        raise InputError(f"{name} could not be opened as a table, as it is empty. Check how it was saved.")
    if (widest := max(map(len, cells))) > MOST_FIELDS:
        raise InputError(f"{name} has {widest:,} columns, and a table may have {MOST_FIELDS:,}. Leave some out.")
    heading = headings.find_heading(cells)
    _tell_of_heading(table, top, heading)
    names = heading.names
    if separator and headings.has_row_names(names, cells[heading.start :]):
        names = ["", *names]
        table.assume(Note(f"Each row of {name} starts with a name that has no heading, as from R. That is 'field_1'."))
    elif not separator:  # in a sheet, a value to the right of the names has not slipped there
        names = names + [""] * (widest - len(names))
    fields = _distinct(table, names)
    kept = set(fields if choose is None else choose(fields))
    table.positions = [position for position, field in enumerate(fields) if field in kept]
    body = _data_rows(table, chain(top[heading.start :], rows), heading, len(names), separator)
    _fill(table, body, len(names))
    is_used = [bool(names[at]) or any(map(str.strip, texts)) for at, texts in zip(table.positions, table.texts)]
    table.texts = [texts for texts, used in zip(table.texts, is_used) if used]
    table.positions = [position for position, used in zip(table.positions, is_used) if used]
    table.field_names = [fields[position] for position in table.positions]
    return table


def _noting_filled(rows: Iterator[Numbered], lines: list[int]) -> Iterator[Numbered]:
    for line, cells in rows:
        if cells:
            lines.append(line)
        yield line, cells


def _tell_of_heading(table: FileTable, top: list[Numbered], heading: Heading) -> None:
    def shown(rows: list[Numbered]) -> list[str]:
        return [f"'{text[:60]}'" for _, row in rows if (text := ", ".join(filter(str.strip, row)))]

    name = table.name
    if above := shown(top[: heading.start if heading.row is None else heading.row]):
        line = top[heading.start if heading.row is None else heading.row][0]
        table.assume(Note(f"The table in {name} starts on line {line}. Skipped above it: {listed(above, 3)}."))
    if heading.row is None:
        first = shown(top[heading.start :][:1])[0]
        text = f"{name} seems to have no column names, so its first row ({first}) counts as data"
        table.assume(warning(f"{text}. If those are the names, start each with a letter."))
    elif below := shown(top[heading.row + 1 : heading.start]):
        table.assume(Note(f"Skipped below the column names of {name}, as units or remarks: {listed(below, 3)}."))


def _distinct(table: FileTable, names: list[str]) -> list[str]:
    """A column without a name is field_1, field_2 ... by its place, as in QGIS."""
    counts: Counter[str] = Counter()
    taken = set(names)
    fields = []
    for position, name in enumerate(names):
        stem = field = " ".join(name.splitlines()) or f"field_{position + 1}"
        counts[stem] += 1
        while (counts[stem] > 1 or not name) and field in taken:
            field = f"{stem}_{max(counts[stem], 2)}"
            counts[stem] += field in taken
        taken.add(field)
        fields.append(field)
    if renamed := [f"'{new}' for '{old}'" for old, new in zip(names, fields) if old and new != old and "\n" not in old]:
        table.assume(warning(f"Column names repeat in {table.name}, so the later ones are: {listed(renamed)}."))
    return fields


def _data_rows(
    table: FileTable, rows: Iterable[Numbered], heading: Heading, width: int, separator: str
) -> Iterator[Numbered]:
    """The rows without empty ones, remarks, repeated names and footnotes; each as wide as the names."""
    skipped: list[str] = []

    def without_footnotes() -> Iterator[Numbered]:
        last: deque[Numbered] = deque()
        for numbered in rows:
            if any(numbered[1]) or (last and any(last[-1][1])):  # one empty row stands for any number
                last.append(numbered)
            if len(last) > _LAST_ROWS:
                yield last.popleft()
        count = headings.footnote_count([cells for _, cells in last], width, heading.numeric)
        yield from islice(last, len(last) - count)
        footnotes = (", ".join(filter(str.strip, cells)) for _, cells in islice(last, len(last) - count, None))
        skipped.extend(f"'{text[:60]}'" for text in footnotes if text)

    for line, cells in without_footnotes():
        if not any(map(str.strip, cells)):
            continue
        if cells == heading.names or headings.is_comment(cells, width, heading.numeric):
            skipped.append(f"line {line}")
        elif len(cells) == width:
            yield line, cells
        elif separator and any(map(str.strip, cells[width:])):
            raise InputError(
                f"Line {line} of {table.name} has {len(cells)} values, but there are {width} column names. See that "
                f"no value holds the separator {separator!r}, as with decimal commas, and give every column a name."
            )
        else:
            yield line, (cells + [""] * width)[:width]
    if skipped:
        table.assume(warning(f"Skipped in {table.name}, as remarks, means or repeated names: {listed(skipped, 5)}."))


def _fill(table: FileTable, rows: Iterator[Numbered], width: int) -> None:
    """Store the chosen columns. Equal texts share their memory."""
    table.texts = [[] for _ in table.positions]
    known: dict[str, str] = {}
    while block := list(islice(rows, max(_CELLS_AT_ONCE // width, 1))):
        table.line_numbers += [line for line, _ in block]
        for position, texts in zip(table.positions, table.texts):
            cells = [row[position] for _, row in block]
            texts += map(known.setdefault, cells, cells)
        size = _BYTES_PER_CELL * len(table) * len(table.positions) + _BYTES_PER_TEXT * len(known)
        require_memory(size, f"Reading even the first {len(table):,} rows of {table.name}", "Leave out some columns.")
