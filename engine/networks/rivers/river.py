"""From lines to a clean, oriented river."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...runtime.errors import InputError
from ...runtime.notes import Note, counted, listed, rounded_up, warning
from ...runtime.progress import Progress, interruptibly, silent, stage
from ...space.surfaces import Surface, measured
from .chains import Chains, changes_direction
from .orientation import orient
from .problems import Problem, places, problems_at
from .repair import Repairs, close_gaps, default_tolerance, join_touching, remaining_gaps
from .segments import Feet, Segments, read_drawing


@dataclass(frozen=True, eq=False)
class River:
    """One or more catchments.

    Attributes:
        segments: pointing downstream, in the catchments that have an outlet; as drawn elsewhere.
        is_reversed, is_two_way, outlets, doubts: as in `Orientation`.
        reversed_lines: how many input lines were turned, wholly or in part.
    """

    segments: Segments
    is_reversed: np.ndarray
    is_two_way: np.ndarray
    outlets: np.ndarray
    doubts: dict[str, np.ndarray]
    tolerance: float
    repairs: Repairs
    reversed_lines: int
    problems: tuple[Problem, ...]
    notes: tuple[Note, ...] = ()

    @cached_property
    def catchment(self) -> np.ndarray:
        """The catchment of each node, numbered from 0 by decreasing length."""
        piece = self.segments.piece
        length = np.bincount(piece[self.segments.pairs[:, 0]], self.segments.length, piece.max() + 1)
        return np.argsort(np.argsort(-length.astype(np.float32), kind="stable"))[piece]

    @property
    def catchment_count(self) -> int:
        """How many separate rivers there are."""
        return int(self.catchment[self.segments.pairs].max()) + 1

    @cached_property
    def reaches(self) -> Chains:
        """The stretches between sources, junctions and outlets, pointing downstream."""
        segments = self.segments
        return segments.chains_stopping_at(np.r_[self.outlets, changes_direction(len(segments.xy), segments.pairs)])

    @property
    def loop_count(self) -> int:
        """How many independent loops the braids make."""
        return len(self.reaches.pairs) - len(np.unique(self.reaches.pairs)) + self.catchment_count

    def reach_lines(self) -> Iterator[np.ndarray]:
        """The vertices of each reach."""
        reaches = self.reaches
        xy = self.segments.xy
        heads = np.split(self.segments.pairs[reaches.order, 1], np.cumsum(np.bincount(reaches.of_edge))[:-1])
        return (xy[np.append(start, rest)] for start, rest in zip(reaches.pairs[:, 0], heads))

    def doubts_in(self, catchments: np.ndarray, *kinds: str) -> tuple[Problem, ...]:
        """The problems of these kinds of direction that lie in these catchments."""
        nodes = {kind: self.doubts[kind][np.isin(self.catchment[self.doubts[kind]], catchments)] for kind in kinds}
        return tuple(problem for kind in kinds for problem in problems_at(kind, self.segments.xy[nodes[kind]]))


def build_river(
    lines: Sequence[np.ndarray],
    surface: Surface,
    outlets: np.ndarray | None = None,
    tolerance: float | None = None,
    max_snap: float | None = None,
    progress: Progress = silent,
) -> River:
    """Repair and orient river lines, each an array of vertices of shape (k, 2).

    >>> from multiscale.engine.space.surfaces import Plane
    >>> stem, short_tributary = np.array([[0.0, 9], [0, 0]]), np.array([[5.0, 4], [0.5, 4]])
    >>> sorted(build_river([stem, short_tributary], Plane(), tolerance=1).reaches.length.tolist())
    [4.0, 5.0, 5.0]
    """
    if tolerance is not None and tolerance < 0:
        raise InputError(f"TOLERANCE is {tolerance:g}. Give 0 or more, or leave it empty.")
    drawing = interruptibly(lambda: read_drawing(lines, surface), progress)
    segments, junctions = join_touching(drawing, stage(progress, 0.1, 0.3))
    repeats = drawing.repeats
    notes = [Note(f"Segments drawn more than once were counted once: {repeats:,}.")] if repeats else []
    if tolerance is None:
        tolerance = default_tolerance(segments)
        notes.append(Note(f"Tolerance chosen: {measured(tolerance, surface)}, a thousandth of the mean reach."))
    segments, repairs = close_gaps(segments, tolerance, stage(progress, 0.3, 0.6))
    gaps = remaining_gaps(segments, tolerance, stage(progress, 0.6, 0.7))
    given = np.empty(0, int)
    if outlets is not None and len(outlets):
        feet = segments.nearest(outlets)
        notes.append(_outlet_note(segments, feet, max_snap))
        segments, given = _with_outlets(segments, feet, tolerance)
    flow = interruptibly(lambda: orient(segments, given), stage(progress, 0.8, 1))
    turned = replace(segments, pairs=np.where(flow.is_reversed[:, None], segments.pairs[:, ::-1], segments.pairs))
    is_reversed = flow.is_reversed & segments.is_drawn
    doubts = {**flow.doubts, "outlet-midstream": _midstream(segments, given, is_reversed)}
    doubtful = [problem for kind, nodes in doubts.items() for problem in problems_at(kind, segments.xy[nodes])]
    river = River(
        segments=turned,
        is_reversed=is_reversed,
        is_two_way=flow.is_two_way,
        outlets=flow.outlets,
        doubts=doubts,
        tolerance=tolerance,
        repairs=replace(repairs, junctions=junctions),
        reversed_lines=len(np.unique(segments.line[is_reversed])),
        problems=(*gaps, *repairs.closed_loops, *doubtful),
    )
    return replace(river, notes=(*notes, *_shape_notes(river, gaps)))


def direction_notes(river: River) -> tuple[Note, ...]:
    """What was done to the directions and what is doubtful, for the analyses that use them."""
    notes = [Note(f"Lines reversed to flow toward the outlet: {river.reversed_lines:,}.")]
    everywhere = np.arange(river.catchment_count)
    for kinds, text in (
        (("dead-end", "circular-flow"), "The lines' directions conflict, at {}. Give the river's mouth in OUTLETS."),
        (("guessed-direction",), "Some channels of braids did not drain as drawn and were reversed by a guess, at {}."),
        (("source-in-loop",), "As drawn, water starts in the middle of a loop and runs both ways, at {}."),
        (("ring",), "Lines run round in a ring at {}, so the flow between sites on it is unknown."),
        (("outlet-midstream",), "The river goes on past the outlet at {}; that part was turned back toward it."),
    ):
        if found := river.doubts_in(everywhere, *kinds):
            notes.append(warning(text.format(places(found))))
    return tuple(notes)


def span(segments: Segments) -> float:
    """The diagonal of the box around the river."""
    return float(np.linalg.norm(np.ptp(segments.surface.embed(segments.xy), axis=0)))


def _outlet_note(segments: Segments, feet: Feet, max_snap: float | None) -> Note:
    farthest = measured(feet.gap.max(), segments.surface)
    is_far = feet.gap > (span(segments) / 2 if max_snap is None else max_snap) + segments.touching
    if is_far.any():
        raise InputError(
            f"Outlets {listed(np.flatnonzero(is_far) + 1)} are up to {farthest} from the nearest river line. Move them "
            "onto the river or raise MAX_SNAP, and check the CRS of OUTLETS and that x and y are not swapped."
        )
    text = f"{counted(len(feet.gap), 'outlet')} snapped to the river, moving at most {farthest}."
    return Note(text, is_warning=bool(feet.gap.max() > segments.chains.length.mean() / 4))


def _with_outlets(segments: Segments, feet: Feet, tolerance: float) -> tuple[Segments, np.ndarray]:
    """Cut at the outlets. One that is within the tolerance of a junction or a line's end is taken to be there."""
    cut, node = segments.split(feet.segment, feet.fraction)
    ends = segments.chains.pairs[segments.chains.of_edge[feet.segment]]
    gaps = np.column_stack([segments.surface.distance(cut.xy[node], cut.xy[side]) for side in ends.T])
    return cut, np.unique(
        np.where(gaps.min(axis=1) <= tolerance, ends[np.arange(len(ends)), gaps.argmin(axis=1)], node)
    )


