"""The reports of the geostatistics algorithms."""
