"""The drift: polynomials fitted by generalized least squares, over the whole area or in moving windows.

Windows sit on a square lattice of half their radius, and their polynomials are blended by cubic B-splines. The drift
is thus one smooth function, which gives the values at the sites and the map alike.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...runtime.arrays import members
from ...runtime.libraries import linalg
from ...runtime.progress import Progress, silent, tracked
from ..model.lmc import DriftRule
from .drift_windows import DriftNodes, DriftWindows, Window

# How far a drift may go beyond its extremes at the sites, as shares of its span there. Between these, the data decide.
_LEAST_ROOM = 0.02
_MOST_ROOM = 0.1


@dataclass(frozen=True, eq=False)
class DriftMap:
    """A fitted drift. Where its polynomials would run away, beyond the sites, it levels off.

    Attributes:
        limits: four rising values. The drift is its polynomials between the inner two, and stays within the outer two.
    """

    lattice: DriftNodes
    coefficients: np.ndarray
    limits: np.ndarray | None = None

    def at(self, points: np.ndarray) -> np.ndarray:
        """Its values."""
        return self.levelled(self.lattice.evaluate(points, self.coefficients))

    def levelled(self, values: np.ndarray) -> np.ndarray:
        """Values of the polynomials, with any excess e over an inner limit bent to room * tanh(e / room)."""
        if self.limits is None:
            return values
        floor, low, high, ceiling = self.limits
        above = (ceiling - high) * np.tanh(np.maximum(values - high, 0) / max(ceiling - high, 1e-100))
        below = (low - floor) * np.tanh(np.maximum(low - values, 0) / max(low - floor, 1e-100))
        return values.clip(low, high) + above - below

    def levelling_off(self, xy: np.ndarray, values: np.ndarray) -> DriftMap:
        """The same at the sites (n, 2), but elsewhere kept near its range at them, and to their values (n,)."""
        at_sites = self.lattice.evaluate(xy, self.coefficients)
        span = np.ptp(at_sites)
        below = np.clip((at_sites.min() - values.min()) / 2, _LEAST_ROOM * span, _MOST_ROOM * span)
        above = np.clip((values.max() - at_sites.max()) / 2, _LEAST_ROOM * span, _MOST_ROOM * span)
        limits = np.r_[at_sites.min() - below * np.array([1, 0.5]), at_sites.max() + above * np.array([0.5, 1])]
        return replace(self, limits=limits)

    def divided(self, divisor: float) -> DriftMap:
        """The drift of the values over a positive number."""
        return DriftMap(
            self.lattice, self.coefficients / divisor, None if self.limits is None else self.limits / divisor
        )


class Smoother:
    """The linear map from the values at the support sites to a drift.

    In each window the coefficients are (X' C⁻¹ X)⁻¹ X' C⁻¹ z, for its monomials X and the rule's working covariance C
    (Larocque 2008, section 5.4).

    Attributes:
        windows: may be given, to share them among rules of one order and radius.
        operator: the coefficients that each support site's value gives, shape (nodes, terms, support).
    """

    def __init__(
        self, xy: np.ndarray, rule: DriftRule, progress: Progress = silent, windows: DriftWindows | None = None
    ) -> None:
        self.rule = rule
        self.windows = windows or DriftWindows.of(xy, rule, progress)
        self.support = self.windows.support
        self.lattice = self.windows.lattice
        self._xy = xy[self.support]
        correlation = rule.shape.among(self._xy)
        self._covariance = rule.nugget_share * np.eye(len(self._xy)) + (1 - rule.nugget_share) * correlation
        self.operator = np.zeros((len(self.lattice.nodes), len(self.windows.each[0].expansion), len(self._xy)))
        for window, operator in self._fits(progress):
            self.operator[window.nodes[:, None], :, window.rows] = operator.T

    def fit(self, values: np.ndarray) -> DriftMap:
        """The drift of the values at all the sites."""
        return DriftMap(self.lattice, self.operator @ values[self.support])

    def matrix(self, points: np.ndarray) -> np.ndarray:
        """The weight of each support site in the drift at each point."""
        return self.lattice.apply(points, self.operator)

    def deletions(
        self, values: np.ndarray, place: np.ndarray, progress: Progress = silent
    ) -> tuple[np.ndarray, np.ndarray]:
        """The places that have a say in the drift, and the coefficients (nodes, terms, places) lost without each.

        Leaving out records is the same as replacing them by what the window's other sites predict there.
        """
        places, column = np.unique(place[self.support], return_inverse=True)
        lost = np.zeros((*self.operator.shape[:2], len(places)))
        data = values[self.support]
        for window, operator in self._fits(progress):
            rows = window.rows
            inverse = np.linalg.inv(self._covariance[np.ix_(rows, rows)])
            projection = inverse - inverse @ self.lattice.monomials(self._xy[rows]) @ operator
            dual = projection @ data[rows]
            diagonal = np.diag(projection)
            # A site that alone fixes a term of the polynomial cannot be predicted; that term then goes with it.
            error = np.where(diagonal > 1e-9, dual / np.maximum(diagonal, 1e-9), data[rows] - data[rows].mean())
            for copies in (group for group in members(column[rows], len(places)) if len(group) > 1):
                error[copies] = np.linalg.lstsq(projection[np.ix_(copies, copies)], dual[copies], rcond=1e-9)[0]
            change = np.zeros((len(places), len(operator)))
            np.add.at(change, column[rows], (operator * error).T)
            lost[window.nodes] = change.T
        return places, lost

    def _fits(self, progress: Progress) -> Iterator[tuple[Window, np.ndarray]]:
        """Each window with its operator, shape (terms, its sites)."""
        for window in tracked(self.windows.each, len(self.windows.each), progress, every=16):
            covariance = self._covariance.take(window.rows, axis=0).take(window.rows, axis=1)
            weighted = linalg.lapack.dposv(covariance.T, window.design, overwrite_a=True)[1]
            yield window, window.expansion @ np.linalg.solve(window.design.T @ weighted, weighted.T)
