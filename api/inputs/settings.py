"""The checks on settings that QGIS's parameters make for the algorithms."""

from __future__ import annotations

import math
from collections.abc import Collection
from numbers import Integral, Real

from ...engine.runtime.errors import InputError


def require_choice(options: Collection[str], **settings: str) -> None:
    """Refuse a word that is not among the options."""
    for name, value in settings.items():
        if not isinstance(value, str) or value not in options:
            raise InputError(f"{name.upper()} cannot be {value!r}. Choose one of {', '.join(options)}.")


def require_numbers(least: float = 0, **settings: float | None) -> None:
    """Refuse what is neither None nor an ordinary number of at least `least`."""
    for name, value in settings.items():
        if value is not None and not (isinstance(value, Real) and math.isfinite(value) and value >= least):
            wanted = f"a number of {least:g} or more" if math.isfinite(least) else "an ordinary number"
            raise InputError(f"{name.upper()} is {value!r}. Give {wanted}.")


def require_integers(least: int = 1, **settings: int | None) -> None:
    """Refuse what is neither None nor a whole number of at least `least`."""
    for name, value in settings.items():
        if value is not None and not (isinstance(value, Integral) and value >= least):
            raise InputError(f"{name.upper()} is {value!r}. Give a whole number of {least} or more.")
