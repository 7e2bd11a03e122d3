"""The values that QGIS hands to an algorithm, which come in many forms."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ...engine.runtime.errors import InputError
from ...engine.runtime.libraries import np
from .compatibility import python_value


class Given:
    """The parameters of one run, with the algorithm and the context that QGIS needs to read them."""

    def __init__(
        self, algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> None:
        self.algorithm = algorithm
        # QGIS would read a script's numpy number as 0, or as the default.
        self.parameters = {key: v.item() if isinstance(v, np.generic) else v for key, v in parameters.items()}
        self.context = context

    def value(self, name: str) -> Any:
        """What was given, with any expression evaluated; None if it is empty."""
        value = self.parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        value = python_value(value)
        return None if isinstance(value, (str, list)) and not value else value

    def file(self, name: str) -> Path:
        """The path of a file to read."""
        return Path(self.algorithm.parameterAsFile(self.parameters, name, self.context))

    def layer(self, name: str) -> QgsVectorLayer | None:
        """The layer behind a source, to learn where it is stored and whether it is filtered."""
        value = self.parameters[name]
        value = value.source if isinstance(value, QgsProcessingFeatureSourceDefinition) else value
        return self.algorithm.parameterAsVectorLayer({name: value}, name, self.context)

    def stored_path(self, name: str) -> Path | None:
        """The file that a layer is stored in, if it is in one."""
        layer = self.layer(name)
        if layer is None:
            value = self.parameters[name]
            return Path(value) if isinstance(value, str) and os.path.isfile(value) else None
        parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
        return Path(parts["path"]) if parts.get("path") else None

    def is_partial(self, name: str) -> bool:
        """Whether a selection, a limit or a filter holds back some of a layer's features."""
        value = self.parameters[name]
        if isinstance(value, QgsProcessingFeatureSourceDefinition) and (
            value.selectedFeaturesOnly or value.featureLimit >= 0 or getattr(value, "filterExpression", "")
        ):
            return True
        layer = self.layer(name)
        return layer is not None and bool(layer.subsetString())

    def raster_layers(self, name: str) -> list[QgsRasterLayer]:
        """The layer of a parameter that takes one raster, or those of one that takes several."""
        value = self.value(name)
        if self.algorithm.parameterDefinition(name).type() == "raster":
            layers = [self.algorithm.parameterAsRasterLayer(self.parameters, name, self.context)]
        else:
            layers = self.algorithm.parameterAsLayerList(self.parameters, name, self.context)
        is_one_lost = len(layers) < (len(value) if isinstance(value, list) else 1)  # QGIS skips what it cannot open
        if is_one_lost or not all(isinstance(layer, QgsRasterLayer) and layer.isValid() for layer in layers):
            raise InputError(f"The raster given as {name} could not be opened. Check its path and its format.")
        return layers
