"""Dates, as days since 1970."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence

from ..runtime.errors import InputError

_TIME = r"(?:[T ](\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s?(?:Z|UTC|GMT|([+-]\d\d):?(\d\d)?|([AaPp])[Mm])?)?"
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})" + _TIME)
_YEAR_LAST = re.compile(r"(\d{1,2})(?:[-/]|\. ?)(\d{1,2})(?:[-/]|\. ?)(\d{4})" + _TIME)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_NAMED = (
    re.compile(
        rf"{_WEEKDAY}(?P<day>\d{{1,2}})\.?[-/ ]?{_MONTH}[-/ ]?(?P<year>\d{{4}})(?P<time>{_TIME})", re.IGNORECASE
    ),
    re.compile(rf"{_WEEKDAY}{_MONTH} (?P<day>\d{{1,2}}),? (?P<year>\d{{4}})(?P<time>{_TIME})", re.IGNORECASE),
)
_SHORT_YEAR = re.compile(
    rf"(?P<start>\d\d?/\d\d?/|[0-3]\d\.[01]\d\.|[0-3]\d-[0-3]\d-|\d\d?[-/ ]?{_MONTH}[-/ ]?)"
    rf"(?P<year>\d\d)(?P<time>{_TIME})",
    re.IGNORECASE,
)
_PACKED = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?:\.0)?")
_NAME_OF_DATES = re.compile("date|datum|fecha|yyyymmdd", re.IGNORECASE)
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.timezone.utc)
_DAY = datetime.timedelta(days=1)
_LONGEST = 64


def is_date(value: object) -> bool:
    """Whether a value is a date, or is written like one. A code such as 1.2.3 is not."""
    if not isinstance(value, str):
        return isinstance(value, datetime.date)
    forms = (_YEAR_FIRST, _YEAR_LAST, _SHORT_YEAR, *_NAMED)
    return 6 <= len(value) <= _LONGEST and any(form.fullmatch(value.strip()) for form in forms)


def with_packed_dates(values: list[object], field: str) -> list[object]:
    """Numbers such as 20240331 become dates, if the field is named as one of dates and holds nothing else.

    >>> with_packed_dates([20240331, None], "SampleDate"), with_packed_dates([20240331], "barcode")
    (['2024-03-31', None], [20240331])
    """
    if not _NAME_OF_DATES.search(field):
        return values
    known = [value for value in set(values) if str(value).strip().lower() not in ("", "none", "nan", "na")]
    dates = {value: "-".join(match.groups()) for value in known if (match := _PACKED.fullmatch(str(value).strip()))}
    return [dates.get(value) for value in values] if dates and len(dates) == len(known) else values


def read_days(values: Sequence[object], field: str) -> list[float]:
    """A column of dates, with None for a missing one. Day and month may come either way if some date shows which.

    >>> read_days(["1970-01-03", None], "visit"), read_days(["02/01/1970", "13/01/1970"], "visit")
    ([2.0, nan], [1.0, 12.0])
    """
    texts = [value.isoformat() if isinstance(value, datetime.date) else str(value).strip() for value in values]
    texts = _with_centuries(texts)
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


def _with_centuries(texts: list[str]) -> list[str]:
    """Years of two digits run from 1969 to 2068. They stay short, and so are refused, where that could be wrong."""
    found = {text: match for text in set(texts) if len(text) <= _LONGEST and (match := _SHORT_YEAR.fullmatch(text))}
    years = {text: 1969 + (int(match["year"]) - 69) % 100 for text, match in found.items()}
    if not found or max(years.values()) - min(years.values()) > 50:
        return texts
    # In 24/03/31 the year may come first. It is last if the last number varies less than the first.
    starts = [re.findall(r"\d+", match["start"]) for match in found.values() if not match["month"]]
    is_month_first = any(int(second) > 12 for _, second in starts)
    if starts and not is_month_first and len(set(years.values())) >= len({first for first, _ in starts}):
        return texts
    whole = {text: f"{match['start']}{years[text]}{match['time']}" for text, match in found.items()}
    return [whole.get(text, text) for text in texts]


def _days(text: str, order: tuple[int, int, int] | None) -> float:
    """`order` has the places of the year, month and day in a date that ends with its year."""
    if named := _NAMED[0].fullmatch(text) or _NAMED[1].fullmatch(text):
        text = f"{named['year']}-{_MONTHS.index(named['month'].lower()) + 1}-{named['day']}{named['time']}"
    if match := _YEAR_FIRST.fullmatch(text):
        order = (0, 1, 2)
    else:
        match = _YEAR_LAST.fullmatch(text)
    if not match or not order or len(text) > _LONGEST:
        raise ValueError(text)
    year, month, day = (int(match[place + 1]) for place in order)
    hour = int(match[4]) % 12 + 12 * (match[9] in "Pp") if match[9] else int(match[4] or 0)
    moment = datetime.datetime(year, month, day, hour, int(match[5] or 0), tzinfo=datetime.timezone.utc)
    zone = match[7] or "+0"
    ahead = datetime.timedelta(hours=int(zone), minutes=int(zone[0] + (match[8] or "0")))
    return (moment - _EPOCH - ahead) / _DAY + float(match[6] or 0) / _DAY.total_seconds()
