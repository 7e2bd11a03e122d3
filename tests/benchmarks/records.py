"""'Community table' on a million invented Darwin Core records of 50 columns: CPU time and peak memory.

Run it with the kind of input: text (gathered into cells), sites (by their site), or layer (from a GeoPackage).
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path[:0] = [str(Path(__file__).parents[2] / "scripts")]

from headless import register_package, start_qgis  # noqa: E402

RECORDS = 1_000_000
SPECIES = 1_000
SITES = 2_000


def write_records(path):
    random = np.random.default_rng(1)
    site = random.integers(SITES, size=RECORDS)
    places = random.uniform([5, 45], [10, 49], (SITES, 2))[site] + random.normal(0, 1e-3, (RECORDS, 2))
    kind = (SPECIES * random.random(RECORDS) ** 3).astype(int)
    names = [
        "gbifID",
        "occurrenceID",
        "species",
        "locationID",
        "individualCount",
        "decimalLongitude",
        "decimalLatitude",
    ]
    filler = "\t".join(["some text"] * 20 + [""] * 23)
    with path.open("w") as file:
        file.write("\t".join([*names, *(f"other{k}" for k in range(43))]) + "\n")
        for row, (x, y) in enumerate(places):
            file.write(
                f"{row}\turn:{row}\tGenus sp{kind[row]}\tL{site[row]}\t{row % 7 or ''}\t{x:.6f}\t{y:.6f}\t{filler}\n"
            )


def main(kind, folder):
    path = Path(folder) / "records.csv"
    if not path.exists():
        write_records(path)
    if kind == "layer":
        axes = ["-oo", "X_POSSIBLE_NAMES=decimalLongitude", "-oo", "Y_POSSIBLE_NAMES=decimalLatitude"]
        subprocess.run(["ogr2ogr", path.with_suffix(".gpkg"), path, *axes, "-a_srs", "EPSG:4326"], check=True)
        path = path.with_suffix(".gpkg")
    register_package()
    start_qgis()
    import processing

    settings = {} if kind == "sites" else {"CELL_SIZE": 10_000}
    start = time.process_time()
    result = processing.run("multiscale:communitytable", {"INPUT": str(path), "OUTPUT": "TEMPORARY_OUTPUT", **settings})
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{kind}: {result['SITE_COUNT']} sites, {result['SPECIES_COUNT']} species, {seconds:.0f} s, {peak:.2f} GB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(sys.argv[1], sys.argv[2] if len(sys.argv) > 2 else temporary)
