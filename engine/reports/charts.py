"""Figures in the reports' look. They never touch pyplot or rcParams, which other threads share."""

from __future__ import annotations

import html
import io
import re
import textwrap
import warnings
from collections.abc import Sequence
from functools import partial
from typing import IO, TYPE_CHECKING, Any

from ..outputs import palette
from ..runtime.libraries import Deferred

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure
    from matplotlib.transforms import Bbox

_agg = Deferred("matplotlib.backends.backend_agg")
_colors = Deferred("matplotlib.colors")
_figure = Deferred("matplotlib.figure")
_ticker = Deferred("matplotlib.ticker")

WIDTH = 8.6  # inches: the page's column
FONT_SIZE = 9
MOST_VECTOR_MARKS = 1500  # more are drawn as an image, to keep the page small
_LETTERS_PER_INCH = 14
_FEWEST_LETTERS = 10

# Matplotlib's own font has Latin, Greek, Cyrillic and signs. It draws boxes for most else, and Arabic backwards.
_OTHER_SCRIPT = re.compile("[^\0-\u058f\u1e00-\u22ff]")
_DRAWN_TEXT = re.compile(r"<!-- ([^\n]*?) -->\s*(<g [^>]*>)(.*?)</g>", re.DOTALL)


def panels(count: int, columns: int, height: float, width: float = WIDTH) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, each `height` inches high."""
    rows = -(-count // columns)
    figure = _figure.Figure(figsize=(width, rows * height), constrained_layout=True)
    axes = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    for panel in axes:
        panel.set_title("", y=1.0)  # left to place a title, matplotlib takes a fifth of the time for that
        panel.tick_params(labelsize=FONT_SIZE - 1, colors=palette.INK, length=3)
        for side, spine in panel.spines.items():
            spine.set(visible=side in ("left", "bottom"), color=palette.LINK)
    return figure, axes


def label(panel: Axes, title: str = "", x: str = "", y: str = "") -> None:
    """Name a panel and its axes, on more lines where one would not fit."""
    panel.whole_labels = title, x, y  # for `rewrap_labels`
    _set_labels(panel, 1.0)


def rewrap_labels(figure: Figure, letter_size: float) -> None:
    """Break the labels afresh, after the figure was resized and its letters were scaled by this factor."""
    for panel in figure.axes:
        if hasattr(panel, "whole_labels"):
            _set_labels(panel, letter_size)


def _set_labels(panel: Axes, letter_size: float) -> None:
    rows, columns = panel.get_gridspec().get_geometry()
    letters = panel.figure.get_size_inches() / [columns, rows] * _LETTERS_PER_INCH / letter_size
    across, up = (max(int(count), _FEWEST_LETTERS) for count in letters)
    setters = partial(panel.set_title, y=1.0), panel.set_xlabel, panel.set_ylabel
    for setter, text, room in zip(setters, panel.whole_labels, (across, across, up)):
        lines = [part for line in text.splitlines() for part in textwrap.wrap(_shortened(line, 3 * room), room)]
        setter(plain("\n".join(lines), room), fontsize=FONT_SIZE * letter_size, color=palette.INK)


def label_bottom(figure: Figure, text: str) -> None:
    """One name for the x axes of all the panels."""
    if hasattr(figure, "supxlabel"):
        figure.supxlabel(plain(text), fontsize=FONT_SIZE, color=palette.INK)
    else:  # before matplotlib 3.4
        figure.axes[-1].set_xlabel(plain(text), fontsize=FONT_SIZE, color=palette.INK)


def plain(text: str, longest: int = 40) -> str:
    """Text that matplotlib will not read as a formula, with lines short enough to leave room for the chart."""
    return "\n".join(_shortened(line, longest) for line in text.split("\n")).replace("$", r"\$")


def _shortened(line: str, longest: int) -> str:
    """Long names often differ only at the end."""
    half = (longest - 1) // 2
    return line if len(line) <= longest else f"{line[:half]}…{line[-half:]}"


def ramp(colours: Sequence[str]) -> Colormap:
    """One of the palette's ramps."""
    return _colors.LinearSegmentedColormap.from_list("", colours)


def whole_ticks(panel: Axes, axis: str = "x") -> None:
    """Tick only whole numbers."""
    getattr(panel, f"{axis}axis").set_major_locator(_ticker.MaxNLocator(integer=True, nbins=6))


def drawn_box(figure: Figure) -> Bbox:
    """Lay the figure out, and give the box around all that it draws, in inches."""
    canvas = _agg.FigureCanvasAgg(figure)
    save(figure, io.BytesIO(), format="raw", dpi=figure.dpi)
    return figure.get_tightbbox(canvas.get_renderer())


def freeze_layout(figure: Figure) -> None:
    """Keep the panels where they are now."""
    if hasattr(figure, "set_layout_engine"):
        figure.set_layout_engine("none" if hasattr(_figure, "PlaceHolderLayoutEngine") else None)
    else:  # before matplotlib 3.6
        figure.set_constrained_layout(False)


def save(figure: Figure, file: IO[Any], **options: Any) -> None:
    """Write a figure, without warnings of letters that the font lacks or of a layout that is tight."""
    known = r"Glyph \d+ .*missing|Matplotlib currently does not support|constrained_layout not applied"
    warnings.filterwarnings("ignore", known, module=__name__)
    figure.savefig(file, **options)


def svg(figure: Figure) -> str:
    """The figure as an element of an HTML page."""
    text = io.StringIO()
    save(figure, text, format="svg", dpi=150, bbox_inches="tight", pad_inches=0.05)
    drawing = _DRAWN_TEXT.sub(_left_to_the_browser, text.getvalue())
    return re.sub(r"<metadata>.*?</metadata>|<!--.*?-->", "", drawing[drawing.index("<svg") :], flags=re.DOTALL)


def _left_to_the_browser(drawn: re.Match[str]) -> str:
    """Matplotlib puts each text in a comment, and then draws its letters at a size of 100, upside down."""
    text, group, letters = drawn.groups()
    if not _OTHER_SCRIPT.search(text):
        return drawn[0]
    outlines = re.sub(r"<use [^>]*/>", "", letters)  # later texts share them
    element = f'<text transform="scale(1 -1)" font-size="100">{html.escape(html.unescape(text))}</text>'
    return f"{group}{outlines}{element}</g>"
