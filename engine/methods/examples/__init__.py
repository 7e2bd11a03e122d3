"""Data to try the other algorithms on."""

from .exampledata import ExampleData

METHODS = (ExampleData,)
