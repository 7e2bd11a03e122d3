"""Checking a weights file of text, and rewriting it in the one form that libpysal reads without mistakes.

libpysal trusts its input: it ignores wrong counts and trailing sites, keeps the last of two weights for one link, and
decodes by the computer's locale.
"""

from __future__ import annotations

import codecs
import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...runtime.errors import InputError
from ...runtime.notes import Note, counted, listed
from ...text.fields import LONGEST_NUMBER, read_numbers, reads_as_number

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_COUNT = re.compile(r"\d{1,9}(\.0*|e\+0\d)?", re.ASCII)  # R writes 100000 as 1e+05

_Line = tuple[int, list[str]]


@dataclass(frozen=True)
class Tidy:
    """A file for libpysal, in which each id is replaced by its place in `ids`.

    Attributes:
        kind: "gal" or "gwt".
        count, id_field: the number of sites and the field of their ids, where the header gives them.
    """

    kind: str
    text: str
    ids: list[str]
    count: int | None
    id_field: str | None
    notes: tuple[Note, ...]


def tidied(content: bytes, suffix: str) -> Tidy:
    """A GAL, GWT or ArcGIS text file. Unless the suffix says which, the second line does.

    >>> tidied(b"PLOT\\r\\nb;a;0,5\\r\\n", ".txt").text.splitlines()
    ['0 2 none none', '0 1 0.5', '1 1 0']
    """
    text, notes = _decoded(content)
    raw = [(number, line) for number, line in enumerate(re.split(r"\r\n?|\n", text), 1) if line.strip(' \t;,"\x1a')]
    if len(raw) < 2:
        raise InputError("It holds no links. Check that it is the right file, and that it was saved whole.")
    widths = {".gal": (2,), ".gwt": (3,), ".kwt": (3,)}.get(suffix, (3, 2))
    separator = _separator(raw[1][1], widths)
    first = _words(raw[0][1], separator)
    lines = [(number, _words(line, separator)) for number, line in raw[1:]]
    kind = "gal" if widths == (2,) or (2 in widths and len(lines[0][1]) == 2) else "gwt"
    if kind == "gwt" and len(first) == 3 and reads_as_number(first[2]):  # no header, as in a .dat file
        lines = [(raw[0][0], first), *lines]
        count = None
        id_field = None
    else:
        count, id_field = _header((raw[0][0], first if len(first) > 1 else _words(first[0], None)), kind)
    ids, body = _gal(lines, count) if kind == "gal" else _gwt(lines)
    if count is not None and len(ids) > count:
        raise InputError(
            f"Its first line says that there are {counted(count, 'site')}, but it names {len(ids):,}. "
            "Correct the count, or look for a mistyped id."
        )
    return Tidy(kind, "\n".join([f"0 {len(ids)} none none", *body, ""]), ids, count, id_field, notes)


def _decoded(content: bytes) -> tuple[str, tuple[Note, ...]]:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    notes: tuple[Note, ...] = ()
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        # A wrong guess cannot pass unseen: the ids would then match no site.
        text = content.decode("cp1252", "replace")
        notes = (Note("The file is not in UTF-8, so it was read as Western European text (Windows-1252)."),)
    if "\0" in text:
        raise InputError(
            "It is not plain text. Save it as UTF-8 text, or, if it is an ArcGIS matrix or table, give its name the "
            "ending .swm or .dbf."
        )
    return text, notes


def _separator(line: str, widths: tuple[int, ...]) -> str | None:
    """What parts the columns: None for any blank space, or what a spreadsheet put there."""
    words = _words(line, None)
    if len(words) in widths and not any(word[-1:] in ",;" for word in words):
        return None
    return next((mark for mark in "\t;," if len(_words(line, mark)) in widths), None)


def _words(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return [(quoted or bare).strip() for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    while len(cells) > 1 and not cells[-1].strip():
        cells.pop()
    return [cell.strip() for cell in cells]


def _header(line: _Line, kind: str) -> tuple[int | None, str | None]:
    words = line[1]
    if len(words) == 1 and (count := _count(words[0])) is not None:
        return count, None
    if len(words) > 1 and words[0] in ("0", "1") and (count := _count(words[1])) is not None:
        return count, words[-1] if len(words) > 3 else None
    if kind == "gwt" and len(words) in (1, 3):  # ArcGIS names the id field; a spreadsheet, its columns
        return None, words[0] if len(words) == 1 else None
    raise _unexpected(line, "the header: the number of sites, or '0', that number, the layer and the id field")


def _count(word: str) -> int | None:
    return int(float(word)) if _COUNT.fullmatch(word) else None


def _gal(lines: list[_Line], count: int | None) -> tuple[list[str], list[str]]:
    neighbours = dict(_gal_records(lines))
    if len(neighbours) != count:
        raise InputError(
            f"Its first line says that there are {counted(count or 0, 'site')}, but it lists {len(neighbours):,}. "
            "If the file was cut short, save it again; otherwise correct the count."
        )
    number = {name: str(place) for place, name in enumerate(neighbours)}
    body = []
    for name, (row, others) in neighbours.items():
        if strangers := [other[:LONGEST_NUMBER] for other in others if other not in number]:
            raise InputError(f"Line {row} names neighbours that have no entry of their own: {listed(strangers)}.")
        distinct = [number[other] for other in dict.fromkeys(others)]
        body += [f"{number[name]} {len(distinct)}", " ".join(distinct)]
    return list(number), body


def _gal_records(lines: list[_Line]) -> Iterator[tuple[str, _Line]]:
    remaining = iter(lines)
    seen = set()
    for row, words in remaining:
        if len(words) != 2 or (count := _count(words[1])) is None:
            raise _unexpected((row, words), "a site's id and its number of neighbours")
        if words[0] in seen:
            raise InputError(f"Line {row} lists the site {words[0][:LONGEST_NUMBER]} a second time. Keep one entry.")
        seen.add(words[0])
        others = next(remaining, (row + 1, [])) if count else (row, [])
        if len(others[1]) != count:
            raise _unexpected(others, f"the {counted(count, 'neighbour')} that line {row} announces")
        yield words[0], others


def _gwt(lines: list[_Line]) -> tuple[list[str], list[str]]:
    column: list[object] = [None] * lines[-1][0]  # by line, so that a message gives the line's number
    for row, words in lines:
        if len(words) != 3 or not all(words) or not reads_as_number(words[2]):
            raise _unexpected((row, words), "two ids and a number")
        column[row - 1] = words[2]
    values = np.asarray(read_numbers(column, "weight")).tolist()
    number: dict[str, int] = {}
    weights: dict[tuple[int, int], float] = {}
    for row, (start, end, _) in lines:
        link = number.setdefault(start, len(number)), number.setdefault(end, len(number))
        if weights.setdefault(link, values[row - 1]) != values[row - 1]:
            raise InputError(f"Line {row} gives the link from {start} to {end} a second, different weight. Keep one.")
    # libpysal fails on a site that is only ever second.
    unlisted = sorted(set(number.values()) - {start for start, _ in weights})
    return list(number), [*(f"{i} {j} {w!r}" for (i, j), w in weights.items()), *(f"{i} {i} 0" for i in unlisted)]


def _unexpected(line: _Line, expected: str) -> InputError:
    shown = " ".join(line[1])[:LONGEST_NUMBER]
    found = f"it has {counted(len(line[1]), 'item')}: '{shown}'" if line[1] else "the file ends there"
    return InputError(f"Line {line[0]} should be {expected}, but {found}. Correct it, or save the file again.")
