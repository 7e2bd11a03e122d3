"""Which fields of a table look like species, for a dialog to offer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import groupby

from ..text.fields import is_missing, plain_number

_FEWEST_SPECIES = 3
_LEAST_SHARE_OF_ZEROS = 0.1


def likely_species(columns: Mapping[str, Sequence[object]]) -> list[str]:
    """The longest run of neighbouring fields that could be abundances; none if that does not look like a community.

    An abundance is never negative, and is a whole number or is sometimes absent. The run starts and ends with fields
    that are sometimes absent, which keeps out an id, a year or a measurement beside the species.

    >>> likely_species({"id": [1, 2], "pH": [6.5, 7.1], "a": [0, 3], "b": [2, 9], "c": [1, 0], "year": [2020, 2021]})
    ['a', 'b', 'c']
    """
    absent = {name: _share_absent(values) for name, values in columns.items()}
    best: list[str] = []
    for could_be, names in groupby(absent, key=lambda name: absent[name] is not None):
        run = list(names)
        with_zeros = [place for place, name in enumerate(run) if could_be and absent[name]]
        if with_zeros and with_zeros[-1] - with_zeros[0] + 1 > len(best):
            best = run[with_zeros[0] : with_zeros[-1] + 1]
    has_many_zeros = sum(absent[name] or 0.0 for name in best) >= _LEAST_SHARE_OF_ZEROS * len(best)
    return best if len(best) >= _FEWEST_SPECIES and has_many_zeros else []


def _share_absent(values: Sequence[object]) -> float | None:
    """The share of zeros and blanks, or None for what cannot be an abundance."""
    numbers = []
    for value in values:
        text = "0" if is_missing(value) or value == "-" else plain_number(str(value))
        if text is None or (number := float(text.replace(",", "."))) < 0:
            return None
        numbers.append(number)
    share = numbers.count(0) / max(len(numbers), 1)
    is_measurement = share < _LEAST_SHARE_OF_ZEROS and not all(number.is_integer() for number in numbers)
    return None if is_measurement else share
