"""The toolbox group Transects."""

from .blockvariance import BlockVariance
from .periodogram import Periodogram
from .wavelets import Wavelets

METHODS = (Periodogram, Wavelets, BlockVariance)
