import json
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from qgis.PyQt.QtCore import QDate

from support.data import assert_close, grid, outside_file, reference
from support.jobs import job
from support.jobs.diagnostics import ENVIRONMENT, SPECIES, hellinger, on_mites, surveys
from support.mites import DATA, eigenfunctions
from support.processing import TEMPORARY, frame, points, reprojected, run, selection, table

SMALL = {
    "mspa": {"FIELDS": "a;b"},
    "mso": {"RESPONSE": "a;b"},
    "variancetest": {"FIELDS": "a;b"},
    "correlogram": {"FIELDS": "a;b"},
    "betadiversity": {"RESPONSE": "a;b"},
    "codependence": {"RESPONSE": "a", "EXPLANATORY": "b", "EIGENFUNCTIONS": "u"},
}


@pytest.fixture
def reported(tmp_path):
    """Runs an algorithm, with its report under "text" and the named outputs as data frames."""

    def run_it(name, *outputs, **parameters):
        results = run(name, **parameters, **dict.fromkeys(outputs, TEMPORARY), REPORT=str(tmp_path / "report.html"))
        tables = {output: frame(results[output]) for output in outputs}
        return {**results, **tables, "text": Path(results["REPORT"]).read_text(encoding="utf-8")}

    return run_it


def links(edges):
    start, end = np.transpose(edges)
    return {"NETWORK": table(from_id=start, to_id=end), "ID_FIELD": "id"}


@pytest.mark.parametrize(
    ("case", "settings"),
    [
        ("environment", {"FIELDS": ENVIRONMENT, "TRANSFORM": "none", "DETREND": "none", "SUPPLEMENTARY": None}),
        ("canonical", {"MODE": "canonical", "COVARIATES": ENVIRONMENT}),
        ("partial_canonical", {"MODE": "partial", "COVARIATES": ENVIRONMENT}),
    ],
)
def test_mspa(case, settings, reported):
    expected = reference("mspa_mite")
    results = reported(
        "mspa", "EIGENVALUES", "VARIABLES", "SCALES", **job("mspa") | settings, **links(expected["edges"])
    )
    active, axes = results["VARIABLES"].query("role == 'active'"), ["axis1", "axis2", "axis3"]
    assert_close(results["EIGENVALUES"]["eigenvalue"], expected[case]["eigenvalues"])
    assert_close(active[axes].T, expected[case]["coordinates"])
    assert_close(results["SCALES"][axes].T, expected[case]["loadings"])
    assert results["BEST"] == results["SCALES"].set_index("name")["mean_r2"].idxmax()
    assert "Biplot of scales and variables" in results["text"]


def test_mspa_builds_a_network_and_takes_one_coded_factor(reported):
    sites = points(DATA[["x", "y"]].to_numpy(), band=(DATA["y"] > 5).astype(int))
    results = reported("mspa", "VARIABLES", INPUT=sites, FIELDS="band", FACTORS="band", CENTRING="permutation")
    assert results["VARIABLES"][["name", "best"]].to_numpy().tolist() == [["band=0", "MEM1"], ["band=1", "MEM1"]]
    assert "Gabriel network" in results["log"].notes
    with pytest.raises(QgsProcessingException, match="needs COVARIATES"):
        run("mspa", **job("mspa"), MODE="canonical")


@pytest.mark.parametrize(
    ("case", "settings", "sentence"),
    [
        ("pca", {"EXPLANATORY": None}, "The responses are autocorrelated"),
        ("rda", {}, "The relation to the environment depends on scale"),
        ("rda_detrended_y", {"COVARIABLES": "y"}, "Variogram of the partial RDA"),
        ("cca", {"ORDINATION": "chi-square", "TRANSFORM": "none"}, "stays in the envelope"),
    ],
)
def test_mso(case, settings, sentence, reported):
    results, expected = reported("mso", "CLASSES", "MATRIX", **job("mso") | settings), reference("mso_mite")[case]
    for column in set(expected) & set(results["CLASSES"]):
        assert_close(results["CLASSES"][column], expected[column])
    assert_close(results["MATRIX"].query("field1 == field2").groupby("class")["total"].sum(), expected["total"])
    assert results["GRAIN"] == pytest.approx(1.011187421)
    assert sentence in results["text"]


