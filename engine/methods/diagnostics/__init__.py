"""The toolbox group Diagnostics."""

from .betadiversity import BetaDiversity
from .codependence import Codependence
from .correlogram import Correlogram
from .modifiedttest import ModifiedTTest
from .mso import Mso
from .mspa import Mspa
from .spacetime import SpaceTime
from .surrogates import Surrogates
from .variancetest import VarianceTest

METHODS = (Mspa, Mso, VarianceTest, Codependence, SpaceTime, Correlogram, ModifiedTTest, BetaDiversity, Surrogates)
