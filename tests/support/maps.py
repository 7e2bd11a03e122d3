"""Automatic models and maps of tables with the columns x and y, and fields with a known model."""

import numpy as np
import pandas as pd

from multiscale.engine.geostatistics.fitting.fit import fit_lmc
from multiscale.engine.geostatistics.interpolation.interpolation import interpolation
from multiscale.engine.geostatistics.interpolation.measurements import Measurements
from multiscale.engine.geostatistics.kriging.cokriging import Cokriging
from multiscale.engine.geostatistics.kriging.survey import survey
from multiscale.engine.geostatistics.model.covariates import CovariateData
from multiscale.engine.geostatistics.model.samples import samples_of
from multiscale.engine.space.sites import Sites
from support.data import ROOT
from support.geostatistics import model_of, true_components


def case(name):
    return pd.read_csv(ROOT / "tests" / "data" / "cases" / "maps" / f"{name}.csv")


def sites_of(table):
    return Sites.at(table[["x", "y"]])


def fitted(table, fields, transform="none", **settings):
    return fit_lmc(samples_of(sites_of(table), table[fields], transform), **settings)


def kriged(model, known, unknown):
    found = Cokriging(survey(model, sites_of(known), known), with_variance=False).at(sites_of(unknown).xy)
    return found.values


def rmse(model, known, unknown):
    return np.sqrt(np.mean((kriged(model, known, unknown)[:, 0] - unknown[model.variables[0]]) ** 2))


def true_model(kind, length, nugget=0.1, **anisotropy):
    spatial = {"type": kind, "range": length, "sills": [[1 - nugget]], **anisotropy}
    return model_of([{"type": "nugget", "sills": [[nugget]]}, spatial], ["z"])


def field_of(model, count, seed):
    """Values at `count` random sites in a square of side 1,000, and at 300 more to predict."""
    random = np.random.default_rng(seed)
    xy = random.uniform(0, 1000, (count + 300, 2))
    values = true_components(model, xy, random).sum(axis=0)
    table = pd.DataFrame(np.hstack([xy, values]), columns=["x", "y", *model.variables])
    return table[:count], table[count:]


def loss(model, count, seed):
    """The RMSE of the automatic model over that of the true one."""
    known, unknown = field_of(model, count, seed)
    return rmse(fitted(known, ["z"]).model, known, unknown) / rmse(model, known, unknown)


def interpolated(table, fields, covariates=(), **settings):
    known = CovariateData(table[list(covariates)]) if covariates else None
    return interpolation(Measurements(sites_of(table), table[fields], known), **settings)


def mapped(found, unknown):
    return found.at(sites_of(unknown).xy, fields=unknown)[0].set_axis(unknown.index)


def folds(table):
    """For each fold above 0: the other rows, and its own."""
    return [(table[table["fold"] != k], table[table["fold"] == k]) for k in sorted(set(table["fold"]) - {0})]


def held_out(table, covariates=()):
    """The rows of the folds, each with the map of z that the other rows give."""
    return pd.concat(
        unknown.join(mapped(interpolated(known, ["z"], covariates), unknown)) for known, unknown in folds(table)
    )


def kriged_folds(table, covariates=(), **settings):
    """The same for the automatic model and ordinary kriging, or kriging with an external drift."""
    parts = []
    for known, unknown in folds(table):
        drift = CovariateData(known[list(covariates)]) if covariates else None
        model = fitted(known, ["z"], covariates=drift and drift.at_sites, **settings).model
        cokriging = Cokriging(survey(model, sites_of(known), known, covariates=drift), with_variance=False)
        parts.append(unknown.assign(z_est=cokriging.at(sites_of(unknown).xy, fields=unknown).values[:, 0]))
    return pd.concat(parts)


def rmse_of(predictions):
    return np.sqrt(((predictions["z_est"] - predictions["z"]) ** 2).mean(skipna=False))
