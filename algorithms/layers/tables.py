"""Reading a layer's features once, and its columns from them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)

from ...engine.runtime.errors import InputError
from ...engine.runtime.libraries import np
from ...engine.runtime.notes import listed, nearest_name
from ...engine.runtime.progress import Progress, tracked
from ...engine.text.fields import COULD_BE_THOUSANDS, are_plain_numbers, read_numbers
from ...engine.text.spelling import Names
from ..run import Run
from . import spreadsheets
from .compatibility import python_value


@dataclass(frozen=True, eq=False)
class Table:
    """The features of the layer given as the parameter `name`. `hint` ends any message that a field is missing."""

    name: str
    features: list[QgsFeature]
    fields: QgsFields
    wkb_type: QgsWkbTypes.Type
    crs: QgsCoordinateReferenceSystem
    hint: str = ""

    def __len__(self) -> int:
        return len(self.features)

    @property
    def has_geometry(self) -> bool:
        """Whether this is more than a plain table."""
        return self.wkb_type != QgsWkbTypes.Type.NoGeometry

    def find(self, field: str) -> str | None:
        """The field of this name, or else the one that differs only in case or in what cannot be seen."""
        return self._names.find(field)

    def index(self, field: str) -> int:
        """The number of a field that must exist."""
        found = self.find(field)
        if found is None:
            names = self.fields.names()
            hint = nearest_name(field, names) or f"Its fields are: {listed(names, 12) or 'none'}."
            raise InputError(f"{self.name} has no field '{field}'. {hint}{self.hint}")
        return self.fields.names().index(found)

    def values(self, field: str) -> list[object]:
        """A column as plain Python values, None where NULL."""
        index = self.index(field)
        values = [feature.attribute(index) for feature in self.features]
        if are_plain_numbers(values):
            return values
        values = list(map(python_value, values))
        for row, value in enumerate(values):
            # Different ids or classes may have become the same.
            if isinstance(value, str) and "\N{REPLACEMENT CHARACTER}" in value:
                raise InputError(
                    f"Field '{field}' holds '{value[:40]}' in row {row + 1}, with letters lost to a wrong encoding. "
                    + spreadsheets.ENCODING_ADVICE
                )
        return values

    def numbers(self, field: str) -> np.ndarray:
        """A column as floats, NaN where missing."""
        values = self.values(field)
        numbers = read_numbers(values, field)
        self.check_points(field, values)
        return numbers

    def check_points(self, field: str, values: list[object]) -> None:
        """Refuse a field of numbers such as 1.234 and 987 in a table that has decimal commas elsewhere."""
        pointed = {row: value.strip() for row, value in enumerate(values) if isinstance(value, str) and "." in value}
        if pointed and all(map(COULD_BE_THOUSANDS.fullmatch, pointed.values())) and self._field_of_decimal_commas:
            row = min(pointed)
            raise InputError(
                f"Field '{field}' holds '{pointed[row]}' in row {row + 1}, where the point could separate thousands, "
                f"as '{self._field_of_decimal_commas}' has decimal commas. Save the table without thousands "
                "separators, and with one kind of decimal mark."
            )

    @cached_property
    def _names(self) -> Names:
        return Names(self.fields.names())

    @cached_property
    def _field_of_decimal_commas(self) -> str | None:
        names, has_comma = self.fields.names(), re.compile(r"\s*-?[\d.]+,\d+\s*").fullmatch
        cells = (cell for feature in self.features[:200] for cell in zip(names, feature.attributes()))
        return next((name for name, value in cells if isinstance(value, str) and has_comma(value[:64])), None)


def read_table(run: Run, name: str, progress: Progress, with_attributes: bool = True) -> Table:
    """All the features of a layer parameter, in order."""
    spreadsheets.check_text_file(run, name)
    source = run.source(name)
    hint = spreadsheets.why_fields_are_missing(run, name, source.fields().names())
    request = QgsFeatureRequest() if with_attributes else QgsFeatureRequest().setNoAttributes()
    # QGIS would stop at, or silently skip, an invalid geometry; a skipped row would shift every row number.
    found = source.getFeatures(request, QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks)
    features = list(tracked(found, source.featureCount(), progress))
    if getattr(run.parameters[name], "selectedFeaturesOnly", False):
        features.sort(key=QgsFeature.id)  # a selection comes in no fixed order
    if not features:
        raise InputError(f"{name} has no features. Check the layer, its filter, and 'Selected features only'.{hint}")
    table = Table(name, features, source.fields(), source.wkbType(), source.sourceCrs(), hint)
    if not table.has_geometry:
        spreadsheets.check_header(run, table)
    return table
