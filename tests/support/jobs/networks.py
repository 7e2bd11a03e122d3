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


JOBS = {
    "network": lambda: {"INPUT": processing.mites(), "WEIGHTING": "linear"},
    "directednetwork": lambda: on_a_network(AZIMUTH=0),
    "rivernetwork": on_a_river,
    "leastcostnetwork": on_a_landscape,
    "importweights": from_a_file,
    "exportweights": on_a_network,
}
