"""Results in every format, with the users' own text in them."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from qgis.core import (
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRenderContext,
    QgsVectorLayer,
)

from multiscale.engine.reports import charts
from support.data import assert_close, grid
from support.jobs import NAMES
from support.processing import TEMPORARY, Log, columns_like, frame, mites, points, raster, run
from support.sheets import Sheet
from support.trials import definitions, plain_outcome, plain_trial

WITH_LAYERS = [name for name in NAMES if any(d.type() == "sink" for d in definitions(name).values())]


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "csv"])
@pytest.mark.parametrize("name", WITH_LAYERS)
def test_every_layer_reads_back_from_a_file(name, suffix, tmp_path):
    trial = plain_trial(name)
    if "TARGETS" in definitions(name):
        trial = trial.given(TARGETS=trial.sites.take([0, 1, 2]))
    plain = trial.run() if "TARGETS" in trial.parameters else plain_outcome(name)
    files = {key: str(tmp_path / f"{key}.{suffix}") for key, kind in trial.outputs().items() if kind == "sink"}
    too_long = [key for key in files if plain.tables[key].index.name and max(map(len, plain.tables[key])) > 10]
    if suffix == "shp" and too_long:
        with pytest.raises(QgsProcessingException, match="Shapefile would cut the column names"):
            trial.run(**files)
        assert list(tmp_path.iterdir()) == []
        files = {key: path for key, path in files.items() if key not in too_long}
    outcome = trial.run(**files)
    for key in files:
        found, expected = outcome.tables[key].drop(columns="fid", errors="ignore"), plain.tables[key]
        is_cut = suffix == "shp" and max(map(len, expected)) > 10
        assert is_cut == (list(found) != list(expected))
        assert not is_cut or f"{key} is a Shapefile, which cuts these names" in outcome.log
        outcome.tables[key] = found.set_axis(list(expected), axis=1).mask(lambda table: table.isin([""]))
    outcome.assert_same(plain)


@pytest.mark.parametrize(
    ("more", "file", "message"),
    [
        ({"PREFIX": "eigenmaps_"}, "a.shp", "cut the column names eigenmaps_1"),
        ({"INPUT": lambda: mites(pH=range(70), PH=range(70))}, "a.gpkg", "pH, PH of OUTPUT, which differ only in case"),
        ({"INPUT": lambda: mites(**{f"f{k}": range(70) for k in range(254)})}, "a.shp", "at most 255"),
        ({}, "file/a.gpkg", "file is not a folder"),
    ],
)
def test_what_cannot_be_written_is_refused_before_the_work(more, file, message, tmp_path):
    (tmp_path / "file").touch()
    log, job = Log(), {**more, "INPUT": more.get("INPUT", mites)()}
    with pytest.raises(QgsProcessingException, match=message):
        run("dbmem", log, **job, OUTPUT=str(tmp_path / file))
    assert log.progress() <= 5


@pytest.mark.parametrize("name", [name for name in NAMES if "PREFIX" in definitions(name)])
def test_new_columns_that_a_shapefile_would_cut_are_refused_before_the_work(name, tmp_path):
    trial, log = plain_trial(name), Log()
    if "TARGETS" in definitions(name):
        trial = trial.given(TARGETS=trial.sites.take([0, 1, 2]))
    output = "SNAPPED" if name == "rivernetwork" else "OUTPUT"
    with pytest.raises(QgsProcessingException, match="Shapefile would cut the column names far_too_long"):
        trial.run(log=log, PREFIX="far_too_long", **{output: str(tmp_path / "a.shp")})
    assert log.progress() <= 16  # reading, and preparing a model


def test_a_shapefile_keeps_accents_and_what_it_loses_is_named(tmp_path):
    columns = {"côté": ["水", "é", "b", "c"], "remarks_in_full": ["x" * 300] * 4, "tiny": [1e-14] * 4}
    sites = Sheet.of(points(grid(4, 1))).assign(columns).layer()
    result = run("dbmem", INPUT=sites, OUTPUT=str(tmp_path / "a.shp"))
    assert frame(result["OUTPUT"])["côté"].tolist() == ["水", "é", "b", "c"]
    assert (tmp_path / "a.cpg").read_text() == "UTF-8"
    for loss in ("10 characters: remarks_in_full", "254 characters: remarks_in_full", "little of them: tiny"):
        assert loss in result["log"].warnings


def test_fields_with_the_names_that_a_geopackage_needs_are_kept_under_others(tmp_path):
    sites = points(grid(3, 1), FID=["7", "8", "9"], geom=["a", "b", "c"], geom_1=[1, 2, 3])
    result = run("dbmem", INPUT=sites, OUTPUT=str(tmp_path / "a.gpkg"))
    assert frame(result["OUTPUT"]).loc[0, ["FID_1", "geom_1_1", "geom_1"]].tolist() == ["7", "a", 1]
    assert "'FID' is called 'FID_1'" in result["log"].warnings


def test_the_file_that_is_really_written_is_the_one_checked_and_returned(tmp_path):
    assert len(frame(run("dbmem", INPUT=mites(), OUTPUT=str(tmp_path / "A.SHP"))["OUTPUT"])) == 70
    first = run("dbmem", INPUT=mites(), OUTPUT=str(tmp_path / "sites.2024"))["OUTPUT"]
    with pytest.raises(QgsProcessingException, match="OUTPUT would overwrite INPUT"):
        run("dbmem", INPUT=first, PREFIX="B", OUTPUT=str(tmp_path / "sites.2024"))


def test_other_formats_lose_nothing_unannounced(tmp_path):
    result = run("dbmem", INPUT=points(grid(3, 3), ""), OUTPUT=str(tmp_path / "a.geojson"))
    assert "read back as longitude and latitude" in result["log"].warnings
    with pytest.raises(QgsProcessingException, match="drops rows without geometry"):
        run("dbmem", INPUT=mites(), EIGENVALUES=str(tmp_path / "a.fgb"))
    with pytest.raises(QgsProcessingException, match="is a table, which QGIS cannot find"):
        run("dbmem", INPUT=mites(), EIGENVALUES=str(tmp_path / "a.sqlite"))


def test_a_table_saved_as_a_shapefile_is_its_dbf_file(tmp_path):
    import processing

    project = QgsProject.instance()
    job = {"INPUT": mites(), "OUTPUT": str(tmp_path / "sites.shp"), "EIGENVALUES": str(tmp_path / "values.shp")}
    processing.runAndLoadResults("multiscale:dbmem", job)
    assert sorted(layer.featureCount() for layer in project.mapLayers().values()) == [22, 70]
    with pytest.raises(QgsProcessingException, match="EIGENVALUES would overwrite INPUT"):
        run("dbmem", INPUT=str(tmp_path / "sites.shp"), PREFIX="B", EIGENVALUES=str(tmp_path / "sites.dbf"))


def test_a_cancelled_run_leaves_no_part_of_a_shapefile(tmp_path):
    log = Log()
    log.progressChanged.connect(lambda done: log.cancel() if done == 100 else None)
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("dbmem", log, INPUT=mites(), OUTPUT=str(tmp_path / "a.shp"), EIGENVALUES=str(tmp_path / "b.shp"))
    assert list(tmp_path.iterdir()) == []


def test_a_csv_holds_no_formula_and_still_serves_as_an_input(tmp_path):
    ids = ["=1+1", "+N", "-P", "@home", "-1.5", "+"]
    sites = points(grid(6, 1), **{"=id": ids})
    job = {"INPUT": sites, "ID_FIELD": "=id"}
    links = run("network", **job, OUTPUT=str(tmp_path / "links.csv"))
    result = run("mem", **job, NETWORK=links["OUTPUT"], OUTPUT=str(tmp_path / "mem.csv"))
    with open(result["OUTPUT"], encoding="utf-8-sig", newline="") as file:
        assert [row[0] for row in csv.reader(file)] == ["'=id", "'=1+1", "'+N", "'-P", "'@home", "-1.5", "+"]
    assert "apostrophe was put before 5 texts in OUTPUT" in result["log"].warnings
    expected = columns_like(run("mem", INPUT=sites, NETWORK=run("network", INPUT=sites)["OUTPUT"])["OUTPUT"], "MEM")
    again = run("mem", INPUT=result["OUTPUT"], ID_FIELD="=id", NETWORK=links["OUTPUT"], PREFIX="B")
    assert_close(columns_like(again["OUTPUT"], "B"), expected)


@pytest.mark.parametrize("field", ["a-b", 'say "x"', "1 + 1", "<b>&é水$x^$", "it's\\"])
def test_styles_and_bands_take_a_name_as_it_is(field):
    import processing

    project, xy = QgsProject.instance(), grid(5, 4)
    job = {"INPUT": points(xy, **{field: xy[:, 0] + np.sin(xy[:, 1])}), "FIELDS": [field], "CELL_SIZE": 1}
    assert list(raster(run("trendsurface", **job, RASTER=TEMPORARY)["RASTER"])[0]) == [f"{field}_trend"]
    job["OUTPUT"] = QgsProcessingOutputLayerDefinition(TEMPORARY, project)
    processing.runAndLoadResults("multiscale:trendsurface", job)
    (layer,) = project.mapLayers().values()
    context, renderer = QgsRenderContext(), layer.renderer().clone()
    renderer.startRender(context, layer.fields())
    colours = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        colours.append(renderer.symbolForFeature(feature, context).color().lightness())
    renderer.stopRender(context)
    assert colours[0] > colours[2] > colours[4]
    assert renderer.usedAttributes(context) & set(layer.fields().names()) == {f"{field}_trend"}


def test_a_chart_leaves_other_scripts_to_the_browser_and_reads_no_formula():
    figure, (panel,) = charts.panels(1, 1, 2)
    charts.label(panel, "水分 <i>", "$x^$ and \\$", "ماء")
    drawing = charts.svg(figure)
    assert sorted(re.findall("<text [^>]*>(.*?)</text>", drawing)) == ["ماء", "水分 &lt;i&gt;"]
    assert set(re.findall('href="#([^"]+)"', drawing)) <= set(re.findall(' id="([^"]+)"', drawing))


def test_long_names_leave_room_for_the_chart():
    name = "Mean concentration in the upper ten centimetres of soil, in mg per kg of dry weight, of cadmium"
    figure, (panel, _, _) = charts.panels(3, 3, 2)
    charts.label(panel, name, name, name)
    panel.set(yticks=[0], yticklabels=[charts.plain(name)])
    charts.svg(figure)
    assert min(panel.get_position().size * figure.get_size_inches()) > 0.7
    assert panel.get_title().endswith("of cadmium")


def test_a_report_shows_markup_as_text(tmp_path):
    name = "<img src=x>&amp;"
    sites = points(grid(5, 4), **{name: np.arange(20.0) ** 2})
    report = run("correlogram", INPUT=sites, FIELDS=[name], PERMUTATIONS=9, REPORT=TEMPORARY)["REPORT"]
    assert "<td>&lt;img src=x&gt;&amp;amp;</td>" in Path(report).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["network", "dbmem"])
def test_long_ids_stay_apart_in_a_shapefile(name, tmp_path):
    ids = [123456789012345670 + k for k in range(4)]
    sites = QgsVectorLayer("Point?crs=EPSG:32618&field=id:int8", "sites", "memory")
    features = list(points(grid(4, 1), id=range(4)).getFeatures())
    for feature, value in zip(features, ids):
        feature.setAttributes([value])
    sites.dataProvider().addFeatures(features)
    result = run(name, INPUT=sites, ID_FIELD="id", OUTPUT=str(tmp_path / "a.shp"))
    assert frame(result["OUTPUT"]).iloc[:3, 0].tolist() == list(map(str, ids[:3]))
    assert "saved as text" in result["log"].warnings


def test_the_save_dialog_offers_only_geotiff():
    assert definitions("cokriging")["RASTER"].createFileFilter().split(";;")[:-1] == ["TIF files (*.tif)"]
