"""One run of an algorithm: its parameter values, its log and its progress."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingParameterDefinition,
    QgsProperty,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)

from ..engine.runtime.errors import CancelledError, InputError
from ..engine.runtime.libraries import np
from ..engine.runtime.notes import Note, counted, listed, nearest_name, warning
from ..engine.runtime.progress import Progress, stage
from ..engine.text.number_lists import read_number_list
from ..engine.text.variables import split_names
from .layers.compatibility import python_value

_COMPUTING_SHARE = 0.8  # of the progress bar; the report and the writing take the rest


class Run:
    """Reads parameters, and remembers them and every note for the report."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> None:
        self.algorithm = algorithm
        # QGIS would read a script's numpy number as 0, or as the default.
        self.parameters = {key: v.item() if isinstance(v, np.generic) else v for key, v in parameters.items()}
        self.context = context
        self.notes: list[Note] = []
        self._feedback = feedback
        self._used: dict[str, str] = {}
        self._percent = 0

    def total_progress(self, fraction: float) -> None:
        """Move the progress bar, which never goes back, and stop if the user has cancelled."""
        if int(100 * fraction) > self._percent:
            self._percent = int(100 * fraction)
            self._feedback.setProgress(self._percent)
        if self._feedback.isCanceled():
            raise CancelledError("Cancelled. No output was kept.")

    @property
    def fraction_done(self) -> float:
        """Where the progress bar stands."""
        return self._percent / 100

    def progress(self, start: float = 0.0, end: float = 1.0) -> Progress:
        """The callback for a step that takes the computation from `start` to `end`.

        Writing gets the rest of the bar, so an algorithm whose work is in its rasters should stop well short of 1.
        """
        return stage(self.total_progress, start * _COMPUTING_SHARE, end * _COMPUTING_SHARE)

    def tell(self, notes: Iterable[Note]) -> None:
        """Put notes in the log and in the report, each once."""
        for note in notes:
            if note not in self.notes:
                self.notes.append(note)
                (self._feedback.pushWarning if note.is_warning else self._feedback.pushInfo)(note.text)

    def note(self, text: str) -> None:
        """Tell the user what was chosen or done."""
        self.tell([Note(text)])

    def warn(self, text: str) -> None:
        """Tell the user what could change how the result is read."""
        self.tell([warning(text)])

    def has(self, name: str) -> bool:
        """Whether the parameter was given a value."""
        value = python_value(self.parameters.get(name))
        return value is not None and not (isinstance(value, (str, list)) and not value)

    def choice(self, name: str) -> str:
        """One of a list of words."""
        options = self._definition(name).options()
        value = self.text(name)
        if value not in options:
            raise InputError(f"{name} cannot be '{value}'. Choose one of {', '.join(options)}.")
        return value

    def text(self, name: str) -> str:
        """Text, or a field's name; empty if none was given."""
        value = self.algorithm.parameterAsString(self.parameters, name, self.context) if self.has(name) else None
        value = value or python_value(self._definition(name).defaultValue()) or ""
        self._used[name] = value
        return value

    def texts(self, name: str) -> list[str]:
        """A list of field names or patterns, given as a list or as text joined by ';'."""
        value = self._given(name)
        items = [str(item) for item in value] if isinstance(value, (list, tuple)) else [str(value or "")]
        fields = (
            self.algorithm.parameterAsSource(self.parameters, "INPUT", self.context) if ";" in "".join(items) else None
        )
        known = fields.fields().names() if fields else []
        texts = [part for item in items for part in split_names(item, known) if part]
        self._used[name] = listed(texts, 40)
        return texts

    def choices(self, name: str) -> list[str]:
        """Several of a list of words; the default ones if none was given."""
        value = self._given(name) if self.has(name) else self._definition(name).defaultValue()
        words = [word for item in (value if isinstance(value, list) else [value]) for word in re.split("[,;]", item)]
        if unknown := [word for word in words if word not in self._definition(name).options()]:
            raise InputError(
                f"{name} cannot be '{unknown[0]}'. Choose from {', '.join(self._definition(name).options())}."
            )
        self._used[name] = ", ".join(words)
        return list(dict.fromkeys(words))

    def numbers(self, name: str) -> list[float]:
        """Numbers typed in one line, or a script's list of them. The log shows how they were read."""
        given = self._given(name)
        text = "; ".join(map(str, given)) if isinstance(given, (list, tuple)) else self.text(name)
        numbers = read_number_list(text, name)
        self._used[name] = "; ".join(f"{number:.12g}" for number in numbers)
        if numbers:
            self.note(f"{name} is read as {counted(len(numbers), 'number')}: {self._used[name]}.")
        return numbers

    def extent(self, name: str) -> tuple[QgsRectangle, QgsCoordinateReferenceSystem | None]:
        """A rectangle, with its CRS if it came with one. QGIS would give a bare one the project's."""
        box, value = self.algorithm.parameterAsExtent(self.parameters, name, self.context), self._given(name)
        crs = self.algorithm.parameterAsExtentCrs(self.parameters, name, self.context)
        is_bare = type(value) is QgsRectangle or (isinstance(value, str) and re.fullmatch(r"[-+\d.,eE\s\[\]]+", value))
        self._used[name] = ", ".join(
            f"{edge:.10g}" for edge in (box.xMinimum(), box.xMaximum(), box.yMinimum(), box.yMaximum())
        )
        return box, None if is_bare or not crs.isValid() else crs

    def file(self, name: str) -> Path:
        """The path of a file to read."""
        path = Path(self.algorithm.parameterAsFile(self.parameters, name, self.context))
        self._used[name] = path.name
        return path

    def optional_number(self, name: str) -> float | None:
        """A number, or None if it was left empty."""
        return self.number(name) if self.has(name) else None

    def number(self, name: str) -> float:
        """A number that has a default."""
        value = self.algorithm.parameterAsDouble(self.parameters, name, self.context)
        if not math.isfinite(value):
            raise InputError(f"{name} is {value}. Give an ordinary number, or leave it empty.")
        self._used[name] = f"{value:.12g}"
        return value

    def optional_integer(self, name: str) -> int | None:
        """A whole number, or None if it was left empty."""
        return self.integer(name) if self.has(name) else None

    def integer(self, name: str) -> int:
        """A whole number that has a default."""
        value = self.number(name)
        if not value.is_integer():
            raise InputError(f"{name} is {value:g}. Give a whole number.")
        return int(value)

    def flag(self, name: str) -> bool:
        """A yes or a no."""
        value = self.algorithm.parameterAsBoolean(self.parameters, name, self.context)
        self._used[name] = "yes" if value else "no"
        return value

    def source(self, name: str) -> QgsProcessingFeatureSource:
        """A layer's features."""
        source = self.algorithm.parameterAsSource(self.parameters, name, self.context)
        if source is None:
            raise InputError(f"The layer given as {name} could not be opened. Check its format, and that it has data.")
        self._used[name] = source.sourceName()
        return source

    def raster(self, name: str) -> QgsRasterLayer:
        """A raster layer."""
        layer = self.algorithm.parameterAsRasterLayer(self.parameters, name, self.context)
        if layer is None or not layer.isValid():
            raise InputError(f"The raster given as {name} could not be opened. Check its path and its format.")
        self._used[name] = layer.name()
        return layer

    def layer(self, name: str) -> QgsVectorLayer | None:
        """The layer behind a source, to learn where it is stored and whether it is filtered."""
        if not self.has(name):
            return None
        value = self.parameters[name]
        value = value.source if isinstance(value, QgsProcessingFeatureSourceDefinition) else value
        return self.algorithm.parameterAsVectorLayer({name: value}, name, self.context)

    def path(self, name: str) -> Path | None:
        """The file that a layer is stored in, if it is in one."""
        layer, given = self.layer(name), self.parameters.get(name)
        if layer is None:
            return Path(given) if isinstance(given, str) and os.path.isfile(given) else None
        parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
        return Path(parts["path"]) if parts.get("path") else None

    def is_partial(self, name: str) -> bool:
        """Whether a selection, a limit or a filter holds back some of a layer's features."""
        value, layer = self.parameters[name], self.layer(name)
        if isinstance(value, QgsProcessingFeatureSourceDefinition) and (
            value.selectedFeaturesOnly or value.featureLimit >= 0 or getattr(value, "filterExpression", "")
        ):
            return True
        return layer is not None and bool(layer.subsetString())

    @property
    def settings(self) -> list[tuple[str, str, str]]:
        """The label, name and value of each parameter that was used."""
        used = (d for d in self.algorithm.parameterDefinitions() if self._used.get(d.name()))
        return [(definition.description(), definition.name(), self._used[definition.name()]) for definition in used]

    def warn_of_unused_parameters(self) -> None:
        """QGIS accepts misspelt names and settings that do not apply. Neither should pass in silence."""
        known = [definition.name() for definition in self.algorithm.parameterDefinitions()]
        for name in sorted(set(self.parameters) - set(known)):
            self.warn(f"There is no parameter {name}, so it was ignored. {nearest_name(name.upper(), known)}".strip())
        if idle := [name for name in known if name not in self._used and self._is_set(name)]:
            self.warn(f"Ignored, as they do not apply with the other settings: {listed(idle)}.")

    def _given(self, name: str) -> Any:
        value = self.parameters.get(name)
        return python_value(
            value.value(self.context.expressionContext())[0] if isinstance(value, QgsProperty) else value
        )

    def _is_set(self, name: str) -> bool:
        definition = self._definition(name)
        if definition.isDestination() or not self.has(name):
            return False
        given, default = (str(v).lower().removesuffix(".0") for v in (self.parameters[name], definition.defaultValue()))
        return given != default

    def _definition(self, name: str) -> QgsProcessingParameterDefinition:
        return self.algorithm.parameterDefinition(name)
