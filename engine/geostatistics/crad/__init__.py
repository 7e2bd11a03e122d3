"""Coregionalization analysis with a drift, after Pelletier et al. (2009)."""
