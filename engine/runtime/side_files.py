"""The files that belong to a layer's main file. Left behind when that is replaced, they describe the wrong data."""

from __future__ import annotations

import os
from pathlib import Path

from .errors import InputError

_BESIDE = {
    ".shp": (".shx", ".dbf", ".prj", ".qpj", ".cpg", ".qix", ".sbn", ".sbx"),
    ".dbf": (".cpg",),
    ".csv": (".csvt",),
}
_APPENDED = (".aux.xml", ".ovr", "-wal", "-shm")  # statistics, overviews and SQLite's journals


def files_of(path: Path) -> list[Path]:
    """Those that exist now, the main file first."""
    beside = (path.with_suffix(suffix) for suffix in _BESIDE.get(path.suffix.lower(), ()))
    appended = (path.with_name(path.name + ending) for ending in _APPENDED)
    # Unlike Path.is_file, this answers no for a name that is too long to exist.
    return [file for file in (path, *beside, *appended) if os.path.isfile(file)]


def refuse_part_of_shapefile(path: Path) -> None:
    """Stop if a table written here would replace the attributes of a Shapefile."""
    if path.suffix.lower() == ".dbf" and any(os.path.exists(path.with_suffix(end)) for end in (".shp", ".SHP")):
        raise InputError(f"{path.name} would replace the attributes of the Shapefile beside it. Choose another name.")
