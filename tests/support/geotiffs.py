"""Writing small rasters for the algorithms to read."""

import numpy as np
from osgeo import gdal, osr


def multiband_geotiff(path, corner, cell, epsg=32618, **bands):
    """A file of named bands; `corner` is the top left."""
    rows, columns = next(iter(bands.values())).shape
    file = gdal.GetDriverByName("GTiff").Create(str(path), columns, rows, len(bands), gdal.GDT_Float32)
    file.SetGeoTransform([corner[0], cell, 0, corner[1], 0, -cell])
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(epsg)
    file.SetProjection(crs.ExportToWkt())
    for number, (name, values) in enumerate(bands.items(), 1):
        band = file.GetRasterBand(number)
        band.SetDescription(name)
        band.SetNoDataValue(-9999)
        band.WriteRaster(0, 0, columns, rows, np.nan_to_num(values, nan=-9999).astype(np.float32).tobytes())
    file.FlushCache()
    return str(path)
