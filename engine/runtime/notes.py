"""What the engine chose, dropped or repaired, in words for the log and the report."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from .libraries import np


@dataclass(frozen=True)
class Note:
    """One remark on a result. A warning is one that could change how the result is read."""

    text: str
    is_warning: bool = False


class Listener(Protocol):
    """The log of a run."""

    def note(self, text: str) -> None:
        """Tell the user what was chosen or done."""

    def warn(self, text: str) -> None:
        """Tell the user what could change how the result is read."""


def warning(text: str) -> Note:
    """A note that the user should not miss."""
    return Note(text, is_warning=True)


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """A count with its noun.

    >>> counted(1, "site"), counted(1200, "reach", "reaches")
    ('1 site', '1,200 reaches')
    """
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and how many more there are.

    >>> listed(range(1, 6), most=3)
    '1, 2, 3 and 2 more'
    """
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def nearest_name(name: str, names: Iterable[str]) -> str:
    """A suggestion for a misspelt name, or nothing.

    >>> nearest_name("TRESHOLD", ["KEEP", "THRESHOLD"])
    "Did you mean 'THRESHOLD'?"
    """
    return "".join(f"Did you mean '{near}'?" for near in difflib.get_close_matches(name, list(names), 1))


def figure(value: float, digits: int = 4) -> str:
    """A number for reading, with all of its whole part. It has no separators, so it can be typed back in.

    >>> figure(1.011187), figure(123456.7), figure(2.0)
    ('1.011', '123457', '2')
    """
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:.{digits}g}"


def roughly(value: float) -> str:
    """A number that is only good to two digits.

    >>> roughly(52557.0)
    '53000'
    """
    return figure(float(f"{value:.2g}"))


def rounded_up(value: float, digits: int = 4) -> float:
    """The next number of so many digits, for suggesting a distance that must reach `value`.

    >>> rounded_up(1.011187)
    1.012
    """
    step = 10.0 ** (np.floor(np.log10(value)) - digits + 1)
    return float(f"{np.ceil(value / step - 1e-9) * step:.{digits}g}")
