"""Bringing the engine's notes to a Python user: as warnings, through `logging`, and in the result."""

from __future__ import annotations

import inspect
import logging
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, fields

import pandas as pd

from ..engine.runtime.notes import Note, listed, warning

_LOGGER = logging.getLogger("multiscale")


class MultiscaleWarning(UserWarning):
    """Something that could change how a result is read."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`notes` say what was chosen, dropped or repaired, in order, with the warnings among them."""

    notes: tuple[str, ...]

    def __repr__(self) -> str:
        shown = {field.name: getattr(self, field.name) for field in fields(self) if field.repr}
        notes = shown.pop("notes")
        lines = [f"{name}: {_described(value)}" for name, value in shown.items()]
        return "\n".join([*lines, "notes:", *(f"  {note}" for note in notes)])


class Log:
    """The notes of one call."""

    def __init__(self) -> None:
        self._notes: list[Note] = []

    @property
    def notes(self) -> tuple[str, ...]:
        """All that was told so far."""
        return tuple(note.text for note in self._notes)

    def tell(self, notes: Iterable[Note]) -> None:
        """Pass notes on at once, so that they also come before an error. Each is told once."""
        for note in notes:
            if note not in self._notes:
                self._notes.append(note)
                _LOGGER.info("%s", note.text)
                if note.is_warning:
                    warnings.warn(note.text, MultiscaleWarning, stacklevel=_level_of_caller())

    def note(self, text: str) -> None:
        """Tell the user what was chosen or done."""
        self.tell([Note(text)])

    def warn(self, text: str) -> None:
        """Tell the user what could change how the result is read."""
        self.tell([warning(text)])

    def ignore(self, **settings: object) -> None:
        """Warn of those settings that are not None: they do not apply."""
        if given := [name.upper() for name, value in settings.items() if value is not None]:
            self.warn(f"Ignored, as they do not apply with the other settings: {listed(given)}.")


def changed(value: object, default: object) -> object:
    """A setting for `Log.ignore`: None if it was left at its default."""
    return None if value == default else value


def _described(value: object) -> str:
    if isinstance(value, pd.DataFrame):
        return f"{type(value).__name__} of {len(value):,} rows ({listed(value.columns, 10)})"
    return str(value)


def _level_of_caller() -> int:
    """The `stacklevel` that points a warning at the user's own line."""
    root = __name__.removesuffix("api.messages")
    frame, level = inspect.currentframe(), 0
    ours = f"{root}api.", f"{root}engine.", "functools"  # the last for cached properties
    while frame is not None and str(frame.f_globals.get("__name__")).startswith(ours):
        frame, level = frame.f_back, level + 1
    return level
