"""Time and peak memory of whole algorithms on large invented inputs. Usage: sizes.py [WORD IN A JOB'S NAME]

Each job runs in a process of its own, from GeoPackages to its files, without the report. The memory includes QGIS.
"""

import json
import shutil
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import harness
from support import processing, rivers

MOST_TIMES_SLOWER = 20
MOST_LOADING_SECONDS = 0.3


@dataclass(frozen=True)
class Job:
    """`tenfold` names the job that this one is ten times the size of."""

    algorithm: str
    sites: int
    parameters: dict
    tenfold: str = ""
    most_gigabytes: float = 2
    has_river: bool = False


def grid(cells, **more):
    return {"EXTENT": f"0,{harness.SIDE},0,{harness.SIDE}", "CELL_SIZE": harness.SIDE / round(cells**0.5), **more}


def kriging(cells):
    return grid(cells, MODEL="model.json", RASTER="out.tif", VARIANCE_RASTER="variance.tif")


def simulation(count):
    return grid(1e6, MODEL="model.json", REALIZATIONS=count, THRESHOLDS="1", STATISTICS="out.tif")


def pair(name, usual, larger, first, second):
    return {f"{name}, {usual}": first, f"{name}, {larger}": Job(**{**vars(second), "tenfold": f"{name}, {usual}"})}


FIRST_200 = {"MAX_COUNT": 200, "OUTPUT": "out.gpkg"}
CRAD = grid(
    1e6,
    FIELDS=harness.VARIABLES,
    OUTPUT="out.gpkg",
    **{f"{part}_RASTER": f"{part}.tif" for part in ("DRIFT", "SPATIAL", "TOTAL")},
)
RIVERS = "1,000 sites on 20,000 reaches", "10,000 on 200,000"
KRIGING = "Cokriging with variance, 5,000 sites, 10⁶ cells"
JOBS = {
    **pair("First 200 dbMEM", "10,000 sites", "100,000", *(Job("dbmem", n, FIRST_200) for n in (10_000, 100_000))),
    **pair("First 200 AEM", *RIVERS, *(Job("aem", n, FIRST_200, has_river=True) for n in (1000, 10_000))),
    **pair(
        "First 200 watercourse dbMEM", *RIVERS, *(Job("dbmem", n, FIRST_200, has_river=True) for n in (1000, 10_000))
    ),
    **pair(
        "CRAD, 10⁶ cells",
        "1,000 sites",
        "10,000",
        *(Job("crad", n, CRAD, most_gigabytes=g) for n, g in ((1000, 1), (10_000, 2))),
    ),
    KRIGING: Job("cokriging", 5000, kriging(1e6), most_gigabytes=1),
    "Cokriging with variance, 50,000 sites, 10⁶ cells": Job("cokriging", 50_000, kriging(1e6), KRIGING),
    "Cokriging with variance, 5,000 sites, 10⁷ cells": Job("cokriging", 5000, kriging(1e7), KRIGING),
    **pair(
        "Co-simulation with statistics, 500 sites, 10⁶ cells",
        "10 realizations",
        "100",
        *(Job("cosimulation", 500, simulation(n)) for n in (10, 100)),
    ),
}


def write_inputs(job):
    Path("model.json").write_text(harness.MODEL_TEXT)
    if not job.has_river:
        harness.geopackage(harness.soil(job.sites), "INPUT")
        return
    random = np.random.default_rng(1)
    lines = rivers.lattice_river(random, 20 * job.sites)
    harness.save(processing.points(rivers.points_on(random, lines, job.sites), ""), "INPUT")
    harness.save(processing.lines(lines, ""), "RIVERS")


def measure(job):
    inputs = {path.stem: str(path.resolve()) for path in Path().glob("[A-Z]*.gpkg")}
    start = time.perf_counter()
    processing.run(job.algorithm, **inputs, **job.parameters)
    return time.perf_counter() - start


def loading_seconds(folder):
    """What the plugin adds to QGIS's start, numpy included: the first time, and the slowest of the next five."""
    unshipped = shutil.ignore_patterns(".*", "__pycache__", "build", "dist", "tests")
    shutil.copytree(harness.headless.ROOT, Path(folder) / "multiscale", ignore=unshipped)
    code = """
import os, sys, time
os.environ.update(QT_QPA_PLATFORM="offscreen", QGIS_CUSTOM_CONFIG_PATH=".")
import qgis.core
application = qgis.core.QgsApplication([], True)
application.initQgis()
sys.dont_write_bytecode = False
start = time.perf_counter()
import multiscale
plugin = multiscale.classFactory(None)
plugin.initProcessing()
print(time.perf_counter() - start, flush=True)
os._exit(0)
"""
    first, *later = (harness.in_own_process([sys.executable, "-c", code], folder)[0] for _ in range(6))
    return first, max(later)


def main(word=""):
    print("| Job | Seconds | Times the usual | Peak GB |\n|---|---|---|---|")
    failures, seconds = [], {}
    for name, job in (item for item in JOBS.items() if word in item[0]):
        with tempfile.TemporaryDirectory() as folder:
            harness.in_own_process([sys.executable, __file__, "--write", name], folder)
            seconds[name], gigabytes = harness.in_own_process([sys.executable, __file__, "--measure", name], folder)
        times = seconds[name] / seconds.get(job.tenfold, np.nan)
        print(
            f"| {name} | {seconds[name]:.1f} | {'' if np.isnan(times) else f'{times:.1f}'} | {gigabytes:.2f} |",
            flush=True,
        )
        failures += [f"{name}: memory"] * (gigabytes > job.most_gigabytes) + [f"{name}: time"] * bool(
            times > MOST_TIMES_SLOWER
        )
    with tempfile.TemporaryDirectory() as folder:
        first, loading = loading_seconds(folder)
    print(f"| Loading the plugin | {loading:.2f} | | |\n| The first time, as Python compiles it | {first:.2f} | | |")
    harness.finish(failures + ["loading"] * (loading > MOST_LOADING_SECONDS))


if __name__ == "__main__":
    steps = {"--write": write_inputs, "--measure": measure}
    if sys.argv[1:] and sys.argv[1] in steps:
        harness.headless.start_qgis()
        print(json.dumps(steps[sys.argv[1]](JOBS[sys.argv[2]])))
    else:
        main(*sys.argv[1:])
