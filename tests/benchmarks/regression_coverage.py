"""How often the 95% interval of spatialregression holds the true slope. Usage: regression_coverage.py [RUNS [WORD ...]]

Beside it stand the plain GLM, and the GLM with dbMEM that were selected on its residuals. With words, only the surveys
whose name holds one of them are run.
"""

import sys
from typing import ClassVar

import numpy as np
import pandas as pd

import harness  # noqa: F401
from multiscale.engine.eigenfunctions.dbmem import dbmem
from multiscale.engine.models.permutations import Permutations
from multiscale.engine.models.regression.glm import Separation, fit_glm
from multiscale.engine.models.regression.mixed import fit_mixed
from multiscale.engine.models.regression.result import coefficient_table
from multiscale.engine.models.selection import Rules, forward_selection
from support import mites
from support.data import grid, mite_xy
from support.regression_study import INTERCEPTS, SLOPE, Landscape

RUNS = 400
LARGE = 500
SHARE_OF_RUNS_IF_LARGE = 0.15


def clusters():
    generator = np.random.default_rng(1)
    return np.repeat(generator.random((8, 2)), 10, axis=0) + generator.normal(0, 0.02, (80, 2))


class RealSpecies(Landscape):
    """A mite species against an unrelated patchy predictor, so that the true slope is 0."""

    def survey(self, distribution, generator):
        common = mites.SPECIES.loc[:, (mites.SPECIES > 0).sum().between(15, 55)]
        y = common.iloc[:, generator.integers(common.shape[1])].to_numpy(float)
        return self.field(generator), {"normal": np.log1p(y), "binomial": np.sign(y)}.get(distribution, y)


class OtherCounts(Landscape):
    """Counts from the distribution that is not the one fitted, as the automatic choice can have it."""

    OTHER: ClassVar = {"poisson": "negative-binomial", "negative-binomial": "poisson"}

    def survey(self, distribution, generator):
        return super().survey(self.OTHER[distribution], generator)


class Revisited(Landscape):
    """Each site keeps its variable and its residual from one visit to the next, and is unlike its neighbours."""

    def field(self, generator):
        return np.repeat(generator.normal(size=len(self.xy) // 3), 3)


SURVEYS = {
    "70 mite cores, exponential 30%": Landscape(mite_xy()),
    "10 by 10 grid, spherical 50%": Landscape(grid(10, 10), "spherical", 0.5),
    "80 sites in 8 clusters, exponential 30%": Landscape(clusters()),
    "transect of 60, Gaussian 20%": Landscape(grid(60, 1), "gaussian", 0.2),
    "counts of the other distribution": OtherCounts(mite_xy()),
    "30 sites visited 3 times": Revisited(np.repeat(np.random.default_rng(1).random((30, 2)), 3, axis=0)),
    "real mite species": RealSpecies(mite_xy()),
    f"{LARGE} scattered sites, exponential 20%": Landscape(np.random.default_rng(1).random((LARGE, 2)), reach=0.2),
}


def one_run(landscape, distribution, eigenfunctions, run):
    x, y = landscape.survey(distribution, np.random.default_rng([run, 3]))
    truth = 0 if isinstance(landscape, RealSpecies) else SLOPE
    columns = np.column_stack([np.ones(len(x)), x])
    offset = np.zeros(len(x))
    fits = {}
    try:
        fits["plain"] = plain = fit_glm(y, columns, offset, distribution)
        fits["default"] = fit_mixed(y, columns, offset, landscape.sites, plain.distribution)[0]
        rules = Rules(permutations=Permutations(99, run))
        selected = forward_selection(plain.pearson_residuals(y), eigenfunctions, x, rules).selected.values
        fits["dbMEM"] = fit_glm(y, np.hstack([columns, selected]), offset, distribution)
    except Separation:
        pass
    found = {}
    for name, fit in fits.items():
        table = coefficient_table(fit, ("x",) * (len(fit.coefficients) - 1))
        found[name] = table["lower"][1] <= truth <= table["upper"][1]
        found[f"{name} error"] = (table["estimate"][1] - truth) ** 2
        if name == "default" and truth:
            found["intercept"] = table["lower"][0] <= INTERCEPTS[distribution] <= table["upper"][0]
            found["mean"] = table["estimate"][1]
    return found


def main(runs, words):
    print(
        "| Survey | Distribution | Runs | Default | Plain GLM | Selected dbMEM | Intercept | Mean slope | Error ratio |"
    )
    print("|---" * 9 + "|")
    for name, landscape in SURVEYS.items():
        if words and not any(word in name for word in words):
            continue
        count = runs if len(landscape.xy) < LARGE else round(runs * SHARE_OF_RUNS_IF_LARGE)
        eigenfunctions = dbmem(landscape.sites).basis.vectors
        for distribution in OtherCounts.OTHER if isinstance(landscape, OtherCounts) else INTERCEPTS:
            table = pd.DataFrame([one_run(landscape, distribution, eigenfunctions, run) for run in range(count)])
            means = table.astype(float).mean()
            shares = (f"{means.get(key, np.nan):.1%}" for key in ("default", "plain", "dbMEM", "intercept"))
            ratio = np.sqrt(means["default error"] / means["plain error"])
            figures = " | ".join([*shares, f"{means.get('mean', np.nan):.2f}", f"{ratio:.2f}"])
            print(f"| {name} | {distribution} | {table['default'].count()} | {figures} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else RUNS, sys.argv[2:])
