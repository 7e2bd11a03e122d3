"""A random sample of the pairs in each distance class, for sites that have too many pairs to hold."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import members
from ..runtime.progress import Progress, stage, tracked
from ..space.pairs import all_pairs
from ..space.sites import Sites

PAIRS_PER_ROUND = 2_000_000
PAIRS_KEPT = 1_000_000
_NARROWING = 4


@dataclass(frozen=True, eq=False)
class Pairs:
    """m pairs of sites.

    Attributes:
        ends: their two sites, shape (2, m).
        stands_for: how many pairs each one represents, shape (m,). None if these are all the pairs.
    """

    ends: np.ndarray
    distance: np.ndarray
    stands_for: np.ndarray | None = None


def sampled_pairs(
    sites: Sites, reach: float, count: float, class_of: Callable[[np.ndarray], np.ndarray], progress: Progress
) -> Pairs:
    """About as many pairs from each class, in which every pair has the same chance.

    The sites are dealt at random into g groups, and the pairs within the groups are 1 in g of all. Near pairs are
    rare, so each further round draws the nearer classes afresh, from fewer groups. The draws are always the same for
    the same places.

    Args:
        count: roughly how many pairs lie within `reach`.
        class_of: gives the class of each distance. It must not fall as the distance grows.
    """
    random = np.random.default_rng(0)
    groups = int(np.ceil(count / PAIRS_PER_ROUND))
    rounds = int(np.ceil(np.log(groups) / np.log(_NARROWING))) + 1
    drawn: dict[int, tuple[np.ndarray, np.ndarray, int]] = {}
    first_cut = np.inf  # the nearest class that reaches beyond this round
    for index in range(rounds):
        here = stage(progress, index / rounds, (index + 1) / rounds)
        ends, distance = _within_groups(sites, groups, reach, random, here)
        number = class_of(distance)
        for one, own in enumerate(members(number, int(number.max()) + 1)):
            if len(own) and one < first_cut:
                drawn[one] = ends[:, own], distance[own], groups
        reach = float(np.quantile(distance, 1 / _NARROWING))
        cut = int(class_of(np.array([reach]))[0])
        if not number.min() < cut < first_cut:
            break
        first_cut = cut
        groups = -(-groups // _NARROWING)
    return _thinned(list(drawn.values()), random)


def _within_groups(
    sites: Sites, groups: int, reach: float, random: np.random.Generator, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    dealt = np.lexsort(sites.xy.T)[random.permutation(len(sites))]
    ends = []
    distances = []
    for group in tracked(np.array_split(dealt, groups), groups, progress, every=1):
        pairs, distance = all_pairs(sites.take(group), reach, stage(progress, 0, 0))
        ends.append(group[pairs.T].astype(np.int32))
        distances.append(distance)
    return np.hstack(ends), np.concatenate(distances)


def _thinned(classes: list[tuple[np.ndarray, np.ndarray, int]], random: np.random.Generator) -> Pairs:
    """An equal part of `PAIRS_KEPT` from each class, or all that were drawn of it."""
    parts = []
    for ends, distance, groups in classes:
        kept = random.permutation(len(distance))[: PAIRS_KEPT // len(classes)]
        parts.append((ends[:, kept], distance[kept], np.full(len(kept), groups * len(distance) / len(kept))))
    return Pairs(*(np.hstack(arrays) for arrays in zip(*parts)))
