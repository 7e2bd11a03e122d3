"""The linear model of coregionalization."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...runtime.errors import InputError
from ...runtime.libraries import pd
from .covariates import Covariate
from .samples import Scaling
from .shapes import Shape

LEAST_SHARE = 0.02
"""A variable with less of its variance in a structure has no correlation worth giving there."""
LEAST_DRIFT_SHARE = 0.05
BOUNDARY = 0.99
"""A stronger correlation has been pushed against its limit by the fit."""


@dataclass(frozen=True)
class DriftRule:
    """How one variable's drift is fitted.

    Attributes:
        window: the radius of the moving window; None for one polynomial over the whole area.
        shape, nugget_share: the working covariance of the generalized least squares.
    """

    order: int
    window: float | None
    shape: Shape
    nugget_share: float


@dataclass(frozen=True, eq=False)
class Drift:
    """CRAD's large scale: a rule for each variable, and the drifts' covariances, before and after correction."""

    rules: tuple[DriftRule, ...]
    covariance: np.ndarray
    corrected_covariance: np.ndarray

    def correlations(self, corrected: bool = True) -> np.ndarray:
        """Between the drifts; NaN for a variable that has almost none."""
        matrix = self.corrected_covariance if corrected else self.covariance
        return correlations(matrix, np.diag(self.corrected_covariance) >= LEAST_DRIFT_SHARE)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Covariance(h) = sum over structures of sills * shape(h), for the working values.

    Attributes:
        sills: shape (structures, p, p), each positive semidefinite and often singular.
        unit, crs: of the ranges, where known.
        covariates: the external drift. The sills are those of what it leaves unexplained.
    """

    scaling: Scaling
    shapes: tuple[Shape, ...]
    sills: np.ndarray
    drift: Drift | None = None
    unit: str = ""
    crs: str = ""
    covariates: tuple[Covariate, ...] = ()

    def __str__(self) -> str:
        return " + ".join(map(str, self.shapes))

    def __repr__(self) -> str:
        """What it is of, and each variable's sill in each structure."""
        transform = self.scaling.transform.name
        about = f"Model of {', '.join(self.variables)}" + ("" if transform == "none" else f" ({transform})")
        about += ", with a drift" * bool(self.drift) + f", in {self.unit}" * bool(self.unit)
        sills = pd.DataFrame(self.variances, list(map(str, self.shapes)), self.variables)
        return f"{about}. The sills of the working values:\n{sills.to_string(float_format='{:.3g}'.format)}"

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the fields."""
        return self.scaling.variables

    @property
    def variances(self) -> np.ndarray:
        """Each variable's sill in each structure, shape (structures, p)."""
        return np.diagonal(self.sills, axis1=1, axis2=2)

    @property
    def shares(self) -> np.ndarray:
        """As `variances`, as shares of each variable's total sill, and of its drift's variance if it has one."""
        return self.variances / np.maximum(self.variances.sum(axis=0) + self._drift_variances, 1e-300)

    @property
    def drift_shares(self) -> np.ndarray:
        """What `shares` leave of 1, shape (p,)."""
        return self._drift_variances / np.maximum(self.variances.sum(axis=0) + self._drift_variances, 1e-300)

    @property
    def _drift_variances(self) -> np.ndarray:
        return np.diag(self.drift.covariance) if self.drift else np.zeros(len(self.variables))

    def correlations(self, structure: int) -> np.ndarray:
        """The structural correlations; NaN for a variable that has almost no variance in the structure."""
        return correlations(self.sills[structure], self.shares[structure] >= LEAST_SHARE)

    @cached_property
    def loadings(self) -> tuple[np.ndarray, ...]:
        """For each structure a matrix A (p, factors) with A A' = sills: its principal components."""
        return tuple(map(principal_loadings, self.sills))

    @property
    def nugget_loadings(self) -> np.ndarray:
        """The nugget's `loadings`; no columns if there is no nugget."""
        of_nugget = (loadings for shape, loadings in zip(self.shapes, self.loadings) if shape.is_nugget)
        return next(of_nugget, np.empty((len(self.variables), 0)))

    def gamma(self, distance: np.ndarray, azimuth: float | None = None) -> np.ndarray:
        """The variograms, shape (distances, p, p); without an azimuth, averaged over all directions."""
        angles = np.arange(0.0, 180.0, 7.5) if azimuth is None else np.array([azimuth])
        spread = np.repeat(distance[:, None], len(angles), axis=1)
        return np.einsum(
            "sk,sij->kij", [1 - shape.at(spread, angles).mean(axis=1) for shape in self.shapes], self.sills
        )

    def require_unit(self, unit: str) -> None:
        """Refuse sites whose distances are in another unit than the ranges."""
        if self.unit and unit != "map units" and self.unit not in (unit, "map units"):
            raise InputError(
                f"The model's ranges are in {self.unit}, but the sites are measured in {unit}. "
                "Reproject the sites, or fit the model again on this layer."
            )


def correlations(covariance: np.ndarray, is_present: np.ndarray | None = None) -> np.ndarray:
    """The correlations of one covariance matrix or a stack of them; NaN where a variance is 0 or not `is_present`."""
    variance = np.diagonal(covariance, axis1=-2, axis2=-1)
    is_usable = (variance > 0) & (True if is_present is None else is_present)
    deviation = np.sqrt(np.where(is_usable, variance, np.nan))
    return np.clip(covariance / deviation[..., :, None] / deviation[..., None, :], -1, 1)


def principal_loadings(covariance: np.ndarray) -> np.ndarray:
    """Eigenvectors times the roots of their eigenvalues, largest first, each with its largest loading positive.

    >>> principal_loadings(np.array([[1.0, -2], [-2, 4]])).round(6).tolist()
    [[-1.0], [2.0]]
    """
    # The correlations are factored, and the result rotated, so that a variable in small units is not lost in rounding.
    values, vectors = np.linalg.eigh(np.nan_to_num(correlations(covariance)))
    root = np.sqrt(np.maximum(np.diag(covariance), 0))[:, None] * (vectors * np.sqrt(np.abs(values)))[:, values > 1e-9]
    rank = root.shape[1]
    loadings = root @ np.linalg.svd(root, full_matrices=False)[2].T if rank else root
    largest = np.argmax(np.abs(loadings) >= np.abs(loadings).max(axis=0, initial=0.0) * (1 - 1e-9), axis=0)
    return loadings * np.sign(loadings[largest, np.arange(rank)])


def nearest_semidefinite(matrices: np.ndarray) -> np.ndarray:
    """Symmetric matrices, one or a stack, with their negative eigenvalues set to 0."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.maximum(values, 0)[..., None, :]) @ np.swapaxes(vectors, -1, -2)
