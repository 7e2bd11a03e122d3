"""Sampling sites, and the distinct locations among them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from ..runtime.arrays import distinct_points, ragged_range
from ..runtime.errors import InputError
from ..runtime.libraries import np, spatial
from ..runtime.notes import counted
from .graphs import connected_pieces
from .surfaces import Plane, Surface

TIE_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Sites:
    """Points on a surface.

    Attributes:
        xy: coordinates, shape (n, 2).
        ids: what messages call each site, shape (n,).
    """

    xy: np.ndarray
    ids: np.ndarray
    surface: Surface

    @classmethod
    def at(cls, xy: object, surface: Surface | None = None) -> Sites:
        """Sites numbered from 1, on a plane unless told otherwise."""
        points = np.asarray(xy, float).reshape(-1, 2)
        if not np.isfinite(points).all():
            raise InputError("Some coordinates are missing or infinite. Leave those sites out.")
        return cls(points, np.arange(1, len(points) + 1), surface or Plane())

    def __len__(self) -> int:
        return len(self.xy)

    def take(self, index: np.ndarray) -> Sites:
        """Some of the sites."""
        return Sites(self.xy[index], self.ids[index], self.surface)

    def distance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The distance within each pair of site numbers."""
        return self.surface.distance(self.xy[first], self.xy[second])

    def slack(self, distance: np.ndarray | float) -> np.ndarray:
        """How far two distances of this size may differ and still be tied."""
        return TIE_TOLERANCE * np.asarray(distance) + self.resolution

    @cached_property
    def resolution(self) -> float:
        """The distance below which two sites are at one spot."""
        return self.surface.resolution(self.xy)

    @cached_property
    def tree(self) -> spatial.cKDTree:
        """A k-d tree of the embedded coordinates."""
        return spatial.cKDTree(self.surface.embed(self.xy))

    @cached_property
    def extent(self) -> float:
        """The largest distance between two sites; very nearly, for sites around the globe or on a vast circle."""
        corners = np.arange(len(self))
        if len(self) > 4 and np.ptp(self.xy, axis=0).any():
            corners = np.sort(spatial.ConvexHull(self.surface.conformal(self.xy), qhull_options="QJ").vertices)
            corners = corners[:: len(corners) // 300 + 1]
        first, second = corners[np.array(np.triu_indices(len(corners)))]
        lengths = self.distance(first, second)
        origin = first[lengths.argmax()]
        for _ in range(2):
            lengths = self.distance(np.full(len(self), origin), np.arange(len(self)))
            origin = lengths.argmax()
        return float(lengths.max())

    @cached_property
    def locations(self) -> Locations:
        """The distinct spots, sorted by coordinates so that nothing built on them depends on the row order."""
        exact, number = distinct_points(self.xy)
        close = spatial.cKDTree(self.surface.embed(exact)).query_pairs(self.resolution, output_type="ndarray")
        of_site = connected_pieces(len(exact), close)[number]
        chosen = np.empty(of_site.max() + 1, int)
        chosen[of_site[::-1]] = np.arange(len(self))[::-1]
        return Locations(self.take(chosen), of_site)

    def principal_coordinates(self) -> np.ndarray:
        """Each site's position across and along the direction in which the sites stretch farthest."""
        flat = self.surface.conformal(self.xy)
        flat = flat - flat.mean(axis=0)
        axes = np.linalg.eigh(flat.T @ flat)[1]
        return flat @ (axes * np.where(axes.sum(axis=0) < 0, -1, 1))

    def strays(self) -> np.ndarray:
        """Whether each site is one of a few that lie 100 times as far out as the rest, as by a slip in a coordinate.

        >>> Sites.at([[0, 0], *([5000 + k, 9000] for k in range(20))]).strays().nonzero()[0].tolist()
        [0]
        """
        points = self.surface.embed(self.xy)
        reach = np.linalg.norm(points - np.median(points, axis=0), axis=1)
        usual = np.sort(reach)[len(self) - 2 - len(self) // 20] if len(self) >= 10 else 0.0
        return reach > (100 * usual if usual > self.resolution else np.inf)

    def require(self, least: int, method: str) -> None:
        """Refuse to go on with fewer than `least` distinct locations."""
        found = len(self.locations.sites) if len(self) else 0
        if found < least:
            raise InputError(
                f"{method} needs sites at {least} or more different places, but has {counted(len(self), 'site')} at "
                f"{counted(found, 'place')}. Add sites, or check the selection and the filter on the layer."
            )


@dataclass(frozen=True, eq=False)
class Locations:
    """One site for each distinct spot, and the spot of every site."""

    sites: Sites
    of_site: np.ndarray


def pairs_of_copies(pairs: np.ndarray, place_of_site: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Turn pairs of places into all pairs of the sites at them, and say which pair of places each came from.

    >>> pairs_of_copies(np.array([[0, 1]]), np.array([1, 0, 1]))[0].tolist()
    [[1, 0], [1, 2]]
    """
    copies = np.bincount(place_of_site, minlength=pairs.max(initial=0) + 1)
    by_place = np.argsort(place_of_site, kind="stable")
    first_copy = np.cumsum(copies) - copies
    source, rank = ragged_range(copies[pairs[:, 0]] * copies[pairs[:, 1]])
    ranks = np.column_stack(np.divmod(rank, copies[pairs[source, 1]]))
    return by_place[first_copy[pairs[source]] + ranks], source
