"""Reading a weights file."""

from __future__ import annotations

import re
import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...runtime.choices import LARGEST_FILE_MB
from ...runtime.errors import InputError
from ...runtime.memory import require_memory
from ...runtime.notes import Note
from ...runtime.progress import Progress, interruptibly, silent
from ...runtime.pysal import import_libpysal
from ...text.fields import as_label
from .handlers import opened
from .tidying import tidied

NO_FIELD = "ROW_NUMBER"
"""What stands for the id field, in a header that needs one, when the ids are row numbers."""

_MEMORY_PER_BYTE = 80
_DAMAGE = (struct.error, ValueError, LookupError, TypeError, AssertionError, OverflowError, MemoryError, RecursionError)


@dataclass(frozen=True, eq=False)
class StoredWeights:
    """What a file holds.

    Attributes:
        pairs: (from, to) for each entry of the matrix, as places in `ids`.
        weight: None for a format without weights.
        count, id_field: the number of sites and the field of their ids, where the file gives them.
    """

    ids: list[str]
    pairs: np.ndarray
    weight: np.ndarray | None
    count: int | None = None
    id_field: str | None = None
    notes: tuple[Note, ...] = ()


def read_weights(path: Path, progress: Progress = silent) -> StoredWeights:
    """A GAL, GWT or KWT file, or ArcGIS's matrix (.swm), table (.dbf) or text file."""
    interruptibly(import_libpysal, progress)
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE_MB * 10**6 + 1)
    except OSError as error:
        raise InputError(f"The weights file {path} could not be opened ({error.strerror}). Check its path.") from None
    if len(content) > LARGEST_FILE_MB * 10**6:
        raise InputError(
            f"{path.name} is over {LARGEST_FILE_MB} MB, the most that is read. Make weights with fewer neighbours."
        )
    require_memory(_MEMORY_PER_BYTE * len(content), f"Reading {path.name}", "Make weights with fewer neighbours.")
    suffix = path.suffix.lower()
    try:
        stored = interruptibly(lambda: _BINARY.get(suffix, _text)(content, suffix), progress)
    except InputError as error:
        raise InputError(f"{path.name} cannot be read as spatial weights. {error}") from None
    is_named = stored.id_field and stored.id_field.upper() not in (NO_FIELD, "UNKNOWN", "NA", "NULL")
    return stored if is_named else replace(stored, id_field=None)


def _text(content: bytes, suffix: str) -> StoredWeights:
    tidy = tidied(content, suffix)
    with opened(tidy.text.encode(), tidy.kind) as reader:
        pairs, weight = _entries(reader.read())
    return StoredWeights(tidy.ids, pairs, weight if tidy.kind == "gwt" else None, tidy.count, tidy.id_field, tidy.notes)


def _swm(content: bytes, suffix: str) -> StoredWeights:
    first, _, body = content.partition(b"\n")
    header = first.decode("utf-8", "replace").strip()
    settings = {key.upper(): value for key, value in re.findall(r"([^;@]+)@([^;]*)", header[:10_000])}
    # The header may hold a path in any encoding, which libpysal fails on.
    plain = f"VERSION@10.1;UNIQUEID@id;SPATIALREFNAME@none;FIXEDWEIGHTS@{settings.get('FIXEDWEIGHTS', '').strip()}\n"
    try:
        with opened(plain.encode("ascii") + body, "swm") as reader:
            matrix = reader.read()
            rest = reader.file.read()
        # libpysal's own files have a stray zero after each site without neighbours, which is harmless only at the end.
        if rest not in (b"", bytes(8)) or struct.unpack_from("<l", body)[0] != matrix.n:
            raise ValueError
        pairs, weight = _entries(matrix)
        ids = np.array(sorted(matrix.neighbors), int)
    except _DAMAGE:
        raise InputError(
            "It is not a whole ArcGIS matrix (.swm). Save it again. If PySAL wrote it and some sites have no "
            "neighbours, PySAL has damaged it: use a GAL or GWT file."
        ) from None
    id_field = settings.get("UNIQUEID", header.split(";")[0])
    return StoredWeights(list(map(str, ids.tolist())), np.searchsorted(ids, pairs), weight, len(ids), id_field)


def _dbf(content: bytes, suffix: str) -> StoredWeights:
    try:
        with opened(content, "dbf") as reader:
            names = [name.upper() for name in reader.header]
            is_weights = "NID" in names[1:] and "WEIGHT" in names
            id_field = reader.header[names.index("NID") - 1] if is_weights else None
            rows = list(reader)
    except _DAMAGE:
        raise InputError("It is not a whole dBase table (.dbf) in UTF-8. Save it again.") from None
    if not is_weights:
        raise InputError("An ArcGIS weights table has an id field, then NID and WEIGHT, and this table does not.")
    end = names.index("NID")
    value = names.index("WEIGHT")
    number: dict[str, int] = {}
    pairs = []
    for index, row in enumerate(rows, 1):
        labels = [label for cell in row[end - 1 : end + 1] if (label := as_label(cell))]
        if len(labels) < 2 or not isinstance(row[value], (int, float)):
            raise InputError(f"Row {index} should have two ids and a number. Fill them in, or delete the row.")
        pairs.append([number.setdefault(label, len(number)) for label in labels])
    weight = np.array([row[value] for row in rows], float)
    return StoredWeights(list(number), np.array(pairs, int).reshape(-1, 2), weight, None, id_field)


def _entries(matrix: Any) -> tuple[np.ndarray, np.ndarray]:
    """The pairs and the weights of a libpysal W whose ids are whole numbers."""
    pairs = [(int(start), int(end)) for start, ends in matrix.neighbors.items() for end in ends]
    weight = [value for start in matrix.neighbors for value in matrix.weights[start]]
    return np.array(pairs, int).reshape(-1, 2), np.array(weight, float)


_BINARY = {".swm": _swm, ".dbf": _dbf}
