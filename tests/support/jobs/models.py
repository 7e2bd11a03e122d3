from support import mites, processing

SPECIES, ENVIRONMENT = "Brachy:Trimalc2", "SubsDens:Topo"


def mite_layer(**more):
    """The mites with their species, environment and dbMEM."""
    columns = {**mites.ENVIRONMENT, **mites.SPECIES, **mites.eigenfunctions(), **more}
    return processing.points(mites.SITES.xy, **columns)


def on_mites(**more):
    return {"INPUT": mite_layer(), "RESPONSE": SPECIES, "TRANSFORM": "hellinger", **more}


def _job(**more):
    return lambda: on_mites(PERMUTATIONS=99, **more)


JOBS = {
    "communitytable": lambda: {
        "INPUT": mite_layer(site_no=range(1, 71)),
        "FIELDS": SPECIES,
        "ENVIRONMENT": processing.table(site_no=range(1, 72)),
    },
    "analyse": _job(EXPLANATORY="SubsDens;Topo", PREFIX="new_"),
    "transform": lambda: {"INPUT": mite_layer(), "FIELDS": "Brachy;LRUG", "TRANSFORM": "log1p"},
    "trendsurface": lambda: {"INPUT": mite_layer(), "FIELDS": "WatrCont", "DEGREE": 2},
    "forwardselection": _job(CANDIDATES="MEM1:MEM6"),
    "selectnetwork": _job(METHODS=["gabriel"], PREFIX="net"),
    "rda": _job(EXPLANATORY="WatrCont;Topo"),
    "scalogram": _job(EIGENFUNCTIONS="MEM1:MEM4"),
    "submodels": _job(EIGENFUNCTIONS="MEM1;MEM3", EXPLANATORY="WatrCont"),
    "spatialregression": lambda: {
        "INPUT": mite_layer(),
        "RESPONSE": "LRUG",
        "EXPLANATORY": "WatrCont;Topo",
        "PERMUTATIONS": 99,
    },
    "multispati": lambda: {"INPUT": mite_layer(), "FIELDS": "SubsDens;WatrCont;LRUG", "PERMUTATIONS": 99},
    "zones": lambda: {"INPUT": mite_layer(), "FIELDS": "SubsDens;WatrCont;LRUG"},
    "varpart": _job(SET1=ENVIRONMENT, SET2="MEM1:MEM4"),
}
