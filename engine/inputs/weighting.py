"""How a link's weight follows from its length."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..runtime.choices import WEIGHTING_NAMES
from . import kinds
from .run import Run

if TYPE_CHECKING:
    from ..networks.weighting import Weighting


def declare(label: str = "Weighting") -> list[kinds.Parameter]:
    """WEIGHTING and EXPONENT."""
    return [
        kinds.choice(
            "WEIGHTING",
            label,
            "How easily things pass along a link of length d. binary: every link counts 1. linear: 1 - d/dmax, where "
            "dmax is the longest link. concave-down: 1 - (d/dmax)^exponent. inverse-distance: 1/d^exponent. "
            "dbmem: 1 - (d/4t)^2, where t is the threshold or else the longest link.",
            WEIGHTING_NAMES,
        ),
        kinds.advanced(
            kinds.number(
                "EXPONENT",
                "Exponent of the weighting",
                "For concave-down (2 if empty), larger values keep the weights high for longer. For inverse-distance "
                "(1 if empty), they make the weights fall faster.",
            )
        ),
    ]


def read(run: Run) -> Weighting:
    """The weighting."""
    from ..networks.weighting import WEIGHTINGS, Weighting

    name = run.choice("WEIGHTING")
    weighting = Weighting(name, run.optional_number("EXPONENT") if WEIGHTINGS[name].default_exponent else None)
    run.note(f"Weighting: {weighting}.")
    return weighting
