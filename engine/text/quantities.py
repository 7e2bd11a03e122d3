"""Numbers as tables dress them: with a unit, with marks between thousands, or with a dash for none."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from ..runtime.errors import InputError
from .dates import is_date
from .fields import COULD_BE_THOUSANDS, DASHES, LONGEST_NUMBER, is_missing, plain_number

_MEASURE = r"(?:[kcdmnuμ]?(?:m|g|l|s|mol|eq|v|pa)|ha|t|ft|in|h|hr|min|d|yr|ind\.?|cells|ppm|ppb|ppt|psu|ntu|lux|w)"
_UNIT = re.compile(
    rf"%|‰|[$€£¥]|°[CF]?|deg(?:rees)?|n|counts?|masl|{_MEASURE}[23]?(?:[/ .·]\d*{_MEASURE}-?[123]?)*", re.IGNORECASE
)
_QUANTITY = re.compile(r"([<>≤≥]?\s?[-+\u2212]?[\d.,'\u2019 ]*\d)( ?)((?:[^\W\d_]|[%‰°$€£¥]).{0,15})")
_PRICE = re.compile(r"(-?)([$€£¥]) ?([\d.,' ]+)")
_MOST_NUMBERED_CLASSES = 5
_GROUPED = {
    ",": re.compile(r"[-+\u2212]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?"),
    ".": re.compile(r"[-+\u2212]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?"),
    "'": re.compile(r"[-+\u2212]?[1-9]\d{0,2}('\d{3})+([.,]\d+)?"),
}
_OTHER = {",": ".", ".": ","}
_MARK_NAMES = {",": "commas", ".": "points", "'": "apostrophes"}


def is_unit(text: str) -> bool:
    """Whether a text is a usual unit of measurement.

    >>> [is_unit(text) for text in ("mg/kg", "µS/cm", "m²", "trout")]
    [True, True, True, False]
    """
    return len(text) <= 24 and _UNIT.fullmatch(unicodedata.normalize("NFKC", text)) is not None


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """The marks that some of these texts can only mean as decimal marks.

    >>> decimal_marks(["0,5", "1.234", "1.234.567"])
    {','}
    """
    marks = set()
    for text in {cell.strip() for cell in cells if isinstance(cell, str) and len(cell) <= LONGEST_NUMBER}:
        for mark, other in _OTHER.items():
            if COULD_BE_THOUSANDS.fullmatch(text):
                continue
            if (mark in text and plain_number(text)) or (other in text and _GROUPED[other].fullmatch(text)):
                marks.add(mark)
    return marks


def mostly_have_digits(cells: Iterable[object]) -> bool:
    """Whether a column may be one of numbers. A remark such as 1,2 among words shows no decimal mark."""
    texts = [str(cell) for cell in cells if not is_missing(cell) and str(cell).strip() not in DASHES]
    return 2 * sum(re.match(r"\W*\d", text) is not None for text in texts) > len(texts)


def undressed(values: Sequence[object], field: str, table_marks: Callable[[], set[str]]) -> tuple[list[object], str]:
    """A column with its numbers written plainly, and what was assumed in words. One of other things stays as it is.

    `table_marks` gives the decimal marks of the whole table. They decide where the column alone leaves a doubt.

    >>> undressed(["1,200 m", "950 m", "-"], "height", lambda: {"."})
    (['1200', '950', None], 'in m, with commas between thousands')
    """
    texts = {value: _normal(value) for value in set(values) if isinstance(value, str) and not is_missing(value)}
    plain: dict[object, str | None] = {value: None for value, text in texts.items() if text in DASHES}
    texts = {value: text for value, text in texts.items() if text not in DASHES}
    texts, unit = _without_unit(texts, field)
    texts, grouping = _without_grouping(texts, table_marks)
    numbers = sum(plain_number(text) is not None for text in texts.values())
    if 2 * numbers < len(texts):
        return list(values), ""
    plain |= texts.items()
    remarks = [f"in {unit}" if unit else "", grouping]
    return [plain.get(value, value) for value in values], ", ".join(filter(None, remarks))


def _normal(text: str) -> str:
    """Full-width digits become plain ones. Raised digits do not, as 10² is not 102."""
    text = " ".join(text.split())
    if price := _PRICE.fullmatch(text):
        return f"{price[1]}{price[3]} {price[2]}"
    if text.isascii():
        return text
    return re.sub("[\uff01-\uff5e]", lambda found: unicodedata.normalize("NFKC", found[0]), text).replace("\u2019", "'")


def _without_unit(texts: dict[str, str], field: str) -> tuple[dict[str, str], str]:
    found = {value: match for value, text in texts.items() if not plain_number(text) and (match := _split(text))}
    found = _with_any_one_unit(texts) or found
    bare = [text for value, text in texts.items() if value not in found and not re.fullmatch("0([.,]0*)?", text)]
    units = Counter(match[3] for match in found.values())
    if not found or (len(found) <= len(bare) and set(units) != {"%"}):
        return texts, ""
    if len({re.sub(r"(?<=\w{3})s$", "", unit) for unit in units}) > 1:  # 1 year, 2 years
        if all(map(is_unit, units)):
            first, second = (next(m[0] for m in found.values() if m[3] == unit) for unit in sorted(units)[:2])
            raise InputError(f"Field '{field}' mixes units, as in '{first}' and '{second}'. Write it all in one unit.")
        return texts, ""
    return {**texts, **{value: match[1] for value, match in found.items()}}, max(sorted(units), key=len)


def _with_any_one_unit(texts: dict[str, str]) -> dict[str, re.Match[str]]:
    """No list has every unit. Whatever follows all the numbers is one, if they have decimals or are many."""
    dressed = {value: text for value, text in texts.items() if not plain_number(text)}
    found = {value: match for value, text in dressed.items() if (match := _QUANTITY.fullmatch(text[:LONGEST_NUMBER]))}
    if len(found) < len(dressed) or len({match[3] for match in found.values()}) != 1 or any(map(is_date, found)):
        return {}
    has_decimals = any(re.search(r"[.,]\d", match[1]) for match in found.values())
    is_ratio = "/" in next(iter(found.values()))[3]
    return found if has_decimals or is_ratio or len(found) > _MOST_NUMBERED_CLASSES else {}


def _split(text: str) -> re.Match[str] | None:
    """A number and its unit. Codes such as 2a and 3 B are none, while a word after a space is one."""
    match = _QUANTITY.fullmatch(text) if len(text) <= LONGEST_NUMBER else None
    if match is None:
        return None
    space, unit = match[2], match[3]
    is_code = len(unit) == 1 and unit.isalpha() and (unit.isupper() or (not space and unit not in "mg"))
    is_word = bool(space) and re.fullmatch(r"[a-z][a-z./ ]+", unit) is not None
    return match if (is_unit(unit) and not is_code) or is_word else None


def _without_grouping(texts: dict[str, str], table_marks: Callable[[], set[str]]) -> tuple[dict[str, str], str]:
    for mark, grouped in _GROUPED.items():
        marked = {value: text for value, text in texts.items() if mark in text}
        if not marked or not all(map(grouped.fullmatch, marked.values())):
            continue
        is_doubtful = all(map(COULD_BE_THOUSANDS.fullmatch, marked.values()))
        if is_doubtful and mark != "'":
            marks = decimal_marks(texts.values()) or table_marks()
            if mark == "," and marks == {","}:
                return {**texts, **{value: f"{text}0" for value, text in marked.items()}}, "with decimal commas"
            # Numbers from a GPS keep their decimal points among decimal commas, but then every one of them has a point.
            if marks != {_OTHER[mark]} or (mark == "." and len(marked) == len(texts)):
                continue
        plain = {value: text.replace(mark, "") for value, text in marked.items()}
        return {**texts, **plain}, f"with {_MARK_NAMES[mark]} between thousands"
    return texts, ""
