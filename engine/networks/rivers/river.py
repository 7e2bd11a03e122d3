"""From lines to a clean, oriented river."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...runtime.errors import InputError
from ...runtime.notes import Note, counted, warning
from ...runtime.progress import Progress, interruptibly, silent, stage
from ...space.surfaces import Surface, measured
from .chains import Chains
from .drainage import length_above
from .drawing import Drawing, join_touching, read_drawing
from .gaps import Gaps, Limits, remaining_gaps
from .lakes import NO_CROSSINGS, Crossings, join_lakes, whole_lakes
from .landmarks import Barriers, segment_weights, with_barriers, with_outlets
from .orientation import Orientation, orient
from .overlaps import merge_overlaps
from .problems import Problem, places, problems_at
from .repair import Repairs, close_gaps
from .segments import ADDED, Segments
from .topology import read_linked


@dataclass(frozen=True, eq=False)
class Particulars:
    """What else is known of a river.

    Attributes:
        nodes: for each line the names of its upper and lower node, or its own id and that of the next line down.
        weights: one for each line; NaN where it is missing.
        is_as_drawn: whether every drawn direction stands.
        lakes: for each lake its rings, shape (k, 2): the shore first, then the islands.
    """

    nodes: Sequence[tuple[str | None, str | None]] | None = None
    weights: np.ndarray | None = None
    is_as_drawn: bool = False
    lakes: Sequence[Sequence[np.ndarray]] = ()
    barriers: Barriers | None = None


@dataclass(frozen=True, eq=False)
class River:
    """One or more catchments.

    Attributes:
        segments: pointing downstream; as drawn where the flow is unknown.
        flow: how sure each segment's direction is.
        is_reversed: whether each segment of an input line flows against the way it was drawn.
        weight: of each segment, if the lines have weights.
        barriers: those that are on the river, at their places there.
        passability: for each node, the share that gets past it. It is 1 where there is no barrier.
        gaps: those that still part the catchments.
    """

    segments: Segments
    flow: Orientation
    is_reversed: np.ndarray
    weight: np.ndarray | None
    barriers: Barriers | None
    passability: np.ndarray
    crossings: Crossings
    tolerance: float
    repairs: Repairs
    gaps: Gaps
    problems: tuple[Problem, ...]
    notes: tuple[Note, ...] = ()

    @property
    def outlets(self) -> np.ndarray:
        """The nodes that were given as outlets, and the main mouth of each other catchment."""
        return self.flow.outlets

    @property
    def reversed_lines(self) -> int:
        """How many input lines were turned, wholly or in part."""
        return len(np.unique(self.segments.line[self.is_reversed]))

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
        return self.segments.directed_chains(self.outlets)

    @cached_property
    def drained(self) -> np.ndarray:
        """The length of river that drains through each reach, with its own. It stands in for the catchment's area."""
        above = length_above(self.reaches, self.reaches.pairs[:, 0])
        return np.maximum(above + self.reaches.length, np.finfo(float).tiny)  # ratios of these are taken

    @property
    def loop_count(self) -> int:
        """How many independent loops the braids make."""
        return len(self.reaches.pairs) - len(np.unique(self.reaches.pairs)) + self.catchment_count

    @cached_property
    def resistance(self) -> np.ndarray:
        """Each segment's length over its weight."""
        with np.errstate(divide="ignore"):
            return self.segments.length / (1.0 if self.weight is None else self.weight)

    @cached_property
    def obstruction(self) -> np.ndarray:
        """For each segment, -log of the passability at its top. Unlike passabilities, these add up along a route."""
        with np.errstate(divide="ignore"):
            return np.abs(np.log(self.passability[self.segments.pairs[:, 0]]))

    def reach_lines(self) -> Iterator[np.ndarray]:
        """The vertices of each reach."""
        reaches = self.reaches
        heads = np.split(self.segments.pairs[reaches.order, 1], np.cumsum(np.bincount(reaches.of_edge))[:-1])
        return (self.segments.xy[np.append(start, rest)] for start, rest in zip(reaches.pairs[:, 0], heads))


