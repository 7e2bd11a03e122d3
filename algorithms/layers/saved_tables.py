"""Text files and workbooks, which the engine reads itself wherever QGIS has not found the table in them."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

from qgis.core import QgsFeatureRequest, QgsProviderRegistry, QgsVectorLayer

from ...engine.inputs import spreadsheets, table_files
from ...engine.inputs.file_table import FileTable
from ...engine.inputs.run import Run
from ...engine.inputs.table import FieldChooser, Table
from ...engine.runtime.errors import InputError
from ...engine.runtime.libraries import Deferred
from ...engine.runtime.progress import Progress, tracked
from ...engine.text.fields import is_missing
from ...engine.text.spelling import tidied
from .given import Given

_gdal = Deferred("osgeo.gdal")

_CELLS_AS_THEY_ARE = {
    f"OGR_{driver}_{option}": value
    for driver in ("XLSX", "XLS", "ODS")
    for option, value in (("HEADERS", "DISABLE"), ("FIELD_TYPES", "STRING"))
}


def read_saved(run: Run, given: Given, name: str, progress: Progress, choose: FieldChooser | None) -> FileTable | None:
    """The engine's reading of a parameter's file; None if it is no such file, or the user said how to read it."""
    layer = given.layer(name)
    path = given.stored_path(name)
    if path is None or not path.is_file() or (layer is not None and not _is_read_by_default(layer, path)):
        return None
    shown = [] if layer is None else layer.dataProvider().fields().names()
    wanted = run.named_fields(name)
    if choose is not None:
        choose = partial(_with_those_shown_as, choose, [field in wanted for field in shown])
    if table_files.is_workbook(path):
        sheets = _sheets(name, path, _chosen_sheet(given, name), progress)
        table = table_files.read_workbook(name, path.stem, sheets, wanted, choose)
    elif path.suffix.lower() in table_files.LAYER_SUFFIXES:
        return None
    elif layer is not None and layer.providerType() == "delimitedtext" and not spreadsheets.are_misread(shown):
        # The user has seen these columns in the dialog. Only rows that are no data may still be taken out.
        try:
            table = table_files.read_text(name, path, progress, choose, _chosen_encoding(layer))
        except InputError:
            return None
        if table.is_plain or table.field_names != [shown[at] for at in table.positions if at < len(shown)]:
            return None
    else:
        table = table_files.read_text(name, path, progress, choose, _chosen_encoding(layer))
    if layer is not None:
        table.title = layer.name() or table.title
    table.is_plain &= _adopt_names(table, shown)
    return table


def has_own_content(layer: QgsVectorLayer) -> bool:
    """Whether the layer is more than its file's cells: it has shapes, unsaved edits, joins or virtual fields."""
    return layer.isSpatial() or layer.isModified() or len(layer.fields()) != len(layer.dataProvider().fields())


def agrees(saved: FileTable, table: Table) -> bool:
    """Whether QGIS has every text of the file where the engine has it. It may also have empty rows."""
    columns = [table.column(position) for position in saved.positions]
    rows = [row for row in zip(*columns) if any(value is not None and str(value).strip() for value in row)]
    if len(rows) != len(saved) or saved.is_workbook:
        return len(rows) == len(saved)
    return all(
        _is_same(value, text) for values, texts in zip(zip(*rows), saved.texts) for value, text in zip(values, texts)
    )


def _is_same(value: object, text: str) -> bool:
    """A value that QGIS has given a type is taken on trust."""
    if value is None:
        return is_missing(text)
    return value == text or not isinstance(value, str) or tidied(value) == tidied(text)


def keep_chosen(saved: FileTable, layer: QgsVectorLayer, chosen_ids: Sequence[int]) -> None:
    """Keep the rows that a selection or a filter has chosen among QGIS's features."""
    whole = layer.clone()
    whole.setSubsetString("")
    ids = [feature.id() for feature in whole.getFeatures(QgsFeatureRequest().setNoAttributes())]
    name_lines = len(saved.filled_lines) - len(ids)
    if name_lines not in (0, 1):
        raise InputError(
            f"QGIS has misread {saved.name}, so it is unclear which rows its selection or filter means. Use the whole "
            "table, or save it as 'CSV UTF-8' with the column names in the first line."
        )
    line_of = dict(zip(ids, saved.filled_lines[name_lines:]))
    lines = {line_of[one] for one in chosen_ids}
    saved.keep_rows([row for row, line in enumerate(saved.line_numbers) if line in lines])


