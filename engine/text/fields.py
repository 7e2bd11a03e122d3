"""Reading a column of values as people really store them: numbers or dates, often as text."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

from ..runtime.errors import InputError
from ..runtime.libraries import np
from .dates import is_date, read_days, with_packed_dates
from .spelling import tidied

MISSING_TEXTS = frozenset({"", "na", "n/a", "n.a.", "<na>", "#n/a", "#nv", "nan", "null", "#null!", "\\n"})
TRUTHS = {"true": 1, "yes": 1, "false": 0, "no": 0}
DASHES = frozenset({"-", "--", ".", "\N{EN DASH}", "\N{EM DASH}", "\N{MINUS SIGN}"})
LONGEST_NUMBER = 64
LARGEST_NUMBER = 1e60  # fourth powers must not overflow

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_SPACED = re.compile(r"[+-]?\d{1,3}(\s\d{3})+([.,]\d+)?")
COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_MISSING_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.25, -9999, -99999, -999999, -32767, -32768)


def is_missing(value: object) -> bool:
    """Whether a value is NULL, NaN, or text that stands for no value."""
    if isinstance(value, str):
        return value.strip().lower() in MISSING_TEXTS
    return value is None or (isinstance(value, float) and math.isnan(value))


def is_blank(value: object) -> bool:
    """Whether a cell is empty or holds a dash. Unlike NA, that may be how a zero was written."""
    return value is None or (isinstance(value, str) and (not value.strip() or value.strip() in DASHES))


def is_missing_class(value: object) -> bool:
    """As `is_missing`, but Na, Nan and Null are names: of sodium, of a river, of a control."""
    return is_missing(value) and not (isinstance(value, str) and value.strip() in ("Na", "Nan", "Null"))


def as_label(value: object) -> str | None:
    """The text by which an id or a group is matched, so that 7, 7.0 and "7" agree. None if it is empty.

    "NA" is a label like any other: it may be Namibia, or a plot called North A.
    """
    if isinstance(value, str):
        return tidied(value) or None
    if is_missing(value):
        return None
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def sorted_labels(labels: Iterable[str]) -> list[str]:
    """The different labels in order. Whole numbers go by value, so that 10 follows 9."""
    return sorted(set(labels), key=lambda text: (len(text) if text.isdigit() else math.inf, text))


def reads_as_number(value: object) -> bool:
    """Whether a value is a number, or text that holds one."""
    return isinstance(value, (int, float, np.number)) or plain_number(str(value)) is not None


def read_numbers(values: Sequence[object], field: str) -> np.ndarray:
    """A column as floats, NaN where a value is missing.

    >>> read_numbers([" 1,5", "NA", "2 000", 3], "pH").tolist()
    [1.5, nan, 2000.0, 3.0]
    """
    numbers = np.array(values, float) if are_plain_numbers(values) else _mixed_numbers(values, field)
    if (is_absurd := np.abs(numbers) > LARGEST_NUMBER).any():
        row = int(is_absurd.argmax())
        raise InputError(
            f"Field '{field}' is infinite or nearly so in row {row + 1} ({numbers[row]:g}). "
            "Correct the value, or make it NULL."
        )
    return numbers


def truths_as_numbers(values: Sequence[object]) -> Sequence[object]:
    """A column of nothing but TRUE and FALSE, or yes and no, as 1 and 0. Any other stays as it is.

    >>> truths_as_numbers(["TRUE", "NA", "false"])
    [1, None, 0]
    """
    numbers = {value: TRUTHS.get(str(value).strip().lower()) for value in set(values) if not is_missing(value)}
    return values if None in numbers.values() else [numbers.get(value) for value in values]


def holds_dates(values: Iterable[object]) -> bool:
    """Whether most of a column's different values are dates."""
    present = [value for value in set(values) if not is_missing(value)]
    return 2 * sum(map(is_date, present)) > len(present)


def are_plain_numbers(values: Iterable[object]) -> bool:
    """Whether each is a Python number or None. Such a column needs no slow reading, value by value."""
    return set(map(type, values)) <= {float, int, type(None)}


def _mixed_numbers(values: Sequence[object], field: str) -> np.ndarray:
    numbers = np.full(len(values), np.nan)
    texts: dict[int, str] = {}
    for row, value in enumerate(values):
        if is_missing(value):
            continue
        if isinstance(value, (int, float, np.number)):
            numbers[row] = value
        else:
            texts[row] = _number_text(str(value), field, row)
    _check_commas(texts, field)
    numbers[list(texts)] = [float(text.replace(",", ".")) for text in texts.values()]
    return numbers


def missing_code(numbers: np.ndarray) -> float | None:
    """A value such as -9999 that lies far below all the others, and so probably stands for no value.

    >>> missing_code(np.array([3.0, -9999, 5])), missing_code(np.array([-950.0, -999, -700]))
    (-9999.0, None)
    """
    lowest = float(np.fmin.reduce(numbers, initial=0.0))
    if lowest not in _MISSING_CODES and lowest > -1e30:
        return None
    others = numbers[numbers > lowest]
    return lowest if len(others) and others.min() > lowest / 2 else None


def read_order(values: Sequence[object], field: str) -> tuple[np.ndarray, bool]:
    """A column of numbers or dates as floats (dates in days), and whether it held dates.

    >>> read_order(["1970-01-03", None], "visit")
    (array([ 2., nan]), True)
    """
    values = with_packed_dates(list(values), field)
    present = [value for value in values if not is_missing(value)]
    if not any(_looks_like_date(value) for value in present):
        return read_numbers(values, field), False
    return np.array(read_days([None if is_missing(value) else value for value in values], field)), True


def plain_number(value: str) -> str | None:
    """The number in a text, without spaces but with its decimal mark; None if there is none."""
    text = value.strip().replace("\N{MINUS SIGN}", "-")
    if len(text) <= LONGEST_NUMBER:
        if _PLAIN.fullmatch(text):
            return text
        if _SPACED.fullmatch(text):
            return "".join(text.split())
    return None


def _number_text(value: str, field: str, row: int) -> str:
    if (text := plain_number(value)) is not None:
        return text
    if len(value.strip()) > LONGEST_NUMBER:
        mend = f"A number has at most {LONGEST_NUMBER} characters."
    elif re.search(r"\d[.,']\d{3}[.,']\d", value):
        mend = "Save the table without thousands separators."
    else:
        mend = "Replace it with a number, or with NULL or NA if it is missing."
    raise InputError(
        f"Field '{field}' holds '{value[:LONGEST_NUMBER]}' in row {row + 1}, which is not a plain number. {mend}"
    )


def _check_commas(texts: dict[int, str], field: str) -> None:
    """Refuse a column whose commas could separate thousands as well as decimals."""
    commas = {row: text for row, text in texts.items() if "," in text}
    doubtful = [row for row, text in commas.items() if COULD_BE_THOUSANDS.fullmatch(text)]
    points = [row for row, text in texts.items() if "." in text]
    if doubtful and (points or len(doubtful) == len(commas)):
        row = doubtful[0]
    elif commas and (rows := [row for row in points if COULD_BE_THOUSANDS.fullmatch(texts[row])]):
        row = rows[0]
    else:
        return
    raise InputError(
        f"Field '{field}' holds '{texts[row]}' in row {row + 1}, where the mark could separate decimals or thousands. "
        "Write the whole field with decimal points and no thousands separators."
    )


def _looks_like_date(value: object) -> bool:
    return is_date(value) or (isinstance(value, str) and bool(re.match(r"\d{1,4}([-/.])\d{1,2}\1\d", value.strip())))
