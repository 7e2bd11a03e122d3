"""Sites as users bring them, and where results are written."""

import hashlib

import numpy as np
import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsDistanceArea, QgsPointXY, QgsProcessingException, QgsProject

from multiscale.engine.space.surfaces import Ellipsoid
from support.data import MITE, assert_close, grid, mite_xy
from support.processing import (
    TEMPORARY,
    columns_like,
    coordinates,
    frame,
    layer,
    mites,
    opened,
    points,
    reprojected,
    run,
    selection,
    table,
    vertices,
)


def dbmem_of(sites, **more):
    return columns_like(run("dbmem", INPUT=sites, **more)["OUTPUT"], "MEM")


def ellipsoidal(start, end):
    measure = QgsDistanceArea()
    measure.setSourceCrs(QgsCoordinateReferenceSystem("EPSG:4326"), QgsProject.instance().transformContext())
    measure.setEllipsoid("EPSG:7030")
    return np.array([measure.measureLine(QgsPointXY(*a), QgsPointXY(*b)) for a, b in zip(start.tolist(), end.tolist())])


@pytest.mark.parametrize("offset", [0, 180], ids=["near", "antipodal"])
@pytest.mark.parametrize("reach", [1e-4, 0.05, 1, 25])
def test_geodesics_agree_with_qgis(reach, offset):
    random = np.random.default_rng(0)
    start = random.uniform([-180, -60], [180, 60], (200, 2))
    end = start * [1, -1 if offset else 1] + [offset, 0] + random.uniform(-reach, reach, (200, 2))
    end[:, 0] = (end[:, 0] + 180) % 360 - 180
    np.testing.assert_allclose(Ellipsoid().distance(start, end), ellipsoidal(start, end), rtol=1e-9, atol=1e-6)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:3395"])
def test_true_metres_across_the_date_line(crs):
    xy = np.random.default_rng(1).uniform([178, 60], [182, 62], (20, 2))
    xy[:, 0] = (xy[:, 0] + 180) % 360 - 180
    sites = reprojected(points(xy, "EPSG:4326"), crs)
    result = run("network", INPUT=sites, METHOD="spanning-tree", REPORT=TEMPORARY)
    links = frame(result["OUTPUT"])
    assert_close(links["distance"], ellipsoidal(xy[links["from_id"] - 1], xy[links["to_id"] - 1]))
    assert links["distance"].max() < 100_000
    assert result["OUTPUT"].crs().authid() == crs
    assert "true metres" in result["log"].notes
    assert run("mem", INPUT=sites, NETWORK=result["OUTPUT"])["COUNT"] > 5


def test_feet_stay_feet_and_are_named():
    result = run("dbmem", INPUT=points(grid(5, 4) * 100 + [1e6, 2e5], "EPSG:2263"))
    assert result["THRESHOLD"] == 100
    assert "feet" in result["log"].notes
    assert "stretches" not in result["log"].warnings


@pytest.mark.parametrize("crs", ["EPSG:32618", "PROJ:+proj=tmerc +lon_0=7.1 +ellps=WGS84"])
def test_a_badly_distorting_crs_is_announced(crs):
    assert "stretches or shrinks" in run("network", INPUT=points(grid(3, 3) + [3e6, 5e6], crs))["log"].warnings


def test_a_custom_mercator_is_measured_on_the_ellipsoid():
    crs, place = "PROJ:+proj=merc +lon_0=7.1 +R=6000000", [0, 6e6 * np.log(np.tan(np.radians(75)))]  # 60 degrees north
    threshold = run("dbmem", INPUT=points(grid(5, 4) * 100 + place, crs))["THRESHOLD"]
    assert threshold == pytest.approx(50, rel=1e-3)


@pytest.mark.parametrize("crs", ["EPSG:32631", "EPSG:3857"])
def test_degrees_labelled_as_metres_are_announced_but_a_small_plot_is_not(crs):
    assert "look like longitude" in run("network", INPUT=points(grid(3, 3) / 10 + [-73, 45], crs))["log"].warnings
    assert "look like longitude" not in run("network", INPUT=points(mite_xy(), crs))["log"].warnings


def test_no_crs_is_planar_also_in_a_temporary_layer():
    first = run("dbmem", INPUT=str(MITE))
    assert run("dbmem", INPUT=first["OUTPUT"], PREFIX="again")["THRESHOLD"] == first["THRESHOLD"]


