"""No run costs the user an input or an earlier result."""

import os
from pathlib import Path

import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsProcessingOutputLayerDefinition, QgsProject

from support.jobs import job
from support.processing import Log, frame, mites, run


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
