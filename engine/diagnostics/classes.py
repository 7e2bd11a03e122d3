"""Pairs of sites in distance classes, and the variograms of a table over them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..networks.proximity import connecting_distance
from ..runtime.errors import InputError
from ..runtime.libraries import pd, sparse
from ..runtime.memory import memory_limit, require_memory
from ..runtime.notes import Note, figure, listed, warning
from ..runtime.progress import Progress, blocks, interruptibly, silent, stage, tracked
from ..space.pairs import MOST_CLASSES, DistanceClasses, all_pairs
from ..space.sites import Sites
from ..space.surfaces import measured
from .sampling import PAIRS_PER_ROUND, Pairs, sampled_pairs

FEW_PAIRS = 30
_BYTES_PER_PAIR = 80
_PAIRS_PER_BLOCK = 1_000_000
_VALUES_IN_CACHE = 100_000
_FEWEST_WIDTHS = 8
_MOST_WIDTHS = 60


@dataclass(frozen=True, eq=False)
class PairClasses:
    """The classes that hold pairs.

    Attributes:
        number, distance: each class's own number, and the mean distance of its pairs.
        links: for each class, an (n, n) matrix with a 1 for each of its pairs, on one side of the diagonal only.
        is_pooled: whether it gathers all the pairs beyond half the greatest distance.
        estimated_pairs: about how many pairs each class has, if `links` hold only a random sample of them.
    """

    width: float
    unit: str
    number: np.ndarray
    distance: np.ndarray
    links: list[sparse.csr_matrix]
    is_pooled: np.ndarray
    notes: tuple[Note, ...] = ()
    estimated_pairs: np.ndarray | None = None

    @property
    def is_sampled(self) -> bool:
        """Whether the pairs are only a sample."""
        return self.estimated_pairs is not None

    @property
    def sizes(self) -> np.ndarray:
        """The number of pairs that each class stands for, which is its weight in a mean over all the pairs."""
        return self.pairs if self.estimated_pairs is None else self.estimated_pairs

    @cached_property
    def ends(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each class, the first sites of its pairs, and the second ones."""
        return [links.nonzero() for links in self.links]

    @property
    def pairs(self) -> np.ndarray:
        """The number of pairs in each class."""
        return np.array([links.nnz for links in self.links], np.int64)

    @cached_property
    def partners(self) -> np.ndarray:
        """The number of pairs that each site is in, shape (classes, n)."""
        return np.array([np.diff(m.indptr) + np.bincount(m.indices, minlength=m.shape[0]) for m in self.links], float)

    def table(self, **columns: np.ndarray) -> pd.DataFrame:
        """A row for each class."""
        return pd.DataFrame({"class": self.number, "distance": self.distance, "pairs": self.pairs, **columns})

    def contrasts(self, table: np.ndarray, progress: Progress = silent) -> Iterator[np.ndarray]:
        """For each class, the sum of each site's differences from its partners, over twice the number of pairs.

        Its product with a centred table is the class's matrix of variograms and cross variograms.
        """
        table = np.ascontiguousarray(table)
        for links, partners in tracked(zip(self.links, self.partners), len(self.links), progress, every=1):
            yield (partners[:, None] * table - links @ table - links.T @ table) / (2 * links.nnz)

    def variograms(self, table: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """The class means of half the squared differences in each column, shape (classes, columns)."""
        table = np.ascontiguousarray(table - table.mean(axis=0))
        sums = []
        for links in tracked(self.links, len(self.links), progress, every=1):
            sums.append(np.einsum("ip,ip->p", table, links @ table))
        return np.maximum(self.partners @ table**2 - 2 * np.array(sums), 0) / (2 * self.pairs[:, None])

    def variogram_matrices(self, table: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """The class means of (y_a - y_b)(y_a - y_b)' / 2, shape (classes, columns, columns)."""
        centred = table - table.mean(axis=0)
        return np.array([centred.T @ contrast for contrast in self.contrasts(centred, progress)])

    def pair_halves(self, index: int, table: np.ndarray) -> np.ndarray:
        """Half the squared distance between the two rows of each pair of one class, with nothing n by n."""
        first, second = self.ends[index]
        squares = np.empty(len(first))
        for block in blocks(len(first), _VALUES_IN_CACHE // table.shape[1]):
            differences = table.take(first[block], axis=0) - table.take(second[block], axis=0)
            squares[block] = np.einsum("mp,mp->m", differences, differences)
        return squares / 2

    def places(self, index: int) -> np.ndarray:
        """Where the pairs of one class are in a flattened (n, n) matrix."""
        links = self.links[index]
        return np.repeat(np.arange(links.shape[0]) * links.shape[0], np.diff(links.indptr)) + links.indices


def rounded_classes(sites: Sites, grain: float | None = None, progress: Progress = silent) -> PairClasses:
    """Wagner's classes: round(d / grain), halves to even. Those beyond half the greatest distance are pooled.

    >>> rounded_classes(Sites.at([[x, 0] for x in range(5)]), 1.0).pairs.tolist()
    [4, 3, 3]
    """
    grain, notes = _width(sites, grain, "GRAIN", stage(progress, 0, 0.1))
    if sites.extent / grain > 2 * MOST_CLASSES:
        raise InputError(
            f"A GRAIN of {figure(grain)} gives over {MOST_CLASSES:,} classes. Widen it, and check its unit."
        )

    def rounded(distance: np.ndarray | float) -> np.ndarray:
        # The first rounding keeps a distance of just half a class from being decided by its last digit.
        return np.round(np.round(np.divide(distance, grain), 7)).astype(np.int16)

    def pooled(distance: np.ndarray) -> np.ndarray:
        return np.minimum(rounded(distance), rounded(sites.extent / 2) + 1)

    pairs = _pairs(sites, np.inf, pooled, "Use a sample of the sites.", stage(progress, 0.1, 0.6))
    distance = pairs.distance
    number = rounded(distance)
    half = rounded((distance.max() if pairs.stands_for is None else sites.extent) / 2)
    if number.min() > half or number.min() == number.max():
        raise InputError(
            f"With a GRAIN of {measured(grain, sites.surface)} all pairs of sites fall in one class, as they are at "
            f"most {figure(distance.max())} apart. Give a smaller GRAIN, or add sites."
        )
    progress(0.6)
    number[number > half] = number.max()
    return _classes(sites, grain, pairs, number, int(half), notes, stage(progress, 0.6, 1))


def lag_classes(
    sites: Sites, lag: float | None = None, reach: float | None = None, progress: Progress = silent
) -> PairClasses:
    """Class k holds the pairs with (k - 1) lag < d <= k lag, up to `reach`. Sites at one spot are in the first."""
    lag, notes = _width(sites, lag, "LAG", stage(progress, 0, 0.1))
    limit = min(np.inf if reach is None else reach, 2 * sites.extent)
    DistanceClasses(lag, min(limit, sites.extent))  # refuses too many before any pair is sought

    def class_of(distance: np.ndarray) -> np.ndarray:
        return DistanceClasses(lag, distance.max() + lag).of(distance, sites.resolution).astype(np.int16) + 1

    pairs = _pairs(sites, limit, class_of, "Give a shorter MAX_DISTANCE.", stage(progress, 0.1, 0.6))
    distance = pairs.distance
    if not len(distance):
        raise InputError(f"No two sites are within {measured(limit, sites.surface)}. Give a longer MAX_DISTANCE.")
    number = class_of(distance)
    if number.min() == number.max() and (limit >= sites.extent or 2 * len(number) == len(sites) * (len(sites) - 1)):
        raise InputError(
            f"With a LAG of {measured(lag, sites.surface)} all pairs of sites fall in one class, as they are at most "
            f"{figure(distance.max())} apart. Give a smaller LAG, or add sites."
        )
    return _classes(sites, lag, pairs, number, int(number.max()), notes, stage(progress, 0.6, 1))


def _width(sites: Sites, given: float | None, parameter: str, progress: Progress) -> tuple[float, tuple[Note, ...]]:
    sites.require(3, "An analysis by distance class")
    if given is not None:
        if not given > 0:
            raise InputError(f"{parameter} is {given:g}. Give a distance above 0, or leave it empty to have it chosen.")
        return given, ()
    places = sites.locations.sites
    width = connecting_distance(places, progress)
    reason = "the least distance that joins all the sites"
    spacing = float(np.median(places.distance(np.arange(len(places)), places.tree.query(places.tree.data, 2)[1][:, 1])))
    if (widest := max(sites.extent / _FEWEST_WIDTHS, 1.1 * spacing)) < width:
        width = widest
        reason = "so that the gaps between the sites do not leave too few classes"
    elif (times := int(np.ceil(sites.extent / _MOST_WIDTHS / width))) > 1:
        width = times * width
        reason = f"{times} times {reason}"
    return width, (Note(f"{parameter} chosen: {figure(width, 7)} {sites.surface.unit}, {reason}."),)


def _pairs(
    sites: Sites, reach: float, class_of: Callable[[np.ndarray], np.ndarray], way_out: str, progress: Progress
) -> Pairs:
    """The pairs within `reach`, or a sample of each class if they would not fit."""
    size = len(sites)
    sample = sites.tree.data[:: size // 500 + 1]
    near = size if reach >= sites.extent else sites.tree.query_ball_point(sample, reach, return_length=True).mean()
    count = size * near / 2
    require_memory(_BYTES_PER_PAIR * min(count, 2 * PAIRS_PER_ROUND), f"The pairs of {size:,} sites", way_out)
    if _BYTES_PER_PAIR * count > memory_limit():
        return sampled_pairs(sites, reach, count, class_of, progress)
    ends, distances = all_pairs(sites, reach, progress)
    return Pairs(ends.T, distances)


def _classes(
    sites: Sites,
    width: float,
    pairs: Pairs,
    number: np.ndarray,
    last_unpooled: int,
    notes: tuple[Note, ...],
    progress: Progress,
) -> PairClasses:
    counts = np.bincount(number)
    order = interruptibly(lambda: np.argsort(number, kind="stable"), progress)
    used = np.flatnonzero(counts)
    links = []
    for members in tracked(np.split(order, np.cumsum(counts[used])[:-1]), len(used), progress, every=1):
        links.append(sparse.csr_matrix((np.ones(len(members)), tuple(pairs.ends[:, members])), (len(sites),) * 2))
    mean = np.bincount(number, pairs.distance)[used] / counts[used]
    if len(thin := used[counts[used] < FEW_PAIRS]):
        which = f"{'class' if len(thin) == 1 else 'classes'} {listed(thin)}"
        notes += (warning(f"Results are unreliable in {which}, with fewer than {FEW_PAIRS} pairs of sites."),)
    estimated = None
    if pairs.stands_for is not None:
        estimated = np.bincount(number, pairs.stands_for)[used]
        text = (
            f"The {len(sites):,} sites have too many pairs to hold, so each class uses a random sample of up to "
            f"{counts.max():,} of its pairs. The tests hold, but report the figures as estimates."
        )
        notes += (warning(text),)
    return PairClasses(width, sites.surface.unit, used, mean, links, used > last_unpooled, notes, estimated)


def half_squares(table: np.ndarray, progress: Progress = silent) -> np.ndarray:
    """Half the squared distance between each two rows, shape (n, n).

    >>> half_squares(np.array([[0.0, 0], [3, 4]])).tolist()
    [[0.0, 12.5], [12.5, 0.0]]
    """
    centred = table - table.mean(axis=0)
    halves = np.square(centred).sum(axis=1) / 2
    result = np.empty((len(table), len(table)))
    for rows in blocks(len(table), _PAIRS_PER_BLOCK // len(table), progress):
        result[rows] = halves[rows, None] + halves - centred[rows] @ centred.T
    return result
