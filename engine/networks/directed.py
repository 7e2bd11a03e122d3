"""Giving a network's links the direction of a flow (Blanchet, Legendre & Borcard 2008)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..runtime.errors import InputError
from ..runtime.notes import Note, counted, listed, warning
from ..space.graphs import nodes_on_cycles
from ..space.sites import Sites
from .network import ORIGIN, Network


@dataclass(frozen=True, eq=False)
class Flow:
    """A directed network without cycles, and where the sites are in it.

    Attributes:
        network: its nodes may include unsampled ones, such as river junctions.
        node_of_site: the node of each site; several sites may share one.
        passability: for each link, the share of what arrives at its start that gets past its barriers. None if all.
    """

    network: Network
    node_of_site: np.ndarray
    passability: np.ndarray | None = None


def flow_ranks(sites: Sites, azimuth: float) -> np.ndarray:
    """Each site's rank along a flow that goes toward `azimuth` (degrees clockwise from north). Level sites tie.

    >>> flow_ranks(Sites.at([[0, 0], [0, 5], [2, 1]]), 90).tolist()
    [0, 0, 1]
    """
    chart = sites.surface.chart(sites.xy)
    angle = np.radians(azimuth)
    position = (chart - chart.mean(axis=0)) @ [np.sin(angle), np.cos(angle)]
    order = np.argsort(position)
    rank = np.empty(len(sites), int)
    rank[order] = np.r_[0, np.cumsum(np.diff(position[order]) > sites.slack(sites.extent))]
    return rank


def direct(network: Network, position: np.ndarray, ids: np.ndarray, keep_level: bool = False) -> Network:
    """Run each link from the smaller position to the larger, and link the origin to the very first sites.

    Args:
        network: links between n sites, in any direction.
        position: each site's place along the flow, shape (n,).
        ids: what messages call each site, shape (n,).
        keep_level: whether a link between equal positions runs from the earlier row to the later, or is dropped.
    """
    links = network.select(network.pairs[:, 0] != ORIGIN)
    links = links.select(np.sort(np.unique(np.sort(links.pairs, axis=1), axis=0, return_index=True)[1]))
    pairs = np.sort(links.pairs, axis=1)
    rise = position[pairs[:, 1]] - position[pairs[:, 0]]
    if not rise.any():
        raise InputError(
            "Every link joins two sites at the same position along the flow, so none can be given a direction. "
            "Check AZIMUTH (the direction that the flow goes to) or ORDER_FIELD."
        )
    links = replace(links, pairs=np.where(rise[:, None] < 0, pairs[:, ::-1], pairs)).select((rise != 0) | keep_level)
    directed = with_origin(links, np.flatnonzero(position == position.min()))
    notes = []
    if level := int((rise == 0).sum()):
        fate = "run from the earlier row to the later, so the row order matters" if keep_level else "were dropped"
        notes.append(Note(f"Links across the flow ({level:,}) {fate}.", is_warning=keep_level))
    return replace(directed, notes=(*notes, *_unfed_notes(directed, ids)))


def _unfed_notes(network: Network, ids: np.ndarray) -> tuple[Note, ...]:
    if not len(unfed := without_inflow(network)):
        return ()
    return (
        warning(
            f"No link flows into {counted(len(unfed), 'site')} ({listed(ids[unfed])}), so AEM will treat them as "
            "untouched by the flow. If that is wrong, start from a denser network, or draw links into them."
        ),
    )


def with_origin(network: Network, entries: np.ndarray) -> Network:
    """Add links from the origin to these nodes. They have no length, and get the weight of the heaviest link."""
    heaviest = network.weight.max() if len(network.weight) else 1.0
    return replace(
        network,
        pairs=np.vstack([np.column_stack([np.full(len(entries), ORIGIN), entries]), network.pairs]),
        distance=np.r_[np.full(len(entries), np.nan), network.distance],
        weight=np.r_[np.full(len(entries), heaviest), network.weight],
    )


def without_inflow(network: Network) -> np.ndarray:
    """The nodes at which no link ends."""
    return np.setdiff1d(np.arange(network.size), network.pairs[:, 1])


def flow_through(network: Network, ids: np.ndarray, feed_sources: bool = True) -> Flow:
    """The flow along a directed network of sites.

    With `feed_sources`, a network that has no link from the origin gets one to each site where links only start.
    """
    cycle = nodes_on_cycles(network.size, network.pairs[network.pairs[:, 0] != ORIGIN])
    if len(cycle):
        raise InputError(
            f"The links lead round in a loop through sites {listed(ids[cycle])}, but AEM needs a flow in one "
            "direction. Give the network a direction with 'Directed network', or reverse or delete a link of the loop. "
            "If it comes from a dispersal model, 'Network from a dispersal matrix' breaks the loops."
        )
    if feed_sources and ORIGIN not in network.pairs[:, 0]:
        sources = np.intersect1d(without_inflow(network), network.pairs[:, 0])
        note = Note(f"The network has no link from the origin, so each source was given one: {listed(ids[sources])}.")
        network = replace(with_origin(network, sources), notes=(*network.notes, note))
    return Flow(replace(network, notes=(*network.notes, *_unfed_notes(network, ids))), np.arange(network.size))


def series_flow(times: np.ndarray) -> Flow:
    """A series as a chain from each time to the next, weighted by 1 / interval. Records of one time share a node.

    >>> series_flow(np.array([0.0, 1.0, 3.0])).network.weight.tolist()
    [1.0, 0.5]
    """
    moments, node = np.unique(times, return_inverse=True)
    if len(moments) < 3:
        raise InputError(f"A series needs 3 or more different values in ORDER_FIELD, but it has {len(moments)}.")
    steps = np.arange(len(moments) - 1)
    interval = np.diff(moments)
    notes = [Note("The series is a chain from each value of the order field to the next, weighted by 1 / interval.")]
    if len(moments) < len(times):
        notes.append(
            Note(f"The {len(times):,} records have {len(moments):,} different times; equal times get equal AEM.")
        )
    return Flow(Network(len(moments), np.column_stack([steps, steps + 1]), interval, 1 / interval, tuple(notes)), node)


def arrow_ends(network: Network, xy: np.ndarray) -> np.ndarray:
    """Both ends of each link, shape (m, 2, 2). A link from the origin comes in along the general flow."""
    ends = xy[network.pairs]
    from_origin = network.pairs[:, 0] == ORIGIN
    steps = np.diff(ends[~from_origin], axis=1)[:, 0]
    length = np.median(np.hypot(*steps.T))
    drift = np.median(steps, axis=0)
    heading = drift / np.hypot(*drift) if drift.any() else np.array([0.0, 1.0])
    ends[from_origin, 0] = ends[from_origin, 1] - 0.6 * length * heading
    return ends
