"""Conditional co-simulation and its statistics."""
