"""No run costs the user an input or an earlier result."""

import contextlib
import errno
import itertools
import os
import sqlite3
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis.core import (
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsProperty,
    QgsRemappingSinkDefinition,
    QgsVectorLayer,
)

from multiscale.algorithms.layers.geotiff import GeoTiff
from multiscale.algorithms.layers.staging import LayerChanges
from multiscale.engine.reports import page
from support.jobs import job
from support.processing import Log, frame, mites, opened, run, vertices


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def layers_in(path):
    file = gdal.OpenEx(str(path))
    return {layer.GetName(): layer.GetFeatureCount() for layer in map(file.GetLayer, range(file.GetLayerCount()))}


@pytest.fixture
def sites(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return run("dbmem", INPUT=mites(), OUTPUT=str(tmp_path / "sites.gpkg"), PREFIX="old")["OUTPUT"]


@pytest.mark.parametrize(
    "spelling",
    [
        'ogr:dbname="{}" table="sites"',
        "ogr:dbname='{}' table='sites'",
        "ogr:dbname='{}' table=sites",
        "ogr:dbname={} table=SITES (geom) sql=",
        "ogr:table=\"sites\" (geom) dbname='{}'",
        "ogr:dbname='sites.gpkg' table=sites",
        "ogr://dbname='{}' table=sites",
        "ogr:dbname='{}'",
        "ogr:{}",
        "ogr:{}|layername=sites",
        "spatialite:dbname='{}' table=\"sites\" (geom)",
    ],
)
def test_the_inputs_own_layer_is_refused_however_it_is_spelt(spelling, sites, tmp_path):
    before = contents(tmp_path)
    with pytest.raises(QgsProcessingException, match="OUTPUT would overwrite INPUT"):
        run("dbmem", INPUT=sites, OUTPUT=spelling.format(sites))
    assert contents(tmp_path) == before


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_link_to_the_input_is_the_input(link, sites, tmp_path):
    link(sites, tmp_path / "other.gpkg")
    with pytest.raises(QgsProcessingException, match="OUTPUT would overwrite INPUT"):
        run("dbmem", INPUT=sites, OUTPUT=str(tmp_path / "other.gpkg"))


def test_new_layers_go_into_the_inputs_geopackage_and_replace_only_themselves(sites, tmp_path):
    places = {"OUTPUT": f"ogr:dbname='{sites}' table=\"my mem\"", "EIGENVALUES": f'ogr:dbname="{sites}" table=values'}
    run("dbmem", INPUT=sites, **places)
    assert layers_in(sites) == {"sites": 70, "my mem": 70, "values": 22}
    found = run("dbmem", INPUT=f"{sites}|layername=sites", MAX_COUNT=3, **places)
    assert layers_in(sites) == {"sites": 70, "my mem": 70, "values": 3}
    assert list(frame(found["OUTPUT"]))[-4:] == ["old22", "MEM1", "MEM2", "MEM3"]
    assert all(path.name.startswith("sites.gpkg") for path in tmp_path.iterdir())


def test_two_layers_make_a_new_geopackage_and_are_loaded_from_it(tmp_path):
    import processing

    project, path = QgsProject.instance(), tmp_path / "new.gpkg"
    places = {name: f"ogr:dbname='{path}' table={name}" for name in ("OUTPUT", "EIGENVALUES")}
    wanted = {name: QgsProcessingOutputLayerDefinition(place, project) for name, place in places.items()}
    processing.runAndLoadResults("multiscale:dbmem", {"INPUT": mites(), **wanted})
    assert {layer.source(): layer.featureCount() for layer in project.mapLayers().values()} == {
        f"{path}|layername=OUTPUT": 70,
        f"{path}|layername=EIGENVALUES": 22,
    }


@pytest.fixture
def earlier_maps(tmp_path):
    files = {"RASTER": "a.tif", "VARIANCE_RASTER": "b.tif", "REPORT": "c.html"}
    for name in (*files.values(), "a.tif.aux.xml"):
        (tmp_path / name).write_text(f"earlier {name}")
    return {**job("cokriging"), **{output: str(tmp_path / name) for output, name in files.items()}}


def hold_open(monkeypatch, function, name):
    """As Windows does with a file that is open."""
    real = getattr(os, function)

    def refusing(origin, destination):
        if Path(origin).name == name and Path(origin).read_bytes().startswith(b"earlier"):
            raise PermissionError(13, "The file is being used by another process")
        real(origin, destination)

    monkeypatch.setattr(os, function, refusing)


def test_a_file_in_use_is_refused_before_the_work(earlier_maps, tmp_path, monkeypatch):
    hold_open(monkeypatch, "rename", "b.tif")
    before, log = contents(tmp_path), Log()
    with pytest.raises(QgsProcessingException, match=r"VARIANCE_RASTER cannot replace.*remove its layer"):
        run("cokriging", log, **earlier_maps)
    assert (log.progress(), contents(tmp_path)) == (0, before)


@pytest.mark.parametrize("name", ["b.tif", "c.html"])
def test_earlier_files_come_back_if_a_later_one_cannot_be_replaced(name, earlier_maps, tmp_path, monkeypatch):
    hold_open(monkeypatch, "replace", name)
    before = contents(tmp_path)
    with pytest.raises(QgsProcessingException, match="could not be written"):
        run("cokriging", **earlier_maps)
    assert contents(tmp_path) == before


def test_an_earlier_layer_comes_back_into_its_geopackage(sites, tmp_path, monkeypatch):
    (tmp_path / "c.html").write_text("earlier")
    hold_open(monkeypatch, "replace", "c.html")
    places = {"OUTPUT": f"ogr:dbname='{sites}' table=sites", "EIGENVALUES": f"ogr:dbname='{sites}' table=values"}
    with pytest.raises(QgsProcessingException, match="REPORT could not be written"):
        run("dbmem", INPUT=mites(), **places, REPORT=str(tmp_path / "c.html"))
    assert layers_in(sites) == {"sites": 70}
    assert "old1" in frame(sites)


def test_a_cancel_keeps_the_earlier_files_and_success_leaves_nothing_of_them(earlier_maps, tmp_path):
    before, log = contents(tmp_path), Log()
    log.progressChanged.connect(lambda done: log.cancel() if done == 100 else None)
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("cokriging", log, **earlier_maps)
    assert contents(tmp_path) == before
    run("cokriging", **earlier_maps)
    after = contents(tmp_path)
    assert sorted(map(str, after)) == ["a.tif", "b.tif", "c.html"]
    assert not any(content.startswith(b"earlier") for content in after.values())


def in_sql(path, *statements):
    with contextlib.closing(sqlite3.connect(path)) as file, file:
        return [file.execute(statement).fetchall() for statement in statements][-1]


def test_a_replaced_layer_keeps_its_saved_style_and_its_views(sites):
    place = f"ogr:dbname='{sites}' table=out"
    opened(run("dbmem", INPUT=mites(), OUTPUT=place)["OUTPUT"]).saveStyleToDatabase("mine", "", True, "")
    in_sql(sites, "CREATE VIEW few AS SELECT id, MEM1 FROM out WHERE id < 4")
    for count in (3, 2):
        found = run("dbmem", INPUT=mites(), MAX_COUNT=count, OUTPUT=place)["OUTPUT"]
    assert list(frame(found)) == ["fid", "id", "MEM1", "MEM2"]
    assert [len(line) for line in vertices(found)] == [1] * 70
    assert in_sql(sites, "SELECT f_table_name FROM layer_styles") == [("out",)]
    assert in_sql(sites, "SELECT count(*) FROM few") == [(3,)]
    assert in_sql(sites, "SELECT count(*) FROM rtree_out_geom") == [(70,)]


def test_a_layer_in_a_sqlite_file_is_replaced(tmp_path):
    path = tmp_path / "a.sqlite"
    for name, count in (("first", 1), ("A-b", 3), ("A-b", 2)):
        found = run("dbmem", INPUT=mites(), MAX_COUNT=count, OUTPUT=f"ogr:dbname='{path}' table=\"{name}\"")
    assert layers_in(path) == {"first": 70, "A-b": 70}
    assert list(frame(found["OUTPUT"]))[-1].upper() == "MEM2"


def test_side_files_go_with_their_own_file_and_no_other(tmp_path):
    run("dbmem", INPUT=mites(), OUTPUT=str(tmp_path / "s.shp"))
    for name in ("t.prj", "o.csvt"):
        (tmp_path / name).write_text("Integer")
    with pytest.raises(QgsProcessingException, match="attributes of the Shapefile beside it"):
        run("dbmem", INPUT=mites(), EIGENVALUES=str(tmp_path / "s.dbf"))
    found = run("dbmem", INPUT=mites(), EIGENVALUES=str(tmp_path / "t.dbf"), OUTPUT=str(tmp_path / "o.csv"))
    assert (len(frame(found["EIGENVALUES"])), len(frame(tmp_path / "s.shp"))) == (22, 70)
    assert [(tmp_path / name).exists() for name in ("t.prj", "o.csvt")] == [True, False]
    (tmp_path / "o.prj").write_text("Of the input")
    with pytest.raises(QgsProcessingException, match="OUTPUT would overwrite INPUT"):
        run("dbmem", INPUT=found["OUTPUT"], OUTPUT=str(tmp_path / "o.shp"))


def test_a_workbook_keeps_its_sheets(tmp_path):
    book = ogr.GetDriverByName("XLSX").CreateDataSource(str(tmp_path / "b.xlsx"))
    for name in ("one", "two"):
        sheet = book.CreateLayer(name)
        sheet.CreateField(ogr.FieldDefn("a"))
        row = ogr.Feature(sheet.GetLayerDefn())
        row["a"] = "text"
        sheet.CreateFeature(row)
    del sheet, book
    with pytest.raises(QgsProcessingException, match="without losing its other layers or sheets"):
        run("dbmem", INPUT=mites(), EIGENVALUES=f"ogr:dbname='{tmp_path / 'b.xlsx'}' table=eig")


def through_a_vrt(sites):
    path = Path(sites).with_suffix(".vrt")
    layer = f'<OGRVRTLayer name="sites"><SrcDataSource>{sites}</SrcDataSource></OGRVRTLayer>'
    path.write_text(f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>")
    return str(path), sites


def through_a_virtual_layer(sites):
    QgsProject.instance().addMapLayer(QgsVectorLayer(sites, "loaded"))
    return QgsVectorLayer("?query=SELECT * FROM loaded", "virtual", "virtual"), sites


def through_a_folder(sites):
    path = run("dbmem", INPUT=sites, OUTPUT=str(Path(sites).parent / "d" / "s.shp"))["OUTPUT"]
    return f"{Path(path).parent}|layername=s", path


def through_a_view(sites):
    registered = "INSERT INTO gpkg_contents (table_name, data_type) VALUES ('few', 'attributes')"
    in_sql(sites, "CREATE VIEW few AS SELECT fid, old1 AS x, old2 AS y FROM sites", registered)
    return f"{sites}|layername=few", f"ogr:dbname='{sites}' table=sites"


@pytest.mark.parametrize("way", [through_a_vrt, through_a_virtual_layer, through_a_folder, through_a_view])
def test_the_file_behind_an_input_is_an_input_too(way, sites):
    source, output = way(sites)
    with pytest.raises(QgsProcessingException, match="OUTPUT would overwrite INPUT"):
        run("network", INPUT=source, OUTPUT=output)


def test_features_are_appended_whole_or_not_at_all(tmp_path):
    path = run("network", INPUT=mites(), OUTPUT=str(tmp_path / "links.shp"))["OUTPUT"]
    remapping, appended = QgsRemappingSinkDefinition(), QgsProcessingOutputLayerDefinition(path)
    remapping.addMappedField("weight", QgsProperty.fromField("weight"))
    appended.setRemappingDefinition(remapping)
    log = Log()
    log.progressChanged.connect(lambda done: log.cancel() if done == 100 else None)
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("network", log, INPUT=mites(), OUTPUT=appended)
    assert len(frame(path)) == 134
    run("network", INPUT=mites(), OUTPUT=appended)
    assert len(frame(path)) == 268


def full_disk(*arguments, **options):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_whichever_step_of_writing_fails_the_earlier_results_are_whole(sites, tmp_path, monkeypatch):
    """Every call that writes a file, moves one or makes a folder fails in turn."""
    places = {
        "OUTPUT": f"ogr:dbname='{sites}' table=out",
        "TESTS": str(tmp_path / "tests.shp"),
        "RASTER": str(tmp_path / "trend.tif"),
        "REPORT": str(tmp_path / "report.html"),
    }
    job = {"INPUT": mites(a=np.arange(70.0)), "FIELDS": "a", "CELL_SIZE": 1, "PERMUTATIONS": 9, **places}
    run("trendsurface", **job)
    monkeypatch.setattr(page, "render", lambda *_: "a new report")  # drawing it each time would only be slow
    steps = [(os, "replace"), (Path, "mkdir"), (Path, "write_bytes"), (GeoTiff, "write"), (LayerChanges, "commit")]
    calls = itertools.count()
    for owner, name in steps:
        real = getattr(owner, name)

        def failing_once(*arguments, real=real, **options):
            return (full_disk if next(calls) == failing else real)(*arguments, **options)

        monkeypatch.setattr(owner, name, failing_once)

    def state():
        files = {path: content for path, content in contents(tmp_path).items() if "gpkg" not in path.name}
        return files, layers_in(sites), frame(f"{sites}|layername=out").to_dict()

    before = state()
    for failing in itertools.count():  # noqa: B007
        calls = itertools.count()
        try:
            run("trendsurface", **job, DEGREE=2)
            break
        except QgsProcessingException:
            assert state() == before
    assert failing >= 15
    assert state() != before
