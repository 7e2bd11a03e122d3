"""Charts and sentences on a coregionalization model."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from ...geostatistics.model.lmc import BOUNDARY, Model
from ...outputs import palette
from ...runtime.libraries import pd
from .. import charts
from ..page import Chart, Section
from .variograms import PlottedVariogram, left_off

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCALE_COLOURS = (palette.FAINT, *palette.CATEGORIES)
_MOST_IN_HEATMAP = 20


def hull_of(model: Model, distance: np.ndarray) -> PlottedVariogram:
    """The cross variograms that the model would have with correlations of 1 in every structure."""
    deviation = np.sqrt(np.maximum(model.variances, 0))
    return PlottedVariogram(
        distance, Model(model.scaling, model.shapes, deviation[:, :, None] * deviation[:, None]).gamma(distance)
    )


def contrast_in_words(
    labels: Sequence[str], scales: Sequence[str], correlations: Sequence[np.ndarray], shares: np.ndarray
) -> list[str]:
    """A sentence on the pair whose correlation differs most between scales, among the values that can bear it."""
    is_sound = (np.abs(correlations) <= BOUNDARY) & (np.minimum(shares[:, :, None], shares[:, None]) >= 0.1)
    values = np.where(is_sound, correlations, np.nan)
    gaps = np.nan_to_num(values[:, None] - values, nan=-1.0)
    high, low, first, second = np.unravel_index(gaps.argmax(), gaps.shape)
    if gaps.max() <= 0:
        return []
    if gaps.max() < 0.3:
        return ["Wherever they have a tenth of their variance or more, the variables are related in much the same way."]
    return [
        f"The relation of {labels[first]} and {labels[second]} differs most between scales: their correlation is "
        f"{values[high, first, second]:+.2f} {scales[high]}, and {values[low, first, second]:+.2f} {scales[low]}. "
        "'Uncertainty of a model' tells how far such differences can be trusted."
    ]


def share_table(labels: Sequence[str], scales: Sequence[str], shares: np.ndarray) -> pd.DataFrame:
    """A row for each variable."""
    return pd.concat([pd.DataFrame({"Variable": labels}), pd.DataFrame(shares.T.round(3), columns=scales)], axis=1)


def share_chart(labels: Sequence[str], scales: Sequence[str], shares: np.ndarray, caption: str) -> Chart:
    """Stacked bars, from the finest scale to the broadest."""

    def draw() -> Figure:
        result, (panel,) = charts.panels(1, 1, 0.9 + 0.28 * len(labels), 7.5)
        for name, own, start, colour in zip(scales, shares, np.cumsum(shares, axis=0) - shares, cycle(SCALE_COLOURS)):
            panel.barh(np.arange(len(labels)), 100 * own, 0.7, 100 * start, color=colour, label=name)
        panel.set_yticks(np.arange(len(labels)))
        panel.set_yticklabels(map(charts.plain, labels))
        panel.invert_yaxis()
        panel.legend(frameon=False, fontsize=charts.FONT_SIZE, loc="upper left", bbox_to_anchor=(1, 1))
        charts.label(panel, x="% of the variance")
        return result

    return Chart("Variance by scale", caption, draw)


def correlation_charts(
    heading: str, labels: Sequence[str], scales: Sequence[str], matrices: Sequence[np.ndarray], more: str = ""
) -> list[Section]:
    """The lower triangle of each matrix, in colour and in numbers; nothing if it would hold no number."""
    count = min(len(labels), _MOST_IN_HEATMAP)

    def draw() -> Figure:
        columns = min(len(scales), 3 if count <= 8 and len(scales) != 4 else 2 if count <= 12 else 1)
        side = min(charts.WIDTH / columns, 1.3 + 0.45 * count)
        height = 1.1 if count == 2 else 0.85 * side + 0.3
        result, axes = charts.panels(len(scales), columns, height, side * columns)
        for panel, name, matrix in zip(axes, scales, matrices):
            shown = np.where(np.tri(count - 1, dtype=bool), matrix[1:count, : count - 1], np.nan)
            panel.pcolormesh(
                np.ma.masked_invalid(shown), cmap=charts.ramp(palette.DIVERGING), vmin=-1, vmax=1, edgecolors="white"
            )
            for (row, column), value in np.ndenumerate(shown):
                if column <= row:
                    text = (
                        "n/a" if np.isnan(value) else f"{value:.2f}".replace("0.", ".").replace("-", "\N{MINUS SIGN}")
                    )
                    ink = "white" if abs(value) > 0.75 else palette.INK
                    panel.text(
                        column + 0.5,
                        row + 0.5,
                        text,
                        ha="center",
                        va="center",
                        fontsize=charts.FONT_SIZE - 1 - (count > 5),
                        color=ink,
                    )
            panel.set(
                xticks=np.arange(count - 1) + 0.5,
                yticks=np.arange(count - 1) + 0.5,
                ylim=(count - 1, 0),
                frame_on=False,
            )
            names = [charts.plain(name, 24 if count == 2 else 15) for name in labels[:count]]
            panel.set_xticklabels(names[:-1], rotation=90 if count > 4 else 0)
            panel.set_yticklabels(names[1:])
            panel.tick_params(length=0)
            charts.label(panel, name)
        return result

    is_known = np.isfinite([matrix[np.tril_indices(count, -1)] for matrix in matrices])
    gaps = "" if is_known.all() else " Where it says n/a, a variable has too little variance at that scale."
    caption = f"Red is positive and blue negative.{gaps}{more}{left_off(len(labels), _MOST_IN_HEATMAP)}"
    return [Chart(heading, caption, draw)] if is_known.any() else []
