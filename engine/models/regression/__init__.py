"""Regression of one response on the environment, allowing for space."""
