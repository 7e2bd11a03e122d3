"""Null data for the group Models, on the 70 mite cores unless a study says otherwise."""

from functools import cache

import numpy as np
import pandas as pd

from multiscale.engine.models.analysis import ENVIRONMENT, Recipe, analyse
from multiscale.engine.models.families import eigenfunction_families
from multiscale.engine.models.linear import fit_linear
from multiscale.engine.models.networkchoice import candidate_networks, choose_network, weightings_of
from multiscale.engine.models.ordination import rda
from multiscale.engine.models.response import prepare_response
from multiscale.engine.models.scalogram import scalogram
from multiscale.engine.models.selection import Rules, forward_selection
from multiscale.engine.models.trends import moving_trend
from multiscale.engine.networks.connect import Rule
from multiscale.engine.networks.rivers.river import build_river
from multiscale.engine.networks.rivers.snapping import snap_sites
from multiscale.engine.runtime.choices import ALL_VARIABLES
from multiscale.engine.space.sites import Sites
from multiscale.engine.space.surfaces import Plane
from support import rivers
from support.mites import SITES, SPECIES, eigenfunctions

LEVEL = 0.05


@cache
def _overland():
    return eigenfunction_families(SITES)


@cache
def _two_rivers():
    random = np.random.default_rng(2)
    lines = rivers.branching_river(random, 21)
    lines += [line + [2000, 0] for line in rivers.branching_river(random, 21)]
    sites = Sites.at(rivers.points_on(random, lines, 70))
    return eigenfunction_families(sites, snap_sites(build_river(lines, Plane()), sites))


@cache
def _default_candidates():
    rules = [Rule(name) for name in ("gabriel", "relative-neighbourhood", "distance-band")]
    return candidate_networks(SITES, rules, weightings_of(["binary", "linear"], []))[0]


@cache
def _root_of_covariance(reach):
    return np.linalg.cholesky(np.exp(-3 * np.linalg.norm(SITES.xy[:, None] - SITES.xy, axis=2) / reach))


def _normal(random):
    return pd.DataFrame({"y": random.normal(size=70)})


def _cores(random):
    """Whole cores dealt out to the sites: real counts and real correlations, with no spatial pattern."""
    return SPECIES.iloc[random.permutation(70)].reset_index(drop=True)


def _response(random, draw, detrend="none"):
    return prepare_response(draw(random), "hellinger" if draw is _cores else "none", detrend, SITES)


def _selection(draw, detrend="none", method="double-stopping"):
    def study(random, permutations):
        rules, weights = Rules(method, permutations=permutations), _overland().members[0].basis.network.matrix
        result = forward_selection(_response(random, draw, detrend), eigenfunctions(), None, rules, weights)
        return {"selects": bool(result.columns)}

    return study


def _network(draw, criterion):
    def study(random, permutations):
        rules = Rules(permutations=permutations)
        return {
            "selects": bool(
                choose_network(_response(random, draw), _default_candidates(), SITES, criterion, rules).best
            )
        }

    return study


def _analysis(draw, families):
    def study(random, permutations):
        result = analyse(draw(random), families(), None, Recipe(permutations=permutations))
        return {"finds structure": (result.structure.tests["p_corrected"] <= LEVEL).any()}

    return study


def _rda(random, permutations):
    trend = SITES.xy[:, 1:]
    result = rda(trend + random.lognormal(size=(70, 5)), trend + random.normal(size=(70, 3)), trend, permutations)
    return {"whole": result.overall.p <= LEVEL, "first axis": result.axis_tests["p"][0] <= LEVEL}


def _scalogram(random, permutations):
    table = scalogram(_response(random, _normal, "linear"), eigenfunctions(), 5, permutations).table
    return {"p": (table["p"] <= LEVEL).mean(), "any p_corrected": table["p_corrected"].min() <= LEVEL}


def _window(random, permutations):
    return {"p": moving_trend(_response(random, _normal), SITES, 3, permutations).overall.p <= LEVEL}


def _environment(reach, width):
    """Responses and three variables, all independent of each other, and all patchy."""

    def study(random, permutations):
        table, environment = (_root_of_covariance(reach) @ random.normal(size=(70, count)) for count in (width, 3))
        result = analyse(pd.DataFrame(table), _overland(), environment, Recipe(permutations=permutations))
        relations, parts = result.submodels.relations, result.partition
        return {
            "alone": parts.union(ENVIRONMENT)["p"] <= LEVEL,
            "own fraction": parts.fraction(ENVIRONMENT)["p"] <= LEVEL,
            "given all dbMEM": fit_linear(table, environment, eigenfunctions()).test(permutations) <= LEVEL,
            "at a scale": (relations["p"][relations["variable"] == ALL_VARIABLES] <= LEVEL).mean(),
        }

    return study


STUDIES = {
    ("forwardselection", "Normal noise"): _selection(_normal),
    ("forwardselection", "Shuffled cores"): _selection(_cores),
    ("forwardselection", "Shuffled cores, detrended"): _selection(_cores, "linear"),
    ("forwardselection", "Normal noise, residual-moran"): _selection(_normal, method="residual-moran"),
    ("forwardselection", "Normal noise, aicc"): _selection(_normal, method="aicc"),
    ("forwardselection", "Shuffled cores, per-response"): _selection(_cores, method="per-response"),
    ("selectnetwork", "Normal noise"): _network(_normal, "corrected-test"),
    ("selectnetwork", "Shuffled cores"): _network(_cores, "corrected-test"),
    ("selectnetwork", "Normal noise, aicc"): _network(_normal, "aicc"),
    ("selectnetwork", "Shuffled cores, aicc"): _network(_cores, "aicc"),
    ("analyse", "Normal noise"): _analysis(_normal, _overland),
    ("analyse", "Shuffled cores"): _analysis(_cores, _overland),
    ("analyse", "Normal noise on two invented rivers"): _analysis(_normal, _two_rivers),
    ("rda", "Skewed noise and variables that share a covariable"): _rda,
    ("scalogram", "Normal noise, detrended, in 5 blocks"): _scalogram,
    ("trendsurface", "Normal noise, window of 3 m"): _window,
    **{
        ("analyse", f"Patchy environment, range {reach} m, responses: {width}"): _environment(reach, width)
        for reach in (1, 3, 6)
        for width in (1, 10)
    },
}
