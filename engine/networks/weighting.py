"""Turning the length of a link into its weight (Dray, Legendre & Peres-Neto 2006)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..runtime.errors import InputError
from ..runtime.notes import figure

# Links whose lengths differ by less than this share differ by surveying error, not by design.
_EQUAL_LENGTHS = 0.01


@dataclass(frozen=True)
class _Formula:
    """weigh(d, reach, exponent), with the formula in words. `reach` is the longest link or the threshold."""

    weigh: Callable[[np.ndarray, float, float], np.ndarray]
    text: str
    default_exponent: float | None = None
    vanishes_at_longest: bool = False


WEIGHTINGS = {
    "binary": _Formula(lambda d, reach, power: np.ones(len(d)), "1"),
    "linear": _Formula(lambda d, reach, power: 1 - d / reach, "1 - d / dmax", vanishes_at_longest=True),
    "concave-down": _Formula(lambda d, reach, power: 1 - (d / reach) ** power, "1 - (d / dmax)^{}", 2.0, True),
    "inverse-distance": _Formula(lambda d, reach, power: d**-power, "1 / d^{}", 1.0),
    "dbmem": _Formula(lambda d, reach, power: 1 - (d / (4 * reach)) ** 2, "1 - (d / 4t)^2"),
}


@dataclass(frozen=True)
class Weighting:
    """One of `WEIGHTINGS`, with its exponent if it has one.

    >>> Weighting("linear").weights(np.array([1.0, 3.0, 4.0])).tolist()
    [0.75, 0.25, 0.0]
    """

    name: str = "binary"
    exponent: float | None = None

    def __post_init__(self) -> None:
        if self.name not in WEIGHTINGS:
            raise InputError(f"There is no weighting called '{self.name}'. Choose one of {', '.join(WEIGHTINGS)}.")
        if WEIGHTINGS[self.name].default_exponent and self.exponent is not None and not self.exponent > 0:
            raise InputError(f"The exponent is {self.exponent:g}. Give an EXPONENT above 0, or leave it empty.")

    def __str__(self) -> str:
        return f"{self.name}, w = {WEIGHTINGS[self.name].text.format(figure(self._power))}"

    @property
    def _power(self) -> float:
        return self.exponent or WEIGHTINGS[self.name].default_exponent or 1.0

    def weights(self, distance: np.ndarray, threshold: float | None = None) -> np.ndarray:
        """The weight of each link. `threshold` is dbMEM's t, by default the longest link."""
        formula = WEIGHTINGS[self.name]
        if not len(distance):
            return np.empty(0)
        longest = float(distance.max())
        if formula.vanishes_at_longest and distance.min() >= longest * (1 - _EQUAL_LENGTHS):
            raise InputError(
                f"All links have the same length to within {_EQUAL_LENGTHS:.0%}, as on a regular design, so the "
                f"'{self.name}' weighting would make every weight 0 or rounding noise. Set WEIGHTING to binary."
            )
        reach = longest if formula.vanishes_at_longest else threshold or longest
        with np.errstate(divide="ignore", over="ignore"):
            weight = formula.weigh(distance, reach, self._power)
        if not np.isfinite(weight).all() or not weight.any():
            raise InputError(
                f"The weighting {self} cannot be computed for links from {figure(distance.min())} to {figure(longest)} "
                "long. Choose another WEIGHTING or a smaller EXPONENT."
            )
        if formula.vanishes_at_longest:
            weight[distance >= longest * (1 - 1e-8)] = 0.0  # links tied with the longest must vanish with it
        return weight


BINARY = Weighting()
