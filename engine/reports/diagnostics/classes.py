"""Drawing and wording results by distance class."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...diagnostics.classes import PairClasses
from ...outputs import palette
from ...runtime.notes import figure, listed
from .. import charts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POOLED = "The class right of the dotted line pools all distant pairs, and should not be interpreted."
_MOST_COUNTS = 14
_MOST_NAMED = 6


def squares(
    panel: Axes, x: np.ndarray, y: np.ndarray, is_significant: np.ndarray, colour: str, label: str = ""
) -> None:
    """A curve of squares, filled where they are significant."""
    size = 5 if len(x) < 30 else 3
    panel.plot(x, y, "s-", color=colour, markerfacecolor="white", markersize=size, linewidth=1.1, label=label or None)
    panel.plot(x[is_significant], y[is_significant], "s", color=colour, markersize=size)


def distance_axis(panel: Axes, classes: PairClasses, y: str, title: str = "", with_pairs: bool = False) -> None:
    """Finish a panel of variograms: its labels, the edge of the pooled class, and the numbers of pairs."""
    if classes.is_pooled.any():
        panel.axvline(classes.distance[-2:].mean(), color=palette.LINK, linewidth=0.8, linestyle=":")
    top = panel.get_ylim()[1]
    panel.set(xlim=(0, 1.06 * classes.distance[-1]), ylim=(0, 1.04 * top))
    if with_pairs and len(classes.distance) <= _MOST_COUNTS and classes.pairs.max() < 10_000:
        for distance, count in zip(classes.distance, classes.pairs):
            panel.text(distance, 0.015 * top, count, ha="center", fontsize=charts.FONT_SIZE - 2, color=palette.LINK)
    charts.label(panel, title, f"Distance ({classes.unit})", y)


def at_distances(classes: PairClasses, chosen: np.ndarray) -> str:
    """Where some of the classes are, in words."""
    distances = [figure(distance, 3) for distance in classes.distance[chosen]]
    span = f"from about {distances[0]} to {distances[-1]} {classes.unit}"
    if len(distances) > 2 and (np.diff(np.flatnonzero(chosen)) == 1).all():
        return span
    if len(distances) > _MOST_NAMED:
        return f"in {len(distances)} of the classes {span}"
    return f"at about {listed(distances)} {classes.unit}"