def _midstream(segments: Segments, outlets: np.ndarray, is_reversed: np.ndarray) -> np.ndarray:
    """The outlets that water was drawn as flowing into and on out of."""
    arriving = segments.pairs[segments.is_drawn & ~is_reversed, 1]
    leaving = segments.pairs[is_reversed, 0]
    return outlets[np.isin(outlets, arriving) & np.isin(outlets, leaving)]


def _shape_notes(river: River, gaps: Sequence[Problem]) -> Iterator[Note]:
    repairs = river.repairs
    surface = river.segments.surface
    yield Note(
        f"Repairs within {measured(river.tolerance, surface)}: {counted(repairs.gaps, 'gap')} closed, "
        f"{counted(repairs.overshoots, 'overshoot')} trimmed, {counted(repairs.junctions, 'junction')} made on unsplit "
        "lines."
    )
    if repairs.closed_loops:
        yield warning(
            f"Closing gaps made {counted(len(repairs.closed_loops), 'loop')}, at {places(repairs.closed_loops)}. "
            "That is right for a braid; if the lines should not meet there, lower TOLERANCE."
        )
    if river.loop_count:
        yield Note(f"The river has {counted(river.loop_count, 'loop')}. Distances take the shortest way round.")
    if river.catchment_count > 1:
        yield Note(f"The lines form {river.catchment_count:,} separate rivers.")
    if gaps:
        yield warning(
            f"{counted(len(gaps), 'gap')} too wide for the tolerance may be breaking the river apart, at "
            f"{places(gaps)}. A TOLERANCE of {measured(rounded_up(max(gap.gap for gap in gaps), 2), surface)} would "
            "close them all; the problems layer of 'River network' shows each."
        )
