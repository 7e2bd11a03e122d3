"""Moran's I and Geary's c by distance class or by steps along a network (Cliff & Ord 1981)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..models.design import unit_columns
from ..models.permutations import Permutations
from ..models.response import Response
from ..networks.network import Network
from ..runtime.errors import InputError
from ..runtime.libraries import pd, sparse, special
from ..runtime.memory import require_memory
from ..runtime.notes import Note
from ..runtime.progress import Progress, silent, stage, tracked
from .classes import PairClasses
from .significance import VALUES_PER_BLOCK, ClassTests, class_tests, require_room_for_tests

LEAST_SITES = 4
_PRODUCTS_PER_BLOCK = 500_000_000


@dataclass(frozen=True, eq=False)
class LagWeights:
    """A weight matrix and a row of `table` for each class. `unit` is None where the classes are steps."""

    table: pd.DataFrame
    weights: list[sparse.csr_matrix]
    unit: str | None = None
    notes: tuple[Note, ...] = ()

    @classmethod
    def by_distance(cls, classes: PairClasses) -> LagWeights:
        """A weight of 1 for each pair in the class."""
        return cls(classes.table(upper=classes.number * classes.width), classes.links, classes.unit, classes.notes)

    @classmethod
    def by_steps(
        cls, network: Network, count: int = 1, by_row: bool = False, progress: Progress = silent
    ) -> LagWeights:
        """The network's own weights, and then a weight of 1 for the pairs whose shortest route has 2, 3 ... links."""
        if not network.matrix.nnz:
            raise InputError("The network has no link of positive weight, so there are no neighbours. Add links.")
        weights = [network.matrix]
        links = (network.matrix + network.matrix.T) > 0
        ring = links
        reached = links + sparse.identity(network.size, bool, "csr")
        for _ in tracked(range(count - 1), count, progress, every=1):
            most = min(float(np.diff(links.indptr)[ring.indices].sum()), network.size**2)
            require_memory(40.0 * (most + reached.nnz), f"The pairs up to {count} links apart", "Give fewer MAX_STEPS.")
            if not (ring := (ring @ links) > reached).nnz:
                break
            reached = reached + ring
            weights.append(ring.astype(float))
        pairs = [(matrix + matrix.T).nnz // 2 for matrix in weights]
        if by_row:
            weights = [sparse.diags(1 / np.where(_sums(w, 1) > 0, _sums(w, 1), 1)) @ w for w in weights]
        numbers = np.arange(1, len(pairs) + 1)
        return cls(pd.DataFrame({"class": numbers, "distance": np.nan, "pairs": pairs, "upper": np.nan}), weights)


@dataclass(frozen=True, eq=False)
class Coefficient:
    """Moran's I or Geary's c of one field, in each class. Its moments are those over all permutations."""

    value: np.ndarray
    expected: float
    variance: np.ndarray
    tests: ClassTests

    def columns(self, name: str, prefix: str) -> dict[str, np.ndarray]:
        """With z and its two-sided p by the normal approximation, and the p-values by permutation."""
        z = (self.value - self.expected) / np.sqrt(np.where(self.variance > 1e-13, self.variance, np.nan))
        tests = {"variance": np.maximum(self.variance, 0), "z": z, "p": 2 * special.ndtr(-np.abs(z))}
        tests |= {"p_permutation": self.tests.p, "p_corrected": self.tests.corrected}
        return {name: self.value, **{f"{prefix}_{key}": values for key, values in tests.items()}}


@dataclass(frozen=True, eq=False)
class Correlogram:
    """The two coefficients of each field."""

    lags: LagWeights
    moran: dict[str, Coefficient]
    geary: dict[str, Coefficient]
    notes: tuple[Note, ...]

    def table(self) -> pd.DataFrame:
        """A row for each field and class."""
        parts = [
            self.lags.table.assign(
                field=field, **moran.columns("moran_i", "moran"), **geary.columns("geary_c", "geary")
            )
            for (field, moran), geary in zip(self.moran.items(), self.geary.values())
        ]
        table = pd.concat(parts, ignore_index=True)
        return table[["field", *table.columns.drop("field")]]


def correlogram(
    response: Response, lags: LagWeights, permutations: Permutations, progress: Progress = silent
) -> Correlogram:
    """I = (n / S0) z'Wz / z'z and c = (n - 1) sum w_ij (z_i - z_j)² / (2 S0 z'z), where S0 = sum W and z is centred.

    n and the mean are those of all the sites, also in a class that some of them have no pair in.

    Args:
        response: n sites by p fields, each of which gets its own correlogram.
        lags: the weights W of each class, shape (n, n).
    """
    size = len(response.values)
    moran = {}
    geary = {}
    if size < LEAST_SITES:
        raise InputError(f"A correlogram needs {LEAST_SITES} sites or more, but there are {size}. Add sites.")
    require_room_for_tests(permutations, len(lags.weights))
    ends = np.array([_sums(weights, 0) + _sums(weights, 1) for weights in lags.weights])
    s1 = np.array([np.square((w + w.T).data).sum() / 2 for w in tracked(lags.weights, 1, stage(progress, 0, 0), 1)])
    sums = ends.sum(axis=1) / 2, s1, np.square(ends).sum(axis=1)
    at_once = min(VALUES_PER_BLOCK // size, _PRODUCTS_PER_BLOCK // sum(weights.nnz for weights in lags.weights))
    for index, (field, z) in enumerate(zip(response.names, unit_columns(response.values).T)):
        step = stage(progress, index / len(response.names), (index + 1) / len(response.names))
        suited = permutations.suited_to(z[:, None])
        shuffles = (_coefficients(z[orders.T], lags, ends) for orders in suited.orders(size, at_once, step))
        i, c = np.concatenate([_coefficients(z[:, None], lags, ends), *shuffles], axis=1)
        moment = (size, size * float(np.sum(z**4)), *sums)
        moran[field] = Coefficient(i[0], -1 / (size - 1), _moran_variance(*moment), class_tests(i[0], i[1:]))
        geary[field] = Coefficient(c[0], 1.0, _geary_variance(*moment), class_tests(c[0], c[1:]))
    return Correlogram(lags, moran, geary, (*response.notes, *lags.notes))


def _sums(weights: sparse.csr_matrix, axis: int) -> np.ndarray:
    return np.asarray(weights.sum(axis=axis)).ravel()


def _coefficients(z: np.ndarray, lags: LagWeights, ends: np.ndarray) -> np.ndarray:
    """I and c of centred columns of length 1, shape (2, columns, classes)."""
    z = np.ascontiguousarray(z)
    total = ends.sum(axis=1) / 2
    products = np.column_stack([np.einsum("ib,ib->b", z, weights @ z) for weights in lags.weights])
    return np.array([len(z) * products, (len(z) - 1) * (np.square(z).T @ ends.T / 2 - products)]) / total


def _moran_variance(n: int, kurtosis: float, s0: np.ndarray, s1: np.ndarray, s2: np.ndarray) -> np.ndarray:
    general = n * ((n**2 - 3 * n + 3) * s1 - n * s2 + 3 * s0**2)
    tails = kurtosis * ((n**2 - n) * s1 - 2 * n * s2 + 6 * s0**2)
    return (general - tails) / (float((n - 1) * (n - 2) * (n - 3)) * s0**2) - 1 / (n - 1) ** 2


def _geary_variance(n: int, kurtosis: float, s0: np.ndarray, s1: np.ndarray, s2: np.ndarray) -> np.ndarray:
    terms = (
        (n - 1) * s1 * (n**2 - 3 * n + 3 - (n - 1) * kurtosis)
        - (n - 1) * s2 * (n**2 + 3 * n - 6 - (n**2 - n + 2) * kurtosis) / 4
        + s0**2 * (n**2 - 3 - (n - 1) ** 2 * kurtosis)
    )
    return terms / (float(n * (n - 2) * (n - 3)) * s0**2)
