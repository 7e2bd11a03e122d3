"""The engine's styles as QGIS's renderers, applied on the main thread when a result is loaded."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampShader,
    QgsExpression,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMapLayer,
    QgsMarkerLineSymbolLayer,
    QgsMarkerSymbol,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRasterLayer,
    QgsRasterRenderer,
    QgsRasterShader,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QColor

from ...engine.outputs import palette
from ...engine.outputs.aliases import in_plain_words
from ...engine.outputs.layers import LayerOutput, NewLayer
from ...engine.outputs.rasters import NO_DATA, RasterOutput
from ...engine.outputs.styles import MOST_VIEWS, Categorized, Credited, Graduated, Ramp, Style, Symbol, Views
from ...engine.runtime.libraries import np
from ...engine.runtime.notes import figure
from .geometries import POLYGONS

VIEWS = "multiscale/views"
"""The property of a layer that lists its views in order."""
VIEW_SWITCH = "multiscale-views"
_MANY_FEATURES = 2000
_SAMPLED_CELLS = 250_000


def apply_style(layer: QgsMapLayer, style: Style) -> None:
    """Give the layer its renderer, and any name and credit."""
    if isinstance(style, Credited):
        metadata = layer.metadata()
        metadata.setTitle(style.name)
        metadata.setAbstract(style.summary)
        metadata.setRights(list(style.rights))
        layer.setMetadata(metadata)
        layer.setName(style.name)
        apply_style(layer, style.style)
    elif isinstance(style, Views):
        _add_views(layer, style)
    elif isinstance(style, Ramp):
        layer.setRenderer(_ramp(layer, style))
    elif isinstance(style, Graduated):
        ranges = [QgsRendererRange(low, high, _symbol(layer, look), label) for low, high, look, label in style.classes]
        layer.setRenderer(QgsGraduatedSymbolRenderer(_column(style.field), ranges))
    elif isinstance(style, Categorized):
        categories = [QgsRendererCategory(value, _symbol(layer, look), label) for value, look, label in style.classes]
        layer.setRenderer(QgsCategorizedSymbolRenderer(_column(style.field), categories))
    else:
        layer.setRenderer(QgsSingleSymbolRenderer(_symbol(layer, style)))


def _add_views(layer: QgsMapLayer, views: Views) -> None:
    """Each becomes a named style, with a button in the Layers panel. Even a single button says what is shown."""
    layer.setCustomProperty(VIEWS, "\n".join(views.styles))
    layer.setCustomProperty("embeddedWidgets/count", 1)
    layer.setCustomProperty("embeddedWidgets/0/id", VIEW_SWITCH)
    manager = layer.styleManager()
    for name, style in views.styles.items():
        if name != views.first:
            apply_style(layer, style)
            manager.addStyleFromLayer(name)
    apply_style(layer, views.styles[views.first])
    manager.renameStyle(manager.currentStyle(), views.first)
    layer.legendChanged.emit()
    QTimer.singleShot(0, partial(_unfold, layer.id()))  # once the layer is in the panel


def _views_of(output: LayerOutput | RasterOutput) -> Style | None:
    """An output's style, with a view for each of a raster's first bands, or else named for the field that it shows."""
    style = output.style
    if isinstance(style, Credited):
        return replace(style, style=_named(style.style))
    if not (isinstance(output, RasterOutput) and isinstance(style, Ramp)):
        return style and _named(style)
    first = max(style.band - MOST_VIEWS + 1, 0)
    bands = list(enumerate(output.bands))[first : first + MOST_VIEWS]
    ramps = {in_plain_words(name): Ramp(palette.for_band(name, style.colours), band) for band, name in bands}
    shown = in_plain_words(output.bands[style.band])
    return Views({**ramps, shown: style}, shown)


def _named(style: Style) -> Style:
    name = in_plain_words(style.field) if isinstance(style, Graduated) else None
    return style if name is None else Views({name: style}, name)


def _unfold(layer_id: str) -> None:
    """QGIS folds up a long legend, and with it the buttons."""
    if (node := QgsProject.instance().layerTreeRoot().findLayer(layer_id)) is not None:
        node.setExpanded(True)


def _column(field: str) -> str:
    """QGIS also reads the name as an expression, in which Cd-Zn would be a difference."""
    return field if field.isidentifier() else QgsExpression.quotedColumnRef(field)


def _symbol(layer: QgsVectorLayer, symbol: Symbol) -> QgsSymbol:
    if symbol.shape == "site":
        return _site(layer, symbol.colour)
    if symbol.shape == "ring":
        ring = {"color": "0,0,0,0", "size": "5", "outline_width": "0.7", "outline_color": symbol.colour}
        return QgsMarkerSymbol.createSimple(ring)
    look = {"color": symbol.colour, "width": str(symbol.width), "capstyle": "round", "joinstyle": "round"}
    line = QgsLineSymbol.createSimple(look)
    if symbol.shape == "arrow":
        line.appendSymbolLayer(_arrow_head(symbol.colour))
    return line


def _site(layer: QgsVectorLayer, colour: str) -> QgsSymbol:
    is_crowded = layer.featureCount() > _MANY_FEATURES
    look = {"color": colour, "outline_color": palette.INK, "outline_style": "no" if is_crowded else "solid"}
    if layer.geometryType() == POLYGONS:
        return QgsFillSymbol.createSimple({**look, "outline_width": "0.1"})
    return QgsMarkerSymbol.createSimple({**look, "outline_width": "0.2", "size": "1.6" if is_crowded else "3.2"})


def _arrow_head(colour: str) -> QgsMarkerLineSymbolLayer:
    head = QgsMarkerLineSymbolLayer.create({"placement": "centralpoint", "placements": "CentralPoint", "rotate": "1"})
    look = {"name": "filled_arrowhead", "color": colour, "outline_style": "no", "size": "3.4", "offset": "0.85,0"}
    head.setSubSymbol(QgsMarkerSymbol.createSimple(look))
    return head


def _ramp(layer: QgsRasterLayer, ramp: Ramp) -> QgsRasterRenderer:
    low, high = palette.limits(_sample(layer, ramp.band), ramp.colours)
    colours = [QColor(name) for name in ramp.colours]
    places = np.linspace(0, 1, len(colours)).tolist()
    stops = [QgsGradientStop(place, colour) for place, colour in zip(places[1:-1], colours[1:-1])]
    shading = QgsColorRampShader(low, high, QgsGradientColorRamp(colours[0], colours[-1], False, stops))
    values = [low + place * (high - low) for place in places]
    items = [
        QgsColorRampShader.ColorRampItem(value, colour, figure(value, 3)) for value, colour in zip(values, colours)
    ]
    shading.setColorRampItemList(items)
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(shading)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), ramp.band + 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    return renderer


def _sample(layer: QgsRasterLayer, band: int) -> np.ndarray:
    # Read directly: asking QGIS for statistics would leave an .aux.xml file beside the raster.
    step = max(np.sqrt(layer.width() * layer.height() / _SAMPLED_CELLS), 1)
    width, height = (max(int(side / step), 1) for side in (layer.width(), layer.height()))
    block = layer.dataProvider().block(band + 1, layer.extent(), width, height)
    values = np.frombuffer(block.data().data(), np.float32)
    return values[values > NO_DATA]


@dataclass(frozen=True)
class Look:
    """How a result is to be shown: its style if any, and the columns that are to get an alias."""

    style: Style | None
    new_columns: Sequence[str] = ()

    @classmethod
    def of(cls, output: LayerOutput | RasterOutput) -> Look:
        """It keeps none of the output's values."""
        if isinstance(output, RasterOutput):
            return cls(_views_of(output))
        return cls(_views_of(output), list(output.table if isinstance(output, NewLayer) else output.tables[0]))


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, look: Look) -> None:
        super().__init__()
        self._look = look
        self.is_done = False

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        for name in self._look.new_columns:  # first, as each view keeps the aliases that there are
            if (alias := in_plain_words(name)) != name and (index := layer.fields().indexFromName(name)) >= 0:
                layer.setFieldAlias(index, f"{alias} ({name})")
        if layer.isSpatial() and self._look.style is not None:
            apply_style(layer, self._look.style)
            layer.triggerRepaint()
        self.is_done = True


# QGIS does not keep the Python half of a post-processor alive, and would silently skip the style.
_waiting: list[_Styler] = []


def style_when_loaded(context: QgsProcessingContext, layer_id: str, look: Look) -> None:
    """Have QGIS show this result so, if it loads it."""
    if context.willLoadLayerOnCompletion(layer_id):
        _waiting[:] = [*(styler for styler in _waiting if not styler.is_done), _Styler(look)]
        context.layerToLoadOnCompletionDetails(layer_id).setPostProcessor(_waiting[-1])
