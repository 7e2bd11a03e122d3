"""Layouts of sites, and unrelated patchy fields on them, for the error rates of the spatial test."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.fft import fft2
from scipy.spatial.distance import cdist

from multiscale.engine.models.response import Response
from multiscale.engine.networks.rivers.drainage import length_upstream
from multiscale.engine.networks.rivers.river import build_river
from multiscale.engine.networks.rivers.routes import all_routes
from multiscale.engine.networks.rivers.snapping import snap_sites
from multiscale.engine.space.sites import Sites
from multiscale.engine.space.surfaces import Plane
from support import rivers
from support.data import grid, mite_xy, outside_file, rotated

SIDE = 192
MOST_EXACT = 1000

SHAPES = {
    "noise": lambda h: (h == 0) * 1.0,
    "exponential": lambda h: np.exp(-3 * h),
    "spherical": lambda h: np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0),
    "Matérn 5/2": lambda h: (1 + 5.918 * h + (5.918 * h) ** 2 / 3) * np.exp(-5.918 * h),
    "Gaussian": lambda h: np.exp(-3 * h**2),
}


def clusters(count, size, spread=0.015, seed=3):
    random = np.random.default_rng(seed)
    return np.repeat(random.random((count, 2)), size, axis=0) + random.normal(0, spread, (count * size, 2))


@cache
def layout(name):
    """A named layout, or so many sites at random nodes of a fine square lattice."""
    if isinstance(name, int):
        return Sites.at(np.column_stack(np.divmod(np.random.default_rng(name).permutation(SIDE**2)[:name], SIDE)))
    points = {
        "mite": mite_xy,
        "grid": lambda: grid(9, 9),
        "clusters": lambda: clusters(8, 10),
        "transect": lambda: grid(60, 1),
    }
    return Sites.at(points[name]())


def root_of(covariance):
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0))


@dataclass(frozen=True)
class Field:
    """A Gaussian field of variance 1. `reach` is its range as a share of the largest distance."""

    shape: str = "exponential"
    reach: float = 0.3
    nugget: float = 0.0
    ratio: float = 1.0
    has_trend: bool = False

    def draw(self, random, sites, count):
        if len(sites) > MOST_EXACT:
            values = _on_lattice(self, random, sites, count)
        else:
            values = _root(self, sites) @ random.normal(size=(len(sites), count))
        if self.has_trend:
            along = sites.principal_coordinates()[:, 1:]
            values += along / along.std() * random.normal(size=count)
        return values


@cache
def _root(field, sites):
    xy = rotated(sites.xy, -17) * [field.ratio**-0.5, field.ratio**0.5]
    covariance = SHAPES[field.shape](cdist(xy, xy) / (field.reach * sites.extent))
    return root_of((1 - field.nugget) * covariance + field.nugget * np.eye(len(xy)))


@cache
def _amplitudes(field, extent):
    lags = np.minimum(np.arange(2 * SIDE), 2 * SIDE - np.arange(2 * SIDE))
    covariance = SHAPES[field.shape](np.hypot(lags[:, None], lags) / (field.reach * extent))
    return np.sqrt(np.maximum((1 - field.nugget) * fft2(covariance).real + field.nugget, 0)).astype(np.float32)


def _on_lattice(field, random, sites, count):
    """By circulant embedding: each Fourier transform gives two fields."""
    noise = random.standard_normal(((count + 1) // 2, 2 * SIDE, 4 * SIDE), np.float32).view(np.complex64)
    rows, columns = sites.xy.T.astype(int)
    fields = fft2(noise * _amplitudes(field, sites.extent), norm="ortho")[:, rows, columns]
    return np.vstack([fields.real, fields.imag])[:count].T.astype(float)


def data_set(random, draw, responses, effect=0.0):
    """The responses and three environmental variables, from `draw(count)`, which gives independent fields.

    `responses` is a number of normal ones, "counts" (30 Poisson-lognormal species, Hellinger-transformed) or "skewed"
    (one lognormal). With the last two the variables are a normal one, a lognormal one and a factor. `effect` adds that
    multiple of the first variable to each latent response, with a random sign.
    """
    count = {"counts": 30, "skewed": 1}.get(responses, responses)
    environment = draw(3)
    latent = draw(count) + effect * environment[:, :1] * random.choice([-1, 1], count)
    if isinstance(responses, int):
        return Response.of(latent), environment
    classes = np.searchsorted(np.quantile(environment[:, 2], [0.1, 0.55]), environment[:, 2])
    mixed = np.column_stack([environment[:, 0], np.exp(environment[:, 1]), classes == 1, classes == 2])
    if responses == "skewed":
        return Response.of(np.exp(latent)), mixed
    counts = random.poisson(np.exp(latent + random.normal(0.5, 1, count)))
    return Response.of(np.sqrt(counts / np.maximum(counts.sum(axis=1, keepdims=True), 1))), mixed


@cache
def middle_fork():
    """The 45 sites on their river, and roots of three covariances with a range of 60% of the longest route.

    The tail-up one has the true catchment areas, which the test does not know.
    """
    import geopandas

    path = outside_file("data/middlefork/middlefork.gpkg")
    streams = geopandas.read_file(path, layer="streams")
    points = geopandas.read_file(path, layer="sites")
    lines = [np.array(line.coords)[:, :2] for line in streams.geometry.explode(index_parts=False)]
    sites = Sites.at(np.column_stack([points.geometry.x, points.geometry.y]))
    placed = snap_sites(build_river(lines, Plane()), sites)
    return placed, river_roots(placed, points["h2oAreaKm2"].to_numpy())


def river_roots(placed, area):
    routes = all_routes(placed)
    tail_down = np.nan_to_num(np.exp(-3 * routes.distance / (0.6 * np.nanmax(routes.distance))))
    is_connected = (routes.upstream + routes.upstream.T > 0) | (routes.distance == 0)
    tail_up = tail_down * is_connected * np.sqrt(np.minimum.outer(area, area) / np.maximum.outer(area, area))
    overland = np.exp(-3 * cdist(placed.sites.xy, placed.sites.xy) / (0.6 * placed.sites.extent))
    covariances = {"tail-down": tail_down, "tail-up": tail_up, "mixed": (tail_down + tail_up + overland) / 3}
    return {name: root_of(covariance) for name, covariance in covariances.items()}


@cache
def invented_river(count):
    """As `middle_fork`, with so many sites. The catchment areas grow unevenly along the river."""
    random = np.random.default_rng(4)
    lines = rivers.branching_river(random, 61)
    river = build_river(lines, Plane())
    placed = snap_sites(river, Sites.at(rivers.points_on(random, lines, count)))
    pairs = river.reaches.pairs
    own = random.lognormal(size=len(pairs))
    area = own + length_upstream(pairs.max() + 1, pairs, own, pairs[:, 0])
    return placed, river_roots(placed, area[placed.reach])
