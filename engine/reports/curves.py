"""What charts of curves share: log axes that read as plain numbers, legends, and guide lines."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..outputs import palette
from ..runtime.libraries import Deferred
from ..runtime.notes import figure
from . import charts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ticker = Deferred("matplotlib.ticker")


def log_axis(panel: Axes, axis: str = "x") -> None:
    """Make an axis logarithmic, once its curves are drawn."""
    panel.set(**{f"{axis}scale": "log"})
    scale = getattr(panel, f"{axis}axis")
    decades = np.ptp(np.log10(scale.get_view_interval()))
    if decades < 0.8:
        scale.set_major_locator(_ticker.MaxNLocator(5))
    else:
        scale.set_major_locator(_ticker.LogLocator(subs=(1,) if decades > 2.6 else (1, 2, 5)))
    scale.set_major_formatter(_ticker.FuncFormatter(lambda value, _: figure(value, 8)))
    scale.set_minor_locator(_ticker.NullLocator())


def legend(panel: Axes, beside: bool = False) -> None:
    """Name the labelled curves. Matplotlib would drop a name that starts with an underscore, so pass `named`'s."""
    place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)} if beside else {"loc": "best"}
    panel.legend(fontsize=charts.FONT_SIZE - 1, frameon=False, **place)


def named(text: str) -> str:
    """A field's name as the label of a curve."""
    return f" {charts.plain(text)}"


def guide(panel: Axes, level: float, dashed: bool = True) -> None:
    """A level to compare the curves with."""
    look = {"color": palette.INK, "linestyle": "--"} if dashed else {"color": palette.FAINT}
    panel.axhline(level, linewidth=0.8, zorder=1, **look)
