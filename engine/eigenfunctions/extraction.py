"""From an eigenproblem to the eigenbasis that was asked for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..networks.network import Network
from ..runtime.libraries import sparse
from ..runtime.progress import Progress, stage
from ..space.sites import Sites
from .basis import Eigenbasis, Selection
from .measures import link_dimension, moran_i, patch_size
from .solvers import Eigenproblem, leading, settled


@dataclass(frozen=True, eq=False)
class PatternSetting:
    """What the eigenfunctions need to know of where the sites are.

    Attributes:
        precedence: the sites in the order that settles a tie in the sign rule.
        dimension: 1 along a line or a river, up to 2 in a plane.
        extent: the largest that a patch can be.
    """

    precedence: np.ndarray
    dimension: float = 1.0
    extent: float = np.inf

    @classmethod
    def of(cls, network: Network, sites: Sites | None) -> PatternSetting:
        """For sites linked by straight lines; or without coordinates, by their rows."""
        if sites is None:
            return cls(np.arange(network.size))
        return cls(np.argsort(sites.locations.of_site, kind="stable"), link_dimension(network, sites), sites.extent)

    @classmethod
    def along_lines(cls, network: Network, place_of_site: np.ndarray) -> PatternSetting:
        """For sites on a river or in a series."""
        extent = np.nansum(network.between_nodes.distance)
        return cls(np.argsort(place_of_site, kind="stable"), 1.0, float(extent))


def extract(
    problem: Eigenproblem,
    network: Network,
    weights: sparse.csr_matrix,
    selection: Selection,
    setting: PatternSetting,
    progress: Progress,
    kept_come_first: bool = False,
) -> Eigenbasis:
    """Solve for the leading eigenvectors, keep those of the kind asked for, and describe each.

    Twice as many are solved for, again and again, until enough are kept or none is left.

    Args:
        weights: shape (n, n), on which Moran's I is measured.
        kept_come_first: whether Moran's I falls with the eigenvalue, so that one round is enough.
    """
    size = problem.size
    count = selection.max_count + 1
    while True:
        spectrum = leading(problem, count, stage(progress, 0, 0.85))
        found = np.arange(len(spectrum.values))[: count if kept_come_first or selection.keep == "all" else None]
        vectors = settled(spectrum, found, setting.precedence, stage(progress, 0.85, 0.9))
        moran = moran_i(vectors, weights, stage(progress, 0.9, 0.95))
        accepted = selection.accepts(moran, size)
        if spectrum.is_complete or accepted.sum() > selection.max_count or kept_come_first:
            break
        count *= 2
    kept = np.flatnonzero(accepted)[: selection.max_count]
    group = spectrum.tie_group
    values = spectrum.values
    del spectrum
    vectors = vectors[:, kept]
    vectors *= np.sqrt(size)
    return Eigenbasis(
        vectors=vectors,
        rank=kept + 1,
        eigenvalue=values[kept],
        moran=moran[kept],
        scale=patch_size(vectors, network, setting.dimension, setting.extent, stage(progress, 0.95, 1)),
        is_tied=np.bincount(group, minlength=1)[group[kept]] > 1,
        network=network,
        is_cut=bool(accepted.sum() > selection.max_count),
    )
