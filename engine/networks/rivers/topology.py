"""Joining and directing river lines by the fields that tell how they connect.

A reach's id and the id of the next one down are the same thing as an upper and a lower node: each reach gives its
name to the node at its top.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...runtime.arrays import distinct_points, members
from ...runtime.errors import InputError
from ...runtime.libraries import pd
from ...space.surfaces import Surface
from .drawing import Drawing, read_drawing
from .problems import Problem, problems_at
from .segments import UNLINKED, Segments

_MOST_MISFITS = 0.25  # of the links
_MOST_LINKS = 20  # for each line


class TopologyError(InputError):
    """The fields do not describe these lines."""


@dataclass(frozen=True, eq=False)
class Linked:
    """Lines that were joined by their fields.

    Attributes:
        is_turned: for each line, whether it was drawn against its fields.
        widths: those of the gaps that were bridged.
        problems: where the fields link lines that are too far apart to be joined.
    """

    drawing: Drawing
    is_turned: np.ndarray
    widths: np.ndarray
    problems: tuple[Problem, ...]


def read_linked(
    lines: Sequence[np.ndarray], surface: Surface, nodes: Sequence[tuple[str | None, str | None]], may_turn: bool
) -> Linked:
    """Break lines into segments that meet where `nodes` says so, and only there.

    Args:
        lines: the vertices of each line, shape (k, 2).
        nodes: the names of each line's upper and lower node. A line with neither is left to be joined by its geometry.
        may_turn: whether a line that is drawn from its lower node to its upper is turned.
    """
    named = pd.factorize(np.array(nodes, object).ravel())[0].reshape(-1, 2)
    reach = np.where(named.max(axis=1) < 0, UNLINKED, distinct_points(named)[1])
    reach = np.where((named[:, 0] < 0) & (reach != UNLINKED), len(named) + np.arange(len(named)), reach)
    lines = _one_line_each(lines, reach, surface)
    links = _links(np.where(np.array([len(line) > 1 for line in lines])[:, None], named, -1))
    is_turned = _drawn_backwards(lines, links, surface)
    turned = [line[::-1] if turn else line for line, turn in zip(lines, is_turned.tolist())]
    _require_links_where_lines_meet(turned, reach, links)
    drawing = read_drawing(turned, surface, reach, named)
    segments, widths, problems = _joined(drawing, links)
    if not may_turn:
        goes_back = is_turned[segments.line] & (segments.line >= 0)
        segments = replace(segments, pairs=np.where(goes_back[:, None], segments.pairs[:, ::-1], segments.pairs))
    return Linked(replace(drawing, segments=segments), is_turned & may_turn, widths, problems)


def _links(named: np.ndarray) -> np.ndarray:
    """Each line and each line that it flows into, shape (m, 2)."""
    upper, lower = (pd.DataFrame({"node": side, "line": np.arange(len(side))})[side >= 0] for side in named.T)
    if (upper["node"].value_counts().astype(float) * lower["node"].value_counts()).sum() > _MOST_LINKS * len(named):
        raise TopologyError("far too many lines share the same values")
    links = lower.merge(upper, on="node")[["line_x", "line_y"]].to_numpy(int)
    return links[links[:, 0] != links[:, 1]]


def _one_line_each(lines: Sequence[np.ndarray], reach: np.ndarray, surface: Surface) -> list[np.ndarray]:
    """String the parts of each reach together, in the place of the first. Channels side by side stay apart."""
    lines = list(lines)
    has_parts = (reach != UNLINKED) & pd.Series(reach).duplicated(keep=False).to_numpy()
    which = np.flatnonzero(has_parts)
    names, number = np.unique(reach[which], return_inverse=True)
    for own in members(number, len(names)) if len(names) else []:
        parts = which[own].tolist()
        while len(parts) > 1 and (found := _nearest_ends([lines[part] for part in parts], surface)):
            first, first_end, second, second_end = found
            kept = parts[first]
            added = lines[parts[second]][:: 1 if second_end != first_end else -1]
            lines[kept] = np.vstack([lines[kept], added] if first_end else [added, lines[kept]])
            lines[parts.pop(second)] = np.empty((0, 2))
    return lines


def _nearest_ends(parts: list[np.ndarray], surface: Surface) -> tuple[int, int, int, int] | None:
    """The two parts that come nearest end to end, each with that end: 0 for its start and 1 for its finish."""
    ends = np.array([part[[0, -1]] for part in parts])
    first, second = np.triu_indices(len(parts), 1)
    sides = [(1, 0), (0, 1), (0, 0), (1, 1)]
    gaps = np.column_stack([surface.distance(ends[first, one], ends[second, other]) for one, other in sides])
    chord = surface.distance(ends[:, 0], ends[:, 1])
    both_ends = np.minimum(gaps[:, :2].max(axis=1), gaps[:, 2:].max(axis=1))
    gaps[both_ends <= np.minimum(chord[first], chord[second]) / 2] = np.inf
    pair, side = np.unravel_index(gaps.argmin(), gaps.shape)
    return None if np.isinf(gaps.min()) else (first[pair], sides[side][0], second[pair], sides[side][1])


def _ends(lines: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All vertices, and the row of each line's first and last."""
    sizes = np.array([len(line) for line in lines])
    stops = np.cumsum(sizes)
    return np.vstack(lines), np.minimum(stops - sizes, stops[-1] - 1), stops - 1


