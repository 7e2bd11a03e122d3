"""Processor time and peak memory of zones on a raster of 100,000 cells, in QGIS, with every output."""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import ndimage

import harness
from support import processing
from support.geotiffs import multiband_geotiff

SIDE = 317
MOST_SECONDS = 60
MOST_GIGABYTES = 2


def main():
    harness.headless.start_qgis()
    noise = np.random.default_rng(1).normal(size=(5, SIDE, SIDE))
    for name, values in {"smooth": ndimage.gaussian_filter(noise, (0, 15, 15)), "noise": noise}.items():
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            raster = multiband_geotiff(folder / "soil.tif", (500_000, 4_000_000), 10, **dict(zip("abcde", values)))
            outputs = {key: str(folder / f"{key}.gpkg") for key in ("OUTPUT", "POLYGONS", "PROFILES")}
            start = time.process_time()
            processing.run("zones", RASTERS=[raster], REPORT=str(folder / "report.html"), **outputs)
            seconds = time.process_time() - start
        gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"{SIDE**2:,} cells, 5 bands, {name}: {seconds:.0f} s, {gigabytes:.2f} GB", flush=True)
        assert seconds < MOST_SECONDS
        assert gigabytes < MOST_GIGABYTES


if __name__ == "__main__":
    main()