def test_no_crs_is_planar_also_after_saving_as_a_geopackage(tmp_path):
    first = run("dbmem", INPUT=points(mite_xy(), ""), OUTPUT=str(tmp_path / "sites.gpkg"))
    again = run("dbmem", INPUT=first["OUTPUT"], PREFIX="B")
    assert first["THRESHOLD"] == again["THRESHOLD"] == pytest.approx(1.011187421)
    assert "no CRS" in first["log"].warnings
    assert "no CRS" in again["log"].warnings


def test_metres_labelled_as_degrees_are_refused():
    with pytest.raises(QgsProcessingException, match=r"longitude and latitude, but has a point at \(500001"):
        run("dbmem", INPUT=points(grid(3, 3) + 500_000, "EPSG:4326"))


def test_rows_without_geometry_keep_their_place_and_get_null():
    result = run("dbmem", INPUT=points([None, *mite_xy()[:30], None, *mite_xy()[30:]], row=range(72)))
    values = columns_like(result["OUTPUT"], "MEM")
    assert frame(result["OUTPUT"])["row"].tolist() == list(range(72))
    assert np.isnan(values[[0, 31]]).all()
    assert_close(np.delete(values, [0, 31], axis=0), dbmem_of(mites()))
    assert "2 sites (1, 32)" in result["log"].warnings


@pytest.mark.parametrize(
    ("kind", "shape"),
    [
        ("MultiPoint", lambda p: f"MultiPoint(({coordinates([p])}))"),
        ("PointZM", lambda p: f"PointZM({coordinates([p])} {p[0] * 99} 1)"),
        (
            "Polygon",
            lambda p: f"Polygon(({coordinates(p + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) / 64)}))",
        ),
    ],
)
def test_other_geometries_give_the_same_result_and_keep_their_shape(kind, shape):
    sites = layer(kind, [shape(point) for point in mite_xy()])
    output = run("dbmem", INPUT=sites)["OUTPUT"]
    assert_close(columns_like(output, "MEM"), dbmem_of(mites()))
    assert output.wkbType() == sites.wkbType()


def test_a_table_with_coordinates_becomes_points():
    result = run("dbmem", INPUT=str(MITE))
    assert_close(columns_like(result["OUTPUT"], "MEM"), dbmem_of(mites()))
    assert_close(np.vstack(vertices(result["OUTPUT"])), mite_xy())
    assert "fields 'x' and 'y' are used" in result["log"].notes
    text = {
        name: [str(v).replace(".", ",") for v in values] for name, values in zip(("Longitude", "Latitude"), mite_xy().T)
    }
    assert_close(dbmem_of(table(**text)), dbmem_of(points(mite_xy(), "EPSG:4326")))


def test_letters_called_x_are_not_coordinates():
    plots = table(x=list("ABC"), y=[1, 2, 3])
    assert frame(run("transform", INPUT=plots, FIELDS="y")["OUTPUT"]).shape == (3, 3)
    with pytest.raises(QgsProcessingException, match="x and y, as plain numbers"):
        run("dbmem", INPUT=plots)


@pytest.mark.parametrize(("crs", "place"), [("EPSG:4326", [8, 47]), ("EPSG:32618", [5e5, 5e6])])
def test_a_site_at_zero_zero_is_pointed_out(crs, place):
    sites = points([*(mite_xy() / 100 + place), [0, 0]], crs)
    assert "rest of INPUT: 1 site (71)" in run("network", INPUT=sites)["log"].warnings


def test_a_name_with_a_semicolon_can_be_passed_on():
    sites = mites(**{"a;b": range(70), "c": range(70)})
    assert run("transform", INPUT=sites, FIELDS="a;b;c", TRANSFORM="log1p")["COLUMNS"] == "a;b_log;c_log"


def test_selected_features_only():
    assert_close(dbmem_of(selection(mites(), range(5, 60))), dbmem_of(points(mite_xy()[5:60])))


