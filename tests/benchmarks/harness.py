"""What the benchmarks share: invented data, and running a step in a process of its own. Import it first."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE.parent), str(HERE.parents[1] / "scripts")]

import headless  # noqa: E402

headless.register_package()

from multiscale.engine.geostatistics.model.file import parse_model  # noqa: E402
from multiscale.engine.geostatistics.model.waves import Waves  # noqa: E402

ADESPATIAL = HERE.parents[1] / "build" / "adespatial" / "bin" / "Rscript"
SIDE = 5000
VARIABLES = ["a", "b", "c"]
STRUCTURES = [
    {"type": "nugget", "sills": [[0.25, 0.04, 0.07], [0.04, 0.12, 0.06], [0.07, 0.06, 0.11]]},
    {"type": "spherical", "range": 200, "sills": [[0.45, 0.05, 0.2], [0.05, 0.2, 0.1], [0.2, 0.1, 0.45]]},
    {"type": "spherical", "range": 1300, "sills": [[0.3, 0.3, 0.25], [0.3, 0.7, 0.4], [0.25, 0.4, 0.45]]},
]
MODEL_TEXT = json.dumps(
    {
        "format": "multiscale-lmc",
        "version": 1,
        "variables": VARIABLES,
        "center": [0] * 3,
        "scale": [1] * 3,
        "structures": STRUCTURES,
    }
)
MODEL = parse_model(MODEL_TEXT)


def soil(count):
    """Sites uniform in the square, with three variables that follow the model."""
    random = np.random.default_rng(1)
    xy = random.uniform(0, SIDE, (count, 2))
    fields = (random.normal(size=(count, 3)) if s.is_nugget else Waves.draw(s, 3, random).at(xy) for s in MODEL.shapes)
    values = sum(field @ loadings.T for field, loadings in zip(fields, MODEL.loadings))
    return pd.DataFrame(np.hstack([xy, values]), columns=["x", "y", *VARIABLES])


def community(count, species):
    """Sites with species that are each two smooth fields plus noise."""
    random = np.random.default_rng(1)
    xy = random.uniform(0, SIDE, (count, 2))
    values = sum(Waves.draw(shape, species, random).at(xy) for shape in MODEL.shapes[1:]) + random.normal(
        size=(count, species)
    )
    return pd.DataFrame(np.hstack([xy, values]), columns=["x", "y", *(f"sp{k}" for k in range(species))])


def save(layer, name):
    """The path of a new GeoPackage. QGIS must be running."""
    import processing

    return processing.run("native:savefeatures", {"INPUT": layer, "OUTPUT": str(Path(f"{name}.gpkg").resolve())})[
        "OUTPUT"
    ]


def geopackage(table, name):
    from support.processing import points

    return save(points(table[["x", "y"]].to_numpy(), "", **table[VARIABLES]), name)


def in_own_process(command, folder):
    """What the command prints last, as JSON, and its peak memory in GB."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen(list(map(str, command)), cwd=folder, stdout=output, stderr=errors)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        output.seek(0), errors.seek(0)
        if process.returncode:
            sys.exit(f"{command} failed:\n{output.read()}\n{errors.read()}")
        return json.loads(output.read().splitlines()[-1]), usage.ru_maxrss * 1024 / 1e9


def finish(failures):
    sys.exit(f"Missed: {'; '.join(failures)}" if failures else 0)
