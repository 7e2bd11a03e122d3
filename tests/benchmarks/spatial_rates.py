"""The spatial test of the environment on unrelated patchy fields, and its power when they are related.

The Mafragh layout is read from R's ade4, so those rows need Rscript on the path, or named by RSCRIPT.
"""

import io
import os
import shutil
import subprocess
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from multiscale.engine.eigenfunctions.dbmem import dbmem
from multiscale.engine.models.blocks import Blocks
from multiscale.engine.models.design import joined
from multiscale.engine.models.linear import fit_linear
from multiscale.engine.models.polynomials import trend_terms
from multiscale.engine.models.response import Response, detrended
from multiscale.engine.models.selection import Rules, forward_selection
from multiscale.engine.models.spatial.relation import spatial_test
from multiscale.engine.space.sites import Sites
from support import mites, patchy
from support.patchy import Field, data_set

LEVEL = 0.05
RSCRIPT = os.environ.get("RSCRIPT") or shutil.which("Rscript")
LAYOUTS = ("mite", "grid", "clusters", "transect", *(("Mafragh",) if RSCRIPT else ()))


@cache
def layout(name):
    if name != "Mafragh":
        return patchy.layout(name)
    command = [RSCRIPT, "-e", 'data(mafragh, package = "ade4"); write.csv(mafragh$xy, row.names = FALSE)']
    return Sites.at(pd.read_csv(io.BytesIO(subprocess.run(command, capture_output=True, check=True).stdout)))


@cache
def _dbmem(sites):
    return dbmem(sites).basis.vectors


def _structure(response, sites, permutations):
    """A significant trend, and that with the selected dbMEM. They share alpha, as in `analyse`."""
    trend = trend_terms(sites, 1)
    if fit_linear(response, trend).test(permutations) <= LEVEL / 2:
        response = detrended(response, "linear", sites)
    else:
        trend = None
    rules = Rules(permutations=permutations, tests=2, keeps_certain=True)
    return trend, joined(len(sites), trend, forward_selection(response, _dbmem(sites), None, rules).selected)


def _outcome(response, environment, where, permutations, given=None):
    result = spatial_test(response, environment, given, where, permutations)
    fit = fit_linear(response, environment, given)
    return {
        "spatial": result.p <= LEVEL,
        "free": fit.test(permutations.free) <= LEVEL,
        "corrected R²": result.corrected_r2,
        "adjusted R²": fit.adj_r2,
        "warned": result.is_doubtful,
    }


def _fields(name, field, responses, effect=0.0, more=()):
    """`more` names further tests: "own fraction", "given the trend" and "given all dbMEM"."""

    def study(random, permutations):
        sites = layout(name)
        response, environment = data_set(random, lambda count: field.draw(random, sites, count), responses, effect)
        found = _outcome(response, environment, sites, permutations)
        if more:
            trend, structure = _structure(response, sites, permutations)
            given = {"own fraction": structure, "given the trend": trend, "given all dbMEM": _dbmem(sites)}
            for test in more:
                found[test] = spatial_test(response, environment, given[test], sites, permutations).p <= LEVEL
        return found

    return study


def _drawn(where, draw, responses=10, effect=0.0):
    """`where()` gives the sites, and `draw(random, count)` the fields."""

    def study(random, permutations):
        return _outcome(*data_set(random, lambda count: draw(random, count), responses, effect), where(), permutations)

    return study


def _river(source, kind, effect=0.0, knows_river=True):
    def draw(random, count):
        root = source()[1][kind]
        return root @ random.normal(size=(len(root), count))

    return _drawn(lambda: source()[0] if knows_river else source()[0].sites, draw, effect=effect)


def _uneven(random, count):
    along = layout("mite").xy[:, 1:]
    return Field().draw(random, layout("mite"), count) * (1 + 3 * (along - along.min()) / np.ptp(along))


def _own_ranges(random, count):
    return np.hstack([Field(reach=r).draw(random, layout("mite"), 1) for r in random.choice([0.05, 0.3, 0.9], count)])


def _interpolated(random, count):
    """By inverse squared distance, from the same 15 points."""
    weights = cdist(layout("grid").xy, np.random.default_rng(5).uniform(1, 9, (15, 2))) ** -2
    return weights / weights.sum(axis=1, keepdims=True) @ random.normal(size=(15, count))


