"""Reference models, and fields with a known truth."""

import json

import numpy as np
import pandas as pd

from multiscale.engine.geostatistics.model.file import parse_model
from multiscale.engine.space.sites import Sites
from support.data import JURA, JURA_VALIDATION, ROOT

SWISS = "EPSG:21781"
METALS = ["Cd", "Ni", "Zn"]


def model_members(structures, variables=None, center=None, scale=None, **more):
    count = len(structures[0]["sills"])
    return {
        "format": "multiscale-lmc",
        "version": 1,
        "variables": variables or list("abcdefg"[:count]),
        "center": center or [0] * count,
        "scale": scale or [1] * count,
        "structures": structures,
        **more,
    }


def model_of(structures, *args, **more):
    return parse_model(json.dumps(model_members(structures, *args, **more)))


def reference_members(settings):
    """The model of a reference case, which works on standardized values."""
    standard = settings["standardisation"]
    return model_members(settings["model"], settings["variables"], standard["mean"], standard["sd"])


def reference_model(settings):
    return parse_model(json.dumps(reference_members(settings)))


def case_table(settings, variables=None):
    """The sites and variables that a reference case names."""
    table = pd.read_csv(ROOT / settings["data"])
    names = variables or settings["variables"]
    columns = {name: np.log(table[name[3:]]) if name.startswith("ln_") else table[name] for name in names}
    return Sites.at(table[["x", "y"]]), pd.DataFrame(columns)


def jura(heterotopic=False):
    table = pd.read_csv(JURA)
    if heterotopic:
        table = pd.concat([table, pd.read_csv(JURA_VALIDATION).assign(Cd=np.nan)], ignore_index=True)
    return Sites.at(table[["x", "y"]]), table


def validation_points():
    return pd.read_csv(JURA_VALIDATION)[["x", "y"]].to_numpy()


def three_scales(short=200, long=1300, **anisotropy):
    return model_of(
        [
            {"type": "nugget", "sills": [[0.2, 0.1], [0.1, 0.2]]},
            {"type": "spherical", "range": short, "sills": [[0.3, -0.2], [-0.2, 0.3]]},
            {"type": "spherical", "range": long, "sills": [[0.5, 0.4], [0.4, 0.5]], **anisotropy},
        ]
    )


def true_components(model, xy, random):
    """Exact draws by Cholesky factors, shape (structures, n, p)."""
    draws = []
    for shape, loadings in zip(model.shapes, model.loadings):
        factor = np.linalg.cholesky(shape.among(xy) + 1e-10 * np.eye(len(xy)))
        draws.append(factor @ random.standard_normal((len(xy), loadings.shape[1])) @ loadings.T)
    return np.array(draws)


def as_table(values):
    return pd.DataFrame(values, columns=list("abcdefg"[: values.shape[1]]))
