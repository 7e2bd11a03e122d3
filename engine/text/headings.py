"""Finding a table among cells: its column names, and what above or below it is no data."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from .fields import DASHES, is_missing
from .quantities import is_unit
from .species import SPECIES_FIELDS, field_named
from .spelling import tidied

TOP_ROWS = 300
"""How many rows are looked at. The names must be in the first half of them."""

MADE_UP_NAME = re.compile(r"field_?\d+", re.IGNORECASE)
ID_NAME = re.compile(
    r"(?:site|plot|sample|station|stand|core|quadrat|relev[eé]|locality|location|event|point)s?[ _.]?"
    r"(?:id|no|nr|name|code|number)?|id|name|code",
    re.IGNORECASE,
)

_NUMBER = re.compile(r"[-+\u2212<>]?[.,]?\d[\d.,'\s]*(?:[eE][-+]?\d+)?\s?%?|\d+°.*")
_REMARK = re.compile(r"[#*†‡]|//|```|(?:notes?|sources?|remarks?|legend|key|n\.?b\.?)\s?:|\(\d+ rows?", re.IGNORECASE)
_SUMMARY = re.compile(
    r"(?:means?|average|avg|median|mittelwert|moyenne|promedio|st(?:andar)?d?\.? ?(?:dev|err)\w*|m(?:in|ax)imum)\W*",
    re.IGNORECASE,
)
# These may also be sites, so they count only among other summaries.
_SHORT_SUMMARY = re.compile(r"(?:s\.?[de]\.?|sem|std|min|max|range|n|count|cv|var(?:iance)?)\W*", re.IGNORECASE)
_COLUMN_FORMAT = re.compile(r"\d+[dns]")  # the row below the names in files of the USGS
TOTAL = re.compile(r"(?:grand )?(?:totals?|sum)\W*", re.IGNORECASE)
_NO_RESULT = re.compile(r"[<>]|[a-z]{0,2}\.?[a-z]\.?d\.?l?\.?$|absent|none|missing|lost|dry|[r+?]$", re.IGNORECASE)
_LEAST_COVER = 0.7

Row = Sequence[str]


@dataclass(frozen=True)
class Heading:
    """Where a table starts, by the positions of rows among those that were looked at.

    Attributes:
        names: for each column from the very first; empty where there is none.
        row: that holds the names; None if the table has no names.
        start: the first row of data.
        numeric: the columns that hold numbers.
    """

    names: list[str]
    row: int | None
    start: int
    numeric: frozenset[int]


def find_heading(rows: Sequence[Row]) -> Heading:
    """The names stand in the first row that spans the table, unless a better row follows before any number does.

    >>> heading = find_heading([["Survey"], ["site", "x", "y"], ["", "m", "m"], ["A", "1", "2"], ["B", "3", "4"]])
    >>> heading.names, heading.row, heading.start
    (['site', 'x', 'y'], 1, 3)
    """
    if len(rows) > 2 and 2 * sum(bool(MADE_UP_NAME.fullmatch(cell)) for cell in rows[0]) >= len(rows[0]) > 1:
        # A program that had not found the names has saved the table again, and they may still be in it.
        heading = find_heading([["" if MADE_UP_NAME.fullmatch(cell) else cell for cell in rows[0]], *rows[1:]])
        if heading.row and heading.numeric:
            return heading
    filled = [_filled(row) for row in rows]
    first = _first_spanning_row(rows, filled)
    numeric = _numeric_columns(rows[first + 1 :])
    if _is_record(rows[first], rows[first + 1 :], numeric):
        return Heading([""] * max(map(len, rows[first:])), None, first, numeric)
    names = [cell.strip() for cell in rows[first]]
    row = first
    start = first + 1
    for below in range(first + 1, min(first + 6, len(rows) - 1)):
        if not filled[below]:
            continue
        if not _is_wording(rows[below], rows[below + 1 :], numeric):
            break
        cells = [cell.strip() for cell in rows[below]]
        is_apart = below > start or bool(_REMARK.match(names[0]))
        if not _are_units(cells, numeric) and _are_better_names(cells, names, is_apart):
            above = [] if is_apart else names
            names = [cell or "".join(above[column : column + 1]) for column, cell in enumerate(cells)]
            names += above[len(cells) :]
            row = below
        start = below + 1
    names[0] = re.sub(r"^#\s+(?=(?:x|lon\w*|lat\w*|site|plot|id)$)", "", names[0])  # as numpy writes them
    return Heading(names, row, start, numeric)


def is_comment(row: Row, width: int, numeric: frozenset[int]) -> bool:
    """Whether a row among the data is a remark. An id such as #12 is none."""
    return (
        row[0].startswith(("#", "//"))
        and _number_count(row, numeric) * 2 < max(len(numeric), 1)
        and (len(row) != width or (row[0].startswith("# ") and len(_filled(row)) == 1))
    )


