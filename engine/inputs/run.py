"""One run of a method: its settings, its log and its progress."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..runtime.blas import slow_numpy_notes
from ..runtime.errors import InputError
from ..runtime.notes import Note, counted, listed, warning
from ..runtime.progress import Progress, stage
from ..space.crs import Crs, Geodesy
from ..space.grid import Bounds
from ..text.number_lists import read_number_list
from ..text.variables import split_names
from .kinds import Declaration, Output, Parameter

if TYPE_CHECKING:
    from .raster_source import RasterSource
    from .site_layer import SiteLayer
    from .table import FieldChooser, Table

_COMPUTING_SHARE = 0.8  # of the progress bar; the report and the writing take the rest


class Door:
    """What a run needs of the program that the user came through: QGIS, or Python.

    A door turns its own kinds of value and layer into plain ones. It holds no rule about them.
    """

    executor: Executor | None = None
    """Runs the parts of a map; by default threads do."""

    # The ends of messages, where the mend is done otherwise in each program.
    no_value: str
    how_to_get_single_points: str
    how_to_write_extent: str
    why_no_rows: str

    def given(self, name: str) -> Any:
        """A setting as plain Python, a list if there are several; None if it was left empty."""
        raise NotImplementedError

    def is_named(self, name: str) -> bool:
        """Whether a parameter was given at all, even as empty."""
        raise NotImplementedError

    def wants(self, output: str) -> bool:
        """Whether an output is to be made if it can be. In Python all are, without being asked for."""
        raise NotImplementedError

    def geodesy(self, run: Run) -> Geodesy:
        """The library that knows CRSs."""
        raise NotImplementedError

    def table(
        self, run: Run, name: str, progress: Progress, with_attributes: bool, choose: FieldChooser | None
    ) -> Table:
        """All the rows of a layer or a file, in order. With `choose`, other fields may be left out."""
        raise NotImplementedError

    def rasters(self, name: str) -> list[RasterSource]:
        """The raster or rasters of a parameter."""
        raise NotImplementedError

    def extent(self, name: str) -> tuple[Bounds, Crs | None]:
        """A rectangle, with its CRS if it came with one."""
        raise NotImplementedError

    def path(self, name: str) -> Path | None:
        """Of a file to read or to write; None for a temporary one."""
        raise NotImplementedError

    def check_room(self, output: str, layer: SiteLayer, names: Sequence[str]) -> None:
        """Stop if the sites with these new columns will not fit the place that the output is to go to."""

    def check_width(self, output: str, names: Sequence[str]) -> None:
        """Stop if a new layer with these columns will not fit the place that the output is to go to."""

    def show_progress(self, fraction: float) -> None:
        """Show how far the work is. To cancel it, raise."""

    def show_note(self, note: Note) -> None:
        """Put a note in the log."""


class Run:
    """Reads and checks a method's settings, and remembers them and every note for the report."""

    def __init__(self, declared: Iterable[Declaration], door: Door) -> None:
        self.door = door
        self.geodesy = door.geodesy(self)
        self.notes: list[Note] = []
        self.fraction_done = 0.0
        self._parameters = {one.name: one for one in declared if not isinstance(one, Output)}
        self._used: dict[str, str] = {}
        while slow_numpy_notes():  # for the log alone, as it does not touch the result
            door.show_note(slow_numpy_notes().pop())

    def total_progress(self, fraction: float) -> None:
        """Move the progress bar, which never goes back, and stop if the user has cancelled."""
        self.fraction_done = max(self.fraction_done, fraction)
        self.door.show_progress(self.fraction_done)

    def progress(self, start: float = 0.0, end: float = 1.0) -> Progress:
        """The callback for a step that takes the computation from `start` to `end`.

        Writing gets the rest of the bar, so a method whose work is in its rasters should stop well short of 1.
        """
        return stage(self.total_progress, start * _COMPUTING_SHARE, end * _COMPUTING_SHARE)

    def tell(self, notes: Iterable[Note]) -> None:
        """Put notes in the log and in the report, each once."""
        for note in notes:
            if note not in self.notes:
                self.notes.append(note)
                self.door.show_note(note)

    def note(self, text: str) -> None:
        """Tell the user what was chosen or done."""
        self.tell([Note(text)])

    def warn(self, text: str) -> None:
        """Tell the user what could change how the result is read."""
        self.tell([warning(text)])

    def has(self, name: str) -> bool:
        """Whether a parameter was given a value, or an output was asked for."""
        return self.door.given(name) is not None

    def declares(self, name: str) -> bool:
        """Whether the method has such a parameter."""
        return name in self._parameters

    def wants(self, output: str) -> bool:
        """Whether an output is to be made if it can be."""
        return self.door.wants(output)

    def choice(self, name: str) -> str:
        """One of a list of words."""
        options = self._parameters[name].options
        value = self.text(name)
        if value not in options:
            raise InputError(f"{name} cannot be '{value}'. Choose one of {', '.join(options)}.")
        return value

    def choices(self, name: str) -> list[str]:
        """Several of a list of words; the default ones if none was given."""
        options = self._parameters[name].options
        words = [word for item in self._items(name) for word in re.split("[,;]", item)]
        if unknown := [word for word in words if word not in options]:
            raise InputError(f"{name} cannot be '{unknown[0]}'. Choose from {', '.join(options)}.")
        self._used[name] = ", ".join(words)
        return list(dict.fromkeys(words))

    def text(self, name: str) -> str:
        """Text, or a field's name; empty if none was given."""
        value = self._value(name)
        self._used[name] = "" if value is None else str(value)
        return self._used[name]

    def texts(self, name: str, known: Sequence[str] = ()) -> list[str]:
        """Names or patterns, given as a list or as text joined by ';'. The `known` names may hold a ';' themselves."""
        if self._parameters[name].may_be_empty and not self.door.is_named(name):
            raise InputError(f"{name} is missing. Choose its fields.")
        texts = [part for item in self._items(name) for part in split_names(item, known) if part]
        self._used[name] = listed(texts, 40)
        return texts

    def numbers(self, name: str) -> list[float]:
        """Numbers typed in one line, or a script's list of them. The log shows how they were read."""
        numbers = read_number_list("; ".join(self._items(name)), name)
        self._used[name] = "; ".join(f"{number:.12g}" for number in numbers)
        if numbers:
            self.note(f"{name} is read as {counted(len(numbers), 'number')}: {self._used[name]}.")
        return numbers

    def number(self, name: str) -> float:
        """A number that has a default."""
        value = self._value(name)
        least = self._parameters[name].least
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"{name} is {value!r}. Give an ordinary number, or leave it empty.")
        if least is not None and value < least:
            raise InputError(f"{name} is {float(value):g}. Give a number of {least:g} or more.")
        self._used[name] = f"{float(value):.12g}"
        return float(value)

    def optional_number(self, name: str) -> float | None:
        """A number, or None if it was left empty."""
        return self.number(name) if self.has(name) else None

    def integer(self, name: str) -> int:
        """A whole number that has a default."""
        number = self.number(name)
        if not number.is_integer():
            raise InputError(f"{name} is {number:g}. Give a whole number.")
        value = self._value(name)
        return int(value if isinstance(value, Integral) else number)  # a long seed has more digits than a float

    def optional_integer(self, name: str) -> int | None:
        """A whole number, or None if it was left empty."""
        return self.integer(name) if self.has(name) else None

    def flag(self, name: str) -> bool:
        """A yes or a no."""
        value = bool(self._value(name))
        self._used[name] = "yes" if value else "no"
        return value

    def extent(self, name: str) -> tuple[Bounds, Crs | None]:
        """A rectangle, with its CRS if it came with one."""
        (left, bottom, right, top), crs = self.door.extent(name)
        if not (right > left and top > bottom and math.isfinite(right - left + top - bottom)):
            raise InputError(f"{name} has no area. Give it as {self.door.how_to_write_extent}, or leave it empty.")
        self._used[name] = f"x from {left:.10g} to {right:.10g}, y from {bottom:.10g} to {top:.10g}"
        return (left, bottom, right, top), crs

    def crs(self, name: str) -> Crs | None:
        """A coordinate reference system, or None if it was left empty."""
        crs = self.door.given(name)
        if crs is None:
            return None
        if not self.geodesy.is_known(crs):
            raise InputError(f"{name} is no known coordinate reference system. Give a code such as EPSG:4326.")
        self._used[name] = self.geodesy.facts(crs).label
        return crs

    def file(self, name: str) -> Path:
        """The path of a file to read."""
        path = self.door.path(name)
        if path is None:
            raise InputError(f"{name} is empty. Choose a file.")
        self._used[name] = path.name
        return path

    def table(
        self, name: str, progress: Progress, with_attributes: bool = True, choose: FieldChooser | None = None
    ) -> Table:
        """All the rows of a layer, of which there must be one."""
        table = self.door.table(self, name, progress, with_attributes, choose)
        if not len(table):
            raise InputError(f"{name} has no {self.door.why_no_rows}{table.hint}")
        self._used[name] = table.title
        return table

    def named_fields(self, layer: str) -> list[str]:
        """All that the settings name as fields of a layer, before it is read."""
        lists = (one for one in self._parameters.values() if one.kind in ("field", "fields") and one.parent == layer)
        items = (item for one in lists for item in self._items(one.name))
        return [part for item in items for part in {item, *re.split("[;:]", item)}]

    def rasters(self, name: str) -> list[RasterSource]:
        """The rasters of a parameter; none if it was left empty."""
        sources = self.door.rasters(name) if self.has(name) else []
        self._used[name] = listed(source.title for source in sources)
        return sources

    def record(self, name: str, shown: str) -> None:
        """List among the settings a parameter that was read straight from the door."""
        self._used[name] = shown

    @property
    def settings(self) -> list[tuple[str, str, str]]:
        """The label, name and value of each parameter that was used."""
        return [(one.label, name, self._used[name]) for name, one in self._parameters.items() if self._used.get(name)]

    @property
    def idle_parameters(self) -> list[str]:
        """Those that the user set, and that nothing has read."""
        return [name for name, one in self._parameters.items() if name not in self._used and self._is_set(one)]

    def warn_of_idle_parameters(self) -> None:
        """A setting that does not apply should not pass in silence."""
        if idle := self.idle_parameters:
            self.warn(f"Ignored, as they do not apply with the other settings: {listed(idle)}.")

    def _value(self, name: str) -> Any:
        value = self.door.given(name)
        return self._parameters[name].default if value is None else value

    def _items(self, name: str) -> list[str]:
        value = self._value(name)
        if value is None:
            return []
        return [str(item) for item in value] if isinstance(value, (list, tuple)) else [str(value)]

    def _is_set(self, parameter: Parameter) -> bool:
        value = self.door.given(parameter.name)
        if value is None or parameter.default is None:
            return value is not None
        return (tuple(value) if isinstance(value, list) else value) != parameter.default
