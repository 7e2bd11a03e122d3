import numpy as np

from support import processing
from support.data import MITE, grid

SPECIES = "Brachy:Trimalc2"
ENVIRONMENT = "SubsDens:Topo"


def on_mites(**more):
    return {"INPUT": processing.from_csv(MITE), **more}


def hellinger(**more):
    return on_mites(RESPONSE=SPECIES, TRANSFORM="hellinger", **more)


def codependence():
    sites = processing.run("dbmem", **on_mites(), KEEP="all")["OUTPUT"]
    return hellinger(INPUT=sites, EXPLANATORY="SubsDens;WatrCont", EIGENFUNCTIONS="MEM*")


def surveys(times=(2001, 2002, 2003, 2005, 2006, 2008)):
    """Twenty plots, whose gradient from west to east turns round over the years."""
    plot, survey = (grid(20, len(times)) - 1).astype(int).T
    xy = 10 * grid(5, 4)[plot]
    cover = (xy[:, 0] - 30) * (survey - survey.mean()) / 20 + np.random.default_rng(1).normal(size=len(plot))
    sites = processing.points(xy, plot=[f"P{k}" for k in plot], when=[times[k] for k in survey], cover=cover)
    return {"INPUT": sites, "RESPONSE": "cover", "SITE_FIELD": "plot", "TIME_FIELD": "when"}


JOBS = {
    "mspa": lambda: on_mites(FIELDS=SPECIES, TRANSFORM="hellinger", DETREND="linear", SUPPLEMENTARY=ENVIRONMENT),
    "mso": lambda: hellinger(EXPLANATORY=ENVIRONMENT),
    "variancetest": lambda: on_mites(FIELDS=SPECIES),
    "codependence": codependence,
    "spacetime": surveys,
    "correlogram": lambda: on_mites(FIELDS="WatrCont;SubsDens"),
    "modifiedttest": lambda: on_mites(FIELDS="WatrCont;SubsDens;Brachy"),
    "surrogates": lambda: on_mites(FIELDS="WatrCont;SubsDens", REALIZATIONS=5),
    "betadiversity": hellinger,
}
