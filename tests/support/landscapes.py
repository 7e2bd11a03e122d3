"""Resistance rasters, and least costs by brute force."""

import itertools

import numpy as np


def all_costs(resistance, step_length, crosses_corners=False):
    """Floyd and Warshall's costs between all cells. `step_length` takes two (row, column)."""
    shape, is_open = resistance.shape, np.isfinite(resistance)
    cost = np.full((resistance.size,) * 2, np.inf)
    np.fill_diagonal(cost, 0)
    for (i, a), (j, b) in itertools.permutations(enumerate(np.ndindex(shape)), 2):
        is_step = max(abs(a[0] - b[0]), abs(a[1] - b[1])) == 1 and is_open[a] and is_open[b]
        if is_step and (crosses_corners or is_open[a[0], b[1]] or is_open[b[0], a[1]]):
            cost[i, j] = step_length(a, b) * (resistance[a] + resistance[b]) / 2
    for k in range(len(cost)):
        cost = np.minimum(cost, cost[:, [k]] + cost[k])
    return cost


def geotiff(values, corner=(0, 0), cell=(1, 1), crs="EPSG:32618", no_data=None, dtype="Float64", path=None):
    """The path of a raster of one band or several, with its bottom left `corner`; temporary unless `path` is given."""
    from osgeo import gdal, osr
    from qgis.core import QgsProcessingUtils

    bands = np.array(values, float, ndmin=3)
    path, (rows, columns) = str(path or QgsProcessingUtils.generateTempFilename("resistance.tif")), bands.shape[1:]
    file = gdal.GetDriverByName("GTiff").Create(path, columns, rows, len(bands), gdal.GetDataTypeByName(dtype))
    file.SetGeoTransform((corner[0], cell[0], 0, corner[1] + rows * cell[1], 0, -cell[1]))
    if crs:
        reference = osr.SpatialReference()
        reference.SetFromUserInput(crs)
        file.SetProjection(reference.ExportToWkt())
    for number, band in enumerate(bands, 1):
        file.GetRasterBand(number).WriteRaster(0, 0, columns, rows, band.tobytes(), buf_type=gdal.GDT_Float64)
        if no_data is not None:
            file.GetRasterBand(number).SetNoDataValue(no_data)
    file.FlushCache()
    return path


def hills(side, seed=1):
    """Smooth resistance from 1 to 100, with lakes of no-data on 5% of the cells."""
    from scipy import ndimage

    random = np.random.default_rng(seed)
    ground, water = (ndimage.gaussian_filter(random.normal(size=(side, side)), side / 50) for _ in range(2))
    resistance = 100 ** ((ground - ground.min()) / np.ptp(ground))
    return np.where(water < np.quantile(water, 0.05), np.nan, resistance)
