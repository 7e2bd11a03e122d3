"""Variables split by scale: what the periodogram and the wavelets share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime.libraries import pd
from ..runtime.longtables import crossed
from ..runtime.memory import require_memory
from .lattice import Series

_WAY_OUT = "Choose fewer FIELDS."


@dataclass(frozen=True, eq=False)
class Components:
    """The part of each field at each of k scales.

    Attributes:
        scales: a row that describes each scale. Its column `component` is the suffix of that scale's new columns.
        parts: shape (k, *series.values.shape).
        covariance: between the fields at each scale, shape (k, p, p), with divisor n.
        is_additive: whether the parts and the mean sum to the data, and the covariances to those of the data.
    """

    series: Series
    scales: pd.DataFrame
    parts: np.ndarray
    covariance: np.ndarray
    is_additive: bool = True

    @property
    def variance(self) -> np.ndarray:
        """Shape (k, p)."""
        return np.einsum("kii->ki", self.covariance)

    def columns(self, prefix: str = "") -> pd.DataFrame:
        """A row for each site: the named parts of each field, and its mean if they add up to it."""
        series = self.series
        parts = {name: series.by_site(part) for name, part in zip(self.scales["component"], self.parts) if name}
        if self.is_additive:
            parts["mean"] = np.tile(series.mean, (series.count, 1))
        fields = enumerate(series.fields)
        return pd.DataFrame({f"{prefix}{f}_{name}": part[:, j] for j, f in fields for name, part in parts.items()})

    def variances(self) -> pd.DataFrame:
        """A row for each field and scale."""
        table = crossed(pd.DataFrame({"field": self.series.fields}), self.scales, variance=self.variance)
        share = (self.variance / self.series.variance).T.ravel()
        return table.assign(share=share) if self.is_additive else table

    def covariances(self) -> pd.DataFrame:
        """A row for each pair of fields and scale. There is no correlation where a field has no variance."""
        first, second, pairs = field_pairs(self.series, len(self.scales))
        spread = np.sqrt(np.where(self.variance > 1e-20 * self.series.variance, self.variance, np.nan))
        covariance = self.covariance[:, first, second]
        correlation = covariance / (spread[:, first] * spread[:, second])
        return crossed(pairs, self.scales, covariance=covariance, r=correlation)


def require_room(series: Series, scale_count: int) -> None:
    """Refuse to split more values than fit in memory."""
    size = 32.0 * scale_count * (series.values.size + len(series.fields) ** 2)
    require_memory(size, f"Splitting {len(series.fields):,} fields into {scale_count:,} scales", _WAY_OUT)


def field_pairs(series: Series, rows_each: int) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
    """The numbers and the names of the two fields of each pair."""
    first, second = np.triu_indices(len(series.fields), 1)
    require_memory(200.0 * len(first) * rows_each, f"A table for {len(first):,} pairs of fields", _WAY_OUT)
    names = np.array(series.fields, object)
    return first, second, pd.DataFrame({"field1": names[first], "field2": names[second]})
