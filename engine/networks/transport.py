"""From a matrix of transport, such as larval dispersal, to a directed network among the sites."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import members
from ..runtime.errors import InputError
from ..runtime.libraries import csgraph, sparse, sparse_linalg
from ..runtime.memory import require_memory
from ..runtime.notes import Note, counted, listed, warning
from ..runtime.progress import Progress, interruptibly, silent, stage
from ..space.sites import Sites
from .network import Network

_NEGLIGIBLE = 1e-12  # of the strongest link
_SEARCH_EFFORT = 6000  # moves of one site, for each set of sites on common loops


@dataclass(frozen=True, eq=False)
class Transport:
    """A directed network of sites.

    Attributes:
        lost: the share of the transport between different sites that breaking the loops cost.
        dropped: the number of links that this took.
    """

    network: Network
    lost: float
    dropped: int


def transport_network(
    pairs: np.ndarray, amount: np.ndarray, sites: Sites, breaks_loops: bool, progress: Progress = silent
) -> Transport:
    """The transport between different sites, directly or by way of places that were not sampled.

    Args:
        pairs: source and destination, shape (m, 2). The n sites come first, and other places are numbered from n.
        amount: what is carried, 0 or more; shape (m,). Repeated pairs add up.
        breaks_loops: whether to drop the links that run against `best_order`. Otherwise each one-way link gets an
            opposite of weight 0, so that MEM use the mean of both ways.
    """
    count = len(sites)
    size = max(count, int(pairs.max(initial=0)) + 1)
    is_self = pairs[:, 0] == pairs[:, 1]
    notes = []
    if selves := int((is_self & (amount > 0)).sum()):
        notes.append(Note(f"Left out: {counted(selves, 'link')} from a place to itself."))
    matrix = sparse.csr_matrix((amount[~is_self], tuple(pairs[~is_self].T)), (size, size))
    if size > count:
        sent = np.bincount(pairs[:, 0], amount, size)
        matrix = interruptibly(lambda: _through_unsampled(matrix, sent, count), stage(progress, 0, 0.2))
        notes.append(Note(f"Transport by way of {counted(size - count, 'unsampled place')} is added to the links."))
    links = matrix.tocoo()
    is_real = (links.row != links.col) & (links.data > _NEGLIGIBLE * links.data.max(initial=0))
    if not is_real.any():
        raise InputError("MATRIX holds no transport between two different sites. Check its values, and ID_FIELD.")
    ends = np.column_stack([links.row, links.col])[is_real].astype(int)
    weight = links.data[is_real]
    is_kept = _runs_with_the_order(count, ends, weight, stage(progress, 0.2, 1)) if breaks_loops else weight > 0
    lost = float(weight[~is_kept].sum() / weight.sum())
    dropped = int((~is_kept).sum())
    ends = ends[is_kept]
    weight = weight[is_kept]
    if dropped:
        text = f"Breaking the loops dropped {counted(dropped, 'link')}, with {lost:.1%} of the transport between sites."
        advice = " The flow has no clear direction: consider LOOPS = keep, and 'MEM from a network'."
        notes.append(warning(text + advice) if lost > 0.25 else Note(text))
    if not breaks_loops:
        opposite = ends[np.ravel(matrix[ends[:, 1], ends[:, 0]]) <= _NEGLIGIBLE * links.data.max(), ::-1]
        ends = np.vstack([ends, opposite])
        weight = np.r_[weight, np.zeros(len(opposite))]
    if len(alone := sites.ids[np.setdiff1d(np.arange(count), ends)]):
        notes.append(warning(f"Nothing is carried to or from {counted(len(alone), 'site')} ({listed(alone)})."))
    return Transport(Network(count, ends, sites.distance(*ends.T), weight, tuple(notes)), lost, dropped)


def _through_unsampled(matrix: sparse.csr_matrix, sent: np.ndarray, count: int) -> sparse.csr_matrix:
    """A_ss + A_su (I - P_uu)^-1 P_us, for sites s and unsampled places u.

    P is the chance of going on. It is A itself if no place sends more than 1, and else A over the most that any sends.
    """
    others = matrix.shape[0] - count
    require_memory(24.0 * count * (count + others), "Transport by way of unsampled places", "Use fewer places.")
    onward = matrix[count:] / (max(sent.max(), 1.0) * (1 + 1e-12))
    passing = sparse_linalg.splu((sparse.identity(others) - onward[:, count:]).tocsc())
    return matrix[:count, :count] + sparse.csr_matrix(
        matrix[:count, count:] @ passing.solve(onward[:, :count].toarray())
    )


def _runs_with_the_order(count: int, pairs: np.ndarray, weight: np.ndarray, progress: Progress) -> np.ndarray:
    """Which links stay. Only links on loops can go, so each set of sites on common loops is ordered alone."""
    matrix = sparse.csr_matrix((weight, tuple(pairs.T)), (count, count))
    sets, label = csgraph.connected_components(matrix, connection="strong")
    rank = np.zeros(count, int)
    for own in members(label, sets):
        if len(own) > 1:
            require_memory(32.0 * len(own) ** 2, f"Breaking the loops among {len(own):,} sites", "Use fewer sites.")
            rank[own[best_order(matrix[own][:, own].toarray(), progress)]] = np.arange(len(own))
    return (label[pairs[:, 0]] != label[pairs[:, 1]]) | (rank[pairs[:, 0]] < rank[pairs[:, 1]])


def best_order(transport: np.ndarray, progress: Progress = silent) -> np.ndarray:
    """An order of k sites in which as much as possible of `transport`, shape (k, k), runs from earlier to later.

    The best order cannot be found quickly in general. The search starts from the sites by net outflow, and moves one
    at a time to its best place until none gains. It then shuffles a stretch of the best order so far, and repeats.

    >>> best_order(np.array([[0, 1.0, 0], [0, 0, 5], [3, 0, 0]])).tolist()
    [1, 2, 0]
    """
    count = len(transport)
    net = transport - transport.T
    least_gain = _NEGLIGIBLE * transport.max()
    random = np.random.default_rng(0)
    best = order = np.argsort(-net.sum(axis=1), kind="stable")
    most = -np.inf
    rounds = max(min(_SEARCH_EFFORT // count, 10 * count), 1)
    for attempt in range(rounds):
        has_moved = True
        while has_moved:
            progress(attempt / rounds)
            has_moved = False
            for site in order.tolist():
                # What the site loses, on balance, by coming after the first 0, 1, 2 ... of the order.
                loss = np.r_[0.0, np.cumsum(net[site, order])]
                here = int(np.argmax(order == site))
                there = int(loss.argmin())
                if loss[there] < loss[here] - least_gain:
                    order = np.insert(np.delete(order, here), there - (there > here), site)
                    has_moved = True
        if (kept := np.triu(transport[np.ix_(order, order)], 1).sum()) > most + least_gain:
            best = order
            most = kept
        order = best.copy()
        start = random.integers(max(count - 12, 0) + 1)
        random.shuffle(order[start : start + 12])
    return best
