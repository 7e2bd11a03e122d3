"""The factors of every structure of a model, simulated without regard to the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...space.grid import Grid
from ..kriging.parts import Part
from ..model.lmc import Model
from ..model.waves import Waves, place_keys, white_noise


@dataclass(frozen=True, eq=False)
class Unconditional:
    """Independent fields of variance 1. Each depends only on the seed, the realization's number and its structure.

    Attributes:
        origin: a point among the sites, which is taken off all coordinates to keep them small.
        resolution: the distance within which two points share their nugget.
    """

    model: Model
    seed: int
    origin: np.ndarray
    resolution: float

    def factors(self, part: Part, numbers: Sequence[int]) -> np.ndarray:
        """At the part's points, shape (realizations, factors, points)."""
        points = part.points() - self.origin
        keys = place_keys(points, self.resolution)
        ends = np.cumsum([0, *(loadings.shape[1] for loadings in self.model.loadings)])
        factors = np.empty((len(numbers), ends[-1], len(points)), np.float32)
        for number, values in zip(numbers, factors):
            for structure, (shape, start, end) in enumerate(zip(self.model.shapes, ends, ends[1:])):
                random = np.random.default_rng([self.seed, number, structure])
                if shape.is_nugget:
                    values[start:end] = white_noise(keys, end - start, random)
                elif end > start:
                    waves = Waves.draw(shape, end - start, random)
                    window = part.window
                    values[start:end] = waves.at(points).T if window is None else self._on(window, part.across, waves)
        return factors

    def _on(self, window: Grid, across: int, waves: Waves) -> np.ndarray:
        """At the wanted cells, or at their nodes; shape (fields, points)."""
        # The whole box around the wanted cells is computed, since a lattice can have no gaps.
        is_wanted = window.is_wanted
        rows, columns = (slice(*np.flatnonzero(is_wanted.any(axis=axis))[[0, -1]] + [0, 1]) for axis in (1, 0))
        across = max(across, 1)
        steps = ((np.arange(across) + 0.5) / across - 0.5) * window.cell
        x = (window.x[columns, None] + steps).ravel() - self.origin[0]
        y = (window.y[rows, None] - steps).ravel() - self.origin[1]
        values = waves.on_lattice(x, y)
        by_cell = values.reshape(len(values), len(y) // across, across, -1, across).swapaxes(2, 3)
        wanted = by_cell if window.mask is None else by_cell[:, is_wanted[rows, columns]]
        return wanted.reshape(len(values), -1)
