"""CPU time and peak memory of leastcostnetwork in QGIS: 200 sites on a raster of 1,000 x 1,000 cells.

usage: least_cost.py [CASE...]
"""

import json
import sys
import tempfile
import time

import numpy as np

import harness
import headless
from support.landscapes import geotiff, hills

SIDE, SITES, CELL = 1000, 200, 30
CASES = {
    "hills": "smooth resistance from 1 to 100 with lakes; default links",
    "speckle": "each cell 1, 10, 100 or 1,000 at random; default links",
    "all-pairs": "the hills; all 19,900 pairs",
}


def measure(case):
    from support.processing import points, run, table

    headless.start_qgis()
    random = np.random.default_rng(1)
    resistance = 10.0 ** random.integers(4, size=(SIDE, SIDE)) if case == "speckle" else hills(SIDE)
    row, column = random.choice(np.argwhere(np.isfinite(resistance)), SITES, replace=False).T
    corner = np.array([5e5, 5e6])
    parameters = {
        "INPUT": points(corner + CELL * np.column_stack([column + 0.5, SIDE - row - 0.5]), id=range(SITES)),
        "ID_FIELD": "id",
        "RESISTANCE": geotiff(resistance, corner, (CELL, CELL), dtype="Float32", path="resistance.tif"),
    }
    if case == "all-pairs":
        start, end = np.triu_indices(SITES, 1)
        parameters["NETWORK"] = table(from_id=start, to_id=end)
    began = time.process_time()
    results = run("leastcostnetwork", **parameters, OUTPUT="paths.gpkg", REPORT="report.html")
    print(json.dumps({"seconds": time.process_time() - began, "links": results["LINKS"]}))


def main(cases):
    for case in cases or CASES:
        with tempfile.TemporaryDirectory() as folder:
            result, peak = harness.in_own_process([sys.executable, __file__, "--measure", case], folder)
        print(f"{CASES[case]}: {result['links']:,} paths, {result['seconds']:.1f} CPU s, peak {peak:.2f} GB")


if __name__ == "__main__":
    measure(sys.argv[2]) if sys.argv[1:2] == ["--measure"] else main(sys.argv[1:])
