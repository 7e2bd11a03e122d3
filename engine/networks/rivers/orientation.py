"""Which way the water runs in every segment, and where that cannot be told."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...runtime.libraries import csgraph
from ...space.graphs import as_matrix, connected_pieces, nearest_source
from .braids import drain_braids
from .branches import Verdict, as_drawn, judge, possible_outflows, suspects
from .chains import degrees
from .channels import Channels, drawn_channels
from .segments import Segments
from .trees import Tree, hang, main_mouths

_LONGEST_SCRAP = 4  # tolerances


@dataclass(frozen=True, eq=False)
class Orientation:
    """The direction of each segment. The masks have one value for each segment.

    Attributes:
        is_reversed: it flows against its drawn direction.
        is_two_way: it is a scrap inside a repaired junction of a braid, which counts as one point for the flow.
        is_unknown: the lines conflict, and it may flow either way. It is left as drawn.
        is_guessed: it is in a braid that did not drain as drawn. Water passes the braid, but perhaps not this way.
        is_arm: it lies below a fork whose arms do not meet again, and only the drawing says so.
        is_dead_end: as `is_arm`, where the arm does not look like one of a delta.
        may_be_outflow: it runs head to head into other streams at a mouth that was not given.
        is_suspect: only the drawing tells its direction, and other lines were found to be drawn backwards.
        outlets: the nodes that were given, and the main mouth of each other river.
        given: those that were given.
        doubts: for kinds of problem, the nodes at which they arise.
    """

    is_reversed: np.ndarray
    is_two_way: np.ndarray
    is_unknown: np.ndarray
    is_guessed: np.ndarray
    is_arm: np.ndarray
    is_dead_end: np.ndarray
    may_be_outflow: np.ndarray
    is_suspect: np.ndarray
    outlets: np.ndarray
    given: np.ndarray
    doubts: dict[str, np.ndarray]


def orient(segments: Segments, given: np.ndarray, tolerance: float, trusts_lines: bool = False) -> Orientation:
    """Find each river's mouth, judge the branches that are drawn away from it, and make the braids drain.

    Args:
        segments: the repaired lines, as drawn.
        given: the nodes of the outlets that the user gave.
        tolerance: that of the repairs, whose scraps have no direction.
        trusts_lines: whether every drawn direction stands.
    """
    longest_scrap = _LONGEST_SCRAP * tolerance
    channels = drawn_channels(segments, given, longest_scrap)
    mouths = main_mouths(channels)
    tree = hang(channels, mouths)
    verdict = as_drawn(tree) if trusts_lines else judge(tree, mouths)
    to_mouth = nearest_source(channels.size, channels.pairs, channels.length, mouths)[0]

    # A channel without a direction runs toward the mouth.
    points_away = to_mouth[channels.pairs[:, 0]] < to_mouth[channels.pairs[:, 1]]
    is_turned = verdict.is_turned | (~channels.is_directed & points_away)
    is_two_way = channels.in_loop & ~channels.is_directed & (channels.length <= longest_scrap)
    parent = tree.parent[tree.near]
    is_unknown = verdict.is_unknown | (channels.in_loop & (parent >= 0) & verdict.is_unknown[parent])
    is_guessed = np.zeros(len(is_turned), bool)
    if not trusts_lines:
        braided = channels.in_loop & ~is_two_way & ~is_unknown
        turns, is_guessed[braided] = _braid_turns(tree, is_turned, braided, is_two_way, mouths, to_mouth)
        is_turned[braided] ^= turns

    of_segment = channels.chains.of_edge
    doubts = _doubts(channels, verdict, is_turned, is_two_way, is_unknown, is_guessed, tolerance)
    is_arm, may_be_outflow, is_suspect = np.zeros((3, len(is_turned)), bool)
    if not trusts_lines:
        is_arm = tree.beyond(verdict.is_arm) | verdict.is_main_arm
        may_be_outflow = possible_outflows(tree, mouths)
        is_mistake = (is_turned & channels.is_directed) | is_unknown
        faults = np.r_[doubts["source-in-loop"], doubts["guessed-direction"]]
        is_suspect = suspects(tree, verdict.is_arm, is_mistake, faults)
    return Orientation(
        is_reversed=(channels.is_flipped ^ is_turned)[of_segment] == channels.chains.is_forward,
        is_two_way=is_two_way[of_segment],
        is_unknown=is_unknown[of_segment],
        is_guessed=is_guessed[of_segment],
        is_arm=is_arm[of_segment],
        is_dead_end=tree.beyond(verdict.is_arm & ~verdict.is_clear_arm)[of_segment],
        may_be_outflow=may_be_outflow[of_segment],
        is_suspect=is_suspect[of_segment],
        outlets=channels.nodes[mouths],
        given=given,
        doubts={kind: channels.nodes[np.unique(nodes)] for kind, nodes in doubts.items()},
    )


def _flowing(channels: Channels, is_turned: np.ndarray) -> np.ndarray:
    return np.where(is_turned[:, None], channels.pairs[:, ::-1], channels.pairs)


def _braid_turns(
    tree: Tree,
    is_turned: np.ndarray,
    braided: np.ndarray,
    is_two_way: np.ndarray,
    mouths: np.ndarray,
    to_mouth: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """`drain_braids` for the `braided` channels, with each repaired junction as one node."""
    channels = tree.channels
    pairs = _flowing(channels, is_turned)
    exits = np.r_[mouths, pairs[~channels.in_loop, 0]]
    exits = np.r_[exits, channels.sinks[~np.isin(tree.block[channels.sinks], tree.block[exits])]]
    one_sea = np.column_stack([channels.given[:-1], channels.given[1:]])
    spot = connected_pieces(channels.size, np.vstack([pairs[is_two_way], one_sea]))
    distance = np.zeros(channels.size)
    distance[spot] = to_mouth
    is_junction = degrees(channels.size, spot[pairs[~is_two_way]]) > 2
    return drain_braids(spot[pairs[braided]], spot[exits], distance, is_junction)


def _doubts(
    channels: Channels,
    verdict: Verdict,
    is_turned: np.ndarray,
    is_two_way: np.ndarray,
    is_unknown: np.ndarray,
    is_guessed: np.ndarray,
    tolerance: float,
) -> dict[str, np.ndarray]:
    """The nodes of each kind of problem. To turn a bit of line within the tolerance of the repairs is none."""
    pairs = _flowing(channels, is_turned)
    is_sure = ~is_two_way & ~is_unknown
    spots = connected_pieces(channels.size, pairs[is_two_way])[pairs[is_sure]]
    circle = csgraph.connected_components(as_matrix(channels.size, spots), connection="strong")[1][spots]
    on_ring = np.flatnonzero(circle[:, 0] == circle[:, 1])
    fed = np.r_[pairs[:, 1], pairs[is_two_way, 0]]
    has_outlet = np.isin(channels.piece[pairs[:, 0]], channels.piece[channels.given])
    was_drawn_away = is_turned & channels.is_directed
    goes_on = np.r_[pairs[was_drawn_away, 1], pairs[verdict.is_arm, 0]]
    arrives = pairs[channels.is_directed & ~is_turned, 1]
    return {
        "dead-end": np.setdiff1d(pairs[is_unknown, 1], pairs[is_unknown, 0]),
        "turned-line": pairs[was_drawn_away & ~has_outlet & ~is_guessed & (channels.length > tolerance), 0],
        "guessed-direction": pairs[is_guessed & is_turned, 0],
        "source-in-loop": np.setdiff1d(pairs[channels.in_loop & is_sure, 0], fed),
        "ring": pairs[is_sure][on_ring[np.unique(circle[on_ring, 0], return_index=True)[1]], 0],
        "outlet-midstream": np.intersect1d(channels.given, np.intersect1d(goes_on, arrives)),
    }