def _is_read_by_default(layer: QgsVectorLayer, path: Path) -> bool:
    if layer.providerType() == "delimitedtext":
        is_misread = spreadsheets.are_misread(layer.fields().names())
        is_set = re.search("skipLines|useHeader=no|type=regexp", layer.source(), re.IGNORECASE)
        has_own_numbers = re.search("[?&]decimalPoint=", layer.source()) and not is_misread
        return not (is_set or has_own_numbers or layer.isSpatial())
    is_table = layer.storageType() == "CSV" or path.suffix.lower() in table_files.WORKBOOK_SUFFIXES
    return layer.providerType() == "ogr" and is_table and "|option:" not in layer.source()


def _with_those_shown_as(choose: FieldChooser, is_wanted: list[bool], fields: list[str]) -> list[str]:
    return [*choose(fields), *(field for field, wanted in zip(fields, is_wanted) if wanted)]


def _adopt_names(table: FileTable, shown: list[str]) -> bool:
    """Let the names that QGIS's dialogs list, such as field_4, stand for the true ones. True if they are the same."""
    pairs = [(shown[at], field) for at, field in zip(table.positions, table.field_names) if at < len(shown)]
    differing = {theirs: ours for theirs, ours in pairs if tidied(theirs) != tidied(ours)}
    if len(pairs) == len(table.field_names):
        table.aliases = {theirs: ours for theirs, ours in differing.items() if table.find(theirs) is None}
    else:
        table.hint += " If the dialog does not list them, type their names, or pass the file through 'Community table'."
    return len(pairs) == len(table.field_names) and not differing


def _chosen_encoding(layer: QgsVectorLayer | None) -> str:
    """The encoding that the user gave the layer, if Python knows it."""
    name = "" if layer is None else layer.dataProvider().encoding()
    try:
        encoding = codecs.lookup(name).name
    except LookupError:
        return ""
    return "" if encoding.startswith("utf") else encoding


def _chosen_sheet(given: Given, name: str) -> str:
    """The sheet of a layer, or of a path with |layername=. A plain path leaves it open."""
    layer = given.layer(name)
    if layer is None:
        return ""
    parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
    if parts.get("layerName"):
        return parts["layerName"]
    is_set = isinstance(parts.get("layerId"), int) or given.is_partial(name)
    return f"#{parts.get('layerId') or 0}" if is_set else ""


def _sheets(name: str, path: Path, only: str, progress: Progress) -> dict[str, Callable[[], list[list[str]]]]:
    """For each sheet, a function that gives its cells. `only` is a sheet's name, or # and its number from 0."""
    table_files.check_workbook_size(name, path)
    with _cells_as_they_are():
        try:
            book = _gdal.OpenEx(str(path), _gdal.OF_VECTOR)
        except RuntimeError:
            book = None
    if book is None:
        raise InputError(f"{name} could not be opened as a workbook. Save it again, without a password, or as CSV.")

    @cache
    def cells(number: int) -> list[list[str]]:
        with _cells_as_they_are():
            sheet = book.GetLayer(number)
            columns = range(sheet.GetLayerDefn().GetFieldCount())
            rows = tracked(sheet, sheet.GetFeatureCount(), progress)
            return [[row.GetFieldAsString(column) for column in columns] for row in rows]

    titles = [book.GetLayer(number).GetName() for number in range(book.GetLayerCount())]
    return {title: partial(cells, k) for k, title in enumerate(titles) if only in ("", title, f"#{k}")}


@contextmanager
def _cells_as_they_are() -> Iterator[None]:
    """GDAL is to guess neither the names nor the types, in this thread alone."""
    before = {option: _gdal.GetThreadLocalConfigOption(option, None) for option in _CELLS_AS_THEY_ARE}
    try:
        for option, value in _CELLS_AS_THEY_ARE.items():
            _gdal.SetThreadLocalConfigOption(option, value)
        yield
    finally:
        for option, value in before.items():
            _gdal.SetThreadLocalConfigOption(option, value)
