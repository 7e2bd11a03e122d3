"""Asymmetric eigenvector maps (Blanchet, Legendre & Borcard 2008)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..networks.connect import among_copies
from ..networks.directed import Flow
from ..networks.network import ORIGIN, Network
from ..runtime.arrays import smallest_per_group
from ..runtime.errors import InputError
from ..runtime.libraries import sparse
from ..runtime.memory import require_memory
from ..runtime.progress import Progress, interruptibly, silent, stage, tracked
from ..space.graphs import downstream_first, nearest_source, successors
from ..space.sites import Sites
from .basis import Eigenbasis, Selection, selection_notes
from .extraction import PatternSetting, extract
from .lanczos import lanczos
from .solvers import Eigenpairs

# Eigenvalues below this share of the first are rounding: the table has no such dimension.
_RANK_TOLERANCE = {"dense": 1e-20, "sparse": 1e-13}

# The sites that a node leads to, as the bits of an integer, for each share that gets past the barriers on the way.
_Reached = dict[float, int]


def aem(
    flow: Flow, selection: Selection | None = None, sites: Sites | None = None, progress: Progress = silent
) -> Eigenbasis:
    """The asymmetric eigenvector maps of a flow (Blanchet, Legendre & Borcard 2008).

    The table E, of shape (sites, links), holds a link's weight where the link lies on a way from the origin to the
    site, and 0 elsewhere. Barriers between the link and the site multiply it by their passabilities. With its columns
    centred, E = U S V'. The AEM are the columns of U, scaled to variance 1, and their eigenvalues are s² / (n - 1).

    Args:
        flow: the links, and the node of each of the n sites.
        selection: which AEM to keep, by the sign of Moran's I, and how many. By default all.
        sites: their places, if the links are straight lines between them. They only serve to estimate patch widths.

    Returns:
        The AEM as `vectors`, shape (n, kept), by decreasing eigenvalue.

    >>> from multiscale.engine.networks.directed import series_flow
    >>> aem(series_flow(np.arange(4.0))).vectors[:, 0].round(2).tolist()
    [1.31, 0.54, -0.54, -1.31]
    """
    selection = selection or Selection("all")
    if (places := len(np.unique(flow.node_of_site))) < 3:
        raise InputError(f"AEM needs sites at 3 or more different places, but there are {places}. Add sites.")
    network = neighbouring_sites(flow)
    if selection.keep != "all" and not len(network.pairs):
        raise InputError(
            "The sites are joined only through the origin, so their AEM have no Moran's I to choose by. Set KEEP to "
            "all."
        )
    layout = (
        PatternSetting.along_lines(network, flow.node_of_site) if sites is None else PatternSetting.of(network, sites)
    )
    table = _InfluenceTable(flow, stage(progress, 0, 0.1))
    basis = extract(
        table, network, network.matrix, selection=selection, setting=layout, progress=stage(progress, 0.1, 1)
    )
    return replace(basis, notes=selection_notes(basis, selection))


def neighbouring_sites(flow: Flow) -> Network:
    """The links on which Moran's I is measured: those of the flow, without the ones from the origin.

    An unsampled junction belongs to its nearest site, and passes its links on to it.
    """
    links = flow.network.select(flow.network.pairs[:, 0] != ORIGIN)
    sampled = np.unique(flow.node_of_site)
    pairs = links.pairs
    length = links.distance
    weight = links.weight
    if not np.isin(pairs, sampled).all():
        unit = length.max() * 1e-7  # whole numbers of a small unit, so that rounding cannot break a tie
        distance, owner = nearest_source(links.size, pairs, np.maximum(np.round(length / unit), 1), sampled)
        length = distance[pairs].sum(axis=1) * unit + length
        pairs = np.sort(owner[pairs], axis=1)
        borders = np.flatnonzero(pairs[:, 0] != pairs[:, 1])
        borders = borders[smallest_per_group(length[borders], *pairs[borders].T)]
        pairs = pairs[borders]
        length = length[borders]
        weight = weight[borders]
    pairs, source = among_copies(pairs, flow.node_of_site)
    return Network(len(flow.node_of_site), pairs, length[source], weight[source]).between_nodes


class _InfluenceTable:
    """The weighted sites-by-links table, stored in little space.

    Links into one node reach the same sites, so they are merged into one column. With the sites in depth-first
    order, a column is a few runs of equal values, and only the steps at their ends are kept.
    """

    def __init__(self, flow: Flow, progress: Progress) -> None:
        network = flow.network
        self.size = len(flow.node_of_site)
        require_memory(network.size * self.size / 16, f"Following the flow to {self.size:,} sites", "Use fewer sites.")
        inner = network.pairs[network.pairs[:, 0] != ORIGIN]
        heads = successors(network.size, inner)
        order = downstream_first(heads, np.setdiff1d(np.arange(network.size), inner[:, 1]).tolist())
        place = np.argsort(order)[flow.node_of_site]
        self._row_of_site = np.argsort(np.argsort(place, kind="stable"))
        strength = np.sqrt(np.bincount(network.pairs[:, 1], network.weight**2, network.size))

        is_inner = network.pairs[:, 0] != ORIGIN
        passability = np.ones(len(inner)) if flow.passability is None else flow.passability[is_inner]
        leaving = successors(network.size, np.column_stack([inner[:, 0], np.arange(len(inner))]))
        links = list(zip(inner[:, 1].tolist(), passability.tolist()))
        reached: list[_Reached] = [{} for _ in range(network.size)]
        for node, row in zip(flow.node_of_site.tolist(), self._row_of_site.tolist()):
            reached[node] = {1.0: reached[node].get(1.0, 0) | 1 << row}
        everywhere = {1.0: (1 << self.size) - 1}
        rows = []
        values = []
        for node in tracked(order, network.size, progress):
            for link in leaving[node]:
                head, share = links[link]
                reached[node] = _together(reached[node], reached[head], share)
            if strength[node] and reached[node] and reached[node] != everywhere:
                steps = {share: _set_bits(sites ^ (sites << 1)) for share, sites in reached[node].items()}
                signed = [np.resize([share, -share], len(at)) for share, at in steps.items()]
                rows.append(np.concatenate(list(steps.values())))
                values.append(strength[node] * np.concatenate(signed))
        if not rows:
            raise InputError("Every site is reached by the same links, so there are no AEM. Check the links' weights.")
        starts = np.cumsum([0, *map(len, rows)])
        table = sparse.csc_matrix((np.concatenate(values), np.concatenate(rows), starts), (self.size + 1, len(rows)))
        table.sum_duplicates()
        self._steps = table.tocsr()[: self.size]

    def dense_bytes(self) -> float:
        return 8.0 * self.size * (4 * self._steps.shape[1] + 5 * self.size)

    def solve_dense(self, progress: Progress) -> Eigenpairs:
        table = np.cumsum(self._steps.toarray(), axis=0)
        table -= table.mean(axis=0)
        vectors, singular, _ = interruptibly(lambda: np.linalg.svd(table, full_matrices=False), progress)
        return self._spectrum(singular**2, vectors, "dense")

    def solve_sparse(self, count: int, progress: Progress) -> Eigenpairs:
        if self._steps.shape[1] <= 2 * count:
            return self.solve_dense(progress)
        transposed = self._steps.T.tocsr()

        def apply(x: np.ndarray) -> np.ndarray:
            y = np.cumsum(self._steps @ (transposed @ np.cumsum((x - x.mean(axis=0))[::-1], axis=0)[::-1]), axis=0)
            return y - y.mean(axis=0)

        return self._spectrum(*lanczos(apply, self.size, count, progress), "sparse")

    def _spectrum(self, squares: np.ndarray, vectors: np.ndarray, route: str) -> Eigenpairs:
        is_real = squares > _RANK_TOLERANCE[route] * squares[0]
        values = squares[is_real] / (self.size - 1)
        is_complete = route == "dense" or not is_real.all()
        return Eigenpairs(
            values, vectors[:, is_real][self._row_of_site], is_complete, _RANK_TOLERANCE[route] * values[0]
        )


def _together(own: _Reached, beyond: _Reached, passability: float) -> _Reached:
    """Add the sites beyond a link. One that is reached in several ways keeps the largest share."""
    merged = dict(own)
    for share, sites in beyond.items():
        if share * passability > 0:
            merged[share * passability] = merged.get(share * passability, 0) | sites
    if len(merged) < 2:
        return merged
    taken = 0
    for share in sorted(merged, reverse=True):
        merged[share] &= ~taken
        taken |= merged[share]
    return {share: sites for share, sites in merged.items() if sites}


def _set_bits(number: int) -> np.ndarray:
    octets = np.frombuffer(number.to_bytes(number.bit_length() // 8 + 1, "little"), np.uint8)
    used = np.flatnonzero(octets)
    octet, bit = np.nonzero(np.unpackbits(octets[used, None], axis=1, bitorder="little"))
    return 8 * used[octet] + bit
