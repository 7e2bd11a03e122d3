"""The toolbox group Models."""

from .analyse import Analyse
from .communitytable import CommunityTable
from .forwardselection import SelectForward
from .multispati import SpatialAxes
from .rda import RedundancyAnalysis
from .scalogram import EigenfunctionScalogram
from .selectnetwork import SelectNetwork
from .spatialregression import RegressWithSpace
from .submodels import ScaleSubmodels
from .transform import TransformFields
from .trendsurface import FitTrendSurface
from .varpart import PartitionVariation
from .zones import Zones

METHODS = (
    Analyse,
    CommunityTable,
    TransformFields,
    FitTrendSurface,
    SelectForward,
    SelectNetwork,
    RedundancyAnalysis,
    EigenfunctionScalogram,
    ScaleSubmodels,
    PartitionVariation,
    RegressWithSpace,
    SpatialAxes,
    Zones,
)
