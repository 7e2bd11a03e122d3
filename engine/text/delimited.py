"""The cells of a text file, whatever its encoding and its separator. The standard library splits the lines."""

from __future__ import annotations

import csv
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from ..runtime.errors import InputError
from ..runtime.progress import Progress
from .encodings import STRAY_BYTES, encoding_of

LARGEST_FILE = 2_000_000_000
LONGEST_LINE = 1_000_000
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

_START = 1 << 20
_SAMPLED_LINES = 300
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)


class StrayQuoteError(InputError):
    """A quotation mark has swallowed whole lines, so it was only part of a text."""


@dataclass(frozen=True)
class TextFile:
    """A file, and how it is to be read. `name` is that of its parameter, for messages."""

    name: str
    path: Path
    encoding: str
    separator: str
    has_quotes: bool = True

    def rows(self, progress: Progress) -> Iterator[tuple[int, list[str]]]:
        """The number of each line that starts a row, from 1, and its cells. An empty line has none."""
        reader = _reader(_lines(self.name, self.path, self.encoding, progress), self.separator, self.has_quotes)
        last = 0
        try:
            for cells in reader:
                if reader.line_num > last + 1 and any(map(self._holds_rows, cells)):
                    raise StrayQuoteError(f"Line {last + 1} of {self.name} opens a quotation that is never closed.")
                yield last + 1, cells
                last = reader.line_num
        except csv.Error:
            raise StrayQuoteError(
                f"Line {last + 1} of {self.name} has a value of over {csv.field_size_limit():,} characters. Remove "
                "that value or its column."
            ) from None

    def _holds_rows(self, cell: str) -> bool:
        """Whether a cell of several lines looks like a piece of the table, and not like a remark."""
        lines = cell.splitlines()[1:]
        mark = "\t" if self.separator == "\t" else rf"{re.escape(self.separator)}\S"
        return self.separator != " " and any(len(re.findall(mark, line)) >= 2 for line in lines)


def text_file(name: str, path: Path, encoding: str = "") -> TextFile:
    """How to read a file. Its encoding is found too, unless it is given."""
    if (size := os.path.getsize(path)) > LARGEST_FILE:
        raise InputError(
            f"{name} has {size / 1e9:.1f} GB, and a text file may have {LARGEST_FILE / 1e9:g} GB. Export fewer rows or "
            "columns."
        )
    with path.open("rb") as file:
        start = file.read(_START)
    encoding = encoding or encoding_of(start)
    controls = re.findall("[\x01-\x08\x0e-\x19]", start[:4096].decode(encoding, "ignore"))
    if len(controls) > 8 or start.startswith(b"PK\x03\x04"):
        raise InputError(f"{name} could not be opened: it is neither text nor a known format. Save it as CSV.")
    lines = list(islice(_lines(name, path, encoding, lambda _: None), _SAMPLED_LINES))
    declared = _DECLARED.fullmatch(lines[0]) if lines else None
    separator = declared[1] if declared and declared[1] not in '"\r' else _separator(lines)
    return TextFile(name, path, encoding, separator)


def _lines(name: str, path: Path, encoding: str, progress: Progress) -> Iterator[str]:
    size = max(os.path.getsize(path), 1)
    done = 0
    with path.open(encoding="utf-8-sig" if encoding == "utf-8" else encoding, errors=STRAY_BYTES) as file:
        for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE), ""), 1):
            if len(line) == LONGEST_LINE:
                raise InputError(
                    f"Line {number} of {name} has over {LONGEST_LINE:,} characters. Check that the file is a table."
                )
            done += len(line)
            if number % 1024 == 0:
                progress(min(done / size, 1.0))
            yield line.replace("\0", "").replace("\x1a", "")  # padding, and the end mark of DOS


def _reader(lines: Iterable[str], separator: str, has_quotes: bool = True) -> Any:
    if separator == " ":
        lines = (line.strip() + "\n" if line.strip() else "" for line in lines)
    return csv.reader(
        lines, delimiter=separator, skipinitialspace=True, quoting=csv.QUOTE_MINIMAL if has_quotes else csv.QUOTE_NONE
    )


def _separator(lines: list[str]) -> str:
    """The mark that cuts most lines into the same number of cells. Spaces count only if nothing else does."""
    lines = [line for line in lines if line.strip()]
    shares = {mark: _evenness(lines, mark) for mark in SEPARATORS}
    others = [mark for mark in SEPARATORS if mark != " "]
    # Decimal commas can cut evenly too, so the comma comes last, and must do clearly better than the rest.
    best = max(others, key=lambda mark: shares[mark] - 0.3 * (mark == ","))
    best = best if shares[best] else ","
    if shares[" "] > max(shares[best], 0.6) and (shares[best] < 0.3 or (best == "," and "," not in lines[0])):
        numbers = sum(bool(re.search(r"(^|\s)[-+]?[\d.,]+\s+[-+]?[\d.,]+(\s|$)", line)) for line in lines)
        if 2 * numbers >= len(lines) or '" ' in lines[0]:  # and not one column of names such as Creek 2
            return " "
    return best


def _evenness(lines: list[str], mark: str) -> float:
    """The share of the rows that have the usual number of cells, or nearly that if they are ragged; 0 for one cell."""
    try:
        widths = [len(cells) for cells in _reader(lines, mark)]
    except csv.Error:
        widths = []
    if 2 * len(widths) <= len(lines):  # a stray quote may have joined them
        widths = [line.count(mark) + 1 for line in lines]
    cut = Counter(width for width in widths if width > 1)
    return (max(cut.values()) + sum(cut.values())) / (2 * len(widths)) if cut else 0.0
