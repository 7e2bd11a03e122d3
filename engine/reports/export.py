"""A report's figures as files for a paper: PDF and PNG at a journal's width, and the numbers of each as CSV."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..runtime.libraries import Deferred
from ..runtime.progress import Progress, tracked
from . import charts
from .bibliography import bibtex
from .page import Chart, Report
from .plotted import plotted_numbers
from .saving import csv_text, file_stem

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.transforms import Bbox

_text = Deferred("matplotlib.text")
_transforms = Deferred("matplotlib.transforms")

_MM_PER_INCH = 25.4
_DPI = 300
_TALLEST = 225 / _MM_PER_INCH  # leaves room for a caption on a journal's page
_MOST_ENLARGED = 1.3  # a small figure gets white margins instead
_MARGIN = 0.03  # inches
_SMALLEST_LETTERS = 6.0  # points: the least that most journals accept


def figure_files(report: Report, sources: Sequence[str], width_mm: float, progress: Progress) -> dict[str, bytes]:
    """The content of each file, by its name. `captions.txt` says what each shows, and `references.bib` what to cite."""
    drawn = [section for section in (*report.sections, *report.closing) if isinstance(section, Chart)]
    files = {}
    captions = []
    for number, chart in enumerate(tracked(drawn, len(drawn), progress, every=1), 1):
        stem = f"{number:02}-{file_stem(chart.heading)}"
        figure = chart.draw()
        files[f"{stem}.csv"] = csv_text(plotted_numbers(figure)).encode()
        box = _fitted(figure, width_mm / _MM_PER_INCH)
        for suffix in ("pdf", "png"):
            progress((number - 1) / len(drawn))
            content = io.BytesIO()
            charts.save(figure, content, format=suffix, dpi=_DPI, bbox_inches=box)
            files[f"{stem}.{suffix}"] = content.getvalue()
        captions.append(f"{stem}\n{chart.heading}. {chart.caption}\n")
    files["captions.txt"] = "\n".join(captions).encode()
    files["references.bib"] = bibtex(report.sources or sources).encode()
    return files


def _fitted(figure: Figure, width: float) -> Bbox:
    """Lay the figure out afresh for a width in inches, and give the box that holds all of it.

    The letters shrink far less than the figure, so that they stay readable in print.
    """
    shrink = min(max(width / figure.get_figwidth(), 0.8), 1.0)
    for text in figure.findobj(_text.Text):
        text.set_fontsize(max(text.get_fontsize() * shrink, min(text.get_fontsize(), _SMALLEST_LETTERS)))
    room = width - 2 * _MARGIN
    own_size = figure.get_size_inches().copy()
    largest = min(_MOST_ENLARGED, _TALLEST / own_size[1])
    scale = min(width / own_size[0], largest)
    for _ in range(5):
        figure.set_size_inches(own_size * scale)
        charts.rewrap_labels(figure, shrink)
        box = charts.drawn_box(figure)
        change = min(room / box.width, largest / scale)
        if 0.999 <= change <= 1.03:
            break
        scale *= 0.995 * change
    charts.freeze_layout(figure)
    for panel in figure.axes:
        if hasattr(panel, "place_names"):
            panel.place_names(shrink)
        for dots in (one for one in panel.collections if hasattr(one, "get_sizes")):
            dots.set_sizes(dots.get_sizes() * min(scale, 1.0) ** 2)
    left = (box.x0 + box.x1 - max(width, box.width)) / 2
    return _transforms.Bbox.from_bounds(left, box.y0 - _MARGIN, max(width, box.width), box.height + 2 * _MARGIN)
