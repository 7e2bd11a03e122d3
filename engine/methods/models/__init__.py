"""The toolbox group Models."""

from .analyse import Analyse
from .forwardselection import SelectForward
from .rda import RedundancyAnalysis
from .scalogram import EigenfunctionScalogram
from .selectnetwork import SelectNetwork
from .submodels import ScaleSubmodels
from .transform import TransformFields
from .trendsurface import FitTrendSurface
from .varpart import PartitionVariation

METHODS = (
    Analyse,
    TransformFields,
    FitTrendSurface,
    SelectForward,
    SelectNetwork,
    RedundancyAnalysis,
    EigenfunctionScalogram,
    ScaleSubmodels,
    PartitionVariation,
)
