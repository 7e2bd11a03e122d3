"""The toolbox group Networks."""

from .connectivitynetwork import ConnectivityNetwork
from .directednetwork import DirectedNetwork
from .exportweights import ExportWeights
from .importweights import ImportWeights
from .leastcostnetwork import LeastCostNetwork
from .network import ConnectionNetwork
from .rivernetwork import RiverNetwork

METHODS = (
    ConnectionNetwork,
    DirectedNetwork,
    RiverNetwork,
    LeastCostNetwork,
    ImportWeights,
    ExportWeights,
    ConnectivityNetwork,
)
