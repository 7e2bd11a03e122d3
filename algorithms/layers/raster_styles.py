"""Styles for result rasters. Each shows one band, stretched between its 2nd and 98th percentiles."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.core import (
    QgsColorRampShader,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsRasterLayer,
    QgsRasterRenderer,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtGui import QColor

from ...engine.outputs import palette
from ...engine.runtime.libraries import np
from ...engine.runtime.notes import figure
from .rasters import NO_DATA
from .styles import Style

_SAMPLE = 250_000


def ramp(colours: Sequence[str], band: int = 0) -> Style:
    """One of the palette's ramps on a band, counted from 0. Components take the diverging one."""
    return lambda layer: _renderer(layer, band, *palette.limits(_sample(layer, band), colours), colours)


def _sample(layer: QgsRasterLayer, band: int) -> np.ndarray:
    # Read directly: asking QGIS for statistics would leave an .aux.xml file beside the raster.
    step = max(np.sqrt(layer.width() * layer.height() / _SAMPLE), 1)
    width, height = (max(int(side / step), 1) for side in (layer.width(), layer.height()))
    block = layer.dataProvider().block(band + 1, layer.extent(), width, height)
    values = np.frombuffer(block.data().data(), np.float32)
    return values[values > NO_DATA]


def _renderer(layer: QgsRasterLayer, band: int, low: float, high: float, names: Sequence[str]) -> QgsRasterRenderer:
    colours, places = [QColor(name) for name in names], np.linspace(0, 1, len(names)).tolist()
    stops = [QgsGradientStop(place, colour) for place, colour in zip(places[1:-1], colours[1:-1])]
    shading = QgsColorRampShader(low, high, QgsGradientColorRamp(colours[0], colours[-1], False, stops))
    values = [low + place * (high - low) for place in places]
    shading.setColorRampItemList(
        [QgsColorRampShader.ColorRampItem(v, c, figure(v, 3)) for v, c in zip(values, colours)]
    )
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(shading)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band + 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    return renderer
