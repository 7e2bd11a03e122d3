"""Reading STRUCTURES, such as `nugget + spherical(200) + gaussian`."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

from ...runtime.errors import InputError
from ...runtime.notes import nearest_name
from ..model.shapes import MATERN, NUGGET, SMOOTHNESS_LIMITS, TYPES, USUAL_SMOOTHNESS, Shape

LONGEST_FORMULA = 500
MOST_TERMS = 6
ARGUMENTS = ("range", "azimuth", "ratio")

_TERM = re.compile(r"\s*([A-Za-z]+)\s*(?:\(([^()]*)\)\s*)?(\+(?=\s*\S)|$)")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


@dataclass(frozen=True)
class Term:
    """A structure to fit. None is a number to estimate. A term that `is_bare` was written without any."""

    type: str
    range: float | None = None
    azimuth: float | None = 0.0
    ratio: float | None = 1.0
    is_bare: bool = False
    smoothness: float = USUAL_SMOOTHNESS

    def rounded(self, shape: Shape, digits: int) -> Shape:
        """A fitted shape with its estimates rounded, so that its printed formula gives the same shape."""
        length, azimuth, ratio = (
            float(f"{getattr(shape, name):.{digits}g}") if getattr(self, name) is None else getattr(shape, name)
            for name in ARGUMENTS
        )
        return replace(shape, range=length, azimuth=azimuth, ratio=ratio)


def parse_formula(text: str) -> tuple[Term, ...]:
    """The terms; none for empty text. Each takes (range, azimuth, ratio), by place or by name, with ? to estimate.

    A Matérn term also takes its `smoothness`, by name and last.

    >>> parse_formula("nugget + matern(?, 45, ratio=0.5, smoothness=2)")[1]
    Term(type='matern', range=None, azimuth=45.0, ratio=0.5, is_bare=False, smoothness=2.0)
    """
    if len(text) > LONGEST_FORMULA:
        raise _refusal(text, f"it is longer than {LONGEST_FORMULA} characters")
    text = text.strip()
    terms = []
    position = 0
    while position < len(text):
        match = _TERM.match(text, position)
        if match is None:
            raise _refusal(text, f"'{text[position:].strip()[:30]}' is not a structure")
        terms.append(_term(match[1].lower(), (match[2] or "").strip(), text))
        position = match.end()
    if len(terms) > MOST_TERMS or sum(term.type == NUGGET for term in terms) > 1:
        raise _refusal(text, f"there may be at most {MOST_TERMS} structures, and one nugget")
    return tuple(terms)


def _refusal(text: str, problem: str) -> InputError:
    return InputError(
        f"STRUCTURES '{text[:80]}' cannot be read: {problem}. Write it like nugget + spherical(200) + gaussian, or "
        "with anisotropy as spherical(range, azimuth, ratio). Leave out a range, or write ?, to have it estimated."
    )


def _smoothness(number: str, text: str) -> float:
    least, most = SMOOTHNESS_LIMITS
    if not (_NUMBER.fullmatch(number) and least <= float(number) <= most):
        raise _refusal(text, f"a smoothness must be a number from {least:g} to {most:g}")
    return float(number)


def _term(name: str, arguments: str, text: str) -> Term:
    if name not in TYPES:
        raise _refusal(text, f"'{name}' is none of {', '.join(TYPES)} {nearest_name(name, TYPES)}".strip())
    others, _, last = arguments.rpartition(",")
    if name == MATERN and last.partition("=")[0].strip().lower() == "smoothness":
        return replace(_term(name, others.strip(), text), smoothness=_smoothness(last.partition("=")[2].strip(), text))
    if not arguments:
        return Term(name, is_bare=True)
    parts = arguments.split(",")
    if name == NUGGET or len(parts) > len(ARGUMENTS):
        raise _refusal(text, f"{name} has too many numbers; sills are always estimated")
    given: dict[str, float | None] = {}
    for place, part in zip(ARGUMENTS, parts):
        key, _, number = (piece.strip().lower() for piece in part.rpartition("="))
        if (key := key or place) not in ARGUMENTS or key in given:
            raise _refusal(text, f"'{key}' is not a new one of {', '.join(ARGUMENTS)}")
        if number not in ("?", "") and not (_NUMBER.fullmatch(number) and math.isfinite(float(number))):
            raise _refusal(text, f"'{number[:30]}' is not a number")
        given[key] = None if number in ("?", "") else float(number)
    if len(parts) == 2 and "=" not in arguments:
        raise _refusal(text, f"two numbers in {name} could be a decimal comma: use a point, or give the ratio too")
    is_isotropic = "azimuth" not in given and "ratio" not in given
    term = (
        Term(name, given.get("range"))
        if is_isotropic
        else Term(name, given.get("range"), given.get("azimuth"), given.get("ratio"))
    )
    if (term.range is not None and not 1e-50 < term.range < 1e50) or (
        term.ratio is not None and not 1e-6 <= term.ratio <= 1
    ):
        raise _refusal(text, "a range must be above 0, and a ratio above 0 and at most 1")
    return term
