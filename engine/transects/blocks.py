"""Local quadrat variances (Hill 1973) and gliding-box lacunarity (Plotnick et al. 1996)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime.errors import InputError
from ..runtime.libraries import pd
from ..runtime.longtables import crossed
from ..runtime.notes import Note, listed, warning
from ..runtime.progress import Progress, silent, tracked
from .components import require_room
from .lattice import Series

NOISE_3TLQV = 0.75
"""The 3TLQV of independent noise, over its variance."""


@dataclass(frozen=True, eq=False)
class BlockVariances:
    """For each block size, in sites, and each field. A value is NaN where it is not defined."""

    series: Series
    size: np.ndarray
    ttlqv: np.ndarray
    three_tlqv: np.ndarray
    lacunarity: np.ndarray
    lacunarity_rescaled: np.ndarray
    notes: tuple[Note, ...]

    @property
    def length(self) -> np.ndarray:
        """The length of transect that a block of each size covers."""
        return self.size * self.series.lattice.spacing[0]

    def first_peak(self, column: int) -> int | None:
        """The place in `size` at which a field's 3TLQV first peaks above the level of noise, if it does."""
        curve = self.three_tlqv[np.isfinite(self.three_tlqv[:, column]), column]
        is_top = (np.diff(curve) < 0) & (np.diff(curve, prepend=0)[:-1] > 0)
        peaks = np.flatnonzero(is_top & (curve[:-1] > NOISE_3TLQV * self.series.variance[column]))
        return int(peaks[0]) if len(peaks) else None

    def table(self) -> pd.DataFrame:
        """A row for each field and size."""
        sizes = pd.DataFrame({"size": self.size, "length": self.length})
        values = {name: getattr(self, name) for name in ("ttlqv", "three_tlqv", "lacunarity", "lacunarity_rescaled")}
        return crossed(pd.DataFrame({"field": self.series.fields}), sizes, **values)


def block_variances(series: Series, largest: int | None = None, progress: Progress = silent) -> BlockVariances:
    """Local quadrat variances (Hill 1973) and gliding-box lacunarity (Plotnick et al. 1996), for each block size b.

    With S[i] the sum of the b values from site i on, and means taken over every i that fits:

        TTLQV = mean((S[i] - S[i + b])²) / 2b
        3TLQV = mean((S[i] - 2 S[i + b] + S[i + 2b])²) / 8b
        lacunarity = 1 + var(S) / mean(S)²

    Args:
        series: n sites in order, with p fields.
        largest: the largest block, in sites; by default a quarter of the transect.

    Returns:
        Each of these with shape (largest, p). The rescaled lacunarity is of the values less their least.

    >>> block_variances(Series.of(pd.DataFrame({"z": [0.0, 2] * 4}))).ttlqv.tolist()
    [[2.0], [0.0]]
    """
    largest, notes = _largest_block(series, largest)
    require_room(series, 1)
    size = np.arange(1, largest + 1)
    lowest = series.values.min(axis=0)
    # Centring keeps the running totals small, so that their differences stay exact.
    totals = np.cumsum(np.pad(series.values - series.mean, ((1, 0), (0, 0))), axis=0)
    rows = [_of_one_size(totals, b) for b in tracked(size.tolist(), largest, progress, every=1)]
    ttlqv, three_tlqv, offset, variance = np.array(rows).transpose(1, 0, 2)

    def lacunarity(zero: np.ndarray) -> np.ndarray:
        return 1 + variance / (offset + np.outer(size, series.mean - zero)) ** 2

    if (lowest < 0).any():
        text = f"There are negative values in {listed(np.array(series.fields)[lowest < 0])}."
        notes += (warning(f"{text} Lacunarity is then undefined, and is left empty: use lacunarity_rescaled."),)
    raw = lacunarity(np.where(lowest < 0, np.nan, 0.0))
    return BlockVariances(series, size, ttlqv, three_tlqv, raw, lacunarity(lowest), (*series.notes, *notes))


def _of_one_size(totals: np.ndarray, size: int) -> list[np.ndarray]:
    """From running totals (n + 1, p): TTLQV, 3TLQV, and the mean and variance of the block sums, each (p,)."""
    sums = totals[size:] - totals[:-size]
    steps = sums[size:] - sums[:-size]
    bends = steps[size:] - steps[:-size]
    three = np.mean(bends**2, axis=0) / (8 * size) if len(bends) else np.full(sums.shape[1], np.nan)
    return [np.mean(steps**2, axis=0) / (2 * size), three, sums.mean(axis=0), sums.var(axis=0)]


def _largest_block(series: Series, given: int | None) -> tuple[int, tuple[Note, ...]]:
    count = series.count
    if series.lattice.is_grid:
        raise InputError("Block variances need a transect, not a grid. Use the periodogram.")
    if given is None:
        return count // 4, (Note(f"Blocks go up to {count // 4:,} sites, a quarter of the transect."),)
    if not 1 <= given <= count // 2:
        raise InputError(
            f"MAX_BLOCK is {given:,}, but two blocks must fit among the {count:,} sites. It counts sites, not "
            f"distance: give 1 to {count // 2:,}, or leave it empty."
        )
    text = f"3TLQV is left empty for blocks of over {count // 3:,} sites, as three of them do not fit."
    return given, (warning(text),) if given > count // 3 else ()
