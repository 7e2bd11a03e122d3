"""The regression with a spatial term of its own: a Gaussian random field on the scale of the link."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...runtime.arrays import members
from ...runtime.libraries import Deferred, linalg, spatial
from ...runtime.memory import require_memory
from ...runtime.progress import Progress, blocks, interruptibly, silent, stage
from ...space.sites import Sites
from .covariance import AverageCovariance, average_covariance, candidate_patchiness
from .distributions import Distribution, averaged, count_log_likelihood, spread_about
from .glm import RegressionFit

_optimize = Deferred("scipy.optimize")

MOST_UNDIVIDED = 400
_BLOCK_SITES = 200
_MOST_ROUNDS = 25
_STEPS_PER_ROUND = 5
_DAMPING = 0.7
_LEAST_DF = 5
_LONGEST_STEP = 2.0  # in eta
_SETTLED = 0.02  # of a standard error, or of a variance
_CLUMPING_LIMITS = (1e-4, 1e2)
_VALUES_PER_BLOCK = 1_000_000


@dataclass(frozen=True, eq=False)
class _Block:
    """Some sites, with s = sqrt(w / phi) and the lower Cholesky factor of I + s C s among them."""

    rows: np.ndarray
    root: np.ndarray
    factor: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray, precision: np.ndarray, covariances: np.ndarray) -> _Block:
        """This overwrites `covariances`, which may be very large."""
        root = np.sqrt(precision[rows])
        covariances *= root
        covariances *= root[:, None]
        covariances.flat[:: len(rows) + 1] += 1
        return cls(rows, root, linalg.cholesky(covariances.T, lower=True, overwrite_a=True, check_finite=False))

    def whitened(self, values: np.ndarray) -> np.ndarray:
        """A values, where A'A = V^-1 and V = C + phi / w; shape (sites, k)."""
        return linalg.solve_triangular(self.factor, self.root[:, None] * values, lower=True, check_finite=False)

    def solved(self, values: np.ndarray) -> np.ndarray:
        """V^-1 values, shape (sites,)."""
        return self.root * linalg.cho_solve((self.factor, True), self.root * values, check_finite=False)

    def variance_left(self, covariances: np.ndarray, variance: float) -> np.ndarray:
        """The kriging variance at k points, given their covariances with the sites, shape (sites, k)."""
        return np.maximum(variance - np.square(self.whitened(covariances)).sum(axis=0), 0)


