"""Every algorithm with its report, on 300 and on 3,000 sites. Usage: growth.py [ALGORITHM ...]

It prints processor seconds, to show what grows faster than its method needs. Ten times the sites are a hundred times
the pairs, and all the eigenfunctions of n sites take n³ steps, so there is no one pass mark.
"""

import sys
import tempfile
import time
from functools import cached_property
from pathlib import Path

import numpy as np

import harness

SIZES = 300, 3000
SPECIES = {"RESPONSE": "sp0:sp9"}
FIELDS = {"FIELDS": "sp0:sp9"}
TWO = {"FIELDS": "a;b"}
RELATED = {**SPECIES, "EXPLANATORY": "a;b"}
ON_A_GRID = {"CELL_SIZE": 50, "RASTER": "TEMPORARY_OUTPUT"}


class Inputs:
    """The layers and files for so many sites, each made when first needed."""

    def __init__(self, count):
        self.count = count
        self.table = harness.community(count, 10).join(harness.soil(count)[harness.VARIABLES])
        species = self.table.filter(like="sp")
        self.table[species.columns] = np.random.default_rng(0).poisson(np.exp(species / 2))
        self.xy = self.table[["x", "y"]].to_numpy()

    def layer(self, xy, **more):
        return processing.points(xy, "", **self.table.iloc[:, 2:], **more)

    @cached_property
    def sites(self):
        return processing.run("dbmem", INPUT=self.layer(self.xy), MAX_COUNT=50)["OUTPUT"]

    @cached_property
    def plain(self):
        return {"INPUT": self.layer(self.xy)}

    @cached_property
    def network(self):
        return {**self.plain, "NETWORK": processing.run("network", **self.plain)["OUTPUT"]}

    @cached_property
    def model(self):
        path = Path(tempfile.mkdtemp()) / "model.json"
        path.write_text(harness.MODEL_TEXT)
        return {"MODEL": str(path)}

    @cached_property
    def river(self):
        random = np.random.default_rng(1)
        lines = rivers.lattice_river(random, 5 * self.count)
        return {"INPUT": self.layer(rivers.points_on(random, lines, self.count)), "RIVERS": processing.lines(lines, "")}

    def transect(self):
        return {"INPUT": self.layer(np.arange(self.count)[:, None] * [1.0, 0.0]), **TWO}

    def visits(self):
        plot, when = np.divmod(np.arange(self.count), 10)
        layer = self.layer(self.xy[plot], plot=plot, when=when)
        return {"INPUT": layer, **SPECIES, "SITE_FIELD": "plot", "TIME_FIELD": "when"}

    def currents(self):
        source = np.repeat(np.arange(3, self.count - 3), 3)
        sink = source + np.tile([-2, 1, 3], len(source) // 3)
        chance = np.random.default_rng(0).random(len(source))
        return {**self.plain, "MATRIX": processing.table(source=source.tolist(), sink=sink.tolist(), chance=chance)}

    def landscape(self):
        resistance = 1 + np.add.outer(np.arange(200) % 7, np.arange(200) % 4)
        return {**self.plain, "RESISTANCE": geotiff(resistance, cell=(25, 25))}

    def weights_file(self):
        return {**self.plain, "FILE": processing.run("exportweights", **self.network, FILE="TEMPORARY_OUTPUT")["FILE"]}


JOBS = {
    **dict.fromkeys(("network", "dbmem"), lambda it: it.plain),
    **dict.fromkeys(("rivernetwork", "aem"), lambda it: it.river),
    **dict.fromkeys(("periodogram", "wavelets", "blockvariance"), Inputs.transect),
    **dict.fromkeys(("analyse", "rda", "mso"), lambda it: {**it.plain, **RELATED}),
    **dict.fromkeys(("selectnetwork", "betadiversity"), lambda it: {**it.plain, **SPECIES}),
    **dict.fromkeys(
        ("communitytable", "transform", "mspa", "variancetest", "multispati", "zones"),
        lambda it: {**it.plain, **FIELDS},
    ),
    **dict.fromkeys(
        ("trendsurface", "correlogram", "modifiedttest", "surrogates", "variogram", "fitlmc", "crad"),
        lambda it: {**it.plain, **TWO},
    ),
    **dict.fromkeys(("scalogram", "submodels"), lambda it: {"INPUT": it.sites, **SPECIES, "EIGENFUNCTIONS": "MEM*"}),
    **dict.fromkeys(("cokriging", "cosimulation"), lambda it: {**it.plain, **it.model, **ON_A_GRID}),
    **dict.fromkeys(("crossvalidate", "lmcuncertainty"), lambda it: {**it.plain, **it.model}),
    "mem": lambda it: it.network,
    "directednetwork": lambda it: {**it.network, "AZIMUTH": 0},
    "exportweights": lambda it: {**it.network, "FILE": "TEMPORARY_OUTPUT"},
    "importweights": Inputs.weights_file,
    "connectivitynetwork": Inputs.currents,
    "leastcostnetwork": Inputs.landscape,
    "spacetime": Inputs.visits,
    "forwardselection": lambda it: {"INPUT": it.sites, **SPECIES, "CANDIDATES": "MEM*"},
    "varpart": lambda it: {"INPUT": it.sites, **SPECIES, "SET1": "a;b", "SET2": "MEM*"},
    "codependence": lambda it: {"INPUT": it.sites, **RELATED, "EIGENFUNCTIONS": "MEM*"},
    "spatialregression": lambda it: {**it.plain, "RESPONSE": "sp0", "EXPLANATORY": "a;b"},
    "interpolate": lambda it: {**it.plain, **TWO, **ON_A_GRID},
}
"""`exampledata` and `scalerelations` take no sites."""


def seconds(name, inputs):
    parameters = JOBS[name](inputs)
    start = time.process_time()
    processing.run(name, **parameters, REPORT="TEMPORARY_OUTPUT")
    return time.process_time() - start


def main(names):
    usual, larger = map(Inputs, SIZES)
    seconds("analyse", usual)  # loads the libraries
    print("| Algorithm | Seconds, 300 sites | 3,000 sites | Times |\n|---|---|---|---|")
    for name in names or JOBS:
        first, second = seconds(name, usual), seconds(name, larger)
        print(f"| `{name}` | {first:.1f} | {second:.1f} | {second / first:.1f} |", flush=True)


if __name__ == "__main__":
    harness.headless.start_qgis()
    from support import processing, rivers
    from support.landscapes import geotiff

    main(sys.argv[1:])
