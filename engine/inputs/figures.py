"""The folder of figures, which every method with a report offers."""

from __future__ import annotations

from ..runtime.errors import InputError
from . import kinds
from .run import Run

DEFAULT_WIDTH = 174
_WIDEST = 600


def declare() -> list[kinds.Declaration]:
    """FIGURE_WIDTH and FIGURES."""
    width = kinds.number(
        "FIGURE_WIDTH",
        "Width of the figures (mm)",
        "174 fills the page of most journals, and about 84 one column. Figures of several panels need the page.",
        DEFAULT_WIDTH,
        least=50,
    )
    folder = kinds.folder_output(
        "FIGURES",
        "Figures for a paper",
        "A folder that gets each figure of the report as PDF and as PNG at 300 dpi, with its numbers as CSV; and the "
        "captions, and the references as BibTeX.",
    )
    return [kinds.advanced(width), folder]


def read_width(run: Run) -> float:
    """In millimetres."""
    width = run.number("FIGURE_WIDTH")
    if width > _WIDEST:
        raise InputError(f"FIGURE_WIDTH is {width:g} mm. Give at most {_WIDEST}; a PDF can be enlarged afterwards.")
    return width
