"""The simulation design on which CRAD is judged: two variables, a third of the variance at each of three scales."""

import functools

import numpy as np
import pandas as pd

from multiscale.engine.geostatistics.crad.analysis import crad
from multiscale.engine.geostatistics.crad.design import CradSites
from multiscale.engine.geostatistics.model.samples import samples_of
from multiscale.engine.geostatistics.model.shapes import Shape
from multiscale.engine.space.sites import Sites
from support.geostatistics import as_table

RANGE = 35
TRUTH = {
    "range": RANGE,
    "nugget_sill": 1 / 3,
    "spatial_sill": 1 / 3,
    "nugget_r": 0.7,
    "spatial_r": -0.7,
    "drift_r": 0.7,
}


def layout(name):
    if name == "B":
        return 10.0 * np.indices((20, 20)).reshape(2, -1).T
    lattice = [(20 * i + 10 * (j % 2), 20 * j) for j in range(19) for i in range(14)]
    return np.array(lattice + [(270 * (t * 2**0.5 % 1), 360 * (t * 3**0.5 % 1)) for t in range(1, 59)])


@functools.cache
def design(name):
    return CradSites(Sites.at(layout(name)))


def true_drift(xy, kind):
    u, v = 2 * np.pi * ((xy - xy.min(axis=0)) / np.ptp(xy, axis=0)).T
    f, g = (np.sin(u) * np.sin(v), np.cos(u) * np.cos(v)) if kind == "patches" else (u, v)
    f, g = (f - f.mean()) / f.std(), g - g.mean()
    g = g - f * (f @ g) / len(f)
    return np.column_stack([f, 0.7 * f + 0.51**0.5 * g / g.std()]) / 3**0.5 * (kind != "none")


def simulated(xy, kind, seed):
    random = np.random.default_rng(seed)
    spatial, nugget = (
        random.standard_normal((len(xy), 2)) @ np.linalg.cholesky(np.array([[1, r], [r, 1]]) / 3).T for r in (-0.7, 0.7)
    )
    return true_drift(xy, kind) + np.linalg.cholesky(Shape("spherical", RANGE).among(xy)) @ spatial + nugget


def own_sills(model):
    return model.sills * np.outer(model.scaling.scale, model.scaling.scale)


def measures(result, xy, kind, values):
    model, truth = result.model, true_drift(xy, kind)
    sills = own_sills(model)
    agreement = [
        np.corrcoef(a, b)[0, 1] if np.ptp(a) > 1e-9 else 0 for a, b in zip(result.drift.T, truth.T) if kind != "none"
    ]
    return {
        "drift_agreement": np.mean(agreement) if agreement else np.nan,
        "drift_share": model.drift_shares.mean(),
        "range": result.range,
        "is_confounded": bool(result.overlap),
        "nugget_sill": np.diag(sills[0]),
        "spatial_sill": np.diag(sills[1]),
        "nugget_r": model.correlations(0)[0, 1],
        "spatial_r": model.correlations(1)[0, 1],
        "drift_r": model.drift.correlations()[0, 1],
        "sum_error": np.abs(result.drift + result.spatial + result.nugget - values).max(),
        "least_eigenvalue": np.linalg.eigvalsh(sills).min(),
    }


def runs(name, kind, seeds):
    """A row of measures for each seed."""
    plan, rows = design(name), []
    for seed in seeds:
        values = simulated(plan.sites.xy, kind, seed)
        rows.append(measures(crad(samples_of(plan.sites, as_table(values)), design=plan), plan.sites.xy, kind, values))
    return pd.DataFrame(rows)


def bias_and_rmse(table, column):
    error = np.hstack(table[column].tolist()) - TRUTH[column]
    error = error[np.isfinite(error)]
    return (error.mean(), np.sqrt(np.mean(error**2))) if len(error) else (np.nan, np.nan)
