import itertools
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDistanceArea,
    QgsPointXY,
    QgsProcessingException,
    QgsRasterLayer,
    QgsRasterRange,
)

from support.jobs import job
from support.landscapes import all_costs, geotiff
from support.processing import TEMPORARY, columns_like, frame, points, reprojected, run, table, vertices

WALL = [[1, 9, 1], [1, 1, 1]]
ENDS = [[0.5, 1.5], [2.5, 1.5]]
ROUND_THE_WALL = pytest.approx([2 * 2**0.5])


def costs(raster, sites=None, **more):
    return frame(run("leastcostnetwork", INPUT=sites or points(ENDS), RESISTANCE=raster, **more)["OUTPUT"])[
        "distance"
    ].tolist()


def test_mem_accepts_the_paths_and_uses_their_weights():
    parameters = job("leastcostnetwork")
    paths = run("leastcostnetwork", **parameters, WEIGHTING="inverse-distance")["OUTPUT"]
    links, weights = frame(paths), np.zeros((70, 70))
    weights[links["from_id"] - 1, links["to_id"] - 1] = 1 / links["distance"]
    centring = np.eye(70) - 1 / 70
    expected = np.linalg.eigh(centring @ (weights + weights.T) @ centring)[1][:, -1]
    first = columns_like(run("mem", INPUT=parameters["INPUT"], NETWORK=paths)["OUTPUT"], "MEM")[:, 0]
    assert abs(np.corrcoef(first, expected)[0, 1]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("crs", "corner", "cell"),
    [("EPSG:32618", (5e5, 5e6), (30, 20)), ("EPSG:4326", (10, 58), (0.5, 1)), ("EPSG:3857", (0, 8e6), (5e4, 5e4))],
)
def test_costs_agree_with_brute_force_in_any_crs(crs, corner, cell):
    resistance = np.random.default_rng(1).uniform(1, 9, (5, 6))
    resistance[1:4, 2] = np.nan
    centres = [[corner[0] + (c + 0.5) * cell[0], corner[1] + (4.5 - r) * cell[1]] for r, c in np.ndindex(5, 6)]
    places, ruler = np.vstack(vertices(reprojected(points(centres, crs), "EPSG:4326"))), QgsDistanceArea()
    ruler.setEllipsoid("EPSG:7030")

    def step_length(a, b):
        i, j = (6 * row + column for row, column in (a, b))
        if crs == "EPSG:32618":
            return np.hypot(*np.subtract(centres[i], centres[j]))
        return ruler.measureLine(QgsPointXY(*places[i]), QgsPointXY(*places[j]))

    cells, (start, end) = np.array([0, 13, 15, 29]), np.array(list(itertools.combinations(range(4), 2))).T
    sites = reprojected(points([centres[k] for k in cells], crs, id=range(4)), "EPSG:3035")
    raster, pairs = geotiff(resistance, corner, cell, crs), table(from_id=start, to_id=end)
    results = run("leastcostnetwork", INPUT=sites, ID_FIELD="id", RESISTANCE=raster, NETWORK=pairs, REPORT=TEMPORARY)
    truth = all_costs(resistance, step_length)[cells[start], cells[end]]
    assert frame(results["OUTPUT"])["distance"].to_numpy() == pytest.approx(truth, rel=1e-7)
    assert results["OUTPUT"].crs() == sites.crs()
    ends = np.array([line[[0, -1]] for line in vertices(results["OUTPUT"])])
    assert (ends == np.vstack(vertices(sites))[np.column_stack([start, end])]).all()
    assert "the costs will not affect the MEM" in results["log"].warnings


def test_longitudes_from_0_to_360_on_a_world_raster():
    raster = geotiff(np.ones((18, 36)), (0, -90), (10, 10), "EPSG:4326")
    sites = points([[-75, 5], [-75, 35]], "EPSG:4326")
    results = run("leastcostnetwork", INPUT=sites, RESISTANCE=raster, REPORT=TEMPORARY)
    assert frame(results["OUTPUT"])["distance"][0] == pytest.approx(3_321_707, rel=1e-5)
    assert set(vertices(results["OUTPUT"])[0][:, 0]) == {-75}
    assert "do not cross its edge" in results["log"].warnings


