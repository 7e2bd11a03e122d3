"""The CPU time of `interpolate`, from a GeoPackage to a GeoTIFF: against gstat's computation, and on many sites."""

import json
import sys
import tempfile
import time
from pathlib import Path

import harness

LEAST_RATIO = 5
MOST_SECONDS = 60
MOST_GIGABYTES = 2


def measure(sites, cells):
    """In a process of its own. A small run comes first, so that loading libraries does not count."""
    from support import processing

    grid = {"EXTENT": f"0,{harness.SIDE},0,{harness.SIDE}", "FIELDS": ["a"], "RASTER": "out.tif"}
    processing.run("interpolate", INPUT=harness.geopackage(harness.soil(50), "few"), CELL_SIZE=500, **grid)
    path = harness.geopackage(harness.soil(sites), "sites")
    start = time.process_time()
    result = processing.run("interpolate", INPUT=path, CELL_SIZE=harness.SIDE / cells, **grid)
    print(json.dumps([time.process_time() - start, result["RMSE"]]))


def main():
    with tempfile.TemporaryDirectory() as folder:
        harness.soil(500).to_csv(Path(folder) / "sites.csv", index=False)
        (theirs, their_rmse), _ = harness.in_own_process(["Rscript", harness.HERE / "map_speed.R", 316], folder)
        (ours, rmse), _ = harness.in_own_process([sys.executable, harness.HERE / "map_speed.py", 500, 316], folder)
    print(f"500 sites, 10⁵ cells: {ours:.1f} s, gstat {theirs:.1f} s: {theirs / ours:.0f} times")
    print(f"  leave-one-out RMSE {rmse:.3f}, gstat {their_rmse:.3f}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        (seconds, _), peak = harness.in_own_process(
            [sys.executable, harness.HERE / "map_speed.py", 50_000, 1000], folder
        )
    print(f"50,000 sites, 10⁶ cells: {seconds:.0f} s, {peak:.1f} GB")
    checks = {
        "against gstat": theirs / ours >= LEAST_RATIO,
        "50,000 sites": seconds < MOST_SECONDS and peak < MOST_GIGABYTES,
    }
    harness.finish([name for name, is_met in checks.items() if not is_met])


if __name__ == "__main__":
    if len(sys.argv) > 1:
        harness.headless.start_qgis()
        measure(*map(int, sys.argv[1:]))
    else:
        main()
