"""The methods for Python: GeoDataFrames and libpysal weights in and out, without QGIS.

A function is named after its algorithm, its arguments after the parameters, and its result's attributes after the
outputs. Only the names in `__all__` are public. The manual's page "In Python" has examples.
"""

from ..engine.geostatistics.model.lmc import Model
from ..engine.runtime.errors import InputError, MultiscaleError
from .eigenfunctions import aem, dbmem, mem
from .examples import example
from .geostatistics import crad, fit_lmc, variogram
from .maps import cokriging, cosimulation
from .messages import MultiscaleWarning
from .model_file import read_model, write_model
from .models import analyse, forward_selection, rda, varpart
from .networks import directed_network, network

__all__ = [
    "InputError",
    "Model",
    "MultiscaleError",
    "MultiscaleWarning",
    "aem",
    "analyse",
    "cokriging",
    "cosimulation",
    "crad",
    "dbmem",
    "directed_network",
    "example",
    "fit_lmc",
    "forward_selection",
    "mem",
    "network",
    "rda",
    "read_model",
    "variogram",
    "varpart",
    "write_model",
]
