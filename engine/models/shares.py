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
    fields = response.named_fields
    added = _added(fields.centred, parts) if fields else {name: np.empty(0) for name in parts}
    spatial = sum(added.values(), np.zeros(len(found_at)))
    names = pd.Series(response.field_names, dtype=object)
    totals = np.square(response.centred).sum(axis=0)
    # An adjusted R² owes nothing to a surplus, except that the total holds it.
    net_total = totals.sum() - response.surplus * (len(response.values) - 1)
    own = _added(response.centred, parts) if response.dissimilarity else added
    pooled = {name: float(shares @ totals / net_total) for name, shares in own.items()}
    return Shares(pooled, pd.DataFrame({"name": names, "presences": found_at, **added, "spatial": spatial}))


def _added(table: np.ndarray, parts: Mapping[str, DesignMatrix]) -> dict[str, np.ndarray]:
    """For each part, what it adds for each column of the centred table."""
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
    return added


def best_fitted(shares: pd.Series, found_at: np.ndarray, size: int) -> list[str]:
    """Up to three responses with the largest shares of their own variation, of those that are not rare.

    `shares` is indexed by name. The rare ones are passed over, since one patch can fit a single presence exactly.
    """
    common = shares[(found_at >= min(LEAST_PRESENCES, size / 4)) & (shares > 0.05)]
    return list(common.sort_values(ascending=False, kind="stable").index[: min(3, len(shares) // 2)])