def build_river(
    lines: Sequence[np.ndarray],
    surface: Surface,
    outlets: np.ndarray | None = None,
    tolerance: float | None = None,
    max_snap: float | None = None,
    progress: Progress = silent,
    particulars: Particulars | None = None,
) -> River:
    """Join river lines where they touch, overlap, share a lake or stop just short, and find which way they flow.

    Args:
        lines: the vertices of each line, shape (k, 2).
        surface: on which lengths are measured.
        outlets: points at the mouths, shape (o, 2).
        tolerance: the widest gap to close. By default it is chosen from the length of the reaches.
        max_snap: how far from the lines an outlet or a barrier may be.

    >>> from multiscale.engine.space.surfaces import Plane
    >>> stem, short_tributary = np.array([[0.0, 9], [0, 0]]), np.array([[5.0, 4], [0.5, 4]])
    >>> sorted(build_river([stem, short_tributary], Plane(), tolerance=1).reaches.length.tolist())
    [4.0, 5.0, 5.0]
    """
    if tolerance is not None and tolerance < 0:
        raise InputError(f"TOLERANCE is {tolerance:g}. Give 0 or more, or leave it empty.")
    known = particulars or Particulars()
    notes: list[Note] = []
    drawing, is_turned, broken = interruptibly(lambda: _read(lines, surface, known, notes), stage(progress, 0, 0))
    segments, limits, repairs, crossings = _repaired(drawing, known, tolerance, notes, stage(progress, 0.1, 0.6))
    segments, given = with_outlets(segments, outlets, limits.tolerance, max_snap, notes)
    segments, barriers, passability = with_barriers(segments, known.barriers, max_snap, notes)
    gaps = remaining_gaps(segments, limits, stage(progress, 0.6, 0.7))
    trusts_lines = known.is_as_drawn or known.nodes is not None
    flow = interruptibly(lambda: orient(segments, given, limits.tolerance, trusts_lines), stage(progress, 0.8, 1))
    doubts = (problem for kind, nodes in flow.doubts.items() for problem in problems_at(kind, segments.xy[nodes]))
    left = problems_at("gap", segments.xy[gaps.pairs[:, 0]], gaps.width)
    river = River(
        segments=replace(segments, pairs=np.where(flow.is_reversed[:, None], segments.pairs[:, ::-1], segments.pairs)),
        flow=flow,
        is_reversed=(flow.is_reversed ^ is_turned[segments.line]) & segments.is_drawn & (segments.line != ADDED),
        weight=segment_weights(segments, known.weights, notes),
        barriers=barriers,
        passability=passability,
        crossings=crossings,
        tolerance=limits.tolerance,
        repairs=repairs,
        gaps=gaps,
        problems=(*left, *broken, *repairs.closed_loops, *repairs.open_loops, *doubts),
    )
    return replace(river, notes=(*notes, *_shape_notes(river, left)))


def _read(
    lines: Sequence[np.ndarray], surface: Surface, known: Particulars, notes: list[Note]
) -> tuple[Drawing, np.ndarray, tuple[Problem, ...]]:
    """The segments, which lines were turned to follow their fields, and the links of the fields that failed."""
    if known.nodes is None:
        return read_drawing(lines, surface), np.zeros(len(lines), bool), ()
    linked = read_linked(lines, surface, known.nodes, may_turn=not known.is_as_drawn)
    if len(linked.widths):
        widest = measured(linked.widths.max(), surface)
        notes.append(Note(f"The fields link lines across {counted(len(linked.widths), 'gap')}, of at most {widest}."))
    if linked.problems:
        notes.append(
            warning(
                f"The fields link lines that are far apart, at {places(linked.problems)}. These were not joined: "
                "check the values there."
            )
        )
    if linked.is_turned.mean() > 0.5:
        notes.append(warning("Most lines are drawn against their fields. Check that FROM_FIELD is the upper end."))
    return linked.drawing, linked.is_turned, linked.problems


