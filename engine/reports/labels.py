"""Naming the marks of a biplot."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from . import charts

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def name_marks(panel: Axes, labels: list[tuple[str, np.ndarray, str]], inch: float) -> None:
    """Each label on the outer side of its mark, moved up or down until it is clear of the earlier ones.

    A label is its text, place and colour. `inch` is the length of one inch on the axes.
    """
    placed = list[tuple[float, float, float]]()
    height = 0.13 * inch
    for text, (x, y), colour in labels:
        width = 0.068 * inch * len(text)
        left = x + 0.06 * inch if x >= 0 else x - 0.06 * inch - width
        near = [row for start, end, row in placed if start < left + width and left < end]
        rows = (y + step * height / 2 for step in sorted(range(-30, 31), key=abs))
        row = next((row for row in rows if all(abs(row - other) >= height for other in near)), y)
        placed.append((left, left + width, row))
        edge, side = (left, "left") if x >= 0 else (left + width, "right")
        if abs(row - y) > height * 0.75:
            panel.plot([x, edge], [y, row], color=colour, linewidth=0.4, linestyle=":")
        look = {"color": colour, "fontsize": charts.FONT_SIZE - 1, "ha": side, "va": "center", "zorder": 5}
        panel.text(edge, row, charts.plain(text), bbox={"fc": "white", "alpha": 0.7, "pad": 0.3, "lw": 0}, **look)
