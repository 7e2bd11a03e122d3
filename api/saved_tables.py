"""A path in place of a table: a text file, a workbook, or a layer that geopandas reads."""

from __future__ import annotations

import datetime
import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from zipfile import BadZipFile

import geopandas as gpd
import pandas as pd

from ..engine.inputs import table_files
from ..engine.inputs.run import Run
from ..engine.inputs.table import FieldChooser, Table
from ..engine.runtime.errors import InputError, MissingLibraryError
from ..engine.runtime.notes import listed
from ..engine.runtime.progress import Progress
from .tables import FrameTable


def read_path(
    run: Run, name: str, given: str | os.PathLike[str], progress: Progress, choose: FieldChooser | None
) -> Table:
    """The table in a file. As in QGIS, |layername= after the path chooses a sheet or a layer."""
    text, _, part = os.fspath(given).partition("|layername=")
    path = Path(text).expanduser()
    if not path.exists():
        raise InputError(f"There is no file {text}, which was given as {name}. Check its path.")
    if path.suffix.lower() in table_files.LAYER_SUFFIXES or path.is_dir():
        return _layer(name, path, part)
    if table_files.is_workbook(path):
        with _workbook(name, path) as book:
            table = table_files.read_workbook(
                name, path.stem, _sheets(name, book, part), run.named_fields(name), choose
            )
    else:
        table = table_files.read_text(name, path, progress, choose)
    run.tell(table.notes)
    return table


def _layer(name: str, path: Path, layer: str) -> Table:
    options = {"layer": layer} if layer else {}
    try:
        if path.suffix.lower() == ".kml":
            _allow_kml()
        frame = gpd.read_file(path, **options)
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{name} could not be opened ({error}). Check its format.") from None
    if isinstance(frame, gpd.GeoDataFrame) and frame.geometry.isna().all():
        frame = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    table = FrameTable(name, frame)
    table.title = layer or path.stem
    return table


def _allow_kml() -> None:
    """fiona, where geopandas uses it, has the driver but does not offer it."""
    try:
        import fiona
    except ImportError:
        return
    for driver in ("KML", "LIBKML"):
        fiona.supported_drivers.setdefault(driver, "r")


def _workbook(name: str, path: Path) -> pd.ExcelFile:
    table_files.check_workbook_size(name, path)
    try:
        # Old pandas tries xlrd for every format, and that reads only .xls.
        engine = "odf" if path.suffix.lower() == ".ods" else "openpyxl" if path.suffix.lower() != ".xls" else None
        return pd.ExcelFile(path, engine=engine)
    except ImportError as error:
        raise MissingLibraryError(f"pandas needs another library to read {name}. {error}") from None
    except (OSError, ValueError, KeyError, BadZipFile) as error:
        raise InputError(
            f"{name} could not be opened as a workbook ({error}). Save it again, without a password, or as CSV."
        ) from None


def _sheets(name: str, book: pd.ExcelFile, only: str) -> dict[str, Callable[[], list[list[str]]]]:
    @cache
    def cells(sheet: str) -> list[list[str]]:
        frame = book.parse(sheet, header=None, dtype=object, na_filter=False)
        return [list(map(_text, row)) for row in frame.to_numpy(object).tolist()]

    if only and only not in book.sheet_names:
        raise InputError(f"{name} has no sheet '{only}'. Its sheets are: {listed(book.sheet_names)}.")
    return {sheet: partial(cells, sheet) for sheet in book.sheet_names if only in ("", sheet)}


def _text(cell: object) -> str:
    if isinstance(cell, bool):
        return str(int(cell))
    if isinstance(cell, datetime.datetime):
        return cell.isoformat().removesuffix("T00:00:00")
    return str(cell)
