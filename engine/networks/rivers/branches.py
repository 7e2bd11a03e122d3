"""Judging the branches that are drawn away from the mouth: arms and ditches, or lines drawn backwards?

Nothing in the way that lines are joined tells the two apart, so the evidence is how a branch starts and ends, the
shape of its fork, and how many plain mistakes the rest of the river holds.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...space.graphs import nearest_source
from .chains import degrees
from .forks import Forks
from .trees import CLOSE_VOTE, Tree

_MINOR = 0.25  # a branch shorter than this share of the other way down is no rival to it
_TIDY = 0.02  # the share of mistakes below which any branch may be meant as it is drawn
_MESSY = 0.05  # the share above which none is
_LEAST_MISTAKE = 0.5  # votes, so that a ditch casts no doubt on a river
_ODDS = 200  # against a mouth that is ruled out
_MOST_ARMS = 5  # with more, and fewer sources than arms, the whole river may be drawn upstream
_OWN_RIVER = 3  # channels in a row that make a river in its own right


@dataclass(frozen=True, eq=False)
class Verdict:
    """For each channel: whether it is turned, stays as drawn though it leads away from the mouth, or is in doubt.

    `is_clear_arm` marks the arms that also look like those of a delta. `is_main_arm` marks the way from a fork to the
    chosen mouth, where the other arm is about as likely to be the true way out.
    """

    is_turned: np.ndarray
    is_arm: np.ndarray
    is_clear_arm: np.ndarray
    is_main_arm: np.ndarray
    is_unknown: np.ndarray


class _Evidence:
    """What speaks for and against each channel that is drawn away from the mouth. All arrays have shape (m,).

    Attributes:
        way, end: the length of the longest way on down, and the block where that ends.
        is_first: whether a branch starts with it.
        is_dammed: every way on ends head to head with other lines.
        is_dry: nothing flows into its top, and it is no river in its own right.
        is_major: it is not much shorter than the way from its top to the mouth.
        is_forward, is_backward, other_is_backward: as in `Fork`.
    """

    def __init__(self, tree: Tree, mouths: np.ndarray) -> None:
        channels = tree.channels
        self.tree = tree
        self.against = tree.order[tree.is_against[tree.order]]
        self.parent = tree.parent[tree.near]
        self.is_first = tree.is_against & ((self.parent < 0) | ~tree.is_against[self.parent])
        self.to_mouth = nearest_source(channels.size, channels.pairs, channels.length, mouths)[0]
        self._follow_down()
        top = channels.pairs[:, 0]
        self.is_major = self.way >= _MINOR * self.to_mouth[top]
        arriving = degrees(channels.size, np.r_[channels.pairs[:, 1], top[~channels.is_directed]])
        self.is_dry = tree.is_against & (arriving[top] == 0) & (self._confluences < _OWN_RIVER - 1)
        self._measure_forks()

    def _follow_down(self) -> None:
        tree = self.tree
        channels = tree.channels
        bridges = tree.order[channels.is_directed[tree.order]]
        is_tip = degrees(channels.size, np.r_[tree.near[bridges], tree.far[bridges]]) == 1
        is_joined = degrees(channels.size, tree.near[bridges[~tree.is_against[bridges]]]) > 0
        self.way = channels.length.copy()
        self.end = tree.far.copy()
        self.is_dammed = tree.is_against & ~is_tip[tree.far]
        self._confluences = np.zeros(len(self.way), int)
        for channel in self.against[::-1].tolist():
            if self.is_first[channel]:
                continue
            above = self.parent[channel]
            self.is_dammed[above] &= self.is_dammed[channel]
            if channels.length[above] + self.way[channel] > self.way[above]:
                self.way[above] = channels.length[above] + self.way[channel]
                self.end[above] = self.end[channel]
                self._confluences[above] = self._confluences[channel] + is_joined[tree.near[channel]]

    def _measure_forks(self) -> None:
        channels = self.tree.channels
        forks = Forks(channels, self.to_mouth)
        self.is_forward, self.is_backward, self.other_is_backward = np.zeros((3, len(self.way)), bool)
        for channel in self.against[~(self.is_dammed | self.is_dry)[self.against]].tolist():
            leaving = forks.leaving[channels.pairs[channel, 0]]
            if (fork := forks.at(channel, self.way[channel])) is None:
                self.is_forward[channel] = channels.pairs[channel, 0] not in channels.given
                continue
            other_way = max(self.way[other] for other in leaving if other != channel)
            is_main_way = not self.is_first[channel] and other_way < _MINOR * self.way[channel]
            self.is_forward[channel] = fork.is_forward
            self.is_backward[channel] = fork.is_backward and not is_main_way
            self.other_is_backward[channel] = fork.other_is_backward

    def passed_down(self, is_marked: np.ndarray) -> np.ndarray:
        """The marked channels, and all that follow them in their branches."""
        is_marked = is_marked & self.tree.is_against
        for channel in self.against[~self.is_first[self.against]].tolist():
            is_marked[channel] |= is_marked[self.parent[channel]]
        return is_marked

    def share_of_river(self, is_counted: np.ndarray, least: float = 0.0) -> np.ndarray:
        """For each channel, the share of its river's votes that the counted hold; 0 if they hold under `least`."""
        channels = self.tree.channels
        piece = channels.piece[channels.pairs[:, 0]]
        held = np.bincount(piece, self.tree.votes * is_counted)
        return (held * (held >= least) / np.maximum(np.bincount(piece, self.tree.votes), 1.0))[piece]