def _repaired(
    drawing: Drawing, known: Particulars, tolerance: float | None, notes: list[Note], progress: Progress
) -> tuple[Segments, Limits, Repairs, Crossings]:
    segments, junctions = join_touching(drawing, stage(progress, 0, 0.2))
    surface = segments.surface
    limits = Limits.of(segments, tolerance)
    if drawing.repeats:
        notes.append(Note(f"Segments drawn more than once were counted once: {drawing.repeats:,}."))
    segments, doubled = merge_overlaps(segments, limits.rounding, stage(progress, 0.2, 0.5))
    if doubled > limits.rounding:
        notes.append(Note(f"Lines that run along each other were made one, over {measured(doubled, surface)}."))
    if tolerance is None:
        notes.append(
            Note(
                f"Tolerance chosen: {measured(limits.tolerance, surface)}, a thousandth of the mean reach; "
                f"{measured(limits.at_mouth, surface)} where a stream stops short of another."
            )
        )
    crossings = NO_CROSSINGS
    if len(known.lakes):
        lakes = whole_lakes(known.lakes)
        segments, crossings = join_lakes(segments, lakes, limits.at_mouth, stage(progress, 0.5, 0.7))
        text = f"Lakes that join streams which did not meet: {crossings.lakes:,} of {len(lakes):,}."
        notes.append(Note(text))
    segments, repairs = close_gaps(segments, limits, stage(progress, 0.7, 1))
    is_whole = segments.degree[crossings.pairs].all(axis=1)
    crossings = replace(crossings, pairs=crossings.pairs[is_whole], length=crossings.length[is_whole])
    return segments, limits, replace(repairs, junctions=junctions), crossings


def _shape_notes(river: River, gaps: Sequence[Problem]) -> Iterator[Note]:
    repairs = river.repairs
    widest = measured(max(river.tolerance, repairs.widest), river.segments.surface)
    yield Note(
        f"Repairs within {widest}: {counted(repairs.gaps, 'gap')} closed, {counted(repairs.overshoots, 'overshoot')} "
        f"trimmed, {counted(repairs.junctions, 'junction')} made on unsplit lines."
    )
    if repairs.closed_loops:
        yield warning(
            "Lines that miss each other only by rounding were joined, which closes "
            f"{counted(len(repairs.closed_loops), 'loop')}, at {places(repairs.closed_loops)}. That is right in a "
            "braid. If the streams do not meet there, move them apart, or set TOLERANCE to 0."
        )
    if repairs.open_loops:
        yield warning(
            f"Left open, as closing would make a loop: {counted(len(repairs.open_loops), 'gap')}, at "
            f"{places(repairs.open_loops)}. If a channel of a braid ends there, snap its end to the other line."
        )
    if river.loop_count:
        yield Note(f"The river has {counted(river.loop_count, 'loop')}. Distances take the shortest way round.")
    if river.catchment_count > 1:
        yield Note(f"The lines form {river.catchment_count:,} separate rivers.")
    if gaps:
        yield Note(f"Some come close to each other, across {counted(len(gaps), 'gap')}, at {places(gaps)}.")


def direction_notes(river: River) -> tuple[Note, ...]:
    """What was done to the directions and where they are doubtful. `flow_notes` names the sites that this touches."""
    notes = [Note(f"Lines reversed to flow toward the outlet: {river.reversed_lines:,}.")]
    for kind, text in (
        ("dead-end", "The lines' directions conflict, at {}."),
        ("turned-line", "Lines that ran head to head into others were reversed, at {}."),
        ("guessed-direction", "Some channels of braids did not drain as drawn and were reversed by a guess, at {}."),
        ("source-in-loop", "As drawn, water starts in the middle of a loop and runs both ways, at {}."),
        ("ring", "Lines run round in a ring, at {}."),
        ("outlet-midstream", "The river goes on past the outlet at {}."),
    ):
        if found := [problem for problem in river.problems if problem.kind == kind]:
            notes.append(Note(text.format(places(found)), is_warning=kind in ("source-in-loop", "outlet-midstream")))
    return tuple(notes)
