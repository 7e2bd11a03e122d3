"""Covariates, errors of measurement, means over areas and chances, from layers to layers and rasters."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from support.data import MEUSE, ROOT, assert_close
from support.geostatistics import model_members
from support.jobs.geostatistics import saved
from support.landscapes import geotiff
from support.maps import case
from support.meuse import GSTAT, POINTS, SETTINGS, SITES, TABLE, TARGETS, structures
from support.processing import TEMPORARY, frame, from_csv, layer, points, raster, reprojected, run

DUTCH = "EPSG:28992"
DISTANCE = str(ROOT / "tests" / "data" / "meuse_dist.tif")
BOX = SETTINGS["polygons"][0]
ZINC = [{"type": "nugget", "sills": [[14309.17]]}, {"type": "exponential", "range": 1083, "sills": [[149265.48]]}]


def meuse(model=None, **columns):
    fields = {name: TABLE[name] for name in ("a", "zinc", "dist", "sd")}
    sites = points(SITES.xy, DUTCH, **{**fields, "ffreq": TABLE["ffreq"].astype(int), **columns})
    return {"INPUT": sites, "MODEL": saved(model or model_members(structures()))}


def log_zinc():
    return meuse(model_members(structures(), ["zinc"], [5.9], [1.5], transform="log"))


def targets():
    return points(POINTS, DUTCH, dist=TARGETS["dist"], ffreq=TARGETS["ffreq"].astype(float))


def page(result):
    return Path(result["REPORT"]).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("key", "settings"),
    [
        ("number and classes", {"COVARIATES": ["dist", "ffreq"], "FACTORS": "ffreq"}),
        ("errors and number", {"COVARIATES": "dist", "ERROR_FIELDS": "sd"}),
        ("squares of 600, number", {"COVARIATES": "dist", "SUPPORT": "area", "CELL_SIZE": 600}),
    ],
)
def test_targets_with_fields_agree_with_gstat(key, settings):
    result = run("cokriging", **meuse(), TARGETS=targets(), REPORT=TEMPORARY, **settings)
    table = frame(result["OUTPUT"])
    assert_close(table["a_est"], GSTAT[key]["estimate"], 2e-4 if "SUPPORT" in settings else 1e-9)
    assert_close(table["a_est_var"], GSTAT[key]["variance"], 0.01 if "SUPPORT" in settings else 1e-9)
    assert "with the help of dist" in page(result)


def test_a_model_brings_its_covariates_to_cross_validation():
    covariates = [{"name": "dist"}, {"name": "ffreq", "type": "classes"}]
    result = run("crossvalidate", **meuse(model_members(structures(), version=2, covariates=covariates)))
    assert_close(frame(result["OUTPUT"])["a_est"][::14], GSTAT["leave-one-out"]["estimate"], 1e-9)
    assert "fitted with" not in result["log"].warnings


@pytest.mark.parametrize("support", ["point", "area"])
def test_a_grid_follows_a_raster_and_is_empty_beyond_it(support):
    distance, centres = raster(DISTANCE)
    (distance,) = distance.values()
    nearest = np.hypot(*(centres.reshape(-1, 1, 2) - SITES.xy + 0.01).T).argmin(axis=1)
    planted = meuse(a=7 - 3 * distance.ravel()[nearest].round(12))
    (left, top), (right, bottom) = centres[0, 0] + [-20, 20], centres[-1, -1] + [20, -20]
    grid = {"EXTENT": f"{left},{right},{bottom},{top}", "CELL_SIZE": 40, "SUPPORT": support}
    result = run("cokriging", **planted, **grid, RASTERS=[DISTANCE], RASTER=TEMPORARY, REPORT=TEMPORARY)
    np.testing.assert_allclose(raster(result["RASTER"])[0]["a_est"], 7 - 3 * distance, atol=0.05)
    assert f"holds no sample: {np.isnan(distance).sum():,}" in result["log"].notes


def test_a_raster_of_classes_in_another_crs():
    path = geotiff([[1, 2, 3]], (5.70, 50.9), (0.02, 0.2), "EPSG:4326", dtype="Byte")
    file = gdal.Open(path, gdal.GA_Update)
    colours = gdal.ColorTable()
    colours.CreateColorRamp(0, (0, 0, 0), 3, (255, 0, 0))
    file.GetRasterBand(1).SetColorTable(colours)
    file.GetRasterBand(1).SetDescription("zone")
    del file
    longitude = [
        feature.geometry().asPoint().x() for feature in reprojected(meuse()["INPUT"], "EPSG:4326").getFeatures()
    ]
    planted = np.array([0.0, 5, 1, 0])[((np.array(longitude) - 5.70) // 0.02).astype(int)]
    inside = np.array(longitude) < 5.76
    given = {**meuse(a=planted), "RASTERS": [path]}
    assert_close(frame(run("crossvalidate", **given)["OUTPUT"])["a_est"][inside].astype(float), planted[inside])
    result = run("cosimulation", **given, CELL_SIZE=100, REALIZATIONS=1, RASTER=TEMPORARY, REPORT=TEMPORARY)
    assert "RASTERS read as factors: zone (2 classes)" in result["log"].notes
    drift = raster(result["RASTER"])[0]["a_drift_r1"]
    assert len(np.unique(drift[np.isfinite(drift)])) == 2


@pytest.mark.parametrize("crs", [DUTCH, "EPSG:4326"])
def test_the_mean_zinc_of_a_box(crs):
    given = {**meuse(model_members(ZINC, ["zinc"])), "TARGETS": reprojected(layer("Polygon", [BOX], DUTCH), crs)}
    mean = run("cokriging", **given, SUPPORT="area", REPORT=TEMPORARY)
    # gstat with 3,600 points in the box. With its default of 500 it gives 180.3 and 5,427.
    assert frame(mean["OUTPUT"]).iloc[0].tolist() == [pytest.approx(181.38, abs=0.2), pytest.approx(5225, rel=0.005)]
    assert not mean["log"].warnings
    assert "centroid" not in mean["log"].notes
    assert "as means over 1 area" in page(mean)
    centre = run("cokriging", **given)
    assert frame(centre["OUTPUT"])["zinc_est"][0] == pytest.approx(161, abs=0.5)
    assert "set SUPPORT to area" in centre["log"].warnings


def test_the_chance_that_the_mean_of_a_box_exceeds_a_limit():
    given = {**meuse(model_members(ZINC, ["zinc"])), "TARGETS": layer("Polygon", [BOX], DUTCH), "SUPPORT": "area"}
    result = run("cosimulation", **given, THRESHOLDS="254", REALIZATIONS=400, SUMMARY=TEMPORARY, REPORT=TEMPORARY)
    # The limit is one standard error above gstat's mean.
    assert frame(result["SUMMARY"])["zinc_est_above_254"][0] == pytest.approx(0.159, abs=0.05)
    assert "The chance that the mean of zinc exceeds 254" in page(result)


def test_a_limit_for_a_variable_gives_the_chance_of_its_total_whatever_is_simulated():
    fitting = {"FIELDS": "zinc", "TRANSFORM": "log", "STRUCTURES": "nugget + spherical", "MODEL": TEMPORARY}
    model = run("fitlmc", INPUT=from_csv(MEUSE, DUTCH), **fitting)["MODEL"]
    given = {**meuse(), "MODEL": model, "THRESHOLDS": "zinc = 500", "CELL_SIZE": 100, "REALIZATIONS": 40}
    result = run("cosimulation", **given, STATISTICS=TEMPORARY, REPORT=TEMPORARY)
    bands = raster(result["STATISTICS"])[0]
    totals = raster(run("cosimulation", **given, ESTIMATE="total", STATISTICS=TEMPORARY)["STATISTICS"])[0]
    assert list(bands)[:2] == ["zinc_s1_mean", "zinc_s1_sd"]
    for name, values in totals.items():
        assert_close(bands[name], values, 1e-6)
    chance = bands["zinc_est_above_500"].mean()
    assert f'"findings"><p>The chance that zinc exceeds 500 is {chance:.0%}' in page(result)
    assert chance == pytest.approx(0.42, abs=0.04)


def test_zeros_stay_zeros_in_a_simulation_of_normal_scores():
    table = case("many_zeros")
    sites = points(table[["x", "y"]].to_numpy(), z=table["z"])
    model = run("fitlmc", INPUT=sites, FIELDS="z", TRANSFORM="normal-scores", MODEL=TEMPORARY)["MODEL"]
    given = {"INPUT": sites, "MODEL": model, "ESTIMATE": "total", "THRESHOLDS": "0", "REALIZATIONS": 50}
    bands = raster(run("cosimulation", **given, CELL_SIZE=25, STATISTICS=TEMPORARY)["STATISTICS"])[0]
    assert bands["z_est_above_0"].mean() == pytest.approx(0.40, abs=0.04)
    assert bands["z_est_mean"].mean() == pytest.approx(table["z"].mean(), rel=0.15)
    at_sites = frame(run("cosimulation", **given, TARGETS=sites, SUMMARY=TEMPORARY)["SUMMARY"])
    assert at_sites["z_est_above_0"].tolist() == (table["z"] > 0).tolist()
    assert_close(at_sites["z_est_mean"], table["z"])


def test_a_map_that_runs_away_is_warned_of_and_the_advice_helps():
    table = case("smooth")
    sites = points(table[["x", "y"]].to_numpy(), a=table["a"])
    found = []
    for formula in ("gaussian", "nugget + spherical"):
        model = run("fitlmc", INPUT=sites, FIELDS="a", STRUCTURES=formula, MODEL=TEMPORARY)["MODEL"]
        result = run("cokriging", INPUT=sites, MODEL=model, CELL_SIZE=20, RASTER=TEMPORARY)
        found.append((np.ptp(raster(result["RASTER"])[0]["a_est"]) / np.ptp(table["a"]), result["log"].warnings))
    assert found[0][0] > 2 > 1.1 > found[1][0]
    assert "runs far outside its data" in found[0][1]
    assert "STRUCTURES = nugget + spherical" in found[0][1]
    assert "outside" not in found[1][1]


def test_negative_concentrations_are_warned_of_and_the_advice_helps():
    settings = {"ESTIMATE": "total", "CELL_SIZE": 100, "RASTER": TEMPORARY}
    raw = run("cosimulation", **meuse(model_members(ZINC, ["zinc"])), **settings)
    assert "simulated values of zinc are negative" in raw["log"].warnings
    assert "TRANSFORM = log" in raw["log"].warnings
    logged = run("cosimulation", **log_zinc(), **settings)
    assert np.min(list(raster(logged["RASTER"])[0].values())) > 0
    assert not logged["log"].warnings


def test_errors_are_matched_to_variables_by_name():
    model = model_members(structures(2), ["a", "dist"])
    given = meuse(model, dist_sd=TABLE["sd"], sd_a=0 * TABLE["sd"])
    result = run("cokriging", **given, ERROR_FIELDS=["dist_sd", "sd_a"], TARGETS=points(SITES.xy[:3], DUTCH))
    table = frame(result["OUTPUT"])
    assert table["a_est_var"].max() < 1e-9 < table["dist_est_var"].min()


def test_targets_without_a_covariate_are_named_and_left_empty():
    places = points(POINTS, DUTCH, ffreq=[1, 9, None, 2, 3])
    given = {**meuse(), "COVARIATES": "ffreq", "FACTORS": "ffreq", "TARGETS": places}
    result = run("cosimulation", **given, THRESHOLDS="6", SUMMARY=TEMPORARY, REPORT=TEMPORARY)
    assert pd.isna(frame(result["SUMMARY"])["a_est_above_6"]).tolist() == [False, True, True, False, False]
    assert "holds no sample: 1 target (2)" in result["log"].warnings


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (lambda: {"COVARIATES": "dist", "RASTER": TEMPORARY}, "dist is known only at the sites"),
        (lambda: {"COVARIATES": "zinc", "TARGETS": targets()}, "TARGETS lacks the covariates zinc"),
        (lambda: {"COVARIATES": "a", "TARGETS": targets()}, "a cannot be a covariate of itself"),
        (lambda: {"SUPPORT": "area", "TARGETS": targets()}, "TARGETS holds points"),
        (lambda: {"ERROR_FIELDS": ["sd", "dist"], "TARGETS": targets()}, "2 fields for 1 variable"),
        (lambda: {"RASTERS": [geotiff([[1.0]], crs=DUTCH)], "TARGETS": targets()}, "has no value at any site"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("cokriging", **meuse(), **settings())
