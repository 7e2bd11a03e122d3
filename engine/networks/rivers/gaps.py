"""The loose ends of river lines, and the lines that each may have been meant to meet."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import smallest_per_group
from ...runtime.progress import Progress, silent
from ...space.graphs import spanning_forest
from .chains import degrees
from .drainage import length_above
from .segments import Feet, Segments

# Widths of gaps, as shares of the mean reach.
_WIDEST_AT_A_MOUTH = 0.5
_WIDEST_AT_A_SOURCE = 0.05


@dataclass(frozen=True)
class Limits:
    """How near lines must come to be joined.

    Attributes:
        tolerance: for any loose end.
        at_mouth: for the main mouth of a piece, which has nowhere else to go. At least `tolerance`.
        rounding: lines this near differ only by the rounding of their coordinates. At most `tolerance`.
    """

    tolerance: float
    at_mouth: float
    rounding: float

    @classmethod
    def of(cls, segments: Segments, tolerance: float | None) -> Limits:
        """From the user's tolerance; by default a thousandth of the mean reach, and at a mouth a hundredth."""
        mean = segments.chains.length.mean()
        at_mouth = float(f"{mean / 100:.0e}") if tolerance is None else tolerance
        tolerance = float(f"{mean / 1000:.0e}") if tolerance is None else tolerance
        return cls(tolerance, at_mouth, min(tolerance, mean / 2000, float(np.median(segments.length)) / 100))


@dataclass(frozen=True, eq=False)
class Gaps:
    """Gaps between separate pieces that were too wide to close.

    Attributes:
        pairs: the loose end and a node of the other piece, shape (g, 2).
        width: shape (g,).
    """

    pairs: np.ndarray
    width: np.ndarray


def loose_ends(segments: Segments) -> tuple[np.ndarray, np.ndarray]:
    """The tips of lines and the nodes that nothing leaves, and whether each is the latter: a mouth."""
    is_mouth = (degrees(len(segments.xy), segments.pairs[:, 0]) == 0) & (segments.degree > 0)
    ends = np.flatnonzero((segments.degree == 1) | is_mouth)
    return ends, is_mouth[ends]


def near_misses(segments: Segments, limits: Limits, progress: Progress = silent) -> Feet:
    """The nearest point to each loose end on each other chain that it may join. `point` is the end's node.

    They come in the order in which to join them: mouths before sources, and narrow gaps before wide ones.
    """
    ends, is_mouth = loose_ends(segments)
    misses = _Misses(segments, ends, is_mouth, np.where(is_mouth, limits.at_mouth, limits.tolerance), progress)
    feet = misses.feet
    is_kept = feet.gap <= limits.tolerance + segments.touching
    is_wide = ~is_kept & ~misses.is_same_piece & ~misses.is_by_a_mouth & ~misses.is_linked
    if is_wide.any():
        is_kept |= is_wide & _is_main_mouth(segments, feet.point)
    is_rounding = feet.gap <= limits.rounding + segments.touching
    is_kept &= ~misses.is_divide(limits.rounding) & (~misses.is_linked | misses.is_missing_reach)
    # Rounded, so that the gap from one end to another and the gap back tie however the lines are split.
    order = np.lexsort((feet.point, np.round(feet.gap / segments.touching), ~misses.is_mouth & ~is_rounding))
    return feet.take(order[is_kept[order]])


def remaining_gaps(segments: Segments, limits: Limits, progress: Progress = silent) -> Gaps:
    """The gaps that a wider tolerance would close, where they are narrow enough to be faults.

    Neighbouring rivers come close at their sources and at the sea, so there a gap must be far narrower to count.
    """
    if len(np.unique(segments.piece[segments.pairs[:, 0]])) == 1:
        return Gaps(np.empty((0, 2), int), np.empty(0))
    ends, is_mouth = loose_ends(segments)
    mean = segments.chains.length.mean()
    narrow = max(_WIDEST_AT_A_SOURCE * mean, 3 * limits.tolerance)
    misses = _Misses(
        segments, ends, is_mouth, np.where(is_mouth, max(_WIDEST_AT_A_MOUTH * mean, narrow), narrow), progress
    )
    is_fault = ~misses.is_same_piece & ~misses.is_divide(limits.rounding)
    is_fault &= (~misses.is_by_a_mouth | (misses.feet.gap <= narrow)) & (~misses.is_linked | misses.is_missing_reach)
    feet = misses.feet.take(is_fault)
    pairs = np.column_stack([feet.point, segments.pairs[feet.segment, 0]])
    needed = spanning_forest(segments.piece.max() + 1, segments.piece[pairs], feet.gap)
    return Gaps(pairs[needed], feet.gap[needed])