def _drawn_backwards(lines: Sequence[np.ndarray], links: np.ndarray, surface: Surface) -> np.ndarray:
    """The lines that start nearer to the next line down than they finish; or, at a mouth, that are fed there."""
    xy, first, last = _ends(lines)
    above, below = links.T
    is_turned = np.zeros(len(lines), bool)
    is_sound = (xy[last[above]] == xy[first[below]]).all(axis=1)
    if is_sound.all():
        return is_turned
    line = np.repeat(np.arange(len(lines)), [len(part) for part in lines])
    inside = np.flatnonzero(np.diff(line) == 0)
    raw = Segments(xy, np.column_stack([inside, inside + 1]), line[inside], np.ones(len(inside), bool), surface)
    odd_above, odd_below = links[~is_sound].T
    at_start, at_finish = np.full((2, len(lines)), np.inf)
    at_finish[above[is_sound]] = 0.0
    np.minimum.at(at_start, odd_above, raw.nearest_among(xy[first[odd_above]], odd_below, raw.line).gap)
    np.minimum.at(at_finish, odd_above, raw.nearest_among(xy[last[odd_above]], odd_below, raw.line).gap)
    is_turned = at_start < at_finish

    inflow = xy[np.where(is_turned, first, last)[above]]
    fed_at_start, fed_at_finish = np.full((2, len(lines)), np.inf)
    np.minimum.at(fed_at_start, below, surface.distance(inflow, xy[first[below]]))
    np.minimum.at(fed_at_finish, below, surface.distance(inflow, xy[last[below]]))
    return is_turned | (np.isinf(at_finish) & (fed_at_finish < fed_at_start / 10))


def _require_links_where_lines_meet(lines: Sequence[np.ndarray], reach: np.ndarray, links: np.ndarray) -> None:
    xy, first, last = _ends(lines)
    used = np.flatnonzero((reach != UNLINKED) & np.array([len(line) > 1 for line in lines]))
    finish, start = distinct_points(xy[np.r_[last[used], first[used]]])[1].reshape(2, -1)
    if len(links) < _MOST_MISFITS * np.isin(finish, start).sum():
        raise TopologyError("they do not link the lines that meet end to end")


def _joined(drawing: Drawing, links: np.ndarray) -> tuple[Segments, np.ndarray, tuple[Problem, ...]]:
    """Join each line that stops short to the nearest point of the next one down."""
    segments = drawing.segments
    finish = drawing.ends_of_line[links[:, 0], 1]
    is_open = (finish != drawing.ends_of_line[links[:, 1], 0]) & (segments.degree[finish] > 0)
    feet = segments.nearest_among(segments.xy[finish[is_open]], links[is_open, 1], segments.line)
    finish = finish[is_open][feet.point]
    length = np.bincount(segments.line, segments.length, len(drawing.ends_of_line))
    is_far = feet.gap > np.maximum(length[links[is_open][feet.point]].max(axis=1), length.mean())
    if is_far.sum() > _MOST_MISFITS * len(links):
        raise TopologyError("they link lines that are far apart")
    near = feet.take(~is_far)
    cut, node = segments.split(near.segment, near.fraction)
    pairs = np.column_stack([finish[~is_far], node])
    is_gap = near.gap > segments.touching
    joined = cut.with_links(pairs[is_gap], is_drawn=True).fused(pairs[~is_gap])[0] if len(pairs) else segments
    return joined, near.gap[is_gap], problems_at("broken-link", segments.xy[finish[is_far]], feet.gap[is_far])
