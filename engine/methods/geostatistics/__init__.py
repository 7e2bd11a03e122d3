"""The toolbox group Geostatistics."""

from .cokriging import CokrigingMaps
from .cosimulation import CosimulationMaps
from .crad import Crad
from .crossvalidate import CrossValidate
from .fitlmc import FitLmc
from .interpolate import Interpolate
from .lmcuncertainty import LmcUncertainty
from .scalerelations import ScaleRelations
from .variogram import Variogram

METHODS = (
    Interpolate,
    Variogram,
    FitLmc,
    Crad,
    CokrigingMaps,
    CrossValidate,
    CosimulationMaps,
    LmcUncertainty,
    ScaleRelations,
)
