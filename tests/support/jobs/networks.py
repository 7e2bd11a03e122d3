from support import processing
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


JOBS = {
    "network": lambda: {"INPUT": processing.mites(), "WEIGHTING": "linear"},
    "directednetwork": lambda: on_a_network(AZIMUTH=0),
    "rivernetwork": on_a_river,
}
