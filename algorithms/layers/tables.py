"""Reading a layer's features once, and its columns from them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)

from ...engine.errors import InputError
from ...engine.fields import read_numbers
from ...engine.notes import listed, nearest_name
from ...engine.progress import Progress, tracked
from ..run import Run
from .compatibility import python_value


@dataclass(frozen=True, eq=False)
class Table:
    """The features of the layer given as the parameter `name`."""

    name: str
    features: list[QgsFeature]
    fields: QgsFields
    wkb_type: QgsWkbTypes.Type
    crs: QgsCoordinateReferenceSystem

    def __len__(self) -> int:
        return len(self.features)

    @property
    def has_geometry(self) -> bool:
        """Whether this is more than a plain table."""
        return self.wkb_type != QgsWkbTypes.Type.NoGeometry

    def find(self, field: str) -> str | None:
        """The field of this name, or else the one that differs only in case and padding."""
        names = self.fields.names()
        return field if field in names else next((n for n in names if n.strip().lower() == field.lower()), None)

    def index(self, field: str) -> int:
        """The number of a field that must exist."""
        found = self.find(field)
        if found is None:
            names = self.fields.names()
            hint = nearest_name(field, names) or f"Its fields are: {listed(names, 12) or 'none'}."
            raise InputError(f"{self.name} has no field '{field}'. {hint}")
        return self.fields.names().index(found)

    def values(self, field: str) -> list[object]:
        """A column as plain Python values, None where NULL."""
        index = self.index(field)
        return [python_value(feature.attribute(index)) for feature in self.features]

    def numbers(self, field: str) -> np.ndarray:
        """A column as floats, NaN where missing."""
        return read_numbers(self.values(field), field)


def read_table(run: Run, name: str, progress: Progress, with_attributes: bool = True) -> Table:
    """All the features of a layer parameter, in order."""
    source = run.source(name)
    request = QgsFeatureRequest() if with_attributes else QgsFeatureRequest().setNoAttributes()
    # QGIS would stop at, or silently skip, an invalid geometry; a skipped row would shift every row number.
    found = source.getFeatures(request, QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks)
    features = list(tracked(found, source.featureCount(), progress))
    if getattr(run.parameters[name], "selectedFeaturesOnly", False):
        features.sort(key=QgsFeature.id)  # a selection comes in no fixed order
    if not features:
        raise InputError(f"{name} has no features. Check the layer, its filter, and 'Selected features only'.")
    return Table(name, features, source.fields(), source.wkbType(), source.sourceCrs())