def as_drawn(tree: Tree) -> Verdict:
    """Every direction stands."""
    nothing = np.zeros(len(tree.near), bool)
    arms = tree.is_against
    return Verdict(is_turned=nothing, is_arm=arms, is_clear_arm=arms, is_main_arm=nothing, is_unknown=nothing)


def judge(tree: Tree, mouths: np.ndarray) -> Verdict:
    """Decide on each branch that is drawn away from the mouth.

    It stays as drawn if water can enter and leave it and it does not head upstream. With a given outlet it must also
    head downstream, and is otherwise turned. Without one, only what cannot be right is turned, and the rest is unknown.
    """
    if not tree.is_against.any():
        return as_drawn(tree)
    channels = tree.channels
    seen = _Evidence(tree, mouths)
    piece = channels.piece[channels.pairs[:, 0]]
    has_outlet = np.isin(piece, channels.piece[channels.given])
    runs_on = _past_an_outlet(seen)
    is_impossible = seen.is_dammed | seen.is_dry
    is_wrong = is_impossible | seen.is_backward
    is_messy = seen.share_of_river(seen.passed_down(np.where(has_outlet, is_wrong, is_impossible)), 1.5) > _MESSY
    is_tidy = seen.share_of_river(is_wrong, _LEAST_MISTAKE) < _TIDY
    # Where other lines are surely backwards, a branch that gathers streams is likelier a tributary than an arm.
    is_tributary = has_outlet & ~is_tidy & _gathers_streams(tree)
    is_delta = (seen.is_forward & seen.is_major & ~is_tributary) | runs_on
    is_plausible = is_delta | (is_tidy & (seen.is_forward | ~has_outlet))
    is_rejected = seen.passed_down(is_wrong | is_messy | (seen.is_first & ~is_plausible))

    is_unknown = _mouth_in_doubt(seen, mouths, is_messy) | _drawn_upstream(seen)
    is_unknown |= is_rejected & ~is_messy & ~seen.passed_down(seen.is_dammed)
    is_unknown &= ~has_outlet
    is_arm = tree.is_against & ~is_rejected & ~is_unknown
    is_rival = is_arm & seen.is_first & seen.is_major & ~has_outlet & (tree.cost[seen.end] < CLOSE_VOTE)
    return Verdict(
        is_turned=is_rejected & ~is_unknown,
        is_arm=is_arm,
        is_clear_arm=is_arm & seen.passed_down(seen.is_first & is_delta),
        is_main_arm=tree.leading_to(tree.near[is_rival]),
        is_unknown=is_unknown,
    )


def _gathers_streams(tree: Tree) -> np.ndarray:
    """Whether, beyond each channel, a stream that is more than a ditch is drawn toward the mouth."""
    is_stream = ~tree.is_against & ~tree.channels.in_loop & (tree.votes >= _LEAST_MISTAKE)
    return tree.leading_to(tree.near[is_stream])


def _past_an_outlet(seen: _Evidence) -> np.ndarray:
    """The channels that carry on a line on which an outlet was put, and are the lesser part of its river."""
    channels = seen.tree.channels
    top = channels.pairs[:, 0]
    is_on_a_line = (degrees(channels.size, channels.pairs) == 2) & (degrees(channels.size, top) == 1)
    piece = channels.piece[top]
    is_lesser = 2 * seen.way < np.bincount(piece, channels.length)[piece]
    return seen.is_first & np.isin(top, channels.given) & is_on_a_line[top] & is_lesser