def _real(side):
    def study(random, permutations):
        response, environment = data_set(random, lambda count: Field().draw(random, mites.SITES, count), 10)
        if side == "species":
            return _outcome(mites.hellinger(), environment, mites.SITES, permutations)
        return _outcome(response, mites.ENVIRONMENT, mites.SITES, permutations)

    return study


def _given_others(name, field, responses, effect=0.0):
    """The first variable is correlated with two others, which have a strong effect."""

    def study(random, permutations):
        sites = layout(name)
        others = field.draw(random, sites, 2)
        own = field.draw(random, sites, 1) + others.sum(axis=1, keepdims=True) / 2
        table = field.draw(random, sites, responses) + others @ random.normal(size=(2, responses)) + effect * own
        return _outcome(Response.of(table), own, sites, permutations, others)

    return study


def _given_trend(name):
    def study(random, permutations):
        sites = layout(name)
        tables = data_set(random, lambda count: Field(has_trend=True).draw(random, sites, count), 10)
        return _outcome(*tables, sites, permutations, trend_terms(sites, 1))

    return study


@cache
def _visits(scatter):
    xy = np.repeat(np.random.default_rng(6).uniform(0, 5000, (30, 2)), 3, axis=0)
    return Sites.at(xy + np.random.default_rng(7).normal(0, scatter, xy.shape))


def _repeated(scatter, field):
    """30 sites visited 3 times. The environment is the site's; the responses have a lasting part and noise."""

    def study(random, permutations):
        places = patchy.layout(30) if field.shape == "noise" else _first_visits()
        lasting = np.repeat(field.draw(random, places, 13), 3, axis=0)
        table = lasting[:, 3:] + random.normal(size=(90, 10))
        return _outcome(Response.of(table), lasting[:, :3], _visits(scatter), permutations)

    return study


@cache
def _first_visits():
    return _visits(0).take(np.arange(0, 90, 3))


@cache
def _nested(sizes):
    blocks = Blocks(np.repeat(np.arange(len(sizes)), sizes))
    random = np.random.default_rng(8)
    xy = random.uniform(0, 8000, (len(sizes), 2))[blocks.of_site] + random.uniform(-50, 50, (sum(sizes), 2))
    return Sites.at(xy), blocks


def _in_blocks(sizes, varies, has_covariable=False, effect=0.0):
    """Plots in blocks that differ at random. The variable is given to whole blocks, or `varies` within them too."""

    def study(random, permutations):
        sites, blocks = _nested(sizes)

        def draw(count, within):
            lasting = random.normal(size=(blocks.count, count))[blocks.of_site]
            return lasting + within * random.normal(size=(len(sites), count))

        treatment = draw(1, 1) if varies else (random.permutation(blocks.count) % 2)[blocks.of_site, None] * 1.0
        given = draw(2, varies) if has_covariable else None
        table = draw(10, 1) + effect * treatment
        if has_covariable:
            table += given @ random.normal(size=(2, 10))
            treatment = treatment + varies * given[:, :1]
        blocked = replace(permutations, blocks=blocks)
        return {
            "spatial": spatial_test(table, treatment, given, sites, permutations).p <= LEVEL,
            "free": fit_linear(table, treatment, given).test(permutations) <= LEVEL,
            "spatial with blocks": spatial_test(table, treatment, given, sites, blocked).p <= LEVEL,
            "permutation with blocks": fit_linear(table, treatment, given).test(blocked) <= LEVEL,
        }

    return study


_MITE_EXTENT = 9.618
_ALL = ("given the trend", "own fraction", "given all dbMEM")
_OWN = ("own fraction",)
NULL_FIELDS = {
    "Noise, 1": (Field("noise"), 1),
    "Noise, counts": (Field("noise"), "counts"),
    "Exponential 10%, 10": (Field(reach=0.1), 10),
    "Exponential 30%, 1": (Field(), 1),
    "Exponential 30%, counts": (Field(), "counts"),
    "Exponential 30%, skewed": (Field(), "skewed"),
    "Exponential 60%, 1": (Field(reach=0.6), 1),
    "Exponential 60%, 10": (Field(reach=0.6), 10),
    "Exponential 60%, nugget 0.3, 10": (Field(reach=0.6, nugget=0.3), 10),
    "Matérn 5/2 30%, 10": (Field("Matérn 5/2"), 10),
    "Matérn 5/2 60%, nugget 0.3, counts": (Field("Matérn 5/2", 0.6, 0.3), "counts"),
    "Gaussian 30%, 10": (Field("Gaussian"), 10),
}
_TRENDS = {"Trend and exponential 30%, 10": 10, "Trend and exponential 30%, counts": "counts"}
_POWER = {
    "Noise, 1, effect 0.4": (Field("noise"), 1, 0.4),
    "Exponential 30%, 1, effect 0.4": (Field(), 1, 0.4),
    "Exponential 30%, counts, effect 0.2": (Field(), "counts", 0.2),
}
_EQUAL = (5,) * 10
_UNEQUAL = (2, 2, 3, 3, 4, 5, 6, 7, 8, 10)

