"""What each file format can hold."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from qgis.core import QgsField, QgsFields, QgsWkbTypes

from ...engine.inputs.run import Run
from ...engine.runtime.errors import InputError
from ...engine.runtime.notes import counted, listed
from ...engine.text.spelling import is_formula, kept_as_text
from .compatibility import is_integer_field, new_field, python_value
from .features import Features, Row
from .geodesy import is_known

# What can be read back whole. QGIS 3.22 writes a wider GeoPackage without complaint, and leaves it unreadable.
_MOST_COLUMNS = {".gpkg": 1998, ".sqlite": 1998, ".csv": 2000, ".shp": 255, ".dbf": 255}
_DBASE = (".shp", ".dbf")
_ALWAYS_DEGREES = (".geojson", ".json", ".geojsonl", ".kml")
_LONGEST_DBASE_NAME = 10
_LONGEST_DBASE_TEXT = 254
_LARGEST_DBASE_INTEGER = 10**15
_SMALLEST_DBASE_NUMBER = 1e-10  # of 15 decimals, five digits are then left


def check_columns(name: str, suffix: str, layer: Features) -> None:
    """Refuse the output `name` if a file with this suffix cannot hold its columns."""
    names = layer.fields.names()
    if len(names) > _MOST_COLUMNS.get(suffix, len(names)):
        raise InputError(
            f"{name} would have {len(names):,} columns, but a {suffix} file holds at most "
            f"{_MOST_COLUMNS[suffix]:,}. Ask for fewer, or save to a GeoPackage (1,998) or a "
            "temporary layer (no limit)."
        )
    if suffix in _DBASE and (long := [new for new in layer.new_names if len(new.encode()) > _LONGEST_DBASE_NAME]):
        raise InputError(
            f"A Shapefile would cut the column names {listed(long, 3)} of {name} to 10 characters. "
            "Save to a GeoPackage, or choose a shorter PREFIX or shorter field names."
        )
    if suffix == ".fgb" and layer.wkb_type == QgsWkbTypes.Type.NoGeometry:
        raise InputError(
            f"{name} is a table, and a .fgb file drops rows without geometry. Save to a GeoPackage or CSV."
        )
    if suffix == ".sqlite" and layer.wkb_type == QgsWkbTypes.Type.NoGeometry:
        raise InputError(f"{name} is a table, which QGIS cannot find in a .sqlite file. Save to a GeoPackage or CSV.")
    counts = Counter(field.encode().lower() for field in names)  # SQLite folds only the case of A to Z
    if suffix in (".gpkg", ".sqlite") and (alike := [field for field in names if counts[field.encode().lower()] > 1]):
        raise InputError(
            f"A {suffix} file cannot tell apart the columns {listed(alike, 4)} of {name}, which differ only in case. "
            "Rename one, or save to a temporary layer."
        )


def suited(run: Run, name: str, suffix: str, layer: Features) -> Features:
    """The layer as it must be written to such a file. The log is told what that changes."""
    if suffix in _DBASE:
        _warn_of_dbase(run, name, layer)
        layer = _with_long_integers_as_text(run, name, layer)
    if suffix in _ALWAYS_DEGREES and layer.wkb_type != QgsWkbTypes.Type.NoGeometry and not is_known(layer.crs):
        run.warn(f"{name} has no CRS, but a {suffix} file is read back as longitude and latitude. Use a GeoPackage.")
    if suffix == ".gpkg":
        return _without_reserved_names(run, name, layer)
    return _without_formulas(run, name, layer) if suffix == ".csv" else layer


def has_usable_keys(layer: Features) -> bool:
    """A GeoPackage takes a field 'fid' as its key, refusing repeats and putting the rows in its order."""
    names = [name.lower() for name in layer.fields.names()]
    if "fid" not in names:
        return True
    keys = [python_value(values[names.index("fid")]) for _, values in layer.rows()]
    return all(isinstance(key, int) for key in keys) and all(a < b for a, b in zip(keys, keys[1:]))


def _warn_of_dbase(run: Run, name: str, layer: Features) -> None:
    names = layer.fields.names()
    long_texts = set[str]()
    largest = dict.fromkeys(names, 0.0)
    for _, values in layer.rows():
        run.total_progress(0)
        for field, value in zip(names, values):
            if isinstance(value, str) and len(value.encode()) > _LONGEST_DBASE_TEXT:
                long_texts.add(field)
            elif isinstance(value, float) and math.isfinite(value):
                largest[field] = max(largest[field], abs(value))
    losses = {
        "cuts these names to 10 characters": [field for field in names if len(field.encode()) > _LONGEST_DBASE_NAME],
        "cuts the text of these fields to 254 characters": sorted(long_texts),
        "rounds these fields to 15 decimals, which leaves little of them": [
            field for field, size in largest.items() if 0 < size < _SMALLEST_DBASE_NUMBER
        ],
    }
    for loss, fields in losses.items():
        if fields:
            run.warn(f"{name} is a Shapefile, which {loss}: {listed(fields)}. A GeoPackage would keep them.")


def _with_long_integers_as_text(run: Run, name: str, layer: Features) -> Features:
    """A Shapefile would round them to 15 digits, and so merge different ids."""
    long = {
        index
        for _, values in layer.rows()
        for index, value in enumerate(values)
        if isinstance(value, int) and abs(value) > _LARGEST_DBASE_INTEGER
    }
    if not long:
        return layer
    names = listed(layer.fields.at(index).name() for index in sorted(long))
    run.warn(f"{name} is a Shapefile, so these fields of long numbers are saved as text: {names}.")
    fields = QgsFields()
    for index, field in enumerate(layer.fields):
        fields.append(new_field(field.name(), "O") if index in long else field)

    def rows() -> Iterator[Row]:
        for geometry, values in layer.rows():
            yield geometry, [str(v) if k in long and isinstance(v, int) else v for k, v in enumerate(values)]

    return replace(layer, fields=fields, rows=rows)


def _renamed(layer: Features, names: Iterable[str]) -> Features:
    fields = QgsFields()
    for field, name in zip(map(QgsField, layer.fields), names):
        field.setName(name)
        fields.append(field)
    return replace(layer, fields=fields)


def _without_reserved_names(run: Run, name: str, layer: Features) -> Features:
    """A GeoPackage keeps its shapes in 'geom', and whole numbers in 'fid'. From a CSV file, 'fid' comes as text."""
    names = layer.fields.names()
    has_shapes = layer.wkb_type != QgsWkbTypes.Type.NoGeometry
    for index, field in enumerate(layer.fields):
        old = field.name()
        if (old.lower() == "fid" and not is_integer_field(field)) or (old.lower() == "geom" and has_shapes):
            while names[index].lower() in map(str.lower, layer.fields.names()):
                names[index] += "_1"
            run.warn(f"The field '{old}' is called '{names[index]}' in {name}: a GeoPackage needs that name itself.")
    return _renamed(layer, names)


def _without_formulas(run: Run, name: str, layer: Features) -> Features:
    def rows() -> Iterator[Row]:
        count = sum(map(is_formula, layer.fields.names()))
        for geometry, values in layer.rows():
            guarded = [kept_as_text(value) if isinstance(value, str) else value for value in values]
            count += sum(new is not old for new, old in zip(guarded, values))
            yield geometry, guarded
        if count:
            run.warn(
                f"An apostrophe was put before {counted(count, 'text')} in {name} that a spreadsheet would take for a "
                "formula. This plugin reads such text back as it was."
            )

    return replace(_renamed(layer, map(kept_as_text, layer.fields.names())), rows=rows)
