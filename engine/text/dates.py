"""Dates, as days since 1970."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence

from ..runtime.errors import InputError

_TIME = r"(?:[T ](\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s?(?:Z|([+-]\d\d):?(\d\d)?)?)?"
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})" + _TIME)
_YEAR_LAST = re.compile(r"(\d{1,2})(?:[-/]|\. ?)(\d{1,2})(?:[-/]|\. ?)(\d{4})" + _TIME)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_NAMED = (
    re.compile(rf"(?P<day>\d{{1,2}})[- ]{_MONTH}[- ](?P<year>\d{{4}})", re.IGNORECASE),
    re.compile(rf"{_MONTH} (?P<day>\d{{1,2}}),? (?P<year>\d{{4}})", re.IGNORECASE),
)
_SHORT_YEAR = re.compile(r"\d{1,2}/\d{1,2}/\d\d")
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.timezone.utc)
_DAY = datetime.timedelta(days=1)
_LONGEST = 64


def is_date(value: object) -> bool:
    """Whether a value is a date, or is written like one. A code such as 1.2.3 is not."""
    if not isinstance(value, str):
        return isinstance(value, datetime.date)
    forms = (_YEAR_FIRST, _YEAR_LAST, _SHORT_YEAR, *_NAMED)
    return 6 <= len(value) <= _LONGEST and any(form.fullmatch(value.strip()) for form in forms)


def read_days(values: Sequence[object], field: str) -> list[float]:
    """A column of dates, with None for a missing one. Day and month may come either way if some date shows which.

    >>> read_days(["1970-01-03", None], "visit"), read_days(["02/01/1970", "13/01/1970"], "visit")
    ([2.0, nan], [1.0, 12.0])
    """
    texts = [value.isoformat() if isinstance(value, datetime.date) else str(value).strip() for value in values]
    found = [match for text in texts if len(text) <= _LONGEST and (match := _YEAR_LAST.fullmatch(text))]
    is_day_first = any(int(match[1]) > 12 or "." in match[0][:3] for match in found)
    is_month_first = any(int(match[2]) > 12 for match in found)
    order = None if is_day_first == is_month_first else (2, 1, 0) if is_day_first else (2, 0, 1)
    days = []
    for row, (value, text) in enumerate(zip(values, texts)):
        try:
            days.append(float("nan") if value is None else _days(text[: _LONGEST + 1], order))
        except ValueError:
            raise InputError(
                f"Field '{field}' holds '{text[:_LONGEST]}' in row {row + 1}, which cannot be read as a date without "
                "guessing. Write dates with the year first, as 2024-03-31, or use a date field."
            ) from None
    return days


def _days(text: str, order: tuple[int, int, int] | None) -> float:
    """`order` has the places of the year, month and day in a date that ends with its year."""
    if named := _NAMED[0].fullmatch(text) or _NAMED[1].fullmatch(text):
        text = f"{named['year']}-{_MONTHS.index(named['month'].lower()) + 1}-{named['day']}"
    if match := _YEAR_FIRST.fullmatch(text):
        order = (0, 1, 2)
    else:
        match = _YEAR_LAST.fullmatch(text)
    if not match or not order or len(text) > _LONGEST:
        raise ValueError(text)
    year, month, day = (int(match[place + 1]) for place in order)
    moment = datetime.datetime(year, month, day, int(match[4] or 0), int(match[5] or 0), tzinfo=datetime.timezone.utc)
    zone = match[7] or "+0"
    ahead = datetime.timedelta(hours=int(zone), minutes=int(zone[0] + (match[8] or "0")))
    return (moment - _EPOCH - ahead) / _DAY + float(match[6] or 0) / _DAY.total_seconds()
