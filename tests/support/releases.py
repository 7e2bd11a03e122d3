"""What a release promises, as plain data. `scripts/record_release.py` stores it, and tests/release holds us to it."""

import inspect
import json
import warnings

import pandas as pd
from qgis.core import (
    QgsApplication,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingParameterDefinition,
)

from multiscale import api
from support import processing
from support.data import JURA, JURA_VALIDATION, ROOT
from support.processing import TEMPORARY
from support.trials import definitions, plain_outcome, plain_trial

FOLDER = ROOT / "tests" / "release"
SPECIES, ENVIRONMENT = "Brachy:Trimalc2", "SubsDens:Topo"
MODEL_INPUTS = {
    "communitymodel": ("mites", {"RESPONSE": SPECIES, "EXPLANATORY": ENVIRONMENT}),
    "rivermodel": ("river", {"RESPONSE": "sp1:sp8"}),
    "soilmodel": ("jura", {"FIELDS": ["Co", "Ni"], "CELL_SIZE": 250}),
}
# Settings under which an algorithm writes other columns than in its usual job.
OTHER_SETTINGS = {
    "cokriging": [{"ESTIMATE": word} for word in ("total", "factors", "without-nugget")],
    "cosimulation": [{"ESTIMATE": "total", "THRESHOLDS": "0.5"}],
    "forwardselection": [{"METHOD": word} for word in ("aicc", "residual-moran", "per-response")],
    "selectnetwork": [{"CRITERION": "aicc"}],
    "wavelets": [{"METHOD": "continuous"}],
    "transform": [{"TRANSFORM": word} for word in ("hellinger", "square-root", "standardize", "normal-scores")],
}


def interface(name):
    """An algorithm's parameters and outputs, in order."""
    algorithm = QgsApplication.processingRegistry().algorithmById(f"multiscale:{name}")
    return {
        "parameters": {one.name(): _parameter(one) for one in algorithm.parameterDefinitions()},
        "outputs": {one.name(): one.type() for one in algorithm.outputDefinitions()},
    }


def _parameter(definition):
    default = definition.defaultValue()
    found = {
        "type": definition.type(),
        "default": default if isinstance(default, (str, int, float, list)) else None,
        "optional": bool(definition.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional),
    }
    if definition.type() in ("enum", "field"):
        found["multiple"] = definition.allowMultiple()
    if definition.type() == "enum":
        found["choices"] = definition.options()
    return found


def columns(name):
    """The new columns of each layer and the bands of each raster, for each of an algorithm's small jobs."""
    plain = plain_trial(name)
    trials = {json.dumps(settings): plain.given(**settings) for settings in OTHER_SETTINGS.get(name, [])}
    if "TARGETS" in definitions(name):
        trials["at targets"] = plain.given(TARGETS=plain.sites.take([0, 1, 2]))
    outcomes = {"usual": plain_outcome(name), **{key: trial.run() for key, trial in trials.items()}}
    layers = [key for key, one in definitions(name).items() if one.type() in ("sink", "rasterDestination")]
    return {
        key: {output: list(table) for output, table in outcome.tables.items() if output in layers}
        for key, outcome in outcomes.items()
    }


def signature(name):
    """The arguments of a public function, in order."""
    return {
        one.name: {"by_position": one.kind != one.KEYWORD_ONLY, "default": _default(one.default)}
        for one in inspect.signature(getattr(api, name)).parameters.values()
    }


def _default(value):
    if value is inspect.Parameter.empty:
        return "required"
    return "a function" if callable(value) else repr(value)


def library_results():
    """A result of each function that release 0.1 had."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", api.MultiscaleWarning)
        mites, jura = api.dbmem(api.example("mites"), prefix="V").output, api.example("jura").iloc[::3]
        links, few = api.network(mites), {"permutations": 99, "transform": "hellinger"}
        fit = api.fit_lmc(jura, ["Co", "Ni"], "nugget + spherical(900)")
        at = {"targets": jura.iloc[:3], "prefix": "k_"}
        return {
            "network": links,
            "directed_network": api.directed_network(mites, links, azimuth=10),
            "dbmem": api.dbmem(mites, max_count=3),
            "mem": api.mem(mites, links, max_count=3),
            "aem": api.aem(mites, order_field="y", max_count=3),
            "analyse": api.analyse(mites, SPECIES, ENVIRONMENT, **few),
            "forward_selection": api.forward_selection(mites, SPECIES, "V*", **few),
            "rda": api.rda(mites, SPECIES, "WatrCont", **few),
            "varpart": api.varpart(mites, SPECIES, ENVIRONMENT, "V1:V4", **few),
            "variogram": api.variogram(jura, ["Co", "Ni"]),
            "fit_lmc": fit,
            "crad": api.crad(jura, ["Co", "Ni"]),
            "cokriging": api.cokriging(jura, fit.model, **at),
            "cokriging on a grid": api.cokriging(jura, fit.model, cell_size=900, prefix="k_"),
            "cosimulation": api.cosimulation(jura, fit.model, realizations=2, thresholds=[1], **at),
            "cosimulation on a grid": api.cosimulation(jura, fit.model, cell_size=900, realizations=2, prefix="k_"),
        }


def described(value):
    """An attribute of a result: its type, and for a table its index and columns."""
    if isinstance(value, pd.DataFrame):
        return {"type": type(value).__name__, "index": list(value.index.names), "columns": list(value)}
    return {"type": "float" if isinstance(value, float) else type(value).__name__}


def estimates_with(model_file):
    """What a model file of the Jura soils gives at three places."""
    targets = processing.points(pd.read_csv(JURA_VALIDATION)[["x", "y"]].to_numpy()[:3], "EPSG:21781")
    sites = processing.from_csv(JURA, "EPSG:21781")
    found = processing.run("cokriging", INPUT=sites, MODEL=str(model_file), TARGETS=targets)
    return processing.frame(found["OUTPUT"]).to_dict("list")


def eigenvalues_with(network_file):
    """What a network of the mites gives: AEM if it is directed, and otherwise MEM."""
    name = "aem" if "directed" in network_file.name else "mem"
    found = processing.run(name, INPUT=processing.mites(), NETWORK=str(network_file), EIGENVALUES=TEMPORARY)
    return processing.frame(found["EIGENVALUES"])["eigenvalue"].tolist()[:10]


def run_saved_model(path):
    """The names of the results of a graphical model, as a user saved it, on the example data."""
    import processing as qgis_processing

    model, (dataset, settings) = QgsProcessingModelAlgorithm(), MODEL_INPUTS[path.stem]
    assert model.fromFile(str(path))
    loaded = processing.run("exampledata", DATASET=dataset, RIVERS=TEMPORARY)
    layers = {"INPUT": loaded["OUTPUT"], **({"RIVERS": loaded["RIVERS"]} if "RIVERS" in loaded else {})}
    wanted = {
        one.name(): TEMPORARY for one in model.destinationParameterDefinitions() if one.type() != "fileDestination"
    }
    results = qgis_processing.run(model, {**layers, **settings, **wanted}, feedback=QgsProcessingFeedback())
    return sorted(name for name in wanted if results.get(name))
