"""The Meuse survey under the model for which gstat's results are kept: `a` is ln zinc, and `b` is ln copper."""

import numpy as np
import pandas as pd

from multiscale.engine.geostatistics.kriging.survey import survey
from multiscale.engine.geostatistics.model.covariates import CovariateData
from multiscale.engine.space.sites import Sites
from support.data import MEUSE, reference
from support.geostatistics import model_of

SETTINGS = reference("external_drift")["settings"]
GSTAT = reference("external_drift")["cases"]
TARGETS = pd.DataFrame(SETTINGS["targets"])
POINTS = TARGETS[["x", "y"]].to_numpy(float)
TABLE = pd.read_csv(MEUSE, dtype={"ffreq": str}).assign(
    a=lambda table: np.log(table["zinc"]),
    b=lambda table: np.log(table["copper"][::2]),
    sd=0.1 + 0.04 * (7 * np.arange(1, 156) % 10),
)
SITES = Sites.at(TABLE[["x", "y"]])


def structures(count=1):
    return [{**one, "sills": [row[:count] for row in one["sills"][:count]]} for one in SETTINGS["model"]]


def meuse_survey(covariates=(), with_errors=False, count=1, neighbours=None):
    return survey(
        model_of(structures(count)),
        SITES,
        TABLE,
        neighbours=neighbours,
        covariates=CovariateData(TABLE[list(covariates)]) if covariates else None,
        errors=pd.DataFrame({"a": TABLE["sd"]}) if with_errors else None,
    )
