"""Names and tables for the files that a report offers. Users' text stays text in both."""

from __future__ import annotations

import re
import unicodedata

from ..runtime.libraries import pd
from ..text.spelling import kept_as_text


def file_stem(heading: str) -> str:
    """A name that is safe on any disk, whatever a user's field has put into the heading.

    >>> file_stem("Côte/../d'Or: R²")
    'cote-d-or-r2'
    """
    letters = unicodedata.normalize("NFKD", heading).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall("[a-z0-9]+", letters))[:50].strip("-") or "figure"


def csv_text(table: pd.DataFrame) -> str:
    """With the mark by which Excel knows UTF-8, and nothing that a spreadsheet would run as a formula."""

    def guarded(value: object) -> object:
        return kept_as_text(value) if isinstance(value, str) else value

    safe = table.apply(lambda column: column.map(guarded) if column.dtype.kind == "O" else column)
    header = [guarded(str(name)) for name in table.columns]
    return "\N{BYTE ORDER MARK}" + safe.to_csv(index=False, header=header, float_format="%.10g")
