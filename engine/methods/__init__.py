"""Every method, once: its help, its parameters, and the way from its inputs to its outputs.

A folder is a toolbox group, and a file's name is an algorithm's id. QGIS's algorithms and Python's functions are both
made from these.
"""

from . import diagnostics, eigenfunctions, examples, geostatistics, models, networks, transects

METHODS = (
    *examples.METHODS,
    *networks.METHODS,
    *eigenfunctions.METHODS,
    *models.METHODS,
    *diagnostics.METHODS,
    *geostatistics.METHODS,
    *transects.METHODS,
)

FRONT_DOORS = ("analyse", "interpolate", "crad", "communitytable")
"""The methods that need nothing made beforehand. The menu lists them, and the toolbox has them first."""