def footnote_count(last: Sequence[Row], width: int, numeric: frozenset[int]) -> int:
    """How many of the last rows are remarks, means or the like. A lone row of totals is left for its sums to tell."""
    count = 0
    for position in range(len(last) - 1, 0, -1):
        row = last[position]
        filled = sorted(_filled(row))
        label = row[filled[0]].strip() if filled else ""
        is_after_gap = not all(map(_filled, last[max(position - 8, 0) : position]))
        is_sparse = 2 * len(filled) <= width and 2 * _number_count(row, numeric) < max(len(numeric), 1)
        is_text = len(filled) < width and not _number_count(row, numeric)
        is_sentence = len(label.split()) >= 4 and len(_first(last[0]).split()) < 3
        is_summary = bool(numeric) and any(kind.fullmatch(label) for kind in (_SUMMARY, _SHORT_SUMMARY, TOTAL))
        is_remark = bool(_REMARK.match(label)) and not _REMARK.match(_first(last[0]))
        if filled and not (
            is_summary
            or (is_remark and (is_sparse or is_text or len(row) != width))
            or (is_sentence and (is_text or len(row) < width) and width > 1)
            or (is_after_gap and is_text and is_sparse and bool(numeric))
        ):
            break
        count += 1
    while count and _is_site_named_like_a_summary(last[len(last) - count - 1 :]):
        count -= 1
    notes = [_first(row) for row in last[len(last) - count :] if _filled(row)]
    if notes and TOTAL.fullmatch(notes[0]) and not any(map(_SUMMARY.fullmatch, notes)):
        totals = next(position for position in range(len(last) - count, len(last)) if _filled(last[position]))
        return len(last) - totals - 1
    return count


def _is_site_named_like_a_summary(rows: Sequence[Row]) -> bool:
    """Whether the second row, such as SD or Max, follows the data directly and does not start a Min and a Max."""
    labels = [_first(row).lower().rstrip(".:") for row in rows[1:]]
    return bool(_filled(rows[0]) and _SHORT_SUMMARY.fullmatch(labels[0])) and not {"min", "max"} <= set(labels)


def has_row_names(names: Row, body: Sequence[Row]) -> bool:
    """Whether every row starts with a name that has no heading above it, as R's write.table leaves them."""
    body = [row for row in body if len(row) > 1]
    firsts = [row[0].strip() for row in body]
    if not body or not names[-1] or any(len(row) != len(names) + 1 for row in body):
        return False
    if 2 * sum(bool(row[-1].strip()) for row in body) <= len(body) or len(set(firsts)) < len(firsts):
        return False
    if any(re.fullmatch(r"-?\d+[.,]\d+", first) for first in firsts):
        return False
    # Otherwise the first name is that of the ids, and the surplus cell is a decimal comma's, or has lost its name.
    seconds = [row[1] for row in body]
    return not ID_NAME.fullmatch(names[0]) or (all(map(str.isdigit, firsts)) and not all(map(_is_number, seconds)))


def _filled(row: Row) -> set[int]:
    return {column for column, cell in enumerate(row) if cell and not cell.isspace()}


def _first(row: Row) -> str:
    return next((cell.strip() for cell in row if cell.strip()), "")


def _is_number(cell: str) -> bool:
    return len(cell) <= 64 and _NUMBER.fullmatch(cell.strip()) is not None


def _is_word(cell: str) -> bool:
    return not (is_missing(cell) or cell.strip() in DASHES or _is_number(cell))


def _number_count(row: Row, numeric: frozenset[int]) -> int:
    return sum(_is_number(row[column]) for column in numeric if column < len(row))


