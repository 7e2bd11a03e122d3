"""The report as one self-contained page. All text is escaped here, and only here."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape
from typing import TYPE_CHECKING, Union

from ..runtime.identity import PRODUCT, ROOT, version
from ..runtime.libraries import pd
from ..runtime.notes import Note, figure
from ..runtime.progress import Progress, tracked
from .bibliography import bibtex
from .charts import svg
from .plotted import plotted_numbers
from .saving import csv_text, file_stem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NOTES = 40
_MOST_SAVED_ROWS = 5000  # of a table inside the page; the outputs and FIGURES hold them all
_MEDIA_TYPES = {"svg": "image/svg+xml", "csv": "text/csv", "bib": "application/x-bibtex"}
_NOTHING_FROM_OUTSIDE = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


@dataclass(frozen=True)
class Chart:
    """A figure, drawn when the page is made, with a sentence on how to read it."""

    heading: str
    caption: str
    draw: Callable[[], Figure]


@dataclass(frozen=True, eq=False)
class Listing:
    """A table, cut after `most_rows`."""

    heading: str
    caption: str
    table: pd.DataFrame
    most_rows: int = 30


@dataclass(frozen=True)
class Passage:
    """Paragraphs of text."""

    heading: str
    paragraphs: Sequence[str]


Section = Union[Chart, Listing, Passage]


@dataclass(frozen=True)
class Report:
    """The answer in a few plain sentences, and what supports it.

    Attributes:
        closing: sections that come last, just before the citations.
        sources: what to cite, where that depends on the run; by default the algorithm's sources.
    """

    findings: Sequence[str]
    sections: Sequence[Section]
    closing: Sequence[Section] = ()
    sources: Sequence[str] = ()

    def reworded(self, reword: Callable[[str], str]) -> Report:
        """With each sentence passed through a function. Tables and charts stay as they are."""

        def changed(section: Section) -> Section:
            if isinstance(section, Passage):
                return replace(section, paragraphs=[reword(text) for text in section.paragraphs])
            return replace(section, caption=reword(section.caption))

        return replace(
            self,
            findings=[reword(text) for text in self.findings],
            sections=[changed(section) for section in self.sections],
            closing=[changed(section) for section in self.closing],
        )


def render(
    report: Report,
    title: str,
    notes: Sequence[Note],
    settings: Sequence[tuple[str, str, str]],
    sources: Sequence[str],
    platform: str,
    progress: Progress,
) -> str:
    """The whole page."""
    warnings = [note.text for note in notes if note.is_warning]
    style = (ROOT / "engine" / "reports" / "page.css").read_text(encoding="utf-8")
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_NOTHING_FROM_OUTSIDE}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"{_tag('title', title)}\n<style>\n{style}</style>\n</head>\n<body>",
        f"<header>{_tag('p', PRODUCT)}{_tag('h1', title)}</header>",
        f'<section class="findings">{"".join(_tag("p", text) for text in report.findings)}</section>',
        f'<section class="warnings"><h2>Warnings</h2>{_bullets(warnings)}</section>' if warnings else "",
        *map(_section, tracked(report.sections, len(report.sections), progress, every=1)),
        "<h2>What was done</h2>" + _bullets([note.text for note in notes if not note.is_warning]),
        "<h2>Settings</h2>" + _table(pd.DataFrame(settings, columns=["Setting", "Parameter", "Value"])),
        *map(_section, report.closing),
        "<h2>What to cite</h2>" + _bullets([*(report.sources or sources), f"{PRODUCT} {version()}, {platform}."]),
        _links({"Save the references as BibTeX": ("references.bib", bibtex(report.sources or sources))}),
        "</body>\n</html>\n",
    ]
    return "\n".join(parts)


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text, quote=False)}</{name}>"


def _bullets(texts: Sequence[str]) -> str:
    rest = [f"The log has {len(texts) - _MOST_NOTES:,} more."] if len(texts) > _MOST_NOTES else []
    return f"<ul>{''.join(_tag('li', text) for text in (*texts[:_MOST_NOTES], *rest))}</ul>"


def _section(section: Section) -> str:
    if isinstance(section, Passage):
        return (
            f"<section>{_tag('h2', section.heading)}{''.join(_tag('p', text) for text in section.paragraphs)}</section>"
        )
    stem = file_stem(section.heading)
    if isinstance(section, Chart):
        drawing = section.draw()
        numbers = plotted_numbers(drawing)
        picture = svg(drawing)
        body = f'<figure role="img" aria-label="{escape(section.heading)}">{picture}</figure>'
        files = {"Save the figure": (f"{stem}.svg", picture)}
        if 0 < len(numbers) <= _MOST_SAVED_ROWS:
            files["Save its numbers"] = f"{stem}.csv", csv_text(numbers)
    else:
        body = _table(section.table.head(section.most_rows))
        if len(section.table) > section.most_rows:
            body += _tag("p", f"These are the first {section.most_rows} of {len(section.table):,} rows.")
        what = "the table" if len(section.table) <= _MOST_SAVED_ROWS else f"its first {_MOST_SAVED_ROWS:,} rows"
        files = {f"Save {what}": (f"{stem}.csv", csv_text(section.table.head(_MOST_SAVED_ROWS)))}
    return f"<section>{_tag('h2', section.heading)}{_tag('p', section.caption)}\n{body}\n{_links(files)}</section>"


def _links(files: Mapping[str, tuple[str, str]]) -> str:
    """For each label, a link that saves a file of this name and text. The link holds the text, so it works offline."""
    links = []
    for label, (name, text) in files.items():
        address = f"data:{_MEDIA_TYPES[name.rpartition('.')[2]]};base64,{b64encode(text.encode()).decode()}"
        links.append(f'<a download="{name}" href="{address}">{label}</a>')
    return f'<p class="save">{" ".join(links)}</p>'


def _table(table: pd.DataFrame) -> str:
    alignments = [' class="number"' if dtype.kind in "fiu" else "" for dtype in table.dtypes]

    def row(values: Iterable[object], cell: str) -> str:
        cells = (f"<{cell}{side}>{escape(_cell_text(value))}</{cell}>" for side, value in zip(alignments, values))
        return f"<tr>{''.join(cells)}</tr>"

    body = "\n".join(row(values, "td") for values in table.itertuples(index=False))
    return f"<table><thead>{row(table.columns, 'th')}</thead><tbody>\n{body}\n</tbody></table>"


def _cell_text(value: object) -> str:
    if pd.isna(value):
        return ""
    return figure(value) if isinstance(value, float) else str(value)
