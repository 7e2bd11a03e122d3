"""Which sites a doubtful direction touches."""

from __future__ import annotations

import numpy as np

from ...space.graphs import connected_pieces, nodes_on_cycles
from .course import Watercourse, reached_from


def has_known_flow(course: Watercourse) -> np.ndarray:
    """Marks sites among which it is known, for every pair, whether water flows from one to the other.

    The sites on doubtful lines and on rings are not among them. Where a doubtful line lies on the way from one group
    of sites to another, the larger group is.
    """
    sites = course.node_of_site
    known = course.pairs[~course.is_unknown]
    piece = connected_pieces(course.size, course.pairs)
    is_alone = np.bincount(piece[np.unique(sites)])[piece[sites]] == 1
    on_rings = nodes_on_cycles(course.size, course.spot[known])
    is_known = ~on_doubtful_lines(course) & ~np.isin(course.spot[sites], on_rings)

    group = connected_pieces(course.size, known)
    counts = np.bincount(group[sites[is_known]], minlength=course.size)
    beside_doubt = np.unique(group[course.pairs[course.is_unknown]])
    beside_doubt = beside_doubt[counts[beside_doubt] > 0]
    for largest in beside_doubt[np.argsort(-counts[beside_doubt], kind="stable")].tolist():
        is_own = group[sites] == largest
        if len(own := course.spot[sites[is_own & is_known]]):
            may_connect = reached_from(course.as_it_may_flow, own) | reached_from(course.as_it_may_flow.T, own)
            is_known &= is_own | ~may_connect[course.spot[sites]]
    return is_known | is_alone


def on_doubtful_lines(course: Watercourse) -> np.ndarray:
    """Whether each site is joined to the rest only by edges whose direction is unknown or guessed."""
    is_doubtful = course.is_unknown | course.is_guessed
    return np.isin(course.node_of_site, np.setdiff1d(course.pairs[is_doubtful], course.pairs[~is_doubtful]))
