"""The toolbox group Eigenfunctions."""

from .aem import Aem
from .dbmem import Dbmem
from .mem import Mem

METHODS = (Dbmem, Mem, Aem)
