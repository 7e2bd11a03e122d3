"""The toolbox group Networks."""

from .directednetwork import DirectedNetwork
from .network import ConnectionNetwork
from .rivernetwork import RiverNetwork

ALGORITHMS = (ConnectionNetwork, DirectedNetwork, RiverNetwork)
