"""Bringing the engine's words to a Python user: spelt as Python spells them, as warnings and through `logging`."""

from __future__ import annotations

import inspect
import logging
import re
import warnings
from collections.abc import Iterable
from functools import cache

from ..engine.inputs.kinds import Output
from ..engine.methods import METHODS
from ..engine.runtime.errors import MultiscaleError
from ..engine.runtime.notes import Note

_LOGGER = logging.getLogger("multiscale")
_QUOTED_OR_CAPITALS = re.compile(r"(?<!\w)'([^'\n]+)'(?!\w)|\b[A-Z][A-Z0-9_]+\b")
_ALSO_PLAIN_WORDS = ("CRS",)
_INPUT_NAMES = {"communitytable": "records"}  # where INPUT is not the sites


class MultiscaleWarning(UserWarning):
    """Something that could change how a result is read."""


def argument_name(parameter: str, method_id: str = "") -> str:
    """What Python calls a parameter of a method."""
    return _INPUT_NAMES.get(method_id, "sites") if parameter == "INPUT" else parameter.lower()


class Spelling:
    """Respells a message: MAX_SNAP as max_snap, and 'River network' as river_network(). Users' own words stay."""

    def __init__(self, own_words: Iterable[str] = (), method_id: str = "") -> None:
        self.method_id = method_id
        self._own_words = set(own_words)

    def __call__(self, text: str) -> str:
        return _QUOTED_OR_CAPITALS.sub(self._respelt, text)

    def of_error(self, error: MultiscaleError) -> MultiscaleError:
        """The same error, respelt."""
        error.args = (self(str(error)),)
        return error

    def _respelt(self, match: re.Match[str]) -> str:
        if (match[1] or match[0]) in self._own_words:
            return match[0]
        if match[0] == "INPUT":
            return argument_name("INPUT", self.method_id)
        return _python_words().get(match[0], match[0])


@cache
def _python_words() -> dict[str, str]:
    words = {"SUMMARY_ONLY": "summary_only", "NULL": "NaN"}
    for method in (kind() for kind in METHODS):
        for title in (method.title, re.split(r":| \(| from | for ", method.title)[0]):  # messages shorten long titles
            words.setdefault(f"'{title}'", f"{method.function_name}()")
        for one in method.declared:
            if not (isinstance(one, Output) and one.is_value) and one.name not in _ALSO_PLAIN_WORDS:
                words[one.name] = argument_name(one.name)
    return words


def tell(note: Note) -> None:
    """Pass a note on at once, so that it also comes before an error."""
    _LOGGER.info("%s", note.text)
    if note.is_warning:
        warnings.warn(note.text, MultiscaleWarning, stacklevel=_level_of_caller())


def _level_of_caller() -> int:
    """The `stacklevel` that points a warning at the user's own line."""
    root = __name__.removesuffix("api.messages")
    ours = f"{root}api.", f"{root}engine.", "functools"  # the last for cached properties
    frame = inspect.currentframe()
    level = 0
    while frame is not None and str(frame.f_globals.get("__name__")).startswith(ours):
        frame = frame.f_back
        level += 1
    return level
