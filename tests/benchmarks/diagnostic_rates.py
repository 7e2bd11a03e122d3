"""Null data for the tests of the groups Diagnostics and Transects.

Each study takes a random generator and a `Permutations`, and says for each of its tests whether it rejected at 5%.
For a test of many classes or sites, that is the share of them that did.
"""

from functools import cache

import numpy as np
import pandas as pd

from multiscale.engine.diagnostics.beta import beta_diversity
from multiscale.engine.diagnostics.classes import lag_classes, rounded_classes
from multiscale.engine.diagnostics.codependence import codependence
from multiscale.engine.diagnostics.correlogram import LagWeights, correlogram
from multiscale.engine.diagnostics.modified_t import modified_t_tests
from multiscale.engine.diagnostics.mso import mso
from multiscale.engine.diagnostics.ordination import chi_square_ordination, linear_ordination
from multiscale.engine.diagnostics.spacetime import space_time
from multiscale.engine.diagnostics.variancetest import variance_test
from multiscale.engine.diagnostics.visits import visits_of
from multiscale.engine.models.response import Response, detrended, prepare_response
from multiscale.engine.transects.lattice import Series
from multiscale.engine.transects.periodogram import periodogram
from support.data import grid
from support.mites import ENVIRONMENT, SITES, SPECIES, eigenfunctions

LEVEL = 0.05


@cache
def _classes():
    return rounded_classes(SITES)


@cache
def _lags():
    return LagWeights.by_distance(lag_classes(SITES))


def _normal(random, width=1):
    return Response.of(random.normal(size=(70, width)))


def _scattered_mites(random):
    """Whole cores dealt out to the sites: real counts and real correlations, with no spatial pattern."""
    return SPECIES.iloc[random.permutation(70)].reset_index(drop=True)


def _hellinger(random):
    return prepare_response(_scattered_mites(random), "hellinger")


def _patchy(random, width):
    """Independent fields with an exponential covariance of practical range 3 m."""
    distance = np.linalg.norm(SITES.xy[:, None] - SITES.xy, axis=2)
    return np.linalg.cholesky(np.exp(-distance)) @ random.normal(size=(70, width))


def _share(p):
    return np.mean(np.asarray(p) <= LEVEL)


def _mso(ordination):
    def study(random, permutations):
        result = mso(ordination(random), _classes(), permutations)
        rates = {"p": _share(result.autocorrelation.p), "p_corrected": result.autocorrelation.is_significant.any()}
        if result.ordination.is_canonical:
            rates |= {
                "p_scale_corrected": result.dependence.is_significant.any(),
                "envelope": result.is_outside[:-1].any(),
            }
        return rates

    return study


def _true_effect(random):
    cause = _patchy(random, 1)
    return linear_ordination(Response.of(cause + random.normal(size=(70, 1))), cause)


def _variance_test(species):
    def study(random, permutations):
        result = variance_test(pd.DataFrame(species(random)), _classes(), permutations)
        table = result.table()
        rates = {name: table[name].min() <= LEVEL for name in ("p_corrected", "p_patchy_corrected")}
        overall = {"P": result.global_p <= LEVEL, "P_PATCHY": result.global_p_patchy <= LEVEL}
        return {"p": _share(table["p"]), **rates, **overall}

    return study


def _correlogram(values):
    def study(random, permutations):
        table = correlogram(Response.of(values(random)), _lags(), permutations).table()
        rates = {
            name: _share(table[name]) for name in ("moran_p", "geary_p", "moran_p_permutation", "geary_p_permutation")
        }
        return rates | {name: table[name].min() <= LEVEL for name in ("moran_p_corrected", "geary_p_corrected")}

    return study


def _codependence(response, variables):
    def study(random, permutations):
        first = codependence(response(random), variables(random), eigenfunctions(), permutations).steps.iloc[0]
        return {name: first[name] <= LEVEL for name in ("p_corrected", "p_permutation")}

    return study


def _space_time(model, main_effects=0.0, memory=0.0, missing=0):
    def study(random, permutations):
        site, time = grid(15, 8).T
        cube = random.exponential(size=(8, 15, 5))
        for step in range(1, 8):
            cube[step] += memory * cube[step - 1]
        cube += main_effects * (random.normal(size=(8, 1, 5)) + random.normal(size=(1, 15, 5)))
        kept = np.sort(random.permutation(120)[missing:])
        visits = visits_of(site[kept].tolist(), time[kept])
        tests = space_time(Response.of(cube.reshape(120, 5)[kept]), visits, model, permutations).tests
        if main_effects or memory:
            return {f"interaction {name}": tests[name][0] <= LEVEL for name in ("p", "p_sites")}
        return {f"{row.term} p": row.p <= LEVEL for row in tests.itertuples()}

    return study


