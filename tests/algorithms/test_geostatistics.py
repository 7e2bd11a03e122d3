"""CRAD and the algorithms that take a model, from layers to rasters."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsProcessingException, QgsRasterLayer

from multiscale.engine.geostatistics.kriging.estimands import estimand
from multiscale.engine.geostatistics.model.file import parse_model
from multiscale.engine.outputs.estimates import shown_first
from support.data import JURA, JURA_VALIDATION, MEUSE, assert_close, reference
from support.geostatistics import METALS, SWISS, model_members, reference_members
from support.jobs.geostatistics import STRUCTURES, saved, soil, with_model
from support.processing import TEMPORARY, Log, frame, from_csv, layer, points, raster, reprojected, run, vertices

KRIGING = reference("cokriging")["cases"]
SMALL_EXTENT = "556000,557000,219000,219500"


def jura():
    return from_csv(JURA, SWISS)


def metals(key="isotropic"):
    return {"INPUT": jura(), "MODEL": saved(reference_members(KRIGING[key]["settings"]))}


def estimates(table, suffix="_est"):
    return table[[name + suffix for name in METALS]].to_numpy(float)


@pytest.mark.parametrize("kind", ["simple", "ordinary"])
def test_cokriging_at_targets_keeps_their_columns(kind):
    case, standard = KRIGING["anisotropic"][kind], KRIGING["anisotropic"]["settings"]["standardisation"]
    result = run(
        "cokriging",
        **metals("anisotropic"),
        KIND=kind,
        TARGETS=from_csv(JURA_VALIDATION, SWISS),
        RASTER=TEMPORARY,
        REPORT=TEMPORARY,
    )
    table = frame(result["OUTPUT"])
    assert table["id"].tolist() == list(range(260, 360))
    assert_close(((estimates(table) - standard["mean"]) / standard["sd"]).T, case["estimate"], 1e-8)
    assert_close((estimates(table, "_est_var") / np.square(standard["sd"])).T, case["variance"], 1e-8)
    assert "RASTER" not in result


@pytest.mark.parametrize(
    ("estimate", "bands"),
    [
        ("total", ["Cd_est", "Ni_est", "Zn_est"]),
        ("factors", ["s1_f1", "s1_f2", "s1_f3", "s2_f1"]),
        ("components", ["Cd_s1", "Cd_s2", "Cd_s3", "Ni_s1"]),
    ],
)
def test_rasters_hold_the_values_at_their_cells_centres(estimate, bands):
    result = run(
        "cokriging",
        **metals(),
        ESTIMATE=estimate,
        EXTENT=SMALL_EXTENT,
        CELL_SIZE=7,
        RASTER=TEMPORARY,
        VARIANCE_RASTER=TEMPORARY,
    )
    (values, xy), (variances, _) = raster(result["RASTER"]), raster(result["VARIANCE_RASTER"])
    assert (list(values)[: len(bands)], list(variances)) == (bands, [f"{name}_var" for name in values])
    assert (xy.shape, xy[0, 0].tolist()) == ((72, 143, 2), [556003.5, 219496.5])
    assert QgsRasterLayer(result["RASTER"]).crs().authid() == SWISS
    table = frame(
        run("cokriging", **metals(), ESTIMATE=estimate, TARGETS=points(xy[::9, ::10].reshape(-1, 2), SWISS))["OUTPUT"]
    )
    for name, band in {**values, **variances}.items():
        np.testing.assert_allclose(band[::9, ::10].ravel(), table[name], rtol=1e-6, atol=1e-9)


def test_a_mask_with_a_hole_in_another_crs_and_a_greatest_distance():
    ring = "({0} {1}, {2} {1}, {2} {3}, {0} {3}, {0} {1})".format
    mask = layer(
        "Polygon", [f"Polygon({ring(555000, 218000, 557000, 220000)}, {ring(555500, 218500, 556000, 219000)})"], SWISS
    )
    result = run(
        "cokriging",
        **metals(),
        MASK=reprojected(mask, "EPSG:4326"),
        CELL_SIZE=50,
        MAX_SITE_DISTANCE=120,
        RASTER=TEMPORARY,
    )
    bands, xy = raster(result["RASTER"])
    gaps = np.linalg.norm(xy[:, :, None] - pd.read_csv(JURA)[["x", "y"]].to_numpy(), axis=3).min(axis=2)
    inside = (np.abs(xy - [556000, 219000]) < 1000).all(axis=2) & ~(np.abs(xy - [555750, 218750]) < 250).all(axis=2)
    assert (np.isfinite(bands["Cd_est"]) == (inside & (gaps <= 120))).all()
    assert f"(MAX_SITE_DISTANCE): {(inside & (gaps > 120)).sum():,}" in result["log"].notes


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
def test_longitude_and_latitude_are_kriged_in_a_local_metric_crs(crs):
    targets, moved = from_csv(JURA_VALIDATION, SWISS), {**metals(), "INPUT": reprojected(jura(), crs)}
    expected = estimates(frame(run("cokriging", **metals(), TARGETS=targets)["OUTPUT"]))
    assert_close(estimates(frame(run("cokriging", **moved, TARGETS=targets)["OUTPUT"])), expected, 1e-4)
    result = run("cokriging", **moved, EXTENT=f"{SMALL_EXTENT} [{SWISS}]", CELL_SIZE=100, RASTER=TEMPORARY)
    (bands, xy), local = raster(result["RASTER"]), QgsRasterLayer(result["RASTER"]).crs()
    assert "Local azimuthal equidistant (47.1, 6.9)" in result["log"].notes
    cells = points(xy.reshape(-1, 2))
    cells.setCrs(local)
    assert_close(frame(run("cokriging", **metals(), TARGETS=cells)["OUTPUT"])["Cd_est"], bands["Cd_est"].ravel(), 1e-3)


def test_an_area_too_wide_for_one_plane_has_variograms_but_no_cokriging():
    xy = np.random.default_rng(0).uniform(-60, 60, (40, 2))
    world = points(xy, "EPSG:4326", a=xy[:, 0], b=xy[:, 1])
    assert run("variogram", INPUT=world, FIELDS="a")["LAG"] == 1_000_000
    with pytest.raises(QgsProcessingException, match="too far for one flat map"):
        run("cokriging", **with_model(INPUT=world), RASTER=TEMPORARY)


def test_cross_validation():
    file = reference("cross_validation")
    result = run(
        "crossvalidate",
        INPUT=jura(),
        MODEL=saved(reference_members(file["settings"])),
        WITHHOLD="value",
        SCORES=TEMPORARY,
    )
    table, deviation = frame(result["OUTPUT"]), file["settings"]["standardisation"]["sd"]
    assert_close(frame(result["SCORES"])["rmse"] / deviation, file["value_removed"]["root_mean_squared_error"])
    assert_close(estimates(table, "_err"), estimates(table) - table[METALS].to_numpy())


def test_crad_and_everything_that_takes_its_model():
    rasters = dict.fromkeys(("DRIFT_RASTER", "SPATIAL_RASTER", "TOTAL_RASTER"), TEMPORARY)
    sites = from_csv(MEUSE, "EPSG:28992")
    result = run("crad", INPUT=sites, FIELDS=["zinc", "om"], TRANSFORM="log", CELL_SIZE=40, **rasters, MODEL=TEMPORARY)
    table = frame(result["OUTPUT"])
    np.testing.assert_allclose(
        table[["om_drift", "om_spatial", "om_nugget"]].sum(axis=1, skipna=False), np.log(table["om"]), atol=1e-12
    )
    assert "no value in om: 2 sites" in result["log"].warnings
    (drift, xy), (spatial, _), (total, _) = (raster(result[name]) for name in rasters)
    np.testing.assert_allclose(total["zinc_total"], np.exp(drift["zinc_drift"] + spatial["zinc_spatial"]), rtol=1e-5)
    assert 0.2 < np.isnan(total["zinc_total"]).mean() < 0.8
    cell = (
        np.abs(xy[0, :, :1] - table["x"].to_numpy()).argmin(axis=0),
        np.abs(xy[:, 0, 1:] - table["y"].to_numpy()).argmin(axis=0),
    )
    assert pd.Series(drift["zinc_drift"][cell[1], cell[0]]).corr(table["zinc_drift"]) > 0.99

    sites.setSubsetString("om is not null")
    model = {"INPUT": sites, "MODEL": result["MODEL"]}
    kriged = frame(run("cokriging", **model, TARGETS=sites, ESTIMATE="components", REPORT=TEMPORARY)["OUTPUT"])
    assert_close(
        kriged[["zinc_drift", "zinc_s2", "zinc_s1"]],
        table.dropna(subset=["om"])[["zinc_drift", "zinc_spatial", "zinc_nugget"]],
        1e-5,
    )
    assert run("crossvalidate", **model)["R2"] > 0.3
    simulated = frame(
        run("cosimulation", **model, TARGETS=sites, ESTIMATE="total", REALIZATIONS=2, REPORT=TEMPORARY)["OUTPUT"]
    )
    assert_close(simulated["zinc_est"], simulated["zinc"], 1e-4)
    assert "drift as known" in run("lmcuncertainty", **model)["log"].warnings
    scales = frame(
        run("scalerelations", MODEL=result["MODEL"], CORRELATIONS=TEMPORARY, REPORT=TEMPORARY)["CORRELATIONS"]
    )
    assert scales["scale"].tolist() == ["s1", "s2", "drift", "total"]


def test_simulated_rasters_their_statistics_and_a_run_in_two_parts():
    job = {**metals(), "EXTENT": SMALL_EXTENT, "CELL_SIZE": 7, "RASTER": TEMPORARY}
    whole = run("cosimulation", **job, THRESHOLDS="Cd = 0.1", STATISTICS=TEMPORARY)
    bands, statistics = raster(whole["RASTER"])[0], raster(whole["STATISTICS"])[0]
    parts = [raster(run("cosimulation", **job, REALIZATIONS=5, FIRST_REALIZATION=k)["RASTER"])[0] for k in (1, 6)]
    assert list(bands) == [*parts[0], *parts[1]]
    assert_close(list(bands.values()), [*parts[0].values(), *parts[1].values()])
    draws = np.array([bands[f"Cd_s2_r{k}"] for k in range(1, 11)])
    assert_close(
        [statistics[f"Cd_s2_{name}"] for name in ("mean", "sd")], [draws.mean(axis=0), draws.std(axis=0, ddof=1)], 1e-6
    )
    assert_close(statistics["Cd_s2_above_0.1"], (draws > 0.1).mean(axis=0), 1e-6)


def test_simulation_at_targets_has_a_row_for_each_realization(tmp_path):
    targets = points([[500_010, 5_000_020], None, [500_050, 5_000_050]], fid=[1, 2, 3])
    result = run(
        "cosimulation",
        **with_model(),
        TARGETS=targets,
        REALIZATIONS=4,
        FIRST_REALIZATION=3,
        SUMMARY=TEMPORARY,
        OUTPUT=str(tmp_path / "a.gpkg"),
    )
    table = frame(result["OUTPUT"])
    assert table["realization"].dropna().tolist() == [3, 3, 4, 4, 5, 5, 6, 6]
    np.testing.assert_allclose(
        frame(result["SUMMARY"])["b_s2_mean"], table["b_s2"].to_numpy().reshape(4, 3).mean(axis=0)
    )


def test_uncertainty_needs_only_the_places():
    case = reference("sill_uncertainty")["scenarios"]["D"]
    planned = points(np.indices((15, 15)).reshape(2, -1).T * 15 / 14)
    result = run(
        "lmcuncertainty",
        INPUT=planned,
        MODEL=saved(model_members(case["model"])),
        LAG=0.5,
        MAX_DISTANCE=4,
        INTERVALS=TEMPORARY,
    )
    rows = (
        frame(result["INTERVALS"])
        .query("kind == 'ergodic' and quantity == 'sill'")
        .sort_values(["field1", "field2", "structure"])
    )
    np.testing.assert_allclose(rows[["lower", "upper"]].T, case["gls_adjusted_5_and_95_percent"], atol=0.01)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("cokriging", lambda: {"MODEL": saved({**model_members(STRUCTURES), "version": 3})}, "Update the plugin"),
        ("cokriging", lambda: {"MODEL": saved(model_members(STRUCTURES, ["a", "pH"]))}, "INPUT lacks: pH"),
        ("cokriging", lambda: {"MODEL": "nowhere.json"}, "cannot be read"),
        ("cokriging", lambda: {"CELL_SIZE": 1e-4}, "larger CELL_SIZE"),
        ("cokriging", lambda: {"EXTENT": "0,100,0,100"}, "far from all the sites"),
        ("cokriging", lambda: {"TARGETS": soil(), "OUTPUT": None}, "RASTER cannot be made.*Switch on OUTPUT"),
        ("cokriging", lambda: {"TARGETS": points([[500_000, 5_000_000]], a_est=[1])}, "Set PREFIX"),
        ("cosimulation", lambda: {"CELL_SIZE": 20, "REALIZATIONS": 20_000}, "80,000 bands"),
        ("cosimulation", lambda: {"CELL_SIZE": 0.005, "REALIZATIONS": 16_000}, "GB free"),
    ],
)
def test_refusals_leave_no_file(name, change, message, tmp_path):
    with pytest.raises(QgsProcessingException, match=message):
        run(name, **with_model(**change()), RASTER=str(tmp_path / "out.tif"))
    assert list(tmp_path.iterdir()) == []


def test_cancelling_half_way_leaves_the_earlier_raster_as_it_was(tmp_path):
    path, log = tmp_path / "map.tif", Log()
    run("cokriging", **with_model(CELL_SIZE=5), RASTER=str(path))
    before = path.read_bytes()
    log.progressChanged.connect(lambda done: log.cancel() if done >= 50 else None)
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("cokriging", log, **with_model(CELL_SIZE=0.2), RASTER=str(path))
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


def test_the_model_file_is_not_overwritten():
    job = with_model()
    with pytest.raises(QgsProcessingException, match="REPORT would overwrite MODEL"):
        run("crossvalidate", **job, REPORT=job["MODEL"])


@pytest.mark.parametrize("text", ["0,8", "0,8 1,5", "a = 1,000", "500; 1,000"])
def test_doubtful_commas_in_thresholds_are_refused(text):
    with pytest.raises(QgsProcessingException, match="could be read in two ways"):
        run("cosimulation", **with_model(), THRESHOLDS=text, STATISTICS=TEMPORARY)


@pytest.mark.parametrize("text", ["0.125, 2", "0.125,2", "0,125; 2", "a = 0,125 2"])
def test_clear_commas_in_thresholds(text):
    job = with_model(TARGETS=points([[500_010, 5_000_020]]), ESTIMATE="total", REALIZATIONS=1)
    table = frame(run("cosimulation", **job, THRESHOLDS=text, SUMMARY=TEMPORARY)["SUMMARY"])
    assert list(table.filter(like="a_est_above")) == ["a_est_above_0.125", "a_est_above_2"]


def test_a_map_is_first_coloured_by_a_component_that_varies():
    model = parse_model(json.dumps(model_members([{**STRUCTURES[1], "sills": [[0, 0], [0, 1]]}, STRUCTURES[0]])))
    target = estimand(model, "components")
    assert target.names[shown_first(target, model)[0]] == "b_s1"


def test_the_long_sides_of_a_mask_bend_in_another_crs():
    mask = layer("Polygon", ["Polygon((-76 44.5, -74 44.5, -74 45.154, -76 45.154, -76 44.5))"], "EPSG:4326")
    job = with_model(EXTENT="500000,500100,5000000,5000100", CELL_SIZE=10)
    bands, xy = raster(run("cokriging", **job, MASK=mask, RASTER=TEMPORARY)["RASTER"])
    latitudes = np.vstack(vertices(reprojected(points(xy.reshape(-1, 2)), "EPSG:4326")))[:, 1]
    assert np.isfinite(bands["a_est"]).ravel().tolist() == (latitudes < 45.154).tolist()
    assert np.isfinite(bands["a_est"]).sum() == 60


def test_crad_counts_the_cells_outside_the_box_around_the_sites():
    grid = {"EXTENT": "499900,500100,5000000,5000100", "CELL_SIZE": 10, "MAX_SITE_DISTANCE": 500}
    result = run("crad", INPUT=soil(), FIELDS="a", **grid, DRIFT_RASTER=TEMPORARY)
    assert np.isnan(raster(result["DRIFT_RASTER"])[0]["a_drift"]).sum() == 100
    assert "outside the box around the sites: 100." in result["log"].notes


def test_a_variable_that_is_all_drift_has_no_coverage_to_score():
    xy = np.random.default_rng(0).uniform(0, 100, (70, 2))
    sites = points(xy, a=xy[:, 0], b=frame(soil())["b"])
    model = run("crad", INPUT=sites, FIELDS="a;b", MODEL=TEMPORARY)["MODEL"]
    scores = frame(run("crossvalidate", INPUT=sites, MODEL=model, SCORES=TEMPORARY, REPORT=TEMPORARY)["SCORES"])
    assert scores["within_95"].isna().tolist() == [True, False]


def test_uncertainty_warns_of_sites_without_values():
    xy = np.random.default_rng(0).uniform(0, 100, (70, 2))
    result = run("lmcuncertainty", **with_model(INPUT=points(xy, a=[1.0] * 20 + [None] * 50)))
    assert "all 70 sites, but INPUT has a at 20" in result["log"].warnings


def test_targets_that_are_all_out_of_reach():
    with pytest.raises(QgsProcessingException, match=r"No target is within 0\.01 metres"):
        run("cokriging", **with_model(TARGETS=points([[500_010, 5_000_020]])), MAX_SITE_DISTANCE=0.01)


def test_the_strongest_path_is_one_in_the_diagram():
    # b and c share 81% of their variance, much of it through a.
    sills = [[1, 0.7, 0.75], [0.7, 1, 0.9], [0.75, 0.9, 1]]
    model = saved(model_members([{"type": "nugget", "sills": sills}], ["a", "b", "c"]))
    page = run("scalerelations", MODEL=model, GROUP1="a", GROUP2="b", GROUP3="c", REPORT=TEMPORARY)["REPORT"]
    assert "GROUP1 explains 56% of GROUP3." in Path(page).read_text(encoding="utf-8")


def test_simulated_variances_of_logarithms_are_labelled_so():
    model = saved({**model_members(STRUCTURES), "transform": "log"})
    sites = points(np.vstack(vertices(soil())), **np.exp(frame(soil())))
    page = run("cosimulation", INPUT=sites, MODEL=model, CELL_SIZE=10, REALIZATIONS=1, REPORT=TEMPORARY)["REPORT"]
    assert "variance of ln a" in Path(page).read_text(encoding="utf-8")
