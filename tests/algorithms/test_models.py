"""The group Models, run by id."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
from qgis.core import (
    QgsProcessingException,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
)

from support import mites
from support.data import MITE, assert_close, reference
from support.jobs.models import ENVIRONMENT, SPECIES, mite_layer, on_mites
from support.processing import TEMPORARY, Log, columns_like, frame, opened, points, raster, run, table

WATER = mites.DATA["WatrCont"].to_numpy()


def noise(seed=1, size=70):
    return np.random.default_rng(seed).normal(size=size)


def words(path):
    page = re.sub(r"<(svg|style).*?</\1>", "", Path(path).read_text(encoding="utf-8"), flags=re.DOTALL)
    return html.unescape(re.sub("<[^>]+>", " ", page))


def test_transform_adds_columns_that_match_vegan():
    results = run("transform", INPUT=str(MITE), FIELDS=SPECIES, TRANSFORM="hellinger")
    assert results["COLUMNS"].startswith("Brachy_hel;PHTH_hel")
    assert_close(frame(results["OUTPUT"])[results["COLUMNS"].split(";")][:3], reference("transforms_mite")["hellinger"])


def test_a_gap_costs_a_whole_site_only_in_a_transform_by_site():
    source = table(a=[1.0, None, 4.0, 9.0], b=[3.0, 4.0, 0.0, 16.0], flat=[2.0] * 4)
    by_field = frame(run("transform", INPUT=source, FIELDS="*", TRANSFORM="square-root", REPORT=TEMPORARY)["OUTPUT"])
    by_site = run("transform", INPUT=source, FIELDS="a;b", TRANSFORM="chord")
    assert by_field[["a_sqrt", "b_sqrt"]].isna().sum().tolist() == [1, 0]
    assert frame(by_site["OUTPUT"])["b_chord"].isna().tolist() == [False, True, False, False]
    assert "no value in a" in by_site["log"].warnings


@pytest.mark.parametrize("setting", [{"DEGREE": 1}, {"WINDOW": 4}])
def test_a_plane_is_recovered_at_the_sites_and_in_the_raster(setting):
    x, y = mites.SITES.xy.T
    source = points(mites.SITES.xy, z=10 + 2 * x - y, w=WATER)
    results = run(
        "trendsurface", INPUT=source, FIELDS="z;w", RASTER=TEMPORARY, TESTS=TEMPORARY, CELL_SIZE=0.2, **setting
    )
    output, (bands, centres) = frame(results["OUTPUT"]), raster(results["RASTER"])
    assert_close(output["z_trend"], output["z"])
    assert_close(output["w_trend"] + output["w_residual"], WATER)
    is_known = np.isfinite(bands["z_trend"])
    assert is_known.mean() > 0.9
    assert_close(bands["z_trend"][is_known], (10 + centres @ [2, -1])[is_known], 1e-6)
    assert frame(results["TESTS"])["p"].tolist() == [0.001, 0.001]


def test_forward_selection_gives_the_books_model():
    results = run("forwardselection", **on_mites(CANDIDATES="MEM*", DETREND="linear", STEPS=TEMPORARY))
    assert (results["SELECTED"], results["STOPPED_BY"]) == (";".join(mites.SELECTED), "adjusted-r2")
    assert (results["ADJ_R2"], results["GLOBAL_ADJ_R2"]) == pytest.approx((0.2418069349, 0.2454429402))
    assert list(frame(results["STEPS"])) == ["name", "r2", "r2_cum", "adj_r2_cum", "f", "p"]


@pytest.mark.parametrize(
    ("method", "column"), [("aicc", "aicc"), ("residual-moran", "moran_i"), ("per-response", "responses")]
)
def test_the_other_ways_to_stop(method, column):
    job = {"INPUT": mite_layer(), "RESPONSE": "WatrCont", "CANDIDATES": "MEM*", "COVARIABLES": "Topo"}
    results = run("forwardselection", **job, METHOD=method, STEPS=TEMPORARY, REPORT=TEMPORARY)
    assert (results["STOPPED_BY"], results["SELECTED"].split(";")[0]) == (method, "MEM2")
    assert column in frame(results["STEPS"])


def graphical_model(source):
    """Forward selection, whose SELECTED feeds every later step."""
    model, given = QgsProcessingModelAlgorithm("model"), QgsProcessingModelChildParameterSource
    selected = given.fromChildOutput("forwardselection", "SELECTED")
    steps = {
        "forwardselection": ({"CANDIDATES": "MEM*"}, []),
        "rda": ({"EXPLANATORY": selected}, ["OUTPUT", "AXES", "LOADINGS"]),
        "scalogram": ({"EIGENFUNCTIONS": selected}, ["SCALOGRAM"]),
        "submodels": (
            {"EIGENFUNCTIONS": selected, "EXPLANATORY": "Topo", "CELL_SIZE": 0.5},
            ["OUTPUT", "RASTER", "SCALES"],
        ),
        "varpart": ({"SET1": "Topo", "SET2": selected}, ["FRACTIONS"]),
    }
    wanted = {}
    for name, (parameters, outputs) in steps.items():
        child = QgsProcessingModelChildAlgorithm(f"multiscale:{name}")
        child.setChildId(name)
        for key, value in {"INPUT": source, "RESPONSE": "z", "PERMUTATIONS": 99, **parameters}.items():
            child.addParameterSources(key, [value if value is selected else given.fromStaticValue(value)])
        ends = {output: QgsProcessingModelOutput(output) for output in (*outputs, "REPORT")}
        for output, end in ends.items():
            end.setChildId(name)
            end.setChildOutputName(output)
            wanted[f"{name}:{output}"] = TEMPORARY
        child.setModelOutputs(ends)
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    return model, wanted


@pytest.mark.parametrize("strength", [0, 1], ids=["nothing selected", "something selected"])
def test_a_graphical_model_runs_to_its_end(strength, tmp_path):
    import processing

    path, z = tmp_path / "sites.csv", noise() + strength * (WATER - WATER.mean()) / 20
    mites.DATA[["x", "y", "Topo"]].join(mites.eigenfunctions()).assign(z=z).to_csv(path, index=False)
    model, wanted = graphical_model(str(path))
    results = processing.run(model, wanted, feedback=Log())
    assert set(wanted) <= set(results)
    assert (frame(results["varpart:FRACTIONS"]).set_index("sets")["adj_r2"]["2"] > 0) == bool(strength)
    assert ("RDA1" in frame(results["rda:OUTPUT"])) == bool(strength)
    assert next(iter(raster(results["submodels:RASTER"])[0])) == ("scale1" if strength else "no_pattern")


def test_the_best_network_gives_back_its_selected_mem():
    job = {"INPUT": str(MITE), "RESPONSE": SPECIES, "TRANSFORM": "hellinger", "DETREND": "linear"}
    results = run("selectnetwork", **job, CANDIDATES=TEMPORARY, NETWORK=TEMPORARY)
    candidates, names = frame(results["CANDIDATES"]), results["SELECTED"].split(";")
    assert (len(candidates), candidates["adj_r2"].max()) == (6, results["ADJ_R2"])
    again = run("mem", INPUT=str(MITE), NETWORK=results["NETWORK"])["OUTPUT"]
    assert_close(frame(results["OUTPUT"])[names], frame(again)[names])
    assert run("rda", **{**job, "INPUT": again}, EXPLANATORY=names)["ADJ_R2"] == pytest.approx(results["ADJ_R2"])


def test_the_books_aicc_search_over_distances():
    search = {
        "METHODS": ["distance-band"],
        "WEIGHTINGS": ["binary", "concave-down"],
        "EXPONENTS": "3",
        "MAX_DISTANCE": 4,
    }
    job = on_mites(DETREND="linear", CRITERION="aicc", PREFIX="net", CANDIDATES=TEMPORARY, REPORT=TEMPORARY)
    results = run("selectnetwork", **job, **search)
    assert results["BEST"] == "distance-band 2.672, concave-down 3"
    assert frame(results["CANDIDATES"]).groupby("weighting")["aicc"].min().round(1).tolist() == [-100.6, -102.7]
    assert "pure noise" in results["log"].warnings


def test_no_network_wins_on_noise():
    source = points(mites.SITES.xy, z=noise())
    results = run("selectnetwork", INPUT=source, RESPONSE="z", NETWORK=TEMPORARY, REPORT=TEMPORARY)
    assert (results["BEST"], results["SELECTED"], results["ADJ_R2"]) == ("", "", 0)
    assert (opened(results["NETWORK"]).featureCount(), list(frame(results["OUTPUT"]))) == (0, ["z"])


def test_partial_rda_matches_vegan_from_a_csv_of_text():
    job = {"INPUT": str(MITE), "RESPONSE": SPECIES, "TRANSFORM": "hellinger", "EXPLANATORY": ENVIRONMENT}
    results, case = run("rda", **job, COVARIABLES="x;y"), reference("rda_mite")["hellinger_on_environment_given_xy"]
    assert [results[name] for name in ("R2", "ADJ_R2", "F", "P")] == pytest.approx(
        [case["r2"], case["adj_r2"], case["F"], 0.001]
    )
    assert_close(columns_like(results["OUTPUT"], "RDA")[:, 0], case["axis1"]["fitted_scores"])


def test_rda_on_a_plain_table_with_coded_classes_and_a_gap():
    codes, y = np.arange(70) % 3, [None, *noise()[1:].tolist()]
    results = run(
        "rda", INPUT=table(y=y, code=codes), RESPONSE="y", EXPLANATORY="code", FACTORS="code", REPORT=TEMPORARY
    )
    means = np.array([np.mean(np.array(y[1:])[codes[1:] == code]) for code in range(3)])
    scores = frame(results["OUTPUT"])["RDA1"]
    assert np.isnan(scores[0])
    assert_close(scores[1:], means[codes[1:]] - np.mean(y[1:]))


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("rda", {"EXPLANATORY": "WatrCont;LRUG"}, "both hold LRUG"),
        ("rda", {}, "EXPLANATORY is missing"),
        ("rda", {"EXPLANATORY": "MEM*;label"}, "No residual degrees of freedom"),
        ("varpart", {"SET1": "MEM*", "SET2": "label"}, "No residual degrees of freedom"),
        ("forwardselection", {"CANDIDATES": "MEM*", "ALPHA": 0}, "ALPHA is 0"),
        ("scalogram", {"EIGENFUNCTIONS": "MEM1;Topo"}, "'Topo' holds classes"),
        ("submodels", {"EIGENFUNCTIONS": "MEM1", "BREAKS": "broad"}, "'broad', which is not a number"),
        ("selectnetwork", {"MAX_DISTANCE": 0.5, "PREFIX": "net"}, "to join all the sites"),
        ("analyse", {}, "Set PREFIX"),
    ],
)
def test_bad_input_is_refused_with_its_cause(name, parameters, message):
    source = mite_layer(label=[f"core {k}" for k in range(70)])
    with pytest.raises(QgsProcessingException, match=message):
        run(name, **on_mites(INPUT=source, **parameters))


def test_scalogram_matches_adespatial():
    results = run("scalogram", **on_mites(EIGENFUNCTIONS="MEM*", DETREND="linear", SCALOGRAM=TEMPORARY))
    assert_close(frame(results["SCALOGRAM"])["r2"], reference("scalogram_mite")["detrended"][:22])


def test_the_raster_of_each_scale_passes_through_its_sites():
    job = {"INPUT": mite_layer(), "RESPONSE": "WatrCont", "EIGENFUNCTIONS": "MEM2;MEM3;MEM9", "BREAKS": "4"}
    # Every core lies on a multiple of 5 cm, and so at the centre of a cell.
    results = run("submodels", **job, RASTER=TEMPORARY, EXTENT="-0.025,2.625,-0.025,10.025", CELL_SIZE=0.05)
    output, (bands, centres) = frame(results["OUTPUT"]), raster(results["RASTER"])
    gaps = np.linalg.norm(centres.reshape(-1, 1, 2) - mites.SITES.xy, axis=2)
    assert gaps.min(axis=0).max() < 1e-9
    assert list(bands) == ["scale1", "scale2"]
    assert_close(output["scale2"], output["MEM9"] * np.mean(output["MEM9"] * WATER))
    for name, band in bands.items():
        assert_close(band.ravel()[gaps.argmin(axis=0)], output[name], 1e-6)


def test_staggered_eigenfunctions_are_flagged_as_having_no_order():
    source = points(mites.SITES.xy, z=WATER, half=np.arange(70) // 35)
    staggered = run("dbmem", INPUT=source, GROUP_FIELD="half")["OUTPUT"]
    assert "staggered" in run("submodels", INPUT=staggered, RESPONSE="z", EIGENFUNCTIONS="MEM*")["log"].warnings


def test_varpart_matches_vegan():
    results = run("varpart", **on_mites(SET1=ENVIRONMENT, SET2=mites.SELECTED, FRACTIONS=TEMPORARY))
    fractions, case = frame(results["FRACTIONS"]), reference("varpart_mite")["two"]
    assert fractions["sets"].tolist() == ["1", "2", "1+2", "residual"]
    assert_close(fractions["adj_r2"], [*case["fractions"]["adj_r2"], case["residual"]])
    assert results["P"] == 0.001
    assert fractions["p"].isna().tolist() == [False, False, True, True]
