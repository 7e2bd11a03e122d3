"""The spatial share of the variation, split among the trend and the scales so that the parts add up."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..runtime.libraries import pd
from .design import DesignMatrix, orthonormal
from .response import Response

LEAST_PRESENCES = 10
"""With fewer, a pattern can be the work of one or two sites."""


@dataclass(frozen=True, eq=False)
class Shares:
    """The adjusted R² that each part of a model adds to the parts before it, on all the variation.

    Attributes:
        pooled: for the responses together, by part.
        by_response: name, presences, a column for each part, and spatial, which is their sum.
    """

    pooled: dict[str, float]
    by_response: pd.DataFrame


def presences(values: np.ndarray) -> np.ndarray:
    """At how many sites each column is not 0."""
    return np.count_nonzero(values, axis=0)


def added_shares(response: Response, parts: Mapping[str, DesignMatrix], found_at: np.ndarray) -> Shares:
    """Add the parts in order. With m columns so far, the adjusted R² is 1 - (1 - R²)(n - 1) / (n - m - 1).

    `found_at` holds the presences of each of the p responses, shape (p,).
    """
    table = response.centred
    size = len(table)
    totals = np.square(table).sum(axis=0)
    basis = table[:, :0]
    left = totals
    before = np.zeros(len(totals))
    added = {}
    for name, part in parts.items():
        new = orthonormal(part.values, basis)[0]
        basis = np.hstack([basis, new])
        left = left - np.square(new.T @ table).sum(axis=0)
        adjusted = 1 - left / totals * (size - 1) / (size - basis.shape[1] - 1)
        added[name] = adjusted - before
        before = adjusted
    pooled = {name: float(np.average(shares, weights=totals)) for name, shares in added.items()}
    names = pd.Series(response.names, dtype=object)
    return Shares(pooled, pd.DataFrame({"name": names, "presences": found_at, **added, "spatial": before}))


def best_fitted(shares: pd.Series, found_at: np.ndarray, size: int) -> list[str]:
    """Up to three responses with the largest shares of their own variation, of those that are not rare.

    `shares` is indexed by name. The rare ones are passed over, since one patch can fit a single presence exactly.
    """
    common = shares[(found_at >= min(LEAST_PRESENCES, size / 4)) & (shares > 0.05)]
    return list(common.sort_values(ascending=False, kind="stable").index[: min(3, len(shares) // 2)])
