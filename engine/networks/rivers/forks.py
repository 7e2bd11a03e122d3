"""The shape of a fork, which tells an arm of a delta from a tributary that was drawn backwards.

Of three lines that meet, the two with the narrowest angle between them are on the same side of the junction: two
arms below it, or two streams above it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...space.graphs import successors
from ...space.surfaces import displacement
from .channels import Channels

_CLEARLY = 10.0  # degrees
_MOST_STEPS = 12


@dataclass(frozen=True)
class Fork:
    """The angles, in degrees, between a branch that leaves a node, the other way down, and the way up."""

    branch_to_up: float
    branch_to_other: float
    other_to_up: float

    @property
    def is_forward(self) -> bool:
        """Whether the branch and the other way down look like two arms."""
        return self.branch_to_other + _CLEARLY < min(self.branch_to_up, self.other_to_up)

    @property
    def is_backward(self) -> bool:
        """Whether the branch heads upstream, as a tributary does."""
        return self.branch_to_up + _CLEARLY < min(self.branch_to_other, self.other_to_up, 95.0)

    @property
    def other_is_backward(self) -> bool:
        """Whether it is the other way down that heads upstream."""
        return self.other_to_up + _CLEARLY < min(self.branch_to_other, self.branch_to_up, 85.0)


class Forks:
    """Measures forks. `to_mouth` is each node's distance by water from its river's mouth."""

    def __init__(self, channels: Channels, to_mouth: np.ndarray) -> None:
        self._channels = channels
        self._to_mouth = to_mouth
        directed = np.flatnonzero(channels.is_directed)
        self.leaving = successors(channels.size, np.column_stack([channels.pairs[directed, 0], directed]))
        self.arriving = successors(channels.size, np.column_stack([channels.pairs[directed, 1], directed]))

    def at(self, branch: int, span: float) -> Fork | None:
        """The fork at the top of a channel, seen over `span` along each way. None if one of the ways is missing."""
        pairs = self._channels.pairs
        node = pairs[branch, 0]
        others = [channel for channel in self.leaving[node] if channel != branch]
        if not others or not self.arriving[node]:
            return None
        other = min(others, key=lambda channel: self._to_mouth[pairs[channel, 1]])
        inflow = max(self.arriving[node], key=lambda channel: self._channels.length[channel])
        branch_heading = self._heading(branch, span, end=1, away=1)
        other_heading = self._heading(other, span, end=1, away=-1)
        up_heading = self._heading(inflow, span, end=0, away=1)
        return Fork(
            branch_to_up=_between(branch_heading, up_heading),
            branch_to_other=_between(branch_heading, other_heading),
            other_to_up=_between(other_heading, up_heading),
        )

    def _heading(self, channel: int, span: float, end: int, away: int) -> float:
        """The bearing of the point `span` along a way. It follows each channel to its `end`: 1 down, 0 up.

        At a junction it takes the channel that leads farthest from the mouth if `away` is 1, and nearest if -1.
        """
        channels = self._channels
        onward = self.leaving if end else self.arriving
        way = [channel]
        while span > channels.length[way[-1]] and len(way) < _MOST_STEPS:
            if not (choices := onward[channels.pairs[way[-1], end]]):
                break
            span -= channels.length[way[-1]]
            way.append(max(choices, key=lambda choice: away * self._to_mouth[channels.pairs[choice, end]]))
        ends = channels.xy[channels.pairs[way]]
        steps = displacement(ends[:, 1 - end], ends[:, end], channels.surface)
        steps[-1] *= min(span / channels.length[way[-1]], 1.0)
        return float(np.degrees(np.arctan2(*steps.sum(axis=0))))


def _between(first: float, second: float) -> float:
    return abs((first - second + 180) % 360 - 180)
