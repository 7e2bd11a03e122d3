"""Moran spectral randomization (MSR; Wagner & Dray 2015)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..eigenfunctions.basis import Eigenbasis
from ..models.permutations import p_value
from ..models.response import Response
from ..models.tables import table_of
from ..networks.network import Network
from ..runtime.choices import SURROGATE_METHODS
from ..runtime.errors import InputError
from ..runtime.libraries import pd
from ..runtime.memory import require_memory
from ..runtime.notes import Note
from ..runtime.progress import Progress, silent, stage, tracked
from ..space.sites import Sites
from .mspa import all_mem


@dataclass(frozen=True, eq=False)
class Surrogates:
    """R random copies of p fields at n sites.

    Attributes:
        values: shape (R, n, p).
        moran: Moran's I of each field, first in the data and then in each copy; shape (1 + R, p).
    """

    fields: Response
    values: np.ndarray
    moran: np.ndarray
    notes: tuple[Note, ...]

    def correlation_tests(self) -> pd.DataFrame:
        """field1, field2, r, and its two-sided p among the correlations of field1's copies with the real field2."""
        names = self.fields.names
        centred = self.fields.centred
        lengths = np.linalg.norm(centred, axis=0)
        rows = []
        for first, name in enumerate(names[:-1]):
            others = centred[:, first + 1 :] / lengths[first + 1 :] / lengths[first]
            r = centred[:, first] @ others
            p = p_value(np.abs(r), np.abs(self.values[:, :, first] @ others))
            rows += [{"field1": name, "field2": b, "r": c, "p": d} for b, c, d in zip(names[first + 1 :], r, p)]
        return table_of(rows, ["field1", "field2"], ["r", "p"])


def column_names(fields: tuple[str, ...], count: int) -> list[str]:
    """{field}_1, {field}_2 ... for each field in turn."""
    return [f"{field}_{number + 1}" for field in fields for number in range(count)]


def surrogates(
    fields: Response,
    network: Network,
    method: str = "pair",
    count: int = 99,
    seed: int = 1,
    sites: Sites | None = None,
    progress: Progress = silent,
) -> Surrogates:
    """Random copies of the fields with their means, variances, correlations and spatial structure.

    A field is its mean plus V c, where V holds all n - 1 MEM of the row-standardized network. A copy has other
    coefficients c. `singleton` gives each a random sign, which keeps Moran's I exactly. `pair` turns each two
    consecutive ones by a random angle, which keeps it nearly and gives more varied copies. All the fields get the same
    signs and angles.

    Args:
        fields: n sites by p fields.
        count: the number of copies.
    """
    if method not in SURROGATE_METHODS:
        raise InputError(f"METHOD cannot be '{method}'. Choose one of {', '.join(SURROGATE_METHODS)}.")
    size, width = fields.values.shape
    require_memory(40.0 * count * size * width, f"{count:,} copies of the fields", "Lower REALIZATIONS.")
    basis = all_mem(network, sites, stage(progress, 0, 0.7))
    vectors = basis.vectors / np.sqrt(size)
    observed = vectors.T @ fields.centred
    generator = np.random.default_rng(seed)
    values = np.empty((count, size, width))
    moran = [_moran(basis, observed)]
    for index in tracked(range(count), count, stage(progress, 0.7, 1), every=1):
        coefficients = _turned(observed, generator) if method == "pair" else _flipped(observed, generator)
        values[index] = fields.values.mean(axis=0) + vectors @ coefficients
        moran.append(_moran(basis, coefficients))
    return Surrogates(fields, values, np.array(moran), (*fields.notes, *basis.notes))


def _moran(basis: Eigenbasis, coefficients: np.ndarray) -> np.ndarray:
    """A field's Moran's I is the mean of the MEM's, weighted by its squared coefficients."""
    squares = np.square(coefficients)
    return basis.moran @ squares / squares.sum(axis=0)


def _flipped(coefficients: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    return coefficients * generator.choice([-1.0, 1.0], (len(coefficients), 1))


def _turned(coefficients: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Of an odd number of MEM, one at random stays out of the pairs and gets a random sign."""
    result = _flipped(coefficients, generator)
    paired = np.arange(len(coefficients))
    if len(paired) % 2:
        paired = np.delete(paired, generator.integers(len(paired)))
    first = paired[0::2]
    second = paired[1::2]
    angles = generator.uniform(0, 2 * np.pi, (len(first), 1))
    result[first] = np.cos(angles) * coefficients[first] - np.sin(angles) * coefficients[second]
    result[second] = np.sin(angles) * coefficients[first] + np.cos(angles) * coefficients[second]
    return result
