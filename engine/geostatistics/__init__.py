"""Variograms, coregionalization, cokriging and co-simulation."""
