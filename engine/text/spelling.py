"""When two pieces of users' text are the same, and keeping text from being run as a spreadsheet's formula."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

_FORMULA = re.compile(r"\s*(?:[=@]|[+-](?![\d\s.,]*(?:[eE][+-]?\d+)?\s*\Z))\s*\S")


def tidied(text: str) -> str:
    """Text without the differences that cannot be seen: padding, kinds of space, and how accents are stored.

    >>> tidied(" pre\\u0301\\u00a0sec ") == "pr\\u00e9 sec", tidied("'=A1")
    (True, '=A1')
    """
    text = " ".join(unicodedata.normalize("NFC", text).split())
    return text[1:].lstrip() if text.startswith("'") and is_formula(text[1:]) else text


def is_formula(text: str) -> bool:
    """Whether a spreadsheet would compute this text, on finding it in a CSV file.

    >>> [is_formula(text) for text in ("=A1", "+N", "-1,5", "+")]
    [True, True, False, False]
    """
    return _FORMULA.match(text) is not None


def kept_as_text(text: str) -> str:
    """With an apostrophe before it if it looks like a formula. `tidied` takes that off again."""
    return f"'{text}" if is_formula(text) else text


class Names:
    """Finds a name as it was typed, or else the only one that differs in case or in what cannot be seen."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = set(names)
        self._alike: dict[str, list[str]] = {}
        for name in self._exact:
            self._alike.setdefault(tidied(name).casefold(), []).append(name)

    def find(self, typed: str) -> str | None:
        """The name meant, or None."""
        if typed in self._exact:
            return typed
        alike = self._alike.get(tidied(typed).casefold(), [])
        if len(alike) > 1:
            alike = [name for name in alike if tidied(name) == tidied(typed)]
        return alike[0] if len(alike) == 1 else None


def lookalikes(labels: Iterable[str]) -> list[list[str]]:
    """The groups of different labels that may be one, typed in two ways.

    >>> lookalikes(["Few", "Many", "few.", "Few"])
    [['Few', 'few.']]
    """
    groups: dict[str, list[str]] = {}
    for label in sorted(set(labels)):
        groups.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip(".,;"), []).append(label)
    return [group for group in groups.values() if len(group) > 1]
