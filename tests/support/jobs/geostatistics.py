import json
import tempfile
from pathlib import Path

import numpy as np
from qgis.core import QgsProcessingUtils

from support import processing
from support.geostatistics import model_members

STRUCTURES = [
    {"type": "nugget", "sills": [[0.3, 0.1], [0.1, 0.3]]},
    {"type": "spherical", "range": 30, "sills": [[0.7, -0.3], [-0.3, 0.7]]},
]


def saved(members):
    path = Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder())) / "model.json"
    path.write_text(json.dumps(members), encoding="utf-8")
    return str(path)


def soil(patch=9):
    random = np.random.default_rng(0)
    xy = random.uniform(0, 100, (70, 2))
    a, b = (np.sin(xy / patch) + xy[:, ::-1] / 50 + random.normal(0, 0.4, xy.shape)).T
    return processing.points(xy + [500_000, 5_000_000], a=a, b=b)


def with_model(**more):
    return {"INPUT": soil(), "MODEL": saved(model_members(STRUCTURES)), **more}


JOBS = {
    "interpolate": lambda: {"INPUT": soil(), "FIELDS": ["a", "b"], "CELL_SIZE": 4},
    "variogram": lambda: {"INPUT": soil(), "FIELDS": ["a", "b"]},
    "fitlmc": lambda: {"INPUT": soil(), "FIELDS": ["a", "b"]},
    # Wider patches cannot be told from a drift. The range then follows the window, which depends on where north is.
    "crad": lambda: {"INPUT": soil(patch=4), "FIELDS": ["a", "b"], "CELL_SIZE": 4},
    "cokriging": lambda: with_model(CELL_SIZE=4, ESTIMATE="components"),
    "crossvalidate": with_model,
    "cosimulation": lambda: with_model(CELL_SIZE=4, REALIZATIONS=2),
    "lmcuncertainty": with_model,
    "scalerelations": lambda: {"MODEL": saved(model_members(STRUCTURES)), "GROUP1": "a", "GROUP2": "b"},
}
