"""Where the sites are, in the forms that the covariances need."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...networks.rivers.snapping import RiverSites
from ...runtime.arrays import smallest_per_group
from ...runtime.libraries import spatial
from ...space.sites import Sites
from ..blocks import Blocks
from .watercourses import Watercourses


@dataclass(frozen=True, eq=False)
class Places:
    """n places, which are sites or the centres of groups of sites.

    Attributes:
        points: coordinates in which distances are straight, shape (n, 2), or (n, 3) on the globe.
        flat: coordinates on a plane, for directions; shape (n, 2).
        on_river: for each place, the site of `river` that stands for it.
        resolution: the distance below which two places are one.
    """

    points: np.ndarray
    flat: np.ndarray
    river: Watercourses | None
    on_river: np.ndarray
    resolution: float

    @classmethod
    def of(cls, where: Sites | RiverSites) -> Places:
        """The places of sites, which may be on a river."""
        sites = where if isinstance(where, Sites) else where.sites
        return cls(
            points=sites.surface.embed(sites.xy),
            flat=sites.surface.conformal(sites.xy),
            river=None if isinstance(where, Sites) else Watercourses(where),
            on_river=np.arange(len(sites)),
            resolution=sites.resolution,
        )

    def __len__(self) -> int:
        return len(self.points)

    def take(self, index: np.ndarray) -> Places:
        """Some of the places."""
        return Places(self.points[index], self.flat[index], self.river, self.on_river[index], self.resolution)

    def centres(self, groups: Blocks) -> Places:
        """The centre of each group. On a river, the member nearest to it stands for the group."""
        off_centre = np.linalg.norm(groups.deviations(self.points), axis=1)
        central = self.on_river[smallest_per_group(off_centre, groups.of_site)]
        return Places(groups.means(self.points), groups.means(self.flat), self.river, central, self.resolution)

    @cached_property
    def overland(self) -> np.ndarray:
        """The straight distances, shape (n, n)."""
        return spatial.distance.cdist(self.points, self.points)

    @cached_property
    def by_water(self) -> np.ndarray:
        """The distances along the river, shape (n, n). Without a river they are the straight ones."""
        return self.river.distances(self.on_river) if self.river else self.overland

    @cached_property
    def shared_flow(self) -> np.ndarray:
        """The weights of a tail-up covariance, shape (n, n)."""
        return self.river.shared_flow(self.on_river) if self.river else np.ones_like(self.overland)

    def stretched(self, ratio: float, degrees: float) -> np.ndarray:
        """The distances when patches are `ratio` times as long as wide, at the same area; shape (n, n).

        Their long axis lies at `degrees` anticlockwise from east.
        """
        cosine = np.cos(np.radians(degrees))
        sine = np.sin(np.radians(degrees))
        turned = self.flat @ np.array([[cosine, -sine], [sine, cosine]]) * [ratio**-0.5, ratio**0.5]
        return spatial.distance.cdist(turned, turned)
