"""Variograms, and fitting a model to data."""
