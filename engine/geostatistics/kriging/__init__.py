"""Cokriging and cross-validation."""
