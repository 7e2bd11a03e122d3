"""Our own reading of masks and rasters, against GDAL's."""

import numpy as np
import pytest
import xarray
from osgeo import gdal, ogr, osr
from qgis.core import QgsRasterLayer
from shapely.geometry import Polygon, box

from multiscale import api
from multiscale.algorithms.layers.raster_layers import QgisRaster
from multiscale.api.raster_sources import raster_source
from multiscale.engine.runtime.progress import silent
from multiscale.engine.space.grid import Grid
from multiscale.engine.space.masks import cells_inside
from support.data import assert_close, grid
from support.processing import TEMPORARY, layer, points, raster, run

pytestmark = pytest.mark.filterwarnings("ignore::multiscale.api.MultiscaleWarning")


def burnt(polygon, cells):
    image = gdal.GetDriverByName("MEM").Create("", cells.columns, cells.rows, 1, gdal.GDT_Byte)
    image.SetGeoTransform((cells.left, cells.cell, 0, cells.top, 0, -cells.cell))
    store = (ogr.GetDriverByName("Memory") or ogr.GetDriverByName("MEM")).CreateDataSource("")
    shapes = store.CreateLayer("mask")
    feature = ogr.Feature(shapes.GetLayerDefn())
    feature.SetGeometry(ogr.CreateGeometryFromWkb(polygon.wkb))
    shapes.CreateFeature(feature)
    gdal.RasterizeLayer(image, [1], shapes, burn_values=[1])
    return np.frombuffer(image.ReadRaster(), np.uint8).reshape(cells.rows, cells.columns) > 0


def star(seed):
    random = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, 14, endpoint=False)
    outline = random.uniform(6, 16, (14, 1)) * np.column_stack([np.cos(angles), np.sin(angles)]) + [10, 12]
    return Polygon(outline.tolist(), [box(8.1, 9.2, 12.3, 13.4).exterior.coords])


@pytest.mark.parametrize(
    "polygon", [*map(star, range(6)), box(2.5, 3.5, 9.5, 8.5), box(-9, -9, 40, 40), box(50, 0, 60, 9)]
)
def test_a_mask_takes_the_cells_that_gdal_takes(polygon):
    cells = Grid.covering((0, 0, 24, 20), 1)
    rings = [np.array(ring.coords) for ring in (polygon.exterior, *polygon.interiors)]
    assert (cells_inside([rings], cells) == burnt(polygon, cells)).all()


def test_parts_of_a_mask_that_overlap_leave_no_hole():
    xy = 3 * grid(6, 6)
    mask = layer("MultiPolygon", ["MultiPolygon(((0 0, 12 0, 12 12, 0 12, 0 0)), ((6 6, 18 6, 18 18, 6 18, 6 6)))"])
    found = run(
        "trendsurface", INPUT=points(xy, a=xy.prod(axis=1)), FIELDS="a", MASK=mask, CELL_SIZE=1, RASTER=TEMPORARY
    )
    assert np.isfinite(raster(found["RASTER"])[0]["a_trend"]).sum() == 252


@pytest.fixture(scope="module")
def trend():
    jura = api.example("jura")
    return api.trend_surface(jura, ["Cd", "Ni"], degree=2, cell_size=7, max_site_distance=300, permutations=9)


def test_a_grid_is_the_same_as_arrays_as_xarray_and_as_a_geotiff(trend, tmp_path):
    trend.raster.to_geotiff(tmp_path / "é.tif")
    (bands, centres), dataset = raster(tmp_path / "é.tif"), trend.to_xarray()
    assert list(bands) == list(dataset.data_vars) == ["Cd_trend", "Ni_trend"]
    np.testing.assert_allclose(bands["Ni_trend"], dataset["Ni_trend"], rtol=1e-6)
    assert_close(centres[0, :, 0], dataset.x)
    assert_close(centres[:, 0, 1], dataset.y)
    stored = gdal.Open(str(tmp_path / "é.tif")).GetSpatialRef()
    assert stored.IsSame(osr.SpatialReference(dataset.spatial_ref.attrs["crs_wkt"]))
    assert trend.raster.crs == "EPSG:21781"
    assert list(tmp_path.iterdir()) == [tmp_path / "é.tif"]


def test_every_form_of_a_raster_is_sampled_alike(trend, tmp_path):
    path = tmp_path / "trend.tif"
    trend.raster.to_geotiff(path)
    left, bottom, right, top = trend.raster.bounds
    xy = np.random.default_rng(0).uniform([left - 99, bottom - 99], [right + 99, top + 99], (500, 2))
    dataset = trend.to_xarray()
    x, y = (xarray.DataArray(values) for values in xy.T)
    expected = dataset["Ni_trend"].sel(x=x, y=y, method="nearest").values
    expected[((xy < [left, bottom]) | (xy > [right, top])).any(axis=1)] = np.nan
    assert 100 < np.isnan(expected).sum() < 400
    forms = (path, trend.raster, dataset, dataset.sortby("y"), dataset.to_array().transpose("x", "variable", "y"))
    for source in (QgisRaster("R", QgsRasterLayer(str(path))), *(raster_source("R", form) for form in forms)):
        assert_close(source.bounds, trend.raster.bounds, 1e-12)
        np.testing.assert_allclose(source.sample(2, xy, silent), expected, rtol=1e-6)
