"""Neighbours by distance: the distance band and the nearest neighbours, for sites at distinct places."""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import flatten_hits
from ..runtime.errors import InputError
from ..runtime.memory import require_memory
from ..runtime.notes import Note, counted, figure, rounded_up, warning
from ..runtime.progress import Progress, blocks, interruptibly, silent
from ..space.graphs import unordered
from ..space.pairs import NO_PAIRS
from ..space.sites import Sites
from ..space.surfaces import measured
from .triangulation import spanning_tree

BYTES_PER_LINK = 200


def connecting_distance(sites: Sites, progress: Progress = silent) -> float:
    """The shortest threshold that leaves the sites in one piece: the longest link of their spanning tree."""
    return float(sites.distance(*spanning_tree(sites, progress).T).max())


def require_room_for_links(count: float) -> None:
    """Refuse a network with more links than memory holds."""
    require_memory(
        count * BYTES_PER_LINK,
        f"A network of {counted(int(count), 'link')}",
        "Give a smaller distance or fewer neighbours; one remote site is enough to make the automatic distance long. "
        "A gabriel network stays small whatever the layout.",
    )


def distance_band(sites: Sites, threshold: float, progress: Progress = silent) -> np.ndarray:
    """Pairs no farther apart than the threshold."""
    limit = float(threshold + sites.slack(threshold))
    require_room_for_links(_count_within(sites, np.array([limit]), progress)[0])
    pairs = interruptibly(lambda: unordered(sites.tree.query_pairs(limit, output_type="ndarray")), progress)
    kept = [pairs[block][sites.distance(*pairs[block].T) <= limit] for block in blocks(len(pairs), 500_000, progress)]
    return np.vstack([NO_PAIRS, *kept])


def nearest_neighbours(sites: Sites, count: int, progress: Progress = silent) -> np.ndarray:
    """Pairs of which either is among the other's `count` nearest. Sites tied for the last place are all taken."""
    if not 0 < count < len(sites):
        raise InputError(
            f"Sites at {counted(len(sites), 'place')} cannot each have {counted(count, 'neighbour')}. "
            f"Set NEIGHBOURS between 1 and {len(sites) - 1}."
        )
    require_room_for_links(len(sites) * count)
    found = []
    for block in blocks(len(sites), 200_000 // count, progress):
        own = np.arange(block.start, block.stop)
        near = sites.tree.query(sites.tree.data[own], count + 1)[1]
        # The tree measures chords; the true distances to these sites bound the search for the truly nearest.
        bound = sites.distance(np.repeat(own, count + 1), near.ravel()).reshape(near.shape).max(axis=1)
        site, other = flatten_hits(sites.tree.query_ball_point(sites.tree.data[own], bound + sites.slack(bound)))
        length = sites.distance(own[site], other)
        last = length[np.lexsort((length, site))][np.searchsorted(site, np.arange(len(own))) + count]
        found.append(np.column_stack([own[site], other])[length <= (last + sites.slack(last))[site]])
    return unordered(np.vstack(found))


def safer_threshold(sites: Sites, threshold: float, progress: Progress = silent) -> float | None:
    """A threshold that takes in the pairs crowded just above this one, or None if there is no such crowd.

    The crowd is the mark of a regular design with surveying error, where the threshold cuts links at random.
    """
    steps = 1 + np.arange(21) / 100
    within = _count_within(sites, (threshold + sites.slack(threshold)) * steps, progress)
    extra = within - within[0]
    # Among scattered sites, 1% more distance adds 2% more pairs.
    for step, share in ((1, 0.1), (5, 0.3)):
        if extra[step] >= max(share * within[0], 4) and 2 * extra[step] >= extra[-1]:
            lulls = np.flatnonzero(np.diff(within[step:]) == 0)
            if len(lulls):
                return rounded_up(threshold * steps[step + lulls[0]], 3)
    return None


def threshold_notes(sites: Sites, threshold: float, progress: Progress = silent) -> tuple[Note, ...]:
    """The warning for a threshold that cuts through a regular design."""
    safer = safer_threshold(sites, threshold, progress)
    if safer is None:
        return ()
    links, wanted = _count_within(sites, np.array([threshold + sites.slack(threshold), safer]), progress)
    return (
        warning(
            f"{counted(wanted - links, 'pair')} of sites lie just above the threshold of {figure(threshold, 7)} "
            f"{sites.surface.unit}, against {links:,} within it. This looks like a regular design whose links are cut "
            f"by small errors of position. A threshold of {measured(safer, sites.surface)} takes them in."
        ),
    )


def _count_within(sites: Sites, limits: np.ndarray, progress: Progress) -> np.ndarray:
    tree = sites.tree
    return (interruptibly(lambda: tree.count_neighbors(tree, limits), progress) - len(sites)) // 2