def test_mso_leaves_out_empty_and_incomplete_sites():
    a, b = DATA["Brachy"].tolist(), DATA["ONOV"].tolist()
    sites = points(DATA[["x", "y"]].to_numpy(), a=[0, None, *a[2:]], b=[0, *b[1:]], c=[0] + [3] * 69)
    settings = {"RESPONSE": "a;b;c", "ORDINATION": "chi-square", "CLASSES": TEMPORARY}
    whole, part = (run("mso", INPUT=layer, **settings) for layer in (sites, selection(sites, range(2, 70))))
    assert "0 in every response field: 1 site (1)" in whole["log"].warnings
    assert_close(frame(whole["CLASSES"])["total"], frame(part["CLASSES"])["total"])
    with pytest.raises(QgsProcessingException, match="cannot be detrended"):
        run("mso", INPUT=sites, **settings, DETREND="linear")


def test_variance_test(reported):
    results, expected = reported("variancetest", "CLASSES", **job("variancetest")), reference("variance_test_mite")
    for column, values in expected["classes"].items():
        assert_close(results["CLASSES"][column], values)
    assert results["RATIO"] == pytest.approx(expected["global_ratio"])
    assert "Species come and go together" in results["text"]


def test_the_variance_tests_verdict_allows_for_patchy_species(reported):
    xy = DATA[["x", "y"]].to_numpy()
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(xy[:, None] - xy, axis=2)))
    present = root @ np.random.default_rng(1).normal(size=(70, 20)) > 0.3
    sites = points(xy, **{f"s{k}": column.astype(int) for k, column in enumerate(present.T)})
    results = reported("variancetest", "CLASSES", INPUT=sites, FIELDS="s*")
    assert results["CLASSES"]["p_corrected"].min() < 0.05 < results["P_PATCHY"]
    assert "In no distance class" in results["text"]


def test_codependence(reported):
    results = reported("codependence", "STEPS", "OUTPUT", **job("codependence"), TEST="parametric")
    expected, sites = reference("codependence_mite")["hellinger"], results["OUTPUT"]
    assert results["COUNT"] == expected["n_significant"]
    np.testing.assert_allclose(results["STEPS"]["p"], expected["steps"]["p"], rtol=1e-5)
    assert abs(sites["COD3"].corr(sites["MEM8"])) == pytest.approx(1)
    assert sites["COD3"].corr(sites["SubsDens"]) > 0
    assert "share a pattern with WatrCont at the scale of MEM2, MEM3" in results["text"]


def test_codependence_by_default_finds_nothing_in_noise_beside_a_patchy_variable():
    u, (y, b) = eigenfunctions(), np.random.default_rng(1).normal(size=(2, 70))
    settings = {"RESPONSE": "y", "EXPLANATORY": "depth", "EIGENFUNCTIONS": "MEM*"}
    sites = table(y=y, depth=u["MEM1"] + 0.02 * b, **u)
    assert run("codependence", INPUT=sites, **settings)["COUNT"] == 0
    assert run("codependence", INPUT=sites, **settings, TEST="parametric")["COUNT"] > 0


def test_codependence_of_a_plain_table_with_and_without_a_finding(reported):
    waves = {f"W{k}": np.cos(np.pi * k * (np.arange(40) + 0.5) / 40) for k in range(1, 9)}
    a, b = np.random.default_rng(1).normal(size=(2, 40))
    settings = {"RESPONSE": "y", "EXPLANATORY": "depth", "EIGENFUNCTIONS": "W*"}
    found = reported(
        "codependence", "OUTPUT", INPUT=table(y=a - 4 * waves["W3"], depth=b + 4 * waves["W3"], **waves), **settings
    )
    assert "a pattern with depth at the scale of W3: it is low where depth is high" in found["text"]
    assert_close(found["OUTPUT"]["COD_SUM"], -4 * waves["W3"], 0.15)
    nothing = reported("codependence", "OUTPUT", INPUT=table(y=a, depth=b, **waves), **settings)
    assert (nothing["COUNT"], nothing["OUTPUT"].shape) == (0, (40, 10))
    assert "No eigenfunction is followed by both sides" in nothing["text"]


@pytest.mark.parametrize("model", ["5", "6b"])
def test_space_time_of_caddisflies(model, reported):
    path, stored = (
        outside_file("data/trichoptera/trichoptera.csv"),
        outside_file("reference/eigenfunctions/sti_trichoptera.json"),
    )
    fields = {"RESPONSE": "CHEUMINU:HYDSSLOS", "SITE_FIELD": "site", "TIME_FIELD": "date"}
    results = reported("spacetime", "TESTS", INPUT=str(path), **fields, TRANSFORM="log1p", MODEL=model, PERMUTATIONS=99)
    expected = json.loads(stored.read_text(encoding="utf-8"))[f"model_{model}"]
    assert_close(results["TESTS"]["f"], [expected[term]["F"] for term in results["TESTS"]["term"]])
    assert "positions along a transect" in results["log"].warnings


