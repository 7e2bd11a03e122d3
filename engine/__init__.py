"""The mathematics: arrays and data frames in, frozen dataclasses out. No QGIS, Qt or GDAL."""
