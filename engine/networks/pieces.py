"""Telling the user when a network falls into separate pieces."""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import members
from ..runtime.notes import Note, counted, listed, rounded_up, warning
from ..runtime.progress import Progress, silent
from ..space.graphs import spanning_forest
from ..space.sites import Sites
from ..space.surfaces import measured
from .network import Network
from .triangulation import spanning_tree


def joining_distance(piece: np.ndarray, sites: Sites, progress: Progress = silent) -> float:
    """The longest of the shortest links that would join the pieces into one."""
    places = sites.locations
    any_copy = np.unique(places.of_site, return_index=True)[1]
    copies = np.column_stack([np.arange(len(sites)), any_copy[places.of_site]])
    pairs = np.vstack([any_copy[spanning_tree(places.sites, progress)], copies])
    pairs = pairs[piece[pairs[:, 0]] != piece[pairs[:, 1]]]
    lengths = sites.distance(*pairs.T)
    return float(lengths[spanning_forest(piece.max() + 1, piece[pairs], lengths)].max())


def describe_pieces(piece: np.ndarray, ids: np.ndarray, most: int = 5) -> str:
    """The sites of each piece, largest first.

    >>> describe_pieces(np.array([0, 1, 1]), np.array(["a", "b", "c"]))
    '2 sites (b, c); 1 site (a)'
    """
    groups = sorted(filter(len, members(piece, piece.max() + 1)), key=len, reverse=True)
    text = "; ".join(f"{counted(len(group), 'site')} ({listed(ids[group], 6)})" for group in groups[:most])
    return text if len(groups) <= most else f"{text}; and {len(groups) - most:,} more"


def piece_notes(
    network: Network, ids: np.ndarray, sites: Sites | None, progress: Progress = silent
) -> tuple[Note, ...]:
    """A warning that names the pieces and, if `sites` are given, the straight distance that would join them."""
    if network.piece_count == 1:
        return ()
    text = f"The network is in {network.piece_count:,} separate pieces: {describe_pieces(network.piece, ids)}."
    alone = ids[network.neighbour_counts == 0]
    if len(alone):
        text += f" Sites without neighbours: {listed(alone)}."
    if not network.weight.all():
        text += " Links of weight 0 join nothing."
    if sites is not None and (distance := joining_distance(network.piece, sites, progress)) > 0:
        text += f" Links up to {measured(rounded_up(distance), sites.surface)} long would join them."
    return (warning(text),)
