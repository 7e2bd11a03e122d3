import numpy as np

from support import processing
from support.landscapes import geotiff
from support.rivers import EAST, STEM, WEST


def on_a_network(**more):
    return {
        "INPUT": processing.mites(),
        "NETWORK": processing.run("network", INPUT=processing.mites())["OUTPUT"],
        **more,
    }


def on_a_river():
    sites = processing.points([[0, 100], [40, 90], [-40, 60], [0, 45], [0, 10]])
    return {"INPUT": sites, "RIVERS": processing.lines([STEM, EAST, WEST, [[30, 20], [4, 20]]])}


def on_a_landscape():
    resistance = 1 + np.add.outer(np.arange(50) % 7, np.arange(15) % 4)
    return {"INPUT": processing.mites(), "RESISTANCE": geotiff(resistance, cell=(0.2, 0.2))}


def from_a_file():
    network = processing.run("network", INPUT=processing.mites(), WEIGHTING="inverse-distance")["OUTPUT"]
    file = processing.run("exportweights", INPUT=processing.mites(), NETWORK=network, FILE=processing.TEMPORARY)["FILE"]
    return {"INPUT": processing.mites(), "FILE": file}


def with_a_current():
    rows = [
        (site, site + step, 0.3 / abs(step) + site / 1000)
        for site in range(1, 68)
        for step in (-2, 1, 3)
        if site + step > 0
    ]
    source, sink, chance = (list(column) for column in zip(*rows))
    matrix = processing.layer("None", [None] * len(rows), source=source, sink=sink, chance=chance)
    return {"INPUT": processing.mites(), "MATRIX": matrix}


JOBS = {
    "connectivitynetwork": with_a_current,
    "network": lambda: {"INPUT": processing.mites(), "WEIGHTING": "linear"},
    "directednetwork": lambda: on_a_network(AZIMUTH=0),
    "rivernetwork": on_a_river,
    "leastcostnetwork": on_a_landscape,
    "importweights": from_a_file,
    "exportweights": on_a_network,
}