@pytest.mark.parametrize(("dtype", "value"), [("Byte", 0), ("Int16", -9999), ("Float32", -3.4e38), ("Float32", 0.1)])
def test_no_data_is_a_barrier_whether_the_file_or_the_user_declares_it(dtype, value):
    values = [[1, value, 1], [1, 1, 1]]
    assert costs(geotiff(values, no_data=value, dtype=dtype)) == ROUND_THE_WALL
    layer = QgsRasterLayer(geotiff(values, dtype=dtype))
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(value, value)])
    assert costs(layer) == ROUND_THE_WALL


def test_a_mask_and_a_scale_are_applied(tmp_path):
    path = geotiff(np.full((2, 3), 4), dtype="Byte", path=tmp_path / "scaled.tif")
    file = gdal.Open(path, gdal.GA_Update)
    file.GetRasterBand(1).SetScale(0.25)
    file.CreateMaskBand(gdal.GMF_PER_DATASET)
    file.GetRasterBand(1).GetMaskBand().WriteRaster(0, 0, 3, 2, bytes([255, 0, 255, 255, 255, 255]))
    del file
    assert costs(path) == ROUND_THE_WALL


def test_a_raster_stored_from_south_to_north():
    path = geotiff(WALL[::-1], corner=(0, 2), cell=(1, -1))
    assert costs(path) == ROUND_THE_WALL


def test_a_rotated_raster_is_refused_as_such():
    path = geotiff(WALL)
    gdal.Open(path, gdal.GA_Update).SetGeoTransform((0, 0.8, 0.6, 2, 0.6, -0.8))
    with pytest.raises(QgsProcessingException, match="is rotated"):
        costs(path)


def test_a_raster_read_in_several_strips():
    values = np.tile(np.arange(1.0, 1202)[:, None], 1000)
    assert costs(geotiff(values, cell=(0.1, 0.3)), points([[0.05, 0.15], [0.15, 0.15]])) == pytest.approx([120.1])


def test_bands():
    raster = geotiff([WALL, np.full((2, 3), 5)])
    assert (
        "has 2 bands, and the first was used"
        in run("leastcostnetwork", INPUT=points(ENDS), RESISTANCE=raster)["log"].warnings
    )
    assert costs(raster, BAND=2) == [10]
    with pytest.raises(QgsProcessingException, match="run from 1 to 2"):
        costs(raster, BAND=3)


def test_a_raster_without_a_crs_and_one_whose_crs_was_assigned():
    results = run("leastcostnetwork", INPUT=points(ENDS), RESISTANCE=geotiff(WALL, crs=""))
    assert frame(results["OUTPUT"])["distance"].tolist() == ROUND_THE_WALL
    assert "Only one of the layers has a CRS" in results["log"].warnings
    layer = QgsRasterLayer(geotiff(WALL, crs="EPSG:4326"))
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:32618"))
    assert costs(layer) == ROUND_THE_WALL


def test_stray_sites_are_reported_and_mem_keeps_their_rows():
    sites = points([*ENDS, [1.5, 1.5], [50, 50], None, [1.5, 0.5], [2.5, 0.5]], name=list("abcdefg"))
    results = run(
        "leastcostnetwork", INPUT=sites, ID_FIELD="name", RESISTANCE=geotiff(WALL, no_data=9), REPORT=TEMPORARY
    )
    assert "Outside the raster: 1 site (d)" in results["log"].warnings
    assert "On no-data: 1 site (c)" in results["log"].warnings
    assert run("mem", INPUT=sites, NETWORK=results["OUTPUT"])["OUTPUT"].featureCount() == 7


def test_a_damaged_raster_is_refused(tmp_path):
    path = Path(geotiff(np.ones((200, 200)), path=tmp_path / "cut.tif"))
    path.write_bytes(path.read_bytes()[:100_000])
    with pytest.raises(QgsProcessingException, match="damaged or incomplete"):
        costs(str(path))


def test_the_raster_is_not_overwritten(tmp_path):
    path = tmp_path / "study.gpkg"
    gdal.Translate(str(path), geotiff(WALL, dtype="Float32"))
    with pytest.raises(QgsProcessingException, match="would overwrite RESISTANCE"):
        costs(str(path), OUTPUT=str(path))
    assert costs(str(path)) == ROUND_THE_WALL


def test_memory_is_estimated_first(monkeypatch):
    monkeypatch.setenv("MULTISCALE_MEMORY_GB", "0.001")
    with pytest.raises(QgsProcessingException, match="200 x 200 cells would need about"):
        costs(geotiff(np.ones((200, 200))))