@dataclass(frozen=True, eq=False)
class SpatialTerm:
    """The fitted field, which can be kriged anywhere.

    Attributes:
        loads: V^-1 (z - X b), shape (n,). The field's mean at a point is its covariances with the sites times these.
        parts: the blocks of sites. A point's variance is that given the block of its nearest site.
    """

    sites: Sites
    covariance: AverageCovariance
    loads: np.ndarray
    parts: Sequence[_Block]

    def at(self, xy: np.ndarray, progress: Progress = silent) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of the field at points of shape (k, 2), in the sites' coordinates."""
        points = self.sites.surface.embed(xy)
        part_of_site = np.empty(len(self.sites), int)
        for number, part in enumerate(self.parts):
            part_of_site[part.rows] = number
        mean = np.empty(len(xy))
        variance = np.empty(len(xy))
        for block in blocks(len(xy), _VALUES_PER_BLOCK // len(self.sites), progress):
            covariances = self.covariance.between(self.sites.tree.data, points[block])
            mean[block] = self.loads @ covariances
            nearest = part_of_site[self.sites.tree.query(points[block])[1]]
            for part, own in zip(self.parts, members(nearest, len(self.parts))):
                if len(own):
                    local = covariances[np.ix_(part.rows, own)]
                    variance[block.start + own] = part.variance_left(local, self.covariance.variance)
        return mean, variance


def expected_eta(distribution: Distribution, eta: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The link of the mean response, where eta is uncertain. Without this, counts would be predicted too low."""
    return distribution.link(averaged(distribution.mean(spread_about(eta, variance))))


def require_room_for_field(size: int) -> None:
    """Refuse more sites than one covariance matrix can hold."""
    way_out = "Use a sample of the sites, or give EIGENFUNCTIONS."
    require_memory(10.0 * size**2, f"The spatial term of {size:,} sites", way_out)


def fit_mixed(
    y: np.ndarray,
    columns: np.ndarray,
    offset: np.ndarray,
    sites: Sites,
    distribution: Distribution,
    progress: Progress = silent,
) -> tuple[RegressionFit, SpatialTerm, bool]:
    """Fit link(mean of y) = X b + offset + u, where u is a Gaussian field (Diggle, Tawn & Moyeed 1998).

    Each site's likelihood is replaced by a normal working value z with a weight w. As in Breslow & Clayton (1993),
    z = eta + score / w; but the score and w are averaged over the doubt about eta (Opper & Archambeau 2009), which
    lessens that method's bias for presences and low counts. Then V = C + phi / w, with C from `average_covariance`,
    and b is the generalized least squares estimate. Its covariance is (X'V^-1 X)^-1, plus that of the estimates
    under the single candidates; their differing variances lower the degrees of freedom (Satterthwaite 1946).
    z, w and C are updated in turn.

    Above `MOST_UNDIVIDED` sites, z, w and C come from compact blocks of sites. b always uses the whole of V.

    Args:
        y, offset: shape (n,).
        columns: X, shape (n, m).
        distribution: with the clumping of the fit without u, to start from.

    Returns:
        The fit, the field u, and whether the updates settled.
    """
    require_room_for_field(len(y))
    model = _WorkingModel(y, columns, offset, sites, distribution)
    is_divided = len(model.groups) > 1
    has_settled = model.settle(stage(progress, 0, 0.8 if is_divided else 1))
    whole = [model.undivided(stage(progress, 0.8, 1))] if is_divided else model.parts
    coefficients, covariance, loads = model.least_squares(whole)
    covariance += model.covariance.disagreement
    eta = expected_eta(model.distribution, model.target + offset - loads / model.precision, model.variance)
    residual_df = len(y) - columns.shape[1]
    df = np.maximum(1 / (1 / residual_df + model.covariance.doubt), min(_LEAST_DF, residual_df))
    fit = RegressionFit(model.distribution, coefficients, covariance, eta, model.dispersion, df)
    return fit, SpatialTerm(sites, model.covariance, loads, model.parts), has_settled


class _WorkingModel:
    """The state of the updates.

    Attributes:
        target, weight: z less the offset, and w.
        eta, variance: the mean and variance of each site's linear predictor, given the data.
    """

    covariance: AverageCovariance
    parts: list[_Block]

    def __init__(
        self, y: np.ndarray, columns: np.ndarray, offset: np.ndarray, sites: Sites, distribution: Distribution
    ) -> None:
        self.y = y
        self.columns = columns
        self.offset = offset
        self.points = sites.tree.data
        self.candidates = candidate_patchiness(sites)
        rows = np.arange(len(y))
        self.groups = [rows] if len(y) <= MOST_UNDIVIDED else _compact_groups(self.points, rows)
        self.distances = [spatial.distance.cdist(self.points[rows], self.points[rows]) for rows in self.groups]
        # Some of the plain model's clumping is really spatial.
        self.distribution = replace(distribution, clumping=distribution.clumping / 2)
        self.eta = self.distribution.first_guess(y)
        self.variance = np.zeros(len(y))
        self.target, self.weight = self._working_values()

    @property
    def dispersion(self) -> float:
        """phi."""
        return self.covariance.dispersion

    @property
    def precision(self) -> np.ndarray:
        """w / phi."""
        return self.weight / self.dispersion

    def settle(self, progress: Progress) -> bool:
        """Update until a round changes next to nothing; False if none did."""
        before = np.full(self.columns.shape[1] + 2, np.inf)
        for number in range(_MOST_ROUNDS):
            here = stage(progress, 1 - 0.75**number, 1 - 0.75 ** (number + 1))
            matrices = self._update_covariance(stage(here, 0, 0.8))
            coefficients, errors = self._update_eta(matrices)
            if self.distribution.name == "normal":
                return True
            state = np.r_[coefficients, self.covariance.variance, self.covariance.dispersion]
            if (np.abs(state - before) <= _SETTLED * np.r_[errors, state[-2:]]).all():
                return True
            before = state
            self._update_clumping()
            for step in range(_STEPS_PER_ROUND):
                here(0.8 + 0.2 * step / _STEPS_PER_ROUND)
                self._update_working_values()
                self._update_eta(matrices)
        return False

    def least_squares(self, parts: Sequence[_Block]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """b, its covariance, and V^-1 (z - X b)."""
        table = np.column_stack([self.columns, self.target])
        whitened = np.vstack([part.whitened(table[part.rows]) for part in parts])
        covariance = np.linalg.inv(whitened[:, :-1].T @ whitened[:, :-1])
        coefficients = covariance @ (whitened[:, :-1].T @ whitened[:, -1])
        residuals = self.target - self.columns @ coefficients
        loads = np.empty(len(table))
        for part in parts:
            loads[part.rows] = part.solved(residuals[part.rows])
        return coefficients, covariance, loads

    def undivided(self, progress: Progress) -> _Block:
        """All the sites as one block."""
        size = len(self.points)
        matrix = np.empty((size, size))
        for block in blocks(size, _VALUES_PER_BLOCK // size, stage(progress, 0, 0.5)):
            matrix[block] = self.covariance.between(self.points[block], self.points)
        return interruptibly(lambda: _Block.of(np.arange(size), self.precision, matrix), stage(progress, 0.5, 1))

    def _update_covariance(self, progress: Progress) -> list[np.ndarray]:
        """Also gives C within each block."""
        # Taking out what X fits changes no likelihood, and keeps a large mean from swamping the sums of squares.
        left = self.target - self.columns @ np.linalg.lstsq(self.columns, self.target, rcond=None)[0]
        table = np.column_stack([self.columns, left])
        self.covariance = average_covariance(
            self.candidates,
            self.distances,
            tables=[table[rows] for rows in self.groups],
            weights=[self.weight[rows] for rows in self.groups],
            distribution=self.distribution,
            progress=progress,
        )
        return [self.covariance.at(distance) for distance in self.distances]

    def _update_eta(self, matrices: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Also gives b and its standard errors."""
        precision = self.precision
        self.parts = [_Block.of(rows, precision, matrix.copy()) for rows, matrix in zip(self.groups, matrices)]
        coefficients, covariance, loads = self.least_squares(self.parts)
        eta = self.columns @ coefficients + self.offset
        for part, matrix in zip(self.parts, matrices):
            eta[part.rows] += matrix @ loads[part.rows]
            self.variance[part.rows] = part.variance_left(matrix, self.covariance.variance)
        self.eta = self.eta + np.clip(eta - self.eta, -_LONGEST_STEP, _LONGEST_STEP)
        return coefficients, np.sqrt(np.diag(covariance))

    def _working_values(self) -> tuple[np.ndarray, np.ndarray]:
        score, weight = self.distribution.score_and_curvature(self.y[:, None], spread_about(self.eta, self.variance))
        weight = np.maximum(averaged(weight), 1e-10)
        return self.eta - self.offset + averaged(score) / weight, weight

    def _update_working_values(self) -> None:
        """Part of the way only: whole steps can swing back and forth where counts are 0."""
        target, weight = self._working_values()
        kept = (1 - _DAMPING) * self.weight
        self.weight = kept + _DAMPING * weight
        self.target = (kept * self.target + _DAMPING * weight * target) / self.weight

    def _update_clumping(self) -> None:
        """Take the clumping under which each count is best predicted from all the others."""
        if self.distribution.name != "negative-binomial":
            return
        etas = spread_about(self.eta, self.variance)
        # Dividing by a site's own working likelihood takes that site out of the distribution of its eta.
        own = -self.weight[:, None] * np.square(etas - (self.target + self.offset)[:, None]) / 2
        means = self.distribution.mean(etas)

        def misfit(log_clumping: float) -> float:
            logs = count_log_likelihood(self.y[:, None], means, np.exp(log_clumping)) - own
            peak = logs.max(axis=1)
            return -float((peak + np.log(averaged(np.exp(logs - peak[:, None])))).sum())

        best = _optimize.minimize_scalar(
            misfit, bounds=np.log(_CLUMPING_LIMITS), method="bounded", options={"xatol": 1e-3}
        )
        self.distribution = replace(self.distribution, clumping=float(np.exp(best.x)))


def _compact_groups(points: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    """Halve the sites across their longer side until the groups are small."""
    if len(rows) <= _BLOCK_SITES:
        return [rows]
    centred = points[rows] - points[rows].mean(axis=0)
    order = rows[np.argsort(centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1], kind="stable")]
    return [group for half in np.array_split(order, 2) for group in _compact_groups(points, half)]
