"""Where the polynomials of a drift are fitted: a lattice of nodes, and the sites in the window of each."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from math import comb

import numpy as np

from ...runtime.errors import InputError
from ...runtime.libraries import spatial
from ...runtime.notes import figure
from ...runtime.progress import Progress, blocks, silent, tracked
from ...space.sites import Sites
from ..fitting.lags import EXACT_SITES, by_priority
from ..model.lmc import DriftRule

_NARROWEST = 0.02  # the least radius, as a share of the longer side of the area


@dataclass(frozen=True, eq=False)
class DriftNodes:
    """Nodes about `centre`, `steps` each side along x and y; with no steps, the single node of a global polynomial."""

    centre: np.ndarray
    size: float
    spacing: float
    steps: tuple[int, int]
    order: int

    @property
    def nodes(self) -> np.ndarray:
        """Their places, x varying slowest."""
        offsets = np.meshgrid(*(np.arange(-steps, steps + 1) for steps in self.steps), indexing="ij")
        return self.centre + self.spacing * np.stack(offsets, axis=2).reshape(-1, 2)

    def splines(self, points: np.ndarray) -> list[np.ndarray]:
        """The weight of each column of nodes and of each row, at each point. Beyond the lattice, those of its edge."""
        weights = []
        for position, steps in zip(((points - self.centre) / self.spacing).T, self.steps):
            t = np.abs(np.clip(position, 1 - steps, steps - 1)[:, None] - np.arange(-steps, steps + 1))
            outer = np.maximum(2 - t, 0)
            inner = np.maximum(1 - t, 0)
            weights.append((outer * outer * outer - 4 * inner * inner * inner) / 6 if steps else np.ones_like(t))
        return weights

    def monomials(self, points: np.ndarray) -> np.ndarray:
        """The terms of the polynomials, all of which are written about the centre."""
        return _monomials((points - self.centre) / self.size, self.order)

    def evaluate(self, points: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """The blend of polynomials with coefficients (nodes, terms), at the points."""
        values = np.empty(len(points))
        for block in blocks(len(points), 4096):
            across, up = self.splines(points[block])
            by_row = (across @ coefficients.reshape(across.shape[1], -1)).reshape(len(up), up.shape[1], -1)
            values[block] = np.einsum("mt,mt->m", np.einsum("mj,mjt->mt", up, by_row), self.monomials(points[block]))
        return values

    def apply(self, points: np.ndarray, operator: np.ndarray) -> np.ndarray:
        """As `evaluate`, for many sets of coefficients (nodes, terms, sets), giving (points, sets)."""
        values = np.empty((len(points), operator.shape[2]))
        for block in blocks(len(points), 512):
            across, up = self.splines(points[block])
            design = np.einsum("mi,mj,mt->mijt", across, up, self.monomials(points[block]), optimize=True)
            values[block] = design.reshape(len(up), -1) @ operator.reshape(-1, operator.shape[2])
        return values


@dataclass(frozen=True, eq=False)
class Window:
    """Some of the support sites (`rows`), and the `nodes` whose polynomial is fitted to them.

    Attributes:
        expansion: the combinations of monomials that these sites can fix, shape (terms, combinations).
        design: those combinations at the sites, shape (rows, combinations).
    """

    nodes: np.ndarray
    rows: np.ndarray
    expansion: np.ndarray
    design: np.ndarray


@dataclass(frozen=True, eq=False)
class DriftWindows:
    """All the different windows of one order and radius. They do not depend on the working covariance.

    Attributes:
        support: the sites that are used: all of them, or of many a fixed random sample.
        widened_share: the share of the sites' windows that held too few sites, and were widened.
    """

    support: np.ndarray
    lattice: DriftNodes
    each: list[Window]
    widened_share: float

    @classmethod
    def of(cls, xy: np.ndarray, rule: DriftRule, progress: Progress = silent) -> DriftWindows:
        """For all the sites, shape (n, 2)."""
        support = support_sites(xy)
        lattice = _lattice(xy, rule)
        rows_of_nodes, widened_share = _windows(xy[support], lattice, rule)
        nodes_of: dict[bytes, list[int]] = {}
        for node, rows in enumerate(rows_of_nodes):
            nodes_of.setdefault(rows.tobytes(), []).append(node)
        scaled = (xy[support] - lattice.centre) / lattice.size
        monomials = _monomials(scaled, rule.order)
        each = []
        for nodes in tracked(nodes_of.values(), len(nodes_of), progress, every=16):
            rows = rows_of_nodes[nodes[0]]
            expansion = _well_posed_terms(scaled[rows], rule.order)
            each.append(Window(np.array(nodes), rows, expansion, monomials[rows] @ expansion))
        return cls(support, lattice, each, widened_share)


def support_sites(xy: np.ndarray) -> np.ndarray:
    """The sites that the drift is fitted to."""
    return np.sort(by_priority(xy)[:EXACT_SITES])


def require_window(window: float, sites: Sites) -> None:
    """Refuse a window so narrow that its lattice would be enormous."""
    _require_window(window, float(np.ptp(sites.xy, axis=0).max()))


def _require_window(window: float, side: float) -> None:
    if not window >= _NARROWEST * side:
        raise InputError(
            f"A drift window of radius {figure(window)} is too small for an area {figure(side)} across. "
            f"It must be {figure(_NARROWEST * side)} or more: check its unit, or leave WINDOW empty."
        )


def _lattice(xy: np.ndarray, rule: DriftRule) -> DriftNodes:
    centre = (xy.min(axis=0) + xy.max(axis=0)) / 2
    sides = np.ptp(xy, axis=0)
    size = float(sides.max()) or 1.0
    if rule.window is None:
        return DriftNodes(centre, size, size, (0, 0), rule.order)
    _require_window(rule.window, size)
    across, up = (np.ceil(sides / rule.window - 1e-9).astype(int) + 1).tolist()
    return DriftNodes(centre, size, rule.window / 2, (across, up), rule.order)


def _windows(xy: np.ndarray, lattice: DriftNodes, rule: DriftRule) -> tuple[list[np.ndarray], float]:
    if rule.window is None:
        return [np.arange(len(xy))], 0.0
    radius = rule.window * (1 + 1e-9)
    counts = (spatial.distance.cdist(xy, xy) <= radius).sum(axis=1)
    least = min(max(10, 4 * len(_exponents(rule.order)), int(np.median(counts) // 2)), len(xy))
    distance = spatial.distance.cdist(lattice.nodes, xy)
    reach = np.maximum(np.partition(distance, least - 1, axis=1)[:, least - 1] * (1 + 1e-9), radius)
    return list(map(np.flatnonzero, distance <= reach[:, None])), float((counts < least).mean())


@functools.cache
def _exponents(order: int) -> np.ndarray:
    return np.array([(total - up, up) for total in range(order + 1) for up in range(total + 1)])


@functools.cache
def _binomials(order: int) -> np.ndarray:
    exponents = _exponents(order).tolist()
    return np.array([[comb(a, i) * comb(b, j) for a, b in exponents] for i, j in exponents], float)


def _monomials(xy: np.ndarray, order: int) -> np.ndarray:
    x, y = (np.vander(axis, order + 1, increasing=True) for axis in xy.T)
    return x[:, _exponents(order)[:, 0]] * y[:, _exponents(order)[:, 1]]


def _well_posed_terms(xy: np.ndarray, order: int) -> np.ndarray:
    """The combinations of monomials that these sites can fix, in columns. On a line, none goes across it."""
    exponents = _exponents(order)
    centroid = xy.mean(axis=0)
    constant = np.eye(len(exponents), 1)
    spread = np.sqrt(((xy - centroid) ** 2).sum(axis=1).mean())
    if order == 0 or spread < 1e-12:
        return constant
    local = _monomials((xy - centroid) / spread, order)[:, 1:]
    _, singular, directions = np.linalg.svd(local - local.mean(axis=0), full_matrices=False)
    kept = directions[singular >= (0.05 if order <= 2 else 0.001) * singular[0]].T
    lowered = np.maximum(exponents[None] - exponents[:, None], 0)
    shift = _binomials(order) * ((-centroid) ** lowered).prod(axis=2) / spread ** exponents.sum(axis=1)
    return np.hstack([constant, (shift[:, 1:] - constant * local.mean(axis=0)) @ kept])
