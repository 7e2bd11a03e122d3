"""Spatial weights files of GeoDa, spdep and ArcGIS, read and written through libpysal."""
