"""Reading several numbers typed in one line, where a comma may separate numbers, decimals or thousands."""

from __future__ import annotations

import math
import re

from ..runtime.errors import InputError
from .fields import COULD_BE_THOUSANDS, LONGEST_NUMBER, plain_number

LONGEST_LIST = 10_000

_GROUPED_ALONE = re.compile(r"(?<![\d.,])[1-9]\d{0,2}\s0\d\d(?!\d)")
_GROUPED_BETWEEN_SEMICOLONS = re.compile(r"(?<![^;])\s*[+-]?[1-9]\d{0,2}(\s\d{3})+([.,]\d+)?\s*(?![^;])")


def read_number_list(text: str, parameter: str, has_decimal_commas: bool = False) -> list[float]:
    """Numbers separated by semicolons, spaces or commas. What could be read in two ways is refused.

    A comma between digits is a decimal mark if there are semicolons, or if the caller says so.

    >>> read_number_list("0, 45 90", "AZIMUTHS"), read_number_list("0,5; 2", "THRESHOLDS")
    ([0.0, 45.0, 90.0], [0.5, 2.0])
    """
    if len(text) > LONGEST_LIST:
        raise InputError(f"{parameter} is longer than {LONGEST_LIST:,} characters. Give fewer numbers.")
    if grouped := _GROUPED_ALONE.search(text) or (";" in text and _GROUPED_BETWEEN_SEMICOLONS.search(text)):
        raise _doubtful(grouped[0].strip(), parameter)
    numbers = []
    for word in filter(None, (word.removesuffix(",") for word in re.split(r"[;\s]+", text))):
        if "," not in word:
            numbers.append(_number(word, parameter))
        elif not (has_decimal_commas or ";" in text):
            numbers += _parted_by_commas(word, parameter)
        elif COULD_BE_THOUSANDS.fullmatch(word) or word.count(",") > 1:
            raise _doubtful(word, parameter)
        else:
            numbers.append(_number(word, parameter))
    return numbers


def _parted_by_commas(word: str, parameter: str) -> list[float]:
    """0.5,2 and 0,45,90 are lists. 0,5 may be one number, 1,5,2,5 two, and so may 1,000.5 and 1.000,5 be one."""
    parts = word.split(",")
    numbers = [_number(part, parameter) for part in parts]
    if "." in word:
        is_clear = not re.fullmatch(r"[+-]?[1-9]\d{0,2}((,\d{3})+\.|(\.\d{3})+,)\d+", word)
    else:
        is_clear = len(parts) > 2 and numbers == sorted(set(numbers))
    if not is_clear or re.search(r",0\d", word):
        raise _doubtful(word, parameter)
    return numbers


def _number(word: str, parameter: str) -> float:
    plain = plain_number(word)
    if plain is None or not math.isfinite(number := float(plain.replace(",", "."))):
        raise InputError(
            f"{parameter} holds '{word[:LONGEST_NUMBER]}', which is not a number. Write a list like this: 0.5; 2; 10."
        )
    return number


def _doubtful(word: str, parameter: str) -> InputError:
    return InputError(
        f"In {parameter}, '{word[:LONGEST_NUMBER]}' could be read in two ways. Write decimals with a point and "
        "thousands without a separator, and put ; between numbers: 0.8; 1500."
    )
