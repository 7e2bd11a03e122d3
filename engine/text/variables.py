"""Choosing fields by pattern, and telling numbers from factors."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..runtime.errors import InputError
from ..runtime.libraries import np, pd
from ..runtime.notes import listed, nearest_name
from .fields import as_label, holds_dates, is_missing_class, read_numbers, read_order, reads_as_number, sorted_labels
from .spelling import Names

LONGEST_PATTERN = 256
MOST_NAMES = 10_000
MOST_PATTERNS = 200


def match_fields(patterns: Sequence[str], names: Sequence[str], parameter: str, owner: str = "layer") -> list[str]:
    """The fields that names, patterns with * and ?, and ranges first:last stand for, each once. An exact name wins.

    >>> match_fields(["MEM*", "a:c"], ["a", "b", "c", "MEM1", "MEM2"], "FIELDS")
    ['MEM1', 'MEM2', 'a', 'b', 'c']
    """
    known = Names(names)
    if (
        len(patterns) > MOST_NAMES
        or any(len(pattern) > LONGEST_PATTERN for pattern in patterns)
        or sum(known.find(pattern) is None for pattern in patterns if set(pattern) & set("*?:")) > MOST_PATTERNS
    ):
        raise InputError(
            f"{parameter} is too long: it takes {MOST_NAMES:,} names, {MOST_PATTERNS} of them patterns or ranges, of "
            f"up to {LONGEST_PATTERN} characters each. Separate names with ';', or use a pattern such as MEM*."
        )
    found: list[str] = []
    for pattern in filter(str.strip, patterns):
        name = known.find(pattern)
        matches = [name] if name else _in_range(pattern, names, known) or _like(pattern.strip(), names)
        if not matches:
            hint = "Separate several fields with ';'." if "," in pattern else nearest_name(pattern, names)
            raise InputError(
                f"{parameter} names '{pattern}', but the {owner} has no such field. "
                + (hint or f"Its fields are: {listed(names, 12) or 'none'}.")
            )
        found += matches
    return list(dict.fromkeys(found))


def split_names(text: str, names: Sequence[str]) -> list[str]:
    """Text parted at each ';' that is not inside one of the names.

    >>> split_names("a;b;c", ["a;b", "c"])
    ['a;b', 'c']
    """
    whole = sorted((re.escape(name) for name in names if ";" in name), key=len, reverse=True)
    return re.findall(f"(?:^|;)({'|'.join([*whole, '[^;]*'])})(?=;|\\Z)", text)


def as_ranges(chosen: Sequence[str], names: Sequence[str]) -> str:
    """The shortest text that `match_fields` reads as these fields: three or more neighbours become first:last.

    >>> as_ranges(["a", "b", "c", "e"], ["a", "b", "c", "d", "e"])
    'a:c; e'
    """
    place = {name: index for index, name in enumerate(names)}
    runs: list[list[str]] = []
    for name in chosen:
        if runs and name in place and place.get(runs[-1][-1]) == place[name] - 1:
            runs[-1].append(name)
        else:
            runs.append([name])
    parts = []
    for run in runs:
        whole = f"{run[0]}:{run[-1]}"
        is_clear = len(run) > 2 and whole not in place and whole.count(":") == 1 and ";" not in whole
        parts += [whole] if is_clear else run
    # A name with a ';' is told from two names only where nothing pads it.
    return (";" if any(";" in part for part in parts) else "; ").join(parts)


def read_variable(values: Sequence[object], field: str, is_factor: bool = False) -> pd.Series:
    """An explanatory column: floats if it reads as numbers or dates (in days), and otherwise a factor.

    >>> read_variable(["wet", "dry", "NA"], "soil").cat.categories.tolist()
    ['dry', 'wet']
    """
    present = [value for value in values if not is_missing_class(value)]
    are_dates = holds_dates(values)
    # Mostly numbers is a numeric field with strays, which `read_numbers` refuses by name.
    if not is_factor and (are_dates or 2 * sum(map(reads_as_number, present)) >= len(present)):
        try:
            return pd.Series(read_order(values, field)[0] if are_dates else read_numbers(values, field), name=field)
        except InputError as error:
            raise InputError(f"{error} If the field holds classes, name it in FACTORS.") from None
    labels = [None if is_missing_class(value) else as_label(value) for value in values]
    levels = sorted_labels([label for label in labels if label is not None])
    return pd.Series(pd.Categorical(np.array(labels, object), levels), name=field)


def _in_range(pattern: str, names: Sequence[str], known: Names) -> list[str]:
    for colon in re.finditer(":", pattern):
        ends = list(filter(None, map(known.find, (pattern[: colon.start()], pattern[colon.end() :]))))
        if len(ends) == 2:
            first, last = sorted(map(names.index, ends))
            return list(names[first : last + 1])
    return []


def _like(pattern: str, names: Sequence[str]) -> list[str]:
    if not set(pattern) & set("*?"):
        return []
    parts = [re.compile(re.escape(part).replace(r"\?", "."), re.DOTALL) for part in pattern.split("*")]
    return [name for name in names if _fits(parts, len(pattern.split("*")[-1]), name)]


def _fits(parts: Sequence[re.Pattern[str]], last_length: int, name: str) -> bool:
    """Place each part as early as it goes. One expression with many stars could backtrack for ever."""
    if len(parts) == 1:
        return parts[0].fullmatch(name) is not None
    match = parts[0].match(name)
    for part in parts[1:-1]:
        match = match and part.search(name, match.end())
    tail = len(name) - last_length
    return match is not None and match.end() <= tail and parts[-1].fullmatch(name, tail) is not None
