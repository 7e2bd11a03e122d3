"""Cutting many sites into small groups, whose likelihoods can be added (Stein, Chi & Welty 2004).

Compact groups show the short distances. Groups from an ever thinner sample of the sites show the longer ones.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .lags import by_priority

ONE_GROUP = 300
"""Up to this many sites form a single group, so that the likelihood is exact."""
_SIZE = 100
_THINNING = 6


def groups_of(xy: np.ndarray, most_sites: int) -> list[np.ndarray]:
    """The sites of each group. The finest level holds about `most_sites` at most. Row order does not matter.

    >>> [len(rows) for rows in groups_of(np.random.default_rng(0).random((400, 2)), 1000)]
    [100, 100, 100, 100, 100]
    """
    order = by_priority(xy)
    if len(xy) <= ONE_GROUP:
        return [order]
    groups: list[np.ndarray] = []
    count = len(xy)
    while count > _SIZE:
        level = list(_halved(xy, order[:count]))
        wanted = max(round(most_sites * len(level) / count), 3)
        kept = np.unique(np.linspace(0, len(level) - 1, min(wanted, len(level))).round().astype(int))
        groups += [level[index] for index in kept]
        count //= _THINNING
        most_sites //= 2
    return [*groups, order[:_SIZE]]


def _halved(xy: np.ndarray, rows: np.ndarray) -> Iterator[np.ndarray]:
    """Compact groups of nearly equal size, by cutting across the longer side again and again."""
    parts = -(-len(rows) // _SIZE)
    if parts == 1:
        yield rows
        return
    points = xy[rows]
    along = rows[np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")]
    cut = len(rows) * (parts // 2) // parts
    yield from _halved(xy, along[:cut])
    yield from _halved(xy, along[cut:])
