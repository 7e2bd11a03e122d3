"""Diagnostics of scale: MSPA, variograms of ordinations, codependence, space and time, and correlograms."""
