"""A small job for every algorithm. Tests of the rules that all share run these, so a new algorithm must add one."""

from multiscale.provider.provider import ALGORITHMS
from support import processing
from support.rivers import EAST, STEM, WEST

NAMES = [algorithm().name() for algorithm in ALGORITHMS]


def _on_a_network(**more):
    return {
        "INPUT": processing.mites(),
        "NETWORK": processing.run("network", INPUT=processing.mites())["OUTPUT"],
        **more,
    }


def _on_a_river():
    sites = processing.points([[0, 100], [40, 90], [-40, 60], [0, 45], [0, 10]])
    return {"INPUT": sites, "RIVERS": processing.lines([STEM, EAST, WEST, [[30, 20], [4, 20]]])}


_JOBS = {
    "network": lambda: {"INPUT": processing.mites(), "WEIGHTING": "linear"},
    "directednetwork": lambda: _on_a_network(AZIMUTH=0),
    "rivernetwork": _on_a_river,
    "mem": _on_a_network,
    "dbmem": lambda: {"INPUT": processing.mites()},
    "aem": _on_a_river,
}


def job(name):
    """The parameters, without outputs."""
    return _JOBS[name]()