class _Misses:
    """The nearest point to each loose end on each other chain within its radius, and what kind of gap that is.

    Attributes:
        feet: `point` is the loose end's node. The masks have one value for each foot.
        is_mouth, is_same_piece: whether the end is a mouth, and whether a way by water already leads to the foot.
        is_by_a_mouth, is_by_a_source: whether the other chain has such an end, about as near as the foot.
        is_linked: whether the fields of both lines tell how they connect.
        is_missing_reach: whether a mouth faces a source, as where a line was filtered out.
    """

    def __init__(
        self, segments: Segments, ends: np.ndarray, is_mouth: np.ndarray, radius: np.ndarray, progress: Progress
    ) -> None:
        self._segments = segments
        chains = segments.chains
        self._mouths = ends[is_mouth]
        self._sources = ends[~is_mouth]
        own_segment = segments.segment_at
        feet = segments.near(segments.xy[ends], radius, progress)
        feet = Feet(ends[feet.point], feet.segment, feet.fraction, feet.gap)
        is_apart = segments.piece[feet.point] != segments.piece[segments.pairs[feet.segment, 0]]
        is_elsewhere = chains.of_edge[feet.segment] != chains.of_edge[own_segment[feet.point]]
        feet = feet.take(np.where(segments.degree[feet.point] == 1, is_elsewhere, is_apart))
        self.feet = feet = feet.take(smallest_per_group(feet.gap, feet.point, chains.of_edge[feet.segment]))

        self.is_mouth = np.isin(feet.point, self._mouths)
        self.is_same_piece = segments.piece[feet.point] == segments.piece[segments.pairs[feet.segment, 0]]
        tips = chains.pairs[chains.of_edge[feet.segment]]
        away = np.column_stack([segments.surface.distance(segments.xy[feet.point], segments.xy[tip]) for tip in tips.T])
        is_as_near = away <= 2 * feet.gap[:, None] + segments.touching
        self.is_by_a_mouth = (is_as_near & np.isin(tips, self._mouths)).any(axis=1)
        self.is_by_a_source = (is_as_near & np.isin(tips, self._sources)).any(axis=1)
        self.is_linked = segments.is_linked[own_segment[feet.point]] & segments.is_linked[feet.segment]
        self.is_missing_reach = self.is_mouth & self.is_by_a_source

    def is_divide(self, rounding: float) -> np.ndarray:
        """Whether the end is a true source that merely comes close to another stream.

        It is if it faces another source across a wide gap, or if its piece branches and drains to one mouth.
        """
        segments = self._segments
        count = segments.piece.max() + 1
        drains = (degrees(count, segments.piece[self._mouths]) == 1) & (
            degrees(count, segments.piece[self._sources]) > 1
        )
        is_spring = drains[segments.piece[self.feet.point]] & (self.feet.gap > rounding + segments.touching)
        is_wide = self.feet.gap > _WIDEST_AT_A_SOURCE * segments.chains.length.mean()
        return ~self.is_mouth & (is_spring | (self.is_by_a_source & (is_wide | self.is_same_piece)))


def _is_main_mouth(segments: Segments, nodes: np.ndarray) -> np.ndarray:
    """Whether each node is the mouth that drains most of its piece, and so not the end of a ditch."""
    ends, is_mouth = loose_ends(segments)
    mouths = ends[is_mouth & np.isin(segments.piece[ends], segments.piece[nodes])]
    drained = length_above(segments.directed_chains(mouths), mouths)
    return np.isin(nodes, mouths[smallest_per_group(-drained, segments.piece[mouths])])
