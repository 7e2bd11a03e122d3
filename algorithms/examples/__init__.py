"""Data to try the other algorithms on."""

from .exampledata import ExampleData

ALGORITHMS = (ExampleData,)
