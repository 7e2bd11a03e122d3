"""Rasters as the explanatory variables of the models."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsGeometry, QgsProcessingException, QgsRasterLayer, QgsRectangle

from multiscale import api
from multiscale.algorithms.layers.raster_layers import QgisRaster
from multiscale.engine.inputs.raster_areas import over_polygon
from multiscale.engine.runtime.progress import silent
from support.data import grid
from support.landscapes import geotiff
from support.processing import TEMPORARY, frame, layer, points, reprojected, run
from support.tables import point_table

RANDOM = np.random.default_rng(1)
CORNER = np.array([500_000, 4_000_000])
HEIGHT = RANDOM.integers(1, 5, (6, 8)).astype(float)
CENTRES = CORNER + 100 * grid(8, 6) - 50
AT_CENTRES = HEIGHT[::-1].ravel()
FISH = {"a": AT_CENTRES + RANDOM.normal(size=48), "b": RANDOM.normal(size=48)}
JOB = {"RESPONSE": "a;b", "PERMUTATIONS": 19}


def height(folder, values=HEIGHT, name="height"):
    return geotiff(values, CORNER, (100, 100), no_data=-1, path=folder / f"{name}.tif")


@pytest.mark.parametrize(
    ("name", "as_list", "more", "figure"),
    [
        ("rda", "EXPLANATORY", {}, "R2"),
        ("analyse", "EXPLANATORY", {}, "CORRECTED_R2"),
        ("forwardselection", "CANDIDATES", {}, "GLOBAL_ADJ_R2"),
        ("varpart", "SET1", {"SET2": "other"}, "ADJ_R2"),
    ],
)
def test_a_raster_in_any_crs_does_what_a_field_of_its_values_does(name, as_list, more, figure, tmp_path):
    sites = reprojected(points(CENTRES, **FISH, measured=AT_CENTRES, other=np.sin(np.arange(48))), "EPSG:4326")
    expected = run(name, INPUT=sites, **JOB, **more, **{as_list: "measured"})[figure]
    assert run(name, INPUT=sites, **JOB, **more, RASTERS=[height(tmp_path)])[figure] == pytest.approx(expected)


def test_no_data_is_missing_and_counted_and_bands_can_be_named(tmp_path):
    holed = HEIGHT.copy()
    holed[-1, :2] = -1
    rasters = [height(tmp_path, holed), height(tmp_path, HEIGHT**2, "idle")]
    log = run("rda", INPUT=points(CENTRES, **FISH), **JOB, RASTERS=rasters, EXPLANATORY="height", FACTORS="height")[
        "log"
    ]
    assert "no value in height: 2 sites (1, 2)" in log.warnings
    assert "height (4 classes)" in log.notes
    assert "and not idle" in log.notes


def test_polygons_get_the_mean_of_their_cells(tmp_path):
    corners = CORNER + 200 * grid(4, 3) - 200
    squares = [QgsGeometry.fromRect(QgsRectangle(*corner, *corner + 200)).asWkt() for corner in corners]
    means = HEIGHT[::-1].reshape(3, 2, 4, 2).mean(axis=(1, 3)).ravel()
    result = run("rda", INPUT=layer("Polygon", squares, a=means), RESPONSE="a", RASTERS=[height(tmp_path)])
    assert result["R2"] == pytest.approx(1)


@pytest.mark.parametrize("size", [30, 150, 900])
def test_each_cell_counts_by_the_area_that_is_covered(size, tmp_path):
    ring = CORNER + [290, 185] + size * np.array([[0, 0], [1, 0.2], [0.3, 0.9], [0, 0]])
    triangle = QgsGeometry.fromWkt(f"Polygon(({', '.join(f'{x} {y}' for x, y in ring)}))")
    cells = (QgsGeometry.fromRect(QgsRectangle(*centre - 50, *centre + 50)) for centre in CENTRES)
    areas = np.array([triangle.intersection(cell).area() for cell in cells])
    source = QgisRaster("RASTERS", QgsRasterLayer(height(tmp_path)))
    mean, missing = over_polygon(source, 1, [[ring]], False, silent)
    assert mean == pytest.approx(areas @ AT_CENTRES / areas.sum(), rel=0.01)
    assert missing == pytest.approx(1 - areas.sum() / triangle.area(), abs=0.01)
    assert over_polygon(source, 1, [[ring]], True, silent)[0] == np.bincount(AT_CENTRES.astype(int), areas).argmax()


def test_codependence_takes_rasters_in_place_of_fields(tmp_path):
    sites = run("dbmem", INPUT=points(CENTRES, **FISH, height=AT_CENTRES))["OUTPUT"]
    job = {"INPUT": sites, **JOB, "EIGENFUNCTIONS": "MEM*", "STEPS": TEMPORARY}
    expected = frame(run("codependence", **job, EXPLANATORY="height")["STEPS"])
    found = frame(run("codependence", **job, RASTERS=[height(tmp_path)])["STEPS"])
    np.testing.assert_allclose(found["coefficient"], expected["coefficient"])
    with pytest.raises(QgsProcessingException, match="or give RASTERS"):
        run("codependence", **job)


def test_codes_for_no_value_and_for_classes_are_pointed_out(tmp_path):
    job = {"INPUT": points(CENTRES, **FISH), **JOB, "RASTERS": [height(tmp_path, np.where(HEIGHT > 3, -9999, HEIGHT))]}
    warnings = run("rda", **job)["log"].warnings
    assert "-9999 in 'height'" in warnings
    assert "only a few whole values: height" in warnings
    assert "whole values" not in run("rda", **job, FACTORS="height")["log"].warnings


@pytest.mark.filterwarnings("ignore::multiscale.api.MultiscaleWarning")
def test_named_classes_in_rows_from_south_to_north_through_both_doors(tmp_path):
    path = height(tmp_path, HEIGHT[::-1])
    file = gdal.Open(path, gdal.GA_Update)
    file.SetGeoTransform([float(CORNER[0]), 100, 0, float(CORNER[1]), 0, 100])
    file.GetRasterBand(1).SetCategoryNames(["", "bog", "heath", "wood", "field"])
    del file
    sites = points(CENTRES, **FISH, cover=AT_CENTRES)
    expected = run("rda", INPUT=sites, **JOB, EXPLANATORY="cover", FACTORS="cover")["R2"]
    assert api.rda(point_table(CENTRES, **FISH), ["a", "b"], rasters=path).r2 == pytest.approx(expected)
    assert run("rda", INPUT=sites, **JOB, RASTERS=[path])["R2"] == pytest.approx(expected)
