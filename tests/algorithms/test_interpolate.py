"""'Interpolate measurements', and covariates in 'Fit a coregionalization model', from layers to layers."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsProcessingException

from support.data import MEUSE, ROOT
from support.processing import TEMPORARY, frame, layer, points, raster, run

DUTCH = "EPSG:28992"
DISTANCE = str(ROOT / "tests" / "data" / "meuse_dist.tif")
TABLE = pd.read_csv(MEUSE)
XY = TABLE[["x", "y"]].to_numpy(float)
BOX = "Polygon((179600 331200, 180200 331200, 180200 331800, 179600 331800, 179600 331200))"


def meuse(xy=XY, **columns):
    fields = {name: TABLE[name].astype(float) for name in ("zinc", "lead", "dist")}
    return {"INPUT": points(xy, DUTCH, **{**fields, **columns}), "FIELDS": ["zinc"]}


def text(path):
    return Path(path).read_text(encoding="utf-8")


def test_a_layer_and_a_field_give_a_validated_map():
    result = run("interpolate", **meuse(), RASTER=TEMPORARY, SCORES=TEMPORARY, REPORT=TEMPORARY)
    bands, _ = raster(result["RASTER"])
    is_filled = np.isfinite(bands["zinc_est"])
    estimate, lower, upper = (bands[f"zinc_{end}"][is_filled] for end in ("est", "lower", "upper"))
    assert list(bands) == ["zinc_est", "zinc_lower", "zinc_upper"]
    assert ((lower >= 0) & (lower <= estimate) & (estimate <= upper)).all()
    assert 0.45 < is_filled.mean() < 0.7
    assert not is_filled[0, 0]
    assert frame(result["SCORES"])["r2"][0] == pytest.approx(result["R2"]) == pytest.approx(0.63, abs=0.05)
    assert not result["log"].warnings
    page = text(result["REPORT"])
    assert page.index("The map of zinc is good") < page.index("<svg") < page.index("We interpolated")


def test_several_fields_with_their_own_thresholds_and_one_model():
    settings = {"FIELDS": ["zinc", "lead"], "THRESHOLDS": "zinc = 500", "CELL_SIZE": 100}
    result = run("interpolate", **{**meuse(), **settings}, RASTER=TEMPORARY, MODEL=TEMPORARY)
    bands, _ = raster(result["RASTER"])
    assert list(bands)[3:5] == ["zinc_above_500", "lead_est"]
    assert np.nanmean(bands["zinc_above_500"]) == pytest.approx(0.4, abs=0.08)
    assert np.nanmean(bands["lead_est"]) == pytest.approx(TABLE["lead"].mean(), rel=0.25)
    checked = run("crossvalidate", INPUT=meuse()["INPUT"], MODEL=result["MODEL"], SCORES=TEMPORARY)
    assert frame(checked["SCORES"])["r2"].min() > 0.5


def test_a_mask_is_filled_and_a_far_target_is_not():
    corner = layer("Polygon", ["Polygon((178600 332600, 179600 332600, 179600 333600, 178600 332600))"], DUTCH)
    bands, _ = raster(run("interpolate", **meuse(), MASK=corner, CELL_SIZE=100, RASTER=TEMPORARY)["RASTER"])
    assert np.isfinite(bands["zinc_est"]).sum() >= 45
    targets = points([[180000, 331500], [190000, 331500]], DUTCH)
    result = run("interpolate", **meuse(), TARGETS=targets)
    assert frame(result["OUTPUT"])["zinc_est"].notna().tolist() == [True, False]
    assert "larger MAX_SITE_DISTANCE" in result["log"].warnings
    result = run("interpolate", **meuse(), TARGETS=targets, MAX_SITE_DISTANCE=20_000)
    assert frame(result["OUTPUT"])["zinc_est"].notna().all()


def test_the_mean_over_a_polygon():
    box = layer("Polygon", [BOX], DUTCH)
    result = run("interpolate", **meuse(), TARGETS=box, SUPPORT="area", THRESHOLDS="500", REPORT=TEMPORARY)
    mean = frame(result["OUTPUT"]).iloc[0]
    assert mean["zinc_lower"] < 180.3 < mean["zinc_upper"] < 260  # gstat's block mean of the untransformed data
    assert mean["zinc_above_500"] < 0.001
    assert "means over 1 area" in text(result["REPORT"])
    assert "SUPPORT is point" in run("interpolate", **meuse(), TARGETS=box)["log"].warnings


def test_a_raster_as_covariate():
    result = run("interpolate", **meuse(), RASTERS=[DISTANCE], CELL_SIZE=80, RASTER=TEMPORARY, REPORT=TEMPORARY)
    assert "as external drift" in text(result["REPORT"])
    assert result["RMSE"] < run("interpolate", **meuse())["RMSE"]


def test_a_slip_and_a_stray_site_are_named():
    zinc = TABLE["zinc"].to_numpy(float) * np.where(np.arange(155) == 30, 10, 1)
    xy = XY * (np.arange(155) != 7)[:, None]
    result = run("interpolate", **meuse(xy, zinc=zinc), RASTER=TEMPORARY, REPORT=TEMPORARY)
    assert "1 site (8)" in result["log"].warnings
    assert "Check 1 value far from the neighbours: zinc at site 31" in text(result["REPORT"])
    assert raster(result["RASTER"])[1].min() > 178_000
    fit = run("fitlmc", **meuse(xy, zinc=zinc), REPORT=TEMPORARY)
    assert "1 site (8)" in fit["log"].warnings
    assert "zinc at site 31" in text(fit["REPORT"])
    assert fit["STRUCTURES"] != "nugget"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"LEVEL": 90}, "between 0 and 1"),
        ({"THRESHOLDS": "tin = 3"}, "names 'tin'"),
        ({"COVARIATES": ["dist"], "RASTER": TEMPORARY}, "RASTERS"),
        ({"SUPPORT": "area", "TRANSFORM": "normal-scores"}, "Set TRANSFORM to automatic"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("interpolate", **meuse(), **settings)


def test_a_fitted_model_remembers_its_covariates_and_reports_its_sills():
    fit = run(
        "fitlmc",
        **meuse(sd=np.full(155, 30.0)),
        COVARIATES=["dist"],
        ERROR_FIELDS=["sd"],
        MODEL=TEMPORARY,
        REPORT=TEMPORARY,
    )
    members = json.loads(text(fit["MODEL"]))
    sill = sum(structure["sills"][0][0] for structure in members["structures"]) * members["scale"][0] ** 2
    assert members["version"] == 2
    assert f"a sill of {sill:.0f}" in text(fit["REPORT"])
    assert "Variogram map" in text(fit["REPORT"])
    checked = run("crossvalidate", INPUT=meuse()["INPUT"], MODEL=fit["MODEL"], SCORES=TEMPORARY)
    assert frame(checked["SCORES"])["rmse"][0] < 230


def test_samples_in_tight_threes_get_their_true_worth_wherever_the_r2_is_given():
    random = np.random.default_rng(0)
    xy = np.repeat(XY[::2], 3, axis=0) + random.normal(0, 1, (234, 2))
    zinc = np.repeat(TABLE["zinc"].to_numpy()[::2], 3) * random.lognormal(0, 0.05, 234)
    result = run("interpolate", INPUT=points(xy, DUTCH, zinc=zinc), FIELDS=["zinc"], SCORES=TEMPORARY, REPORT=TEMPORARY)
    scores = frame(result["SCORES"]).iloc[0]
    assert scores["r2"] > 0.95
    assert scores["r2_between"] < 0.8
    assert f"the R² expected between them is {scores['r2_between']:.2f}" in text(result["REPORT"])


def test_a_site_is_lost_only_to_a_covariate_that_is_used():
    noise = np.where(np.arange(155) % 3 == 0, np.nan, np.random.default_rng(0).random(155))
    dist = np.where(np.arange(155) == 4, np.nan, TABLE["dist"])
    settings = {**meuse(noise=noise, dist=dist), "TARGETS": meuse()["INPUT"], "SCORES": TEMPORARY, "REPORT": TEMPORARY}
    result = run("interpolate", **settings, COVARIATES=["dist", "noise"], MODEL=TEMPORARY)
    assert frame(result["SCORES"])[["n", "covariates"]].to_numpy().tolist() == [[154, "dist"]]
    assert "no value in dist: 1 site (5)" in result["log"].warnings
    assert "noise" not in result["log"].warnings
    with pytest.raises(QgsProcessingException, match=r"at 5 places. The other sites have no value in dist"):
        run("interpolate", **meuse(dist=np.where(np.arange(155) < 5, TABLE["dist"], np.nan)), COVARIATES=["dist"])


def test_crad_leaves_out_a_stray_site():
    result = run("crad", **meuse(XY * (np.arange(155) != 7)[:, None]), OUTPUT=TEMPORARY)
    assert "so far from the rest: 1 site (8)" in result["log"].warnings
    assert np.flatnonzero(frame(result["OUTPUT"])["zinc_drift"].isna()).tolist() == [7]