def _numeric_columns(rows: Sequence[Row]) -> frozenset[int]:
    numbers: Counter[int] = Counter()
    words: Counter[int] = Counter()
    rows = [row for row in rows if any(map(_is_number, row))]
    for row in rows[:: max(len(rows) * max(map(len, rows), default=0) // 100_000, 1)]:
        numbers.update(column for column, cell in enumerate(row) if _is_number(cell))
        words.update(column for column, cell in enumerate(row) if _is_word(cell))
    return frozenset(column for column, count in numbers.items() if count > words[column])


def _first_spanning_row(rows: Sequence[Row], filled: list[set[int]]) -> int:
    """The first row that stands above most of the cells below it, alone or with the next as a heading of two rows."""
    below = Counter(column for columns in filled for column in columns)
    for position, columns in enumerate(filled[: TOP_ROWS // 2]):
        below.subtract(columns)
        if not columns or re.match(r"sep=", rows[position][0], re.IGNORECASE):
            continue
        pair = [cell for row in rows[position : position + 2] for cell in row]
        following = set().union(*filled[position + 1 : position + 2])
        is_upper_half = len(columns) > 1 and not any(map(_is_number, pair)) and not columns <= following
        spanned = columns | following if is_upper_half else columns
        spanned = spanned | {min(columns) - 1, len(rows[position])} if len(columns) > 1 else spanned  # row names
        is_lacking = len(columns) < 0.5 * len(+below) and not is_upper_half
        if sum(below[column] for column in spanned) >= _LEAST_COVER * sum(below.values()) and (
            not is_lacking or len(columns) > 3
        ):
            return _past_details(rows, filled, position)
    return next(position for position, columns in enumerate(filled) if columns)


def _past_details(rows: Sequence[Row], filled: list[set[int]], position: int) -> int:
    """Lines such as 'Exported:, 3 May' can span a narrow table. Then a wider row of words follows them."""
    for later in range(position + 1, min(position + 30, len(rows) - 2)):
        widest = max(map(len, filled[position:later]))
        if len(filled[later]) > widest:
            numeric = _numeric_columns(rows[later + 1 :])
            words = [rows[later][column] for column in numeric & filled[later] if _is_word(rows[later][column])]
            if numeric:
                are_names = any(not _NO_RESULT.match(word) and not is_unit(word) for word in words)
            else:
                are_names = not filled[later - 1]
            return later if are_names and widest <= 3 else position
    return position


def _is_record(row: Row, body: Sequence[Row], numeric: frozenset[int]) -> bool:
    """Whether the top row is data like the rest. Names that are all numbers have a word or a gap above the ids."""
    cells = [row[column].strip() for column in sorted(numeric) if column < len(row)]
    numbers = list(filter(_is_number, cells))
    if not numbers or any(map(_is_word, cells)):
        return False
    if len(set(numbers)) < len(numbers):
        return True
    if not row[0].strip() or all(len(other) == len(row) + 1 for other in body if other):
        return False

    def shapes(column: int) -> set[str]:
        return {re.sub(r"\w", "a", re.sub(r"\d+", "", other[column])) for other in body if column < len(other)}

    words = {column: cell for column, cell in enumerate(row) if _is_word(cell)}
    if any(map(ID_NAME.fullmatch, words.values())) or field_named(words.values(), SPECIES_FIELDS):
        return False
    is_unlike = all(re.sub(r"\w", "a", re.sub(r"\d+", "", word)) not in shapes(at) for at, word in words.items())
    is_rising = all(map(str.isdigit, numbers)) and numbers == sorted(numbers, key=int)
    return not (words and is_unlike and is_rising)


def _is_wording(row: Row, body: Sequence[Row], numeric: frozenset[int]) -> bool:
    """Whether a row has only words where the data have numbers, and not such as stand for a result."""
    cells = {column: row[column].strip() for column in numeric if column < len(row)}
    words = {column: cell for column, cell in cells.items() if _is_word(cell)}
    if all(cell.strip() in ("", *DASHES) for cell in row):  # dashes for no unit, and not even an id
        return len(numeric) < len(row)
    if all(map(_COLUMN_FORMAT.fullmatch, row)) and len(row) > 2:
        return True
    if not words or any(_is_number(cell) for cell in cells.values()):
        return False
    recur = any(
        other[column].strip() == word for other in body for column, word in words.items() if column < len(other)
    )
    is_repeated_heading = any(list(other) == list(row) for other in body)
    are_results = all(_NO_RESULT.match(word) or word[0].isdigit() for word in words.values())
    return not are_results and (is_repeated_heading or not recur)


def _are_units(cells: Row, numeric: frozenset[int]) -> bool:
    words = [cells[column] for column in numeric if column < len(cells) and _is_word(cells[column])]
    return not words or 2 * sum(word[0] in "([" or is_unit(word) for word in words) > len(words)


def _are_better_names(cells: Row, names: Row, is_apart: bool) -> bool:
    """Names are all different, and fill the gaps that a row of groups leaves."""
    new = [tidied(cell) for cell in cells if cell]
    old = [tidied(name) for name in names if name]
    if len(set(new)) < len(new):
        return False
    fills_gap = any(cell and not "".join(names[column : column + 1]) for column, cell in enumerate(cells) if column)
    return fills_gap or len(set(old)) < len(old) or (is_apart and len(new) >= len(old))
