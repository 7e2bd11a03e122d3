"""Least-cost paths over a resistance raster."""