def _mouth_in_doubt(seen: _Evidence, mouths: np.ndarray, is_messy: np.ndarray) -> np.ndarray:
    """The channels between the chosen mouth and the other places where the mouth may be."""
    tree = seen.tree
    channels = tree.channels
    is_possible = is_messy & _may_lead_to_the_mouth(tree, seen.share_of_river(tree.is_against))

    is_rival = seen.is_first & ~is_messy & seen.is_major & (tree.cost[seen.end] < CLOSE_VOTE)
    ends_head_to_head = np.isin(channels.piece[channels.pairs[:, 0]], channels.piece[_confluences_among(tree, mouths)])
    either_is_wrong = is_rival & (seen.is_dammed | seen.is_dry)
    mouth_is_wrong = is_rival & (ends_head_to_head | (seen.other_is_backward & ~seen.is_backward))
    return tree.leading_to(np.r_[tree.far[is_possible], seen.end[either_is_wrong], tree.near[mouth_is_wrong]])


def _confluences_among(tree: Tree, mouths: np.ndarray) -> np.ndarray:
    """The mouths at which several streams meet."""
    channels = tree.channels
    return mouths[degrees(channels.size, channels.pairs[channels.is_directed & ~channels.in_loop])[mouths] > 1]


def possible_outflows(tree: Tree, mouths: np.ndarray) -> np.ndarray:
    """The unbranched streams that meet others at a mouth which was not given. One may be the way out, reversed."""
    channels = tree.channels
    meetings = _confluences_among(tree, np.setdiff1d(mouths, channels.given))
    is_unbranched = degrees(channels.size, channels.pairs)[channels.pairs[:, 0]] == 1
    return is_unbranched & np.isin(channels.pairs[:, 1], meetings) & (tree.votes >= _LEAST_MISTAKE)


def _may_lead_to_the_mouth(tree: Tree, share_wrong: np.ndarray) -> np.ndarray:
    """The channels of the tree at whose far end the mouth cannot be ruled out.

    If a share p of the lines is drawn backwards, each vote changes the odds of a mouth by (1 - p) / p.
    """
    wrong = share_wrong.clip(_MESSY, 0.499)
    return ~tree.channels.in_loop & (tree.cost[tree.far] < np.log(_ODDS) / np.log((1 - wrong) / wrong))


def suspects(tree: Tree, is_arm: np.ndarray, is_mistake: np.ndarray, faults: np.ndarray) -> np.ndarray:
    """The channels whose direction rests on the drawing alone, where the drawing has proved unreliable.

    An arm, a channel of a braid, and a river of very few channels all drain as well if they are drawn backwards.

    Args:
        is_arm, is_mistake: for each channel, whether it stays as an arm; and whether it was turned or is in conflict.
        faults: the nodes at which a braid does not carry water as drawn.
    """
    channels = tree.channels
    piece = channels.piece[channels.pairs[:, 0]]
    mistakes = tree.votes * is_mistake
    is_untidy = (np.bincount(piece, mistakes) >= _LEAST_MISTAKE)[piece]
    in_a_braid = channels.in_loop & (is_untidy | np.isin(tree.near, tree.block[faults]))
    is_suspect = in_a_braid | tree.beyond(is_arm & is_untidy)

    share_wrong = mistakes.sum() / max(tree.votes.sum(), 1.0)
    if mistakes.sum() >= _LEAST_MISTAKE and share_wrong >= _TIDY:
        is_tip = ~np.isin(tree.far, tree.near[tree.order])
        has_outlet = np.isin(piece, channels.piece[channels.given])
        is_rival = is_tip & ~has_outlet & _may_lead_to_the_mouth(tree, np.full(len(piece), share_wrong))
        is_suspect |= tree.leading_to(tree.far[is_rival])
    return is_suspect


def _drawn_upstream(seen: _Evidence) -> np.ndarray:
    """The channels of the rivers that fork more often than they join, as one does that is drawn from its mouth."""
    channels = seen.tree.channels
    piece = channels.piece[channels.pairs[:, 0]]
    is_source = degrees(channels.size, channels.pairs[:, 1]) == 0
    is_last = seen.tree.is_against & (seen.end == seen.tree.far)
    arms = np.bincount(piece, seen.tree.votes * is_last * seen.passed_down(seen.is_first & seen.is_major))
    return (arms > np.maximum(np.bincount(channels.piece, is_source), _MOST_ARMS))[piece]
