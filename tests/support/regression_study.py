"""Simulated surveys with a known slope, for the coverage of spatialregression."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import spatial, special

from multiscale.engine.space.sites import Sites

SLOPE = 0.5
INTERCEPTS = {"normal": 0.0, "poisson": 1.0, "negative-binomial": 1.0, "binomial": -0.3}
CORRELATIONS = {
    "exponential": lambda h: np.exp(-3 * h),
    "spherical": lambda h: np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0),
    "gaussian": lambda h: np.exp(-3 * h**2),
}


@dataclass(frozen=True, eq=False)
class Landscape:
    """The predictor and the residual are independent fields with one correlation; `reach` is a share of the extent."""

    xy: np.ndarray
    shape: str = "exponential"
    reach: float = 0.3
    residual_sd: float = 1.0

    @cached_property
    def sites(self):
        return Sites.at(self.xy)

    @cached_property
    def root(self):
        distance = spatial.distance.cdist(self.xy, self.xy)
        values, vectors = np.linalg.eigh(CORRELATIONS[self.shape](distance / (self.reach * distance.max())))
        return vectors * np.sqrt(np.maximum(values, 0))

    def field(self, generator):
        return self.root @ generator.normal(size=len(self.xy))

    def survey(self, distribution, generator):
        """The predictor and the response."""
        x = self.field(generator)
        eta = INTERCEPTS[distribution] + SLOPE * x + self.residual_sd * self.field(generator)
        if distribution == "normal":
            return x, eta + generator.normal(0, 0.5, len(x))
        if distribution == "binomial":
            return x, generator.binomial(1, special.expit(eta)).astype(float)
        clumps = generator.gamma(2, 1 / 2, len(x)) if distribution == "negative-binomial" else 1
        return x, generator.poisson(np.exp(eta) * clumps).astype(float)