QUICK = {
    **{
        f"Cores: range {metres} m, {width}": _fields("mite", Field(reach=metres / _MITE_EXTENT), width, more=_ALL)
        for metres in (1, 3, 6)
        for width in (1, 10)
    },
    **{
        f"Layouts: {name}: {data}": _fields(name, *settings, more=_OWN)
        for name in LAYOUTS
        for data, settings in NULL_FIELDS.items()
    },
    **{
        f"Layouts: {name}: {data}": _fields(name, Field(has_trend=True), responses, more=_ALL[:2])
        for name in LAYOUTS
        for data, responses in _TRENDS.items()
    },
    **{f"Power: {name}: {data}": _fields(name, *settings) for name in LAYOUTS for data, settings in _POWER.items()},
    "Other: real species": _real("species"),
    "Other: real environment": _real("environment"),
    "Other: each column with its own range": _drawn(lambda: layout("mite"), _own_ranges),
    "Other: uneven variance": _drawn(lambda: layout("mite"), _uneven),
    "Other: anisotropy 3:1, grid": _fields("grid", Field(ratio=3), 10),
    "Other: spherical, 20 sites": _fields(20, Field("spherical", 0.6), 10),
    "Other: Gaussian 60%, transect": _fields("transect", Field("Gaussian", 0.6), 10),
    "Other: interpolated from 15 points, grid": _drawn(lambda: layout("grid"), _interpolated),
    **{f"River: Middle Fork, {kind}": _river(patchy.middle_fork, kind) for kind in ("tail-down", "tail-up", "mixed")},
    "River: Middle Fork, tail-up, without the river": _river(patchy.middle_fork, "tail-up", knows_river=False),
    "River: Middle Fork, tail-up, effect 0.3": _river(patchy.middle_fork, "tail-up", 0.3),
    **{
        f"Given others: {name}, {width}": _given_others(name, Field(), width)
        for name in LAYOUTS[:3]
        for width in (1, 10)
    },
    **{
        f"Visits: scatter {scatter} m, {field.shape}": _repeated(scatter, field)
        for scatter in (0, 5)
        for field in (Field("noise"), Field())
    },
    **{
        f"Blocks: {name}, {level}{', covariables' * is_partial}": _in_blocks(sizes, level == "within", is_partial)
        for name, sizes in (("equal", _EQUAL), ("unequal", _UNEQUAL))
        for level in ("whole", "within")
        for is_partial in (False, True)
    },
    "Blocks: equal, whole, effect 1": _in_blocks(_EQUAL, False, effect=1.0),
    "Blocks: equal, within, effect 0.2": _in_blocks(_EQUAL, True, effect=0.2),
}

SLOW = {
    **{f"Sizes: {count} sites, exponential": _fields(count, Field(), 10) for count in (150, 400, 1000, 3000, 10000)},
    **{
        f"Sizes: {count} sites, Matérn 5/2 10%": _fields(count, Field("Matérn 5/2", 0.1), 10) for count in (1000, 10000)
    },
    "Sizes: 1000 sites, counts": _fields(1000, Field(), "counts"),
    "Sizes: 1000 sites, Gaussian 30%": _fields(1000, Field("Gaussian"), 10),
    "Sizes: 1000 sites, given others": _given_others(1000, Field(), 10),
    "Sizes: 1000 sites, given a trend": _given_trend(1000),
    "Sizes: 1000 sites, own fraction": _fields(1000, Field(), 10, more=_OWN),
    "Sizes: 600 sites on a river, tail-up": _river(lambda: patchy.invented_river(600), "tail-up"),
    "Sizes: 200 sites on a river, tail-up": _river(lambda: patchy.invented_river(200), "tail-up"),
    "Sizes: 1000 sites, 1, effect 0.15": _fields(1000, Field(), 1, 0.15),
    "Sizes: 10000 sites, 1, effect 0.04": _fields(10000, Field(), 1, 0.04),
}

STUDIES = {("rda", data): study for data, study in {**QUICK, **SLOW}.items()}
