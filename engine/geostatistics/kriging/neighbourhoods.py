"""Local neighbourhoods that leave no seams.

The plane is cut into boxes, smaller where sites are denser. Each box has its own cokriging system, which also serves a
margin around it. Every point blends the systems that reach it, with weights that fade smoothly to 0, so the map is
continuous; and each system holds all the sites that it reaches, so the map still passes through the data.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...runtime.libraries import spatial

_REACH = 2.0  # of a box, in half-widths from its centre
_INSIDE_SHARE = 0.6  # of a neighbourhood may be sites that its box reaches; the rest surround them


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    """Boxes (centres and half-widths, each of shape (b, 2)) and the sites of each."""

    centres: np.ndarray
    halves: np.ndarray
    sites: list[np.ndarray]

    @classmethod
    def around(cls, xy: np.ndarray, is_known: np.ndarray, count: int) -> Neighbourhoods:
        """Neighbourhoods that hold the `count` nearest values of each variable; `is_known` has shape (n, p).

        Starting from one square around the sites, a box is halved until it reaches few enough of them.
        """
        low = xy.min(axis=0)
        high = xy.max(axis=0)
        smallest = 1e-6 * float((high - low).max())
        pending = [((low + high) / 2, np.full(2, (high - low).max() / 2), np.arange(len(xy)))]
        boxes = []
        while pending:
            centre, half, near = pending.pop()
            near = near[(np.abs(xy[near] - centre) < _REACH * half).all(axis=1)]
            if is_known[near].sum(axis=0).max() <= max(_INSIDE_SHARE * count, 1) or half.max() < smallest:
                boxes.append((centre, half, near))
            else:
                step = np.where(np.arange(2) == half.argmax(), half / 2, 0)
                pending += [(centre - step, half - step, near), (centre + step, half - step, near)]
        centres, halves, reached = zip(*boxes)
        nearest = []
        for rows in map(np.flatnonzero, np.unique(is_known, axis=1).T):
            found = (
                spatial.cKDTree(xy[rows]).query(centres, min(count, len(rows)))[1]
                if len(rows)
                else np.empty((len(boxes), 0), int)
            )
            nearest.append(rows[found.reshape(len(boxes), -1)])
        return cls(np.array(centres), np.array(halves), list(map(np.union1d, reached, np.hstack(nearest))))

    def reaching(self, points: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each box that reaches some of the points, with those points and its weight at each, to be normalized."""
        # The boxes at the edge serve everything beyond them.
        points = np.clip(points, (self.centres - self.halves).min(axis=0), (self.centres + self.halves).max(axis=0))
        order = np.argsort(points[:, 0], kind="stable")
        x, y = points[order].T.copy()
        low = self.centres - _REACH * self.halves
        high = self.centres + _REACH * self.halves
        for box in np.flatnonzero(((low < points.max(axis=0)) & (high > points.min(axis=0))).all(axis=1)):
            start, stop = np.searchsorted(x, [low[box, 0], high[box, 0]])
            inside = start + np.flatnonzero((y[start:stop] > low[box, 1]) & (y[start:stop] < high[box, 1]))
            if len(inside):
                closeness = 1 - np.abs(points[order[inside]] - self.centres[box]) / (_REACH * self.halves[box])
                yield int(box), order[inside], (closeness**2 * (3 - 2 * closeness)).prod(axis=1)