def _beta(random, permutations):
    table = pd.DataFrame(random.permuted(SPECIES.to_numpy(), axis=0))
    result = beta_diversity(table.add_prefix("s"), prepare_response(table.add_prefix("s"), "hellinger"), permutations)
    return {"LCBD_p": _share(result.p), "LCBD_p_cor": result.corrected.min() <= LEVEL}


def _periodogram(random, permutations):
    return {"p": periodogram(Series.of(pd.DataFrame({"z": random.normal(size=100)}))).p.min() <= LEVEL}


def _modified_t(values):
    def study(random, permutations):
        table = modified_t_tests(SITES, pd.DataFrame(values(random))).table
        return {name: table[name][0] <= LEVEL for name in ("p", "p_classic")}

    return study


def _noise_variables(random):
    return random.normal(size=(70, 2))


STUDIES = {
    ("mso", "PCA of shuffled mite cores"): _mso(lambda r: linear_ordination(_hellinger(r))),
    ("mso", "RDA of one normal variable"): _mso(lambda r: linear_ordination(_normal(r), ENVIRONMENT)),
    ("mso", "RDA of shuffled mite cores"): _mso(lambda r: linear_ordination(_hellinger(r), ENVIRONMENT)),
    ("mso", "RDA of their raw counts"): _mso(
        lambda r: linear_ordination(prepare_response(_scattered_mites(r)), ENVIRONMENT)
    ),
    ("mso", "RDA of a patchy variable's true effect"): _mso(_true_effect),
    ("mso", "Partial RDA of the cores, given 7 dbMEM"): _mso(
        lambda r: linear_ordination(_hellinger(r), ENVIRONMENT, eigenfunctions().iloc[:, :7])
    ),
    ("mso", "CCA of shuffled mite cores"): _mso(lambda r: chi_square_ordination(_scattered_mites(r), ENVIRONMENT)),
    ("variancetest", "20 independent species"): _variance_test(lambda r: r.random((70, 20)) < r.uniform(0.1, 0.7, 20)),
    ("variancetest", "Mite species shuffled apart"): _variance_test(lambda r: r.permuted(SPECIES.to_numpy(), axis=0)),
    ("variancetest", "20 independent patchy species"): _variance_test(lambda r: _patchy(r, 20) > 0.3),
    ("correlogram", "Normal noise"): _correlogram(lambda r: r.normal(size=70)),
    ("correlogram", "Lognormal noise"): _correlogram(lambda r: r.lognormal(0, 1.5, 70)),
    ("codependence", "Normal noise on both sides"): _codependence(_normal, _noise_variables),
    ("codependence", "Shuffled mite cores; normal variables"): _codependence(_hellinger, _noise_variables),
    ("codependence", "Detrended normal noise; normal variables"): _codependence(
        lambda r: detrended(_normal(r), "cubic", SITES), _noise_variables
    ),
    ("codependence", "Unrelated patchy fields on both sides"): _codependence(
        lambda r: Response.of(_patchy(r, 1)), lambda r: _patchy(r, 2)
    ),
    ("codependence", "Normal noise; patchy variables"): _codependence(_normal, lambda r: _patchy(r, 2)),
    **{("spacetime", f"Model {model}, skewed noise"): _space_time(model) for model in ("5", "4", "2", "6a", "6b")},
    ("spacetime", "Model 5, with effects of site and time"): _space_time("5", main_effects=2.0),
    ("spacetime", "Model 5, skewed noise, 12 visits missing"): _space_time("5", missing=12),
    ("spacetime", "Model 5, with effects of site and time, 12 visits missing"): _space_time("5", 2.0, missing=12),
    ("spacetime", "Model 5, noise that lingers (0.5 a step)"): _space_time("5", memory=0.5),
    ("modifiedttest", "Normal noise"): _modified_t(_noise_variables),
    ("modifiedttest", "Unrelated patchy fields"): _modified_t(lambda r: _patchy(r, 2)),
    ("betadiversity", "Mite species shuffled apart"): _beta,
    ("periodogram", "Normal noise"): _periodogram,
}
