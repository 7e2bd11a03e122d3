"""Every method for Python: GeoDataFrames in and out, without QGIS.

A function is named after its algorithm, its arguments after the parameters, and its result's attributes after the
outputs. Only the names in `__all__` are public. The manual's page "In Python" has examples.
"""

from ..engine.geostatistics.model.lmc import Model
from ..engine.runtime.errors import InputError, MultiscaleError
from .examples import example
from .functions import FUNCTIONS
from .messages import MultiscaleWarning
from .model_file import read_model, write_model
from .rasters import Raster

__all__ = [
    "InputError",
    "Model",
    "MultiscaleError",
    "MultiscaleWarning",
    "Raster",
    "example",
    "read_model",
    "write_model",
]

# Editors and type checkers find these functions in __init__.pyi, which `make reference` writes.
globals().update(FUNCTIONS)
__all__ += sorted(FUNCTIONS)
