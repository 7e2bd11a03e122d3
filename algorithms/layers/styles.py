"""Styles for result layers. A style is a function that makes the renderer, called on the main thread."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import cycle

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsExpression,
    QgsFeatureRenderer,
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMapLayer,
    QgsMarkerLineSymbolLayer,
    QgsMarkerSymbol,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsVectorLayer,
)

from ...engine.outputs import palette
from ...engine.runtime.libraries import np
from ...engine.runtime.notes import figure
from .geometries import POLYGONS

Style = Callable[[QgsMapLayer], object]

_MANY_FEATURES = 2000
_MOST_CATEGORIES = 24


def diverging(field: str, values: np.ndarray) -> Style:
    """Seven classes from blue through white at 0 to red."""
    step = float(f"{palette.diverging_limit(values) / 6:.1g}")
    largest = max(float(np.nanmax(np.abs(values))) * 1.001, 7 * step)
    bounds = [-largest, *(step * k for k in (-5, -3, -1, 1, 3, 5)), largest]
    return _graduated(field, bounds, palette.DIVERGING)


def sequential(field: str, values: np.ndarray) -> Style:
    """Up to seven classes of equal counts, from light to dark."""
    known = values[np.isfinite(values)]
    inner = np.unique([float(f"{bound:.3g}") for bound in np.quantile(known, np.arange(1, 7) / 7)]).tolist()
    margin = float(np.ptp(known)) + 1
    colours = [palette.SEQUENTIAL[round(step)] for step in np.linspace(0, 6, len(inner) + 1).tolist()]
    return _graduated(field, [known.min() - margin, *inner, known.max() + margin], colours)


def _graduated(field: str, bounds: Sequence[float], colours: Sequence[str]) -> Style:
    labels = [f"{figure(low)} to {figure(high)}" for low, high in zip(bounds, bounds[1:])]
    labels[0], labels[-1] = f"below {figure(bounds[1])}", f"{field} above {figure(bounds[-2])}"

    def renderer(layer: QgsVectorLayer) -> QgsFeatureRenderer:
        classes = zip(bounds, bounds[1:], colours, labels)
        ranges = [QgsRendererRange(low, high, _site(layer, colour), label) for low, high, colour, label in classes]
        # QGIS also reads the name as an expression, in which Cd-Zn would be a difference.
        column = field if field.isidentifier() else QgsExpression.quotedColumnRef(field)
        return QgsGraduatedSymbolRenderer(column, ranges[::-1])

    return renderer


def links(weights: np.ndarray) -> Style:
    """Plain lines, or thicker for heavier links if the weights differ."""
    bounds = np.unique(np.quantile(weights, np.linspace(0, 1, 5))).tolist() if len(weights) else []

    def renderer(layer: QgsVectorLayer) -> QgsFeatureRenderer:
        if len(bounds) < 3 or bounds[0] > 0.99 * bounds[-1]:
            return QgsSingleSymbolRenderer(_line(palette.LINK, 0.35))
        edges = [bounds[0] * 0.999, *bounds[1:-1], bounds[-1] * 1.001]  # files round the extremes
        ranges = [
            QgsRendererRange(
                edges[k], edges[k + 1], _line(palette.LINK, 0.15 + 0.22 * k), f"{bounds[k]:.3g} to {bounds[k + 1]:.3g}"
            )
            for k in range(len(bounds) - 1)
        ]
        return QgsGraduatedSymbolRenderer("weight", ranges)

    return renderer


def flow_arrows(layer: QgsVectorLayer) -> QgsFeatureRenderer:
    """Arrows, with those from the origin set apart."""
    along = QgsRendererCategory(None, _arrow(palette.WATER), "between sites")
    entering = QgsRendererCategory(1, _arrow(palette.CATEGORIES[1]), "from the origin")
    return QgsCategorizedSymbolRenderer("origin", [entering, along])


def rivers(count: int) -> Style:
    """Arrows, in a colour for each separate river."""

    def renderer(layer: QgsVectorLayer) -> QgsFeatureRenderer:
        numbers = zip(range(1, min(count, _MOST_CATEGORIES) + 1), cycle(palette.CATEGORIES))
        categories = [QgsRendererCategory(number, _arrow(colour), f"river {number}") for number, colour in numbers]
        if count > _MOST_CATEGORIES:
            categories.append(QgsRendererCategory(None, _arrow(palette.LINK), "smaller pieces"))
        return QgsCategorizedSymbolRenderer("river_id", categories)

    return renderer


def plain_river(layer: QgsVectorLayer) -> QgsFeatureRenderer:
    """Blue lines."""
    return QgsSingleSymbolRenderer(_line(palette.WATER, 0.5))


def plain_sites(layer: QgsVectorLayer) -> QgsFeatureRenderer:
    """White dots."""
    return QgsSingleSymbolRenderer(_site(layer, "white"))


def alerts(field: str, kinds: Sequence[str]) -> Style:
    """Rings that leave the place itself in view, in a colour for each kind."""

    def renderer(layer: QgsVectorLayer) -> QgsFeatureRenderer:
        ring = {"color": "0,0,0,0", "size": "5", "outline_width": "0.7"}
        colours = cycle((palette.ALERT, *palette.CATEGORIES[1:]))
        symbols = (QgsMarkerSymbol.createSimple({**ring, "outline_color": colour}) for colour in colours)
        return QgsCategorizedSymbolRenderer(field, [QgsRendererCategory(k, s, k) for k, s in zip(kinds, symbols)])

    return renderer


def _site(layer: QgsVectorLayer, colour: str) -> QgsSymbol:
    is_crowded = layer.featureCount() > _MANY_FEATURES
    look = {"color": colour, "outline_color": palette.INK, "outline_style": "no" if is_crowded else "solid"}
    if layer.geometryType() == POLYGONS:
        return QgsFillSymbol.createSimple({**look, "outline_width": "0.1"})
    return QgsMarkerSymbol.createSimple({**look, "outline_width": "0.2", "size": "1.6" if is_crowded else "3.2"})


def _line(colour: str, width: float) -> QgsLineSymbol:
    return QgsLineSymbol.createSimple({"color": colour, "width": str(width), "capstyle": "round"})


def _arrow(colour: str) -> QgsLineSymbol:
    head = QgsMarkerLineSymbolLayer.create({"placement": "centralpoint", "placements": "CentralPoint", "rotate": "1"})
    look = {"name": "filled_arrowhead", "color": colour, "outline_style": "no", "size": "3.4", "offset": "0.85,0"}
    head.setSubSymbol(QgsMarkerSymbol.createSimple(look))
    symbol = _line(colour, 0.35)
    symbol.appendSymbolLayer(head)
    return symbol


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style) -> None:
        super().__init__()
        self._style = style
        self.is_done = False

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        if layer.isSpatial():
            layer.setRenderer(self._style(layer))
            layer.triggerRepaint()
        self.is_done = True


# QGIS does not keep the Python half of a post-processor alive, and would silently skip the style.
_waiting: list[_Styler] = []


def style_when_loaded(context: QgsProcessingContext, layer_id: str, style: Style) -> None:
    """Have QGIS apply the style if it loads this result."""
    if context.willLoadLayerOnCompletion(layer_id):
        _waiting[:] = [*(styler for styler in _waiting if not styler.is_done), _Styler(style)]
        context.layerToLoadOnCompletionDetails(layer_id).setPostProcessor(_waiting[-1])
