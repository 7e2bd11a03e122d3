"""Naming the marks of a biplot."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from . import charts

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

Label = tuple[str, np.ndarray, str]
"""Its text, the place of its mark, and its colour."""

_LONGEST = 28


def name_marks(panel: Axes, labels: Sequence[Label], inch: float) -> None:
    """Name each mark, clear of the other names. `inch` is about the length of one inch on the axes."""
    drawn = list(_placed(panel, labels, inch, 1.0))

    def place_again(letter_size: float) -> None:
        for artist in drawn:
            artist.remove()
        panel.apply_aspect()
        inches = panel.get_window_extent().width / panel.figure.dpi
        drawn[:] = _placed(panel, labels, float(np.ptp(panel.get_xlim())) / inches, letter_size)

    panel.place_names = place_again  # for when the figure is resized


def _placed(panel: Axes, labels: Sequence[Label], inch: float, letter_size: float) -> Iterator[Artist]:
    """Each name goes on the outer side of its mark, within the panel, and up or down until it is clear."""
    taken = list[tuple[float, float, float]]()
    height = 0.135 * inch * letter_size
    gap = 0.06 * inch
    low, high = panel.get_xlim()
    bottom, top = panel.get_ylim()
    for text, (x, y), colour in labels:
        shown = charts.plain(text, _LONGEST)
        width = 0.07 * inch * letter_size * len(shown)
        outer = x + gap if x >= 0 else x - gap - width
        left = max(min(outer, high - width), low)
        near = [row for start, end, row in taken if start < left + width and left < end]
        near += [y] if left != outer else []  # it was pushed over its own mark
        rows = (y + step * height / 2 for step in sorted(range(-60, 61), key=abs))
        free = (row for row in rows if bottom < row < top and all(abs(row - other) >= height for other in near))
        row = next(free, y)
        taken.append((left, left + width, row))
        edge = left if x >= 0 else left + width
        if abs(row - y) > height * 0.75:
            yield from panel.plot([x, edge], [y, row], color=colour, linewidth=0.4, linestyle=":")
        look = {"color": colour, "fontsize": (charts.FONT_SIZE - 1) * letter_size, "va": "center", "zorder": 5}
        backing = {"fc": "white", "alpha": 0.7, "pad": 0.3, "lw": 0}
        yield panel.text(edge, row, shown, ha="left" if x >= 0 else "right", bbox=backing, **look)