def test_times_may_be_numbers_dates_or_text(reported):
    days = [0, 10, 20, 35, 45, 60]
    dates = [QDate(2023, 12, 1).addDays(day) for day in days]
    kinds = days, dates, [f"{date.year()}/{date.month()}/{date.day()}" for date in dates]
    numbers, *others = (reported("spacetime", "TESTS", **surveys(times)) for times in kinds)
    assert "The spatial pattern changed over time" in numbers["text"]
    for other in others:
        assert_close(other["TESTS"][["df", "f", "p"]], numbers["TESTS"][["df", "f", "p"]])


def test_missing_visits_are_named_and_the_rest_analysed(reported):
    parameters = surveys(["2024-05-01", "2024-06-01", "2024-07-01"])
    parameters["INPUT"] = selection(parameters["INPUT"], set(range(60)) - {3, 47})
    results = reported("spacetime", "TESTS", **parameters)
    assert "2 visits of 60: site P3 at 2024-05-01; site P7 at 2024-07-01" in results["log"].warnings
    assert results["TESTS"]["df"].sum() + results["TESTS"]["residual_df"][0] == 57


def test_correlogram_by_distance_and_on_a_network(reported):
    expected = reference("moran_mite")
    results = reported("correlogram", "CLASSES", **on_mites(FIELDS="WatrCont"), LAG=1.0112, MAX_DISTANCE=8.0896)
    assert_close(results["CLASSES"]["moran_i"], expected["correlogram"]["moran"])
    assert "sites up to 3.03 metres apart are more alike" in results["text"]
    results = reported(
        "correlogram", **on_mites(FIELDS="WatrCont"), **links(expected["delaunay_edges"]), NORMALIZE="row"
    )
    assert results["MORAN_I"] == pytest.approx(expected["delaunay_row"]["moran"])
    assert "links apart are more alike" in results["text"]


def test_classes_are_in_metres_for_longitude_and_latitude():
    sites = points(100 * grid(8, 8) + [5e5, 5e6], z=np.arange(64.0))
    layers = sites, reprojected(sites, "EPSG:4326")
    planar, geodesic = (
        frame(run("correlogram", INPUT=one, FIELDS="z", LAG=111, CLASSES=TEMPORARY)["CLASSES"]) for one in layers
    )
    assert_close(geodesic["moran_i"], planar["moran_i"])
    assert_close(geodesic["distance"], planar["distance"] / 0.9996, 1e-5)


def test_beta_diversity(reported):
    results = reported("betadiversity", "OUTPUT", "SPECIES", **hellinger())
    expected = reference("transforms_mite")["beta_hellinger"]
    assert results["BETA"] == pytest.approx(expected["bd_total"])
    assert_close(results["OUTPUT"]["LCBD"], expected["lcbd"])
    assert_close(results["SPECIES"]["SCBD"], expected["scbd"])
    assert "Set TRANSFORM to hellinger" in run("betadiversity", **on_mites(RESPONSE=SPECIES))["log"].warnings


def test_beta_diversity_of_a_plain_table_keeps_every_row(reported):
    results = reported("betadiversity", "OUTPUT", INPUT=table(a=[0, None, 0, 3], b=[1, 1, 1, 1]), RESPONSE="a;b")
    np.testing.assert_allclose(results["OUTPUT"]["LCBD"], [1 / 6, np.nan, 1 / 6, 2 / 3])


@pytest.mark.parametrize("name", SMALL)
def test_a_short_transect_with_a_repeated_site_works_and_two_sites_are_refused(name, reported):
    columns = {"a": [0, 2, 5, 0, 1, 3], "b": [1, 0, 0, 4, 2, 0], "u": [-3, -2, -1, 1, 2, 2]}
    sites = points([[0, 0], [1, 0], [2, 0], [3, 0], [4, 0], [4, 0]], **columns)
    findings = reported(name, INPUT=sites, **SMALL[name])["text"].split('class="findings"')[1].split("</section>")[0]
    assert "<p>" in findings
    assert " nan" not in findings
    with pytest.raises(QgsProcessingException, match="or more"):
        run(name, INPUT=selection(sites, [0, 1]), **SMALL[name])
