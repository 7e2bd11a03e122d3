"""Describing patterns on a network: Moran's I and patch size."""

from __future__ import annotations

import numpy as np

from ..networks.network import Network
from ..runtime.libraries import sparse
from ..runtime.progress import Progress, blocks, silent
from ..space.sites import Sites
from ..space.surfaces import displacement

_PRODUCTS_PER_BLOCK = 100_000_000


def moran_i(vectors: np.ndarray, weights: sparse.csr_matrix, progress: Progress = silent) -> np.ndarray:
    """Moran's I of each centred column z of `vectors` (n, k): (n / sum(W)) z'Wz / z'z.

    The result has shape (k,), and is NaN if the (n, n) weights W hold no link.

    >>> moran_i(np.array([[1.0], [-1.0]]), Network.of(2, [[0, 1]]).matrix).tolist()
    [-1.0]
    """
    if not weights.nnz:
        return np.full(vectors.shape[1], np.nan)
    squares = np.einsum("ik,ik->k", vectors, vectors)
    return len(vectors) / weights.sum() * _quadratic_forms(vectors, weights, progress) / squares


def patch_size(
    vectors: np.ndarray, network: Network, dimension: float, extent: float, progress: Progress = silent
) -> np.ndarray:
    """The typical width of the patches of each column of `vectors` (n, k), shape (k,).

    It is half the wavelength of the wave that would change as much along the links. A wave of wavenumber w has the
    correlation r = cos(w d / sqrt(dimension)) across links of length d: exactly on a transect, and nearly so in a
    plane. So the size is pi d / (sqrt(dimension) arccos r), with d the root mean square length of the links where
    the pattern lives. It is no larger than `extent`.
    """
    links = network.between_nodes
    if not len(links.pairs):
        return np.full(vectors.shape[1], np.nan)
    weights = sparse.csr_matrix((links.weight, tuple(links.pairs.T)), shape=(network.size,) * 2)
    ends = links.pairs.ravel()
    energy, moment = (
        np.einsum("i,ik,ik->k", np.bincount(ends, np.repeat(values, 2), network.size) / 2, vectors, vectors)
        for values in (links.weight, links.weight * links.distance**2)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        turn = np.arccos(np.clip(_quadratic_forms(vectors, weights, progress) / energy, -1, 1))
        size = np.pi * np.sqrt(moment / energy / dimension) / turn
    return np.where(energy > 1e-12 * energy.max(initial=0.0), np.minimum(size, extent), np.nan)


def link_dimension(network: Network, sites: Sites) -> float:
    """From 1, where each site's links lie along a line, to 2, where they point every way."""
    links = network.between_nodes
    east, north = displacement(sites.xy[links.pairs[:, 0]], sites.xy[links.pairs[:, 1]], sites.surface).T
    xx, yy, xy = (
        np.bincount(links.pairs.ravel(), np.repeat(links.weight * product, 2))
        for product in (east**2, north**2, east * north)
    )
    is_linked = xx + yy > 0
    return (
        float(np.mean((xx + yy)[is_linked] ** 2 / (xx**2 + yy**2 + 2 * xy**2)[is_linked])) if is_linked.any() else 1.0
    )


def _quadratic_forms(vectors: np.ndarray, matrix: sparse.csr_matrix, progress: Progress) -> np.ndarray:
    forms = np.empty(vectors.shape[1])
    for block in blocks(len(forms), min(_PRODUCTS_PER_BLOCK // matrix.nnz, 64), progress):
        columns = np.ascontiguousarray(vectors[:, block])
        forms[block] = np.einsum("ik,ik->k", columns, matrix @ columns)
    return forms
