"""Python's side of a run: its arguments in plain forms, its warnings and its progress."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS
from pyproj.exceptions import CRSError

from ..engine.inputs.kinds import Parameter
from ..engine.inputs.raster_source import RasterSource
from ..engine.inputs.run import Door, Run
from ..engine.inputs.table import FieldChooser, Table
from ..engine.runtime.errors import InputError
from ..engine.runtime.notes import Note
from ..engine.runtime.progress import Progress, silent
from ..engine.space.crs import Geodesy
from ..engine.space.grid import Bounds
from .geodesy import PyprojGeodesy
from .messages import Spelling, tell
from .model_file import require_model
from .raster_sources import raster_source
from .saved_tables import read_path
from .tables import table_of

SETS_THAT_MAY_BE_ABSENT = ("SET3", "SET4")
"""For these an empty list is a set that explains nothing, and None is no set."""
_LISTS = ("fields", "choices", "numbers")


class PythonDoor(Door):
    """The door of `multiscale.api`."""

    no_value = "NaN"
    how_to_get_single_points = "Use explode() or the centroids first."
    how_to_write_extent = "(xmin, ymin, xmax, ymax), like total_bounds"
    why_no_rows = "rows. Check how it was read and filtered."

    def __init__(self, arguments: Mapping[Parameter, Any], method_id: str = "") -> None:
        """`arguments` holds those that the caller gave."""
        self._parameters = {parameter.name: parameter for parameter in arguments}
        self._values = {parameter.name: value for parameter, value in arguments.items()}
        self._plain: dict[str, Any] = {}
        self._progress = self._values.get("PROGRESS") or silent
        self.executor = self._values.get("EXECUTOR")
        self.spelling = Spelling((word for value in self._values.values() for word in _own_words(value)), method_id)

    def given(self, name: str) -> Any:
        if name in self._values and name not in self._plain:  # once, as a generator can be read only once
            self._plain[name] = _plain(self._parameters[name], self._values[name])
        return self._plain.get(name)

    def is_named(self, name: str) -> bool:
        return name in self._values

    def wants(self, output: str) -> bool:
        return not (self.given("SUMMARY_ONLY") and output in ("OUTPUT", "RASTER"))

    def geodesy(self, run: Run) -> Geodesy:
        return PyprojGeodesy(run)

    def table(
        self, run: Run, name: str, progress: Progress, with_attributes: bool, choose: FieldChooser | None
    ) -> Table:
        given = self._values.get(name)
        if isinstance(given, (str, os.PathLike)):
            return read_path(run, name, given, progress, choose)
        return table_of(name, given)

    def rasters(self, name: str) -> list[RasterSource]:
        value = self._values[name]
        is_list = self._parameters[name].kind == "rasters" and isinstance(value, (list, tuple))
        return [raster_source(name, one) for one in (value if is_list else [value])]

    def extent(self, name: str) -> tuple[Bounds, None]:
        edges = np.ravel(self._values[name])
        is_box = edges.shape == (4,) and edges.dtype.kind in "iuf"
        left, bottom, right, top = edges.astype(float).tolist() if is_box else [np.nan] * 4
        return (left, bottom, right, top), None

    def path(self, name: str) -> Path | None:
        value = self.given(name)
        if value is not None and not isinstance(value, (str, os.PathLike)):
            raise InputError(f"{name} is a {type(value).__name__}. Give the path of a file.")
        return None if value is None else Path(value)

    def show_progress(self, fraction: float) -> None:
        self._progress(fraction)

    def show_note(self, note: Note) -> None:
        tell(replace(note, text=self.spelling(note.text)))


def _own_words(value: object) -> list[str]:
    """The caller's names of columns and rows, which a message must not respell."""
    if not isinstance(value, pd.DataFrame):
        return []
    return [label for labels in (value.columns, value.index) if labels.dtype.kind == "O" for label in map(str, labels)]


def _plain(parameter: Parameter, value: Any) -> Any:
    """An argument as the engine reads it; None if it is empty."""
    if parameter.kind == "flag":
        return bool(value)
    if parameter.kind == "model" and not isinstance(value, (str, os.PathLike)):
        require_model(value)
    if value is None:
        return None
    if isinstance(value, str) and not value:  # which may stand for no prefix, or for a set that explains nothing
        is_meant = (parameter.kind == "text" and parameter.default) or parameter.name in SETS_THAT_MAY_BE_ABSENT
        return value if is_meant else None
    if parameter.kind == "numbers" and not isinstance(value, (str, Iterator)):
        value = np.ravel(value).tolist()
    if isinstance(value, np.generic):
        return value.item()
    if parameter.kind == "fields" and isinstance(value, (pd.DataFrame, pd.Series)):
        raise InputError(
            f"{parameter.name} is a {type(value).__name__}, but takes names of columns of {parameter.parent}. Join the "
            "variables to the sites, and give their names."
        )
    if parameter.kind in _LISTS and isinstance(value, Iterable) and not isinstance(value, str):
        items = list(value)
        return items if items or parameter.name in SETS_THAT_MAY_BE_ABSENT else None
    if parameter.kind == "rasters" and isinstance(value, (list, tuple)) and not value:
        return None
    if parameter.kind == "thresholds":
        return _threshold_text(value) or None
    if parameter.kind == "crs":
        try:
            return CRS.from_user_input(value)
        except CRSError as error:
            raise InputError(f"{parameter.name} cannot be read ({error}). Give a code such as EPSG:4326.") from None
    return value


def _threshold_text(thresholds: Any) -> str:
    """As it is typed in QGIS."""
    if isinstance(thresholds, Mapping):
        return "; ".join(f"{name} = {_threshold_text(limits)}" for name, limits in thresholds.items())
    return " ".join(map(str, np.ravel(thresholds).tolist()))
