"""zones, multispati and spatialregression, as QGIS runs them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsGeometry, QgsPointXY, QgsProcessingException

from support import mites, processing
from support.data import assert_close, grid, reference
from support.geotiffs import multiband_geotiff
from support.jobs.models import SPECIES, mite_layer
from support.pages import next_steps
from support.processing import TEMPORARY, frame, opened, run

RICHNESS = (mites.SPECIES > 0).sum(axis=1)
TOTAL = mites.SPECIES.sum(axis=1)


def shapes_of(source):
    return [feature.geometry() for feature in opened(source).getFeatures()]


def test_multispati_by_default_equals_adespatial():
    expected = reference("multispati_mite")["standardize"]
    results = run("multispati", INPUT=mite_layer(), FIELDS=SPECIES, NEGATIVE_COUNT=1, EIGENVALUES=TEMPORARY)
    assert_close(frame(results["EIGENVALUES"])["eigenvalue"], expected["eigenvalues"])
    assert_close(frame(results["OUTPUT"])[["axis1", "axis2", "axis35"]].abs().T, np.abs(expected["scores"]))
    assert "Set TRANSFORM to hellinger" in results["log"].warnings


def test_zones_of_sites_equal_adespatial_and_their_polygons_hold_them():
    settings = {"FIELDS": SPECIES, "TRANSFORM": "hellinger", "COUNT": 5, "POLYGONS": TEMPORARY, "PROFILES": TEMPORARY}
    results = run("zones", INPUT=mite_layer(), **settings)
    zone = frame(results["OUTPUT"])["zone"]
    assert (pd.factorize(zone)[0] + 1).tolist() == reference("zones_mite")["hellinger"]["zones"]["5"]
    shapes = shapes_of(results["POLYGONS"])
    assert all(shapes[own - 1].contains(QgsPointXY(*xy)) for own, xy in zip(zone, mites.SITES.xy.tolist()))
    means = frame(results["PROFILES"]).query("field == 'LRUG'")["mean"]
    assert_close(means, mites.DATA.groupby(zone)["LRUG"].mean())


def test_zones_of_polygons_are_their_unions():
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    squares = [f"Polygon(({processing.coordinates(xy + corners)}))" for xy in grid(5, 4)]
    layer = processing.layer("Polygon", squares, clay=1.0 * (grid(5, 4)[:, 0] > 2))
    results = run("zones", INPUT=layer, FIELDS="clay", POLYGONS=TEMPORARY)
    assert [shape.area() for shape in shapes_of(results["POLYGONS"])] == [12, 8]
    assert frame(results["POLYGONS"])[["high", "low"]].fillna("").to_numpy().tolist() == [["clay", ""], ["", "clay"]]


@pytest.mark.parametrize(("epsg", "corner", "cell"), [(32618, (500_000, 4_000_400), 10), (4326, (10, 60), 0.001)])
def test_zones_of_a_raster_leave_out_no_data_and_bands_of_doubt(epsg, corner, cell, tmp_path):
    noise = np.random.default_rng(1).normal(0, 0.1, (3, 40, 30))
    rows, columns = np.indices((40, 30))
    clay = np.where((rows < 5) & (columns < 4), np.nan, (rows >= 25) + noise[0])
    soil = multiband_geotiff(tmp_path / "soil.tif", corner, cell, epsg, clay_est=clay, clay_lower=50 * noise[1])
    acid = multiband_geotiff(
        tmp_path / "acid.tif", corner, 5 * cell, epsg, pH=1.0 * ((rows < 25) & (columns >= 20))[::5, ::5]
    )
    results = run("zones", RASTERS=[soil, acid], POLYGONS=TEMPORARY, PROFILES=TEMPORARY, REPORT=TEMPORARY)
    assert frame(results["POLYGONS"])["count"].tolist() == [480, 450, 250]
    assert_close([shape.area() / cell**2 for shape in shapes_of(results["POLYGONS"])], [480, 450, 250], 1e-6)
    assert opened(results["POLYGONS"]).crs().authid() == f"EPSG:{epsg}"
    assert set(frame(results["PROFILES"])["field"]) == {"clay_est", "pH"}
    assert opened(results["OUTPUT"]).featureCount() == 1180
    assert "Zone 3 (250 cells) is high in pH" in Path(results["REPORT"]).read_text(encoding="utf-8")
    coarse = run("zones", RASTERS=[soil], BANDS="*_est", CELL_SIZE=5 * cell, POLYGONS=TEMPORARY)
    assert frame(coarse["POLYGONS"])["count"].tolist() == [29, 18]
    assert QgsGeometry.unaryUnion(shapes_of(coarse["POLYGONS"])).isGeosValid()


def test_zones_need_sites_or_rasters():
    with pytest.raises(QgsProcessingException, match="either INPUT with FIELDS, or RASTERS"):
        run("zones", COUNT=2)


def regress(response, **settings):
    layer = mite_layer(richness=RICHNESS, total=TOTAL, log_total=np.log(TOTAL), logged=np.log(mites.DATA["WatrCont"]))
    return run("spatialregression", INPUT=layer, RESPONSE=response, PERMUTATIONS=99, COEFFICIENTS=TEMPORARY, **settings)


@pytest.mark.parametrize("offset", ["total", "log_total"])
def test_regression_with_eigenfunctions_and_either_kind_of_offset_equals_glm(offset):
    expected = reference("glm_mite")["offset"]
    settings = {"EXPLANATORY": "WatrCont;Topo", "EIGENFUNCTIONS": "MEM1;MEM3;MEM4", "DISTRIBUTION": "poisson"}
    results = regress("LRUG", OFFSET=offset, **settings)
    assert_close(frame(results["COEFFICIENTS"])["estimate"], expected["estimate"], 1e-6)
    assert_close(frame(results["OUTPUT"])["residual"], mites.DATA["LRUG"] - expected["fitted"], 1e-6)
    assert "Set DISTRIBUTION to negative-binomial" in results["log"].warnings
    with pytest.raises(QgsProcessingException, match="leave EIGENFUNCTIONS empty"):
        regress("LRUG", RASTER=TEMPORARY, **settings)


def test_regression_of_a_transformed_measurement():
    found = regress("WatrCont", EXPLANATORY="SubsDens", TRANSFORM="log")
    expected = regress("logged", EXPLANATORY="SubsDens")
    assert found["CHOSEN"] == expected["CHOSEN"] == "normal"
    assert_close(frame(found["COEFFICIENTS"])["se"], frame(expected["COEFFICIENTS"])["se"])
    with pytest.raises(QgsProcessingException, match="Set TRANSFORM to log1p"):
        regress("LRUG", TRANSFORM="log")
    with pytest.raises(QgsProcessingException, match="cannot explain itself"):
        regress("LRUG", EXPLANATORY="LRUG;Topo")


def test_regression_on_rasters_equals_that_on_their_values_and_maps_the_prediction(tmp_path):
    generator = np.random.default_rng(1)
    corner = np.array([500_000, 4_000_120])
    height = generator.normal(size=(12, 12)).astype(np.float32).astype(float)
    height[0, 1] = np.nan
    soil = generator.integers(1, 3, (12, 12)).astype(float)
    soil[0, 3] = 7  # at no site
    sampled = np.arange(0, 144, 2)
    xy = corner + (grid(12, 12)[sampled] - 0.5) * [10, -10]
    values = {"height": height.ravel()[sampled], "soil": soil.ravel()[sampled]}
    counts = generator.poisson(np.exp(1 + 0.6 * values["height"] + 0.5 * values["soil"]))
    settings = {"RESPONSE": "n", "FACTORS": "soil", "COEFFICIENTS": TEMPORARY, "PERMUTATIONS": 99}
    expected = run(
        "spatialregression", INPUT=processing.points(xy, n=counts, **values), EXPLANATORY="height;soil", **settings
    )
    results = run(
        "spatialregression",
        INPUT=processing.points(xy, n=counts),
        RASTERS=[multiband_geotiff(tmp_path / "land.tif", corner, 10, height=height, soil=soil)],
        EXTENT="500000,500120,4000000,4000120",
        CELL_SIZE=10,
        RASTER=TEMPORARY,
        **settings,
    )
    coefficients = frame(results["COEFFICIENTS"])
    pd.testing.assert_frame_equal(coefficients, frame(expected["COEFFICIENTS"]))
    bands = processing.raster(results["RASTER"])[0]
    assert_close(bands["fitted"].ravel()[sampled], frame(results["OUTPUT"])["fitted"], 1e-5)
    intercept, slope, step = coefficients["estimate"]
    by_formula = np.where(soil == 7, np.nan, np.exp(intercept + slope * height + step * (soil == 2) + bands["spatial"]))
    np.testing.assert_allclose(bands["fitted"], by_formula, rtol=1e-5)
    assert np.isnan(bands["fitted"]).sum() == 2
    assert "empty where soil is 7" in results["log"].warnings


@pytest.mark.parametrize(
    ("values", "chosen"),
    [(RICHNESS, "poisson"), (np.sign(mites.DATA["PWIL"]), "binomial"), (1 * (np.arange(70) % 20 == 3), "binomial")],
)
def test_the_step_that_analyse_suggests_for_one_count_or_presence_runs(values, chosen):
    layer = processing.points(mites.SITES.xy, n=values, **mites.ENVIRONMENT)
    first = run("analyse", INPUT=layer, RESPONSE="n", EXPLANATORY="SubsDens:Topo", PERMUTATIONS=39, REPORT=TEMPORARY)
    assert "spatialregression" in first["log"].warnings
    settings = next_steps(first)["spatialregression"]
    results = run("spatialregression", INPUT=first["OUTPUT"], RESPONSE="n", COEFFICIENTS=TEMPORARY, **settings)
    assert results["CHOSEN"] == chosen
    assert frame(results["COEFFICIENTS"])["se"].max() < 5
