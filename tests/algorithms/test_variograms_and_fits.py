"""Variograms and the fitted model, from layers to files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingException

from support.data import JURA, JURA_VALIDATION, MEUSE, assert_close, reference
from support.geostatistics import METALS, SWISS
from support.jobs.geostatistics import soil
from support.processing import TEMPORARY, frame, from_csv, points, run


def jura():
    return from_csv(JURA, SWISS)


def test_directional_variograms():
    case = reference("variograms")["cases"]["jura_directional"]
    settings = {"LAG": 200, "MAX_DISTANCE": 2000, "AZIMUTHS": "0, 45, 90, 135"}
    table = frame(
        run("variogram", INPUT=jura(), FIELDS="Cd;Ni;Z*", **settings, VARIOGRAMS=TEMPORARY, REPORT=TEMPORARY)[
            "VARIOGRAMS"
        ]
    )
    assert list(table) == ["field1", "field2", "azimuth", "upper", "distance", "pairs", "gamma", "codispersion"]
    for one in case["variograms"]:
        rows = table[(table[["field1", "field2", "azimuth"]] == [*one["variables"], one["azimuth"]]).all(axis=1)]
        assert_close(rows["gamma"], one["gamma"], 1e-8)


def test_variograms_with_nulls_and_default_classes():
    result = run(
        "variogram", INPUT=from_csv(MEUSE, "EPSG:28992"), FIELDS=["zinc", "om"], VARIOGRAMS=TEMPORARY, REPORT=TEMPORARY
    )
    assert (result["LAG"], result["MAX_DISTANCE"]) == (100, 2200)
    assert "zinc at 155, om at 153" in result["log"].notes


def test_the_fitted_model_file():
    best = reference("lmc")["cases"]["jura_3"]["fits"]["pairs"]["best"]
    settings = {
        "STRUCTURES": "nugget + spherical(200) + spherical(1300)",
        "METHOD": "wls-pairs",
        "LAG": 100,
        "MAX_DISTANCE": 2000,
    }
    result = run("fitlmc", INPUT=jura(), FIELDS=METALS, **settings, MODEL=TEMPORARY, SILLS=TEMPORARY)
    members = json.loads(Path(result["MODEL"]).read_text(encoding="utf-8"))
    assert (members["version"], members["variables"], members["unit"], members["crs"]) == (1, METALS, "metres", SWISS)
    assert_close([structure["sills"] for structure in members["structures"]], best["sills"], 1e-6)
    assert (result["MISFIT"], result["STRUCTURES"]) == (pytest.approx(best["wss"], rel=1e-6), settings["STRUCTURES"])
    assert frame(result["SILLS"]).groupby("field1")["share"].sum().tolist() == pytest.approx([1, 1, 1])


def test_a_model_in_survey_feet_names_its_unit_alike_in_every_qgis():
    sites = jura()
    sites.setCrs(QgsCoordinateReferenceSystem("EPSG:2263"))
    path = run("fitlmc", INPUT=sites, FIELDS="Cd", STRUCTURES="nugget + spherical(900)", MODEL=TEMPORARY)["MODEL"]
    assert json.loads(Path(path).read_text(encoding="utf-8"))["unit"] == "feet"


def in_units(factor):
    data = pd.read_csv(JURA)[:150]
    return points(data[["x", "y"]].to_numpy(), SWISS, a=data["Ni"], b=data["Cd"] * factor, c=data["Zn"])


def test_without_standardizing_a_variable_in_tiny_units_changes_nothing():
    def results(factor, standardize):
        sites, structures = in_units(factor), "nugget + spherical(200) + spherical(1300)"
        settings = {"FIELDS": "a;b;c", "STRUCTURES": structures, "STANDARDIZE": standardize}
        fit = run("fitlmc", INPUT=sites, **settings, MODEL=TEMPORARY, SILLS=TEMPORARY)
        job = {"INPUT": sites, "MODEL": fit["MODEL"]}
        kriged = frame(run("cokriging", **job, TARGETS=from_csv(JURA_VALIDATION, SWISS))["OUTPUT"])
        intervals = frame(run("lmcuncertainty", **job, INTERVALS=TEMPORARY)["INTERVALS"])
        return (
            frame(fit["SILLS"])["share"].dropna(),
            kriged["b_est"] / factor,
            kriged["b_est_var"] / factor**2,
            intervals.query("quantity == 'correlation'")[["mean", "lower", "upper"]],
        )

    for found, expected in zip(results(1e-9, False), results(1, True)):
        np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize(("method", "is_ruled"), [("ols", True), ("gls", False)])
def test_a_variance_that_rules_the_fit_is_named(method, is_ruled):
    settings = {"STRUCTURES": "nugget + spherical(900)", "METHOD": method, "STANDARDIZE": False}
    log = run("fitlmc", INPUT=in_units(1), FIELDS="a;b;c", **settings)["log"]
    assert ("'c' has over 100 times the variance of b," in log.warnings) == is_ruled


def test_a_transect_gets_no_anisotropy():
    x = np.arange(100.0)
    line = points(np.column_stack([x, 0 * x]), a=np.sin(x / 3) + np.random.default_rng(0).normal(0, 0.3, 100))
    job = {"INPUT": line, "FIELDS": "a", "STRUCTURES": "nugget + spherical"}
    assert run("fitlmc", **job, AZIMUTHS="0; 45; 90; 135")["STRUCTURES"] == run("fitlmc", **job)["STRUCTURES"]
    with pytest.raises(QgsProcessingException, match="there are pairs in 1"):
        run("fitlmc", **{**job, "STRUCTURES": "nugget + spherical(?, ?, ?)"})


@pytest.mark.parametrize(("text", "azimuths"), [("0,45,90", [0, 45, 90]), ("22,5; 112,5", [22.5, 112.5])])
def test_commas_in_azimuths(text, azimuths):
    table = frame(run("variogram", INPUT=soil(), FIELDS="a", AZIMUTHS=text, VARIOGRAMS=TEMPORARY)["VARIOGRAMS"])
    assert table["azimuth"].unique().tolist() == azimuths


def test_a_decimal_comma_is_not_taken_for_two_azimuths():
    with pytest.raises(QgsProcessingException, match="'22,5' could be read in two ways"):
        run("variogram", INPUT=soil(), FIELDS="a", AZIMUTHS="22,5")


@pytest.mark.parametrize(("longer", "is_alike"), [(30.5, True), (60, False)])
def test_structures_that_no_data_could_tell_apart_are_named(longer, is_alike):
    structures = f"nugget + spherical(30) + spherical({longer})"
    log = run("fitlmc", INPUT=soil(), FIELDS="a;b", STRUCTURES=structures, METHOD="wls-pairs")["log"]
    assert ("almost the same variogram" in log.warnings) == is_alike


@pytest.mark.parametrize(("azimuth", "is_across"), [(0, False), (90, True)])
def test_an_azimuth_across_the_longest_range_is_named(azimuth, is_across):
    xy = np.indices((12, 12)).reshape(2, -1).T * 1.0
    stripes = points(xy, a=np.sin(xy[:, 0]) + np.sin(xy[:, 1] / 4))
    log = run("fitlmc", INPUT=stripes, FIELDS="a", STRUCTURES=f"spherical(?, {azimuth}, ?)", METHOD="ols")["log"]
    assert ("does not reach farther along" in log.warnings) == is_across
