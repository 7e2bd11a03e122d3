"""The Delaunay triangulation and its subgraphs, for sites at distinct places.

Each rule returns pairs of site numbers, the smaller first. A tie keeps a link, so that no result rests on rounding.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..runtime.arrays import flatten_hits
from ..runtime.libraries import spatial
from ..runtime.progress import Progress, blocks, interruptibly, silent
from ..space.graphs import pair_keys, spanning_forest, unordered
from ..space.pairs import NO_PAIRS
from ..space.sites import Sites
from ..space.surfaces import Ellipsoid

_STRAIGHT = 1e-3  # sites this close to a line, as a share of their closest spacing, are a transect
_NEAREST = 8


def delaunay(sites: Sites, progress: Progress = silent) -> np.ndarray:
    """Pairs on some circle that holds no other site. On a straight transect, consecutive sites."""
    triangles, pairs = _triangulate(sites, progress)
    if not len(triangles):
        return pairs
    sides = np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2)
    lengths = sites.distance(*sides.reshape(-1, 2).T).reshape(-1, 3)
    longest = lengths.max(axis=1)
    # Rounding makes slivers along a straight border, whose long side passes right through a site.
    is_flat = (lengths.sum(axis=1) - 2 * longest <= sites.slack(longest)) & (lengths.min(axis=1) > 1e-4 * longest)
    skipping = unordered(sides[is_flat, lengths[is_flat].argmax(axis=1)])
    pairs = pairs[~np.isin(pair_keys(pairs, len(sites)), pair_keys(skipping, len(sites)))]
    if len(np.unique(triangles)) < len(sites):
        pairs = unordered(np.vstack([pairs, relative_neighbourhood(sites, progress)]))
    return pairs


def gabriel(sites: Sites, progress: Progress = silent) -> np.ndarray:
    """Pairs i, j for which no k has d(i,k)² + d(j,k)² < d(i,j)² (Gabriel & Sokal 1969).

    >>> len(gabriel(Sites.at([[0, 0], [0, 1], [1, 0], [1, 1]])))
    6
    """
    triangles, pairs = _triangulate(sites, progress)
    candidates = unordered(np.vstack([pairs, _diameters(sites, triangles), _near_pairs(sites)]))
    return _unblocked(sites, candidates, np.hypot, 0.5, progress)


def relative_neighbourhood(sites: Sites, progress: Progress = silent) -> np.ndarray:
    """Pairs i, j for which no k has max(d(i,k), d(j,k)) < d(i,j) (Toussaint 1980)."""
    return _unblocked(sites, _candidates(sites, progress), np.maximum, np.sqrt(0.75), progress)


def spanning_tree(sites: Sites, progress: Progress = silent) -> np.ndarray:
    """The shortest set of links that joins all the sites."""
    pairs = _candidates(sites, progress)
    return unordered(pairs[spanning_forest(len(sites), pairs, sites.distance(*pairs.T))])


def _candidates(sites: Sites, progress: Progress) -> np.ndarray:
    return unordered(np.vstack([_triangulate(sites, progress)[1], _near_pairs(sites)]))


def _triangulate(sites: Sites, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """The triangles and their sides; for a transect, no triangles and its steps."""
    across, along = sites.principal_coordinates().T
    order = np.argsort(along)
    if len(sites) < 3 or np.ptp(across) <= max(_STRAIGHT * np.diff(along[order]).min(), 1e-11 * np.ptp(along)):
        return np.empty((0, 3), int), unordered(np.column_stack([order[:-1], order[1:]]))
    triangles = interruptibly(lambda: _triangles(sites), progress).astype(int)
    return triangles, unordered(np.vstack([triangles[:, :2], triangles[:, 1:], triangles[:, ::2]]))


def _triangles(sites: Sites) -> np.ndarray:
    flat = sites.surface.conformal(sites.xy)
    if isinstance(sites.surface, Ellipsoid) and np.hypot(*flat.T).max() > sites.surface.semi_major:
        # Sites around the globe: the faces of their convex hull. The centre hides the faces on an empty far side.
        points = np.vstack([sites.surface.on_sphere(sites.xy), np.zeros(3)])
        faces = spatial.ConvexHull(points, qhull_options="QJ").simplices
        return faces[(faces < len(sites)).all(axis=1)]
    triangles = spatial.Delaunay(flat / np.abs(flat).max()).simplices
    return triangles[(triangles < len(sites)).all(axis=1)]


def _near_pairs(sites: Sites) -> np.ndarray:
    """Extra candidates where plots are so much tighter than the whole that Qhull's precision runs out."""
    if len(sites) < 3 or sites.tree.query(sites.tree.data, 2)[0][:, 1].min() > 1e-5 * sites.extent:
        return NO_PAIRS
    near = sites.tree.query(sites.tree.data, min(2 * _NEAREST, len(sites)))[1]
    return np.column_stack([np.repeat(np.arange(len(sites)), near.shape[1]), near.ravel()])


def _diameters(sites: Sites, triangles: np.ndarray) -> np.ndarray:
    """Pairs that face each other across a triangle's circle: on a grid, the diagonals that Qhull left out."""
    corners = sites.tree.data[triangles]
    first = corners[:, 1] - corners[:, 0]
    second = corners[:, 2] - corners[:, 0]
    aa, bb, ab = ((u * v).sum(axis=1, keepdims=True) for u, v in ((first, first), (second, second), (first, second)))
    sound = (aa * bb - ab**2 > 1e-12 * aa * bb)[:, 0]
    to_centre = (bb * (aa - ab) * first + aa * (bb - ab) * second)[sound] / (2 * (aa * bb - ab**2)[sound])
    opposite = 2 * (corners[sound, 0] + to_centre)[:, None] - corners[sound]
    miss, found = sites.tree.query(opposite.reshape(-1, corners.shape[2]))
    is_there = miss < 1e-3 * np.repeat(np.linalg.norm(to_centre, axis=1), 3)
    return np.column_stack([triangles[sound].ravel(), found])[is_there]


def _unblocked(
    sites: Sites,
    pairs: np.ndarray,
    detour: Callable[[np.ndarray, np.ndarray], np.ndarray],
    reach: float,
    progress: Progress,
) -> np.ndarray:
    """The pairs for which no third site has a `detour` shorter than the link.

    Such a site lies within `reach` link lengths of the link's middle.
    """
    length = sites.distance(*pairs.T)
    middle = sites.tree.data[pairs].mean(axis=1)
    bulge = 1 + length / sites.surface.semi_major if isinstance(sites.surface, Ellipsoid) else 1
    radius = 1.01 * reach * bulge * length
    is_open = np.ones(len(pairs), bool)

    def close(link: np.ndarray, third: np.ndarray) -> None:
        way = detour(sites.distance(pairs[link, 0], third), sites.distance(pairs[link, 1], third))
        is_open[link[way < length[link] - sites.slack(length[link])]] = False

    for block in blocks(len(pairs), 10_000, progress):
        links = np.arange(block.start, block.stop)
        # The site nearest the middle rules out most long links, whose discs would hold thousands.
        close(links, sites.tree.query(middle[links])[1])
        links = links[is_open[links]]
        link, third = flatten_hits(sites.tree.query_ball_point(middle[links], radius[links]))
        close(links[link], third)
    return pairs[is_open]