@pytest.mark.parametrize(
    ("sites", "more", "message"),
    [
        (lambda: table(a=[1, 2, 3]), {}, "Name them in X_FIELD and Y_FIELD"),
        (lambda: layer("LineString", ["LineString(0 0, 1 1)"]), {}, "points or polygons"),
        (lambda: layer("MultiPoint", ["MultiPoint((0 0), (1 1))"]), {}, "Row 1 .* multipoint"),
        (lambda: points([]), {}, "no features"),
        (lambda: points(grid(2, 1)), {}, "3 or more different places"),
        (mites, {"ID_FIELD": "idd"}, "no field 'idd'. Did you mean 'id'"),
        (lambda: points(grid(3, 1), id=["a", "b", "a"]), {"ID_FIELD": "id"}, "repeats the values a"),
        (lambda: points(grid(3, 1), id=["a", None, "c"]), {"ID_FIELD": "id"}, "empty in row 2"),
        (lambda: mites(mem2=range(70)), {}, r"\(mem2\). Set PREFIX"),
        (mites, {"THRESHOLD": 0}, "THRESHOLD is 0"),
    ],
)
def test_bad_sites_get_a_plain_message(sites, more, message):
    with pytest.raises(QgsProcessingException, match=message) as error:
        run("dbmem", INPUT=sites(), **more)
    assert "Traceback" not in str(error.value)


def test_a_script_may_give_numpy_numbers():
    result = run("dbmem", INPUT=mites(), THRESHOLD=np.float64(1.5))
    assert result["THRESHOLD"] == 1.5


def test_settings_that_do_nothing_are_announced():
    warnings = run("network", INPUT=mites(), DISTANCE=2, WEIGHTNG="linear")["log"].warnings
    assert "other settings: DISTANCE" in warnings
    assert "no parameter WEIGHTNG, so it was ignored. Did you mean 'WEIGHTING'?" in warnings


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "csv", "geojson"])
def test_file_formats(suffix, tmp_path):
    assert_close(dbmem_of(mites(), OUTPUT=str(tmp_path / f"out.{suffix}")), dbmem_of(mites()))


def test_a_fid_that_a_geopackage_cannot_use_loses_no_row_and_no_order(tmp_path):
    result = run("dbmem", INPUT=mites(fid=[5, 5, *range(68, 0, -1)]), OUTPUT=str(tmp_path / "out.gpkg"))
    assert frame(result["OUTPUT"])["id"].tolist() == list(range(1, 71))
    assert "'fid'" in result["log"].warnings


@pytest.mark.parametrize(
    ("file", "more", "message"),
    [("a.shp", {"KEEP": "all"}, "299 columns.*255"), ("a.shp", {"PREFIX": "eigenmaps"}, "shorter PREFIX")],
)
def test_limits_of_the_format_are_checked_before_writing(file, more, message, tmp_path):
    with pytest.raises(QgsProcessingException, match=message):
        run("dbmem", INPUT=points(grid(300, 1)), OUTPUT=str(tmp_path / file), **more)
    assert list(tmp_path.iterdir()) == []


def test_no_output_overwrites_an_input_or_another(tmp_path):
    path = tmp_path / "sites.gpkg"
    run("dbmem", INPUT=mites(), OUTPUT=str(path))
    before = hashlib.sha256(path.read_bytes()).digest()
    for output in (str(path), str(tmp_path / "sites"), f"ogr:dbname='{path}' table=\"sites\" (geom)"):
        with pytest.raises(QgsProcessingException, match="OUTPUT would overwrite INPUT"):
            run("dbmem", INPUT=str(path), PREFIX="B", OUTPUT=output)
    with pytest.raises(QgsProcessingException, match="EIGENVALUES would overwrite OUTPUT"):
        run("dbmem", INPUT=mites(), OUTPUT=str(path), EIGENVALUES=str(path))
    assert hashlib.sha256(path.read_bytes()).digest() == before


def test_a_failure_removes_the_new_layer_and_spares_the_rest_of_its_geopackage(tmp_path):
    path = tmp_path / "project.gpkg"
    run("dbmem", INPUT=mites(), OUTPUT=str(path))
    new_layer = f"ogr:dbname='{path}' table=\"new\" (geom)"
    with pytest.raises(QgsProcessingException, match="REPORT could not be written"):
        run("dbmem", INPUT=mites(), OUTPUT=new_layer, REPORT=str(tmp_path / f"{'too long' * 40}.html"))
    assert len(opened(path).dataProvider().subLayers()) == 1
    assert opened(f"{path}|layername=project").featureCount() == 70
