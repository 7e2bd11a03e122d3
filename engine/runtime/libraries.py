"""The heavy libraries, imported on first use so that loading the plugin does not slow QGIS's start."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from .errors import MissingLibraryError

__all__ = [
    "Deferred",
    "csgraph",
    "fft",
    "linalg",
    "np",
    "optimize",
    "pd",
    "sparse",
    "sparse_linalg",
    "spatial",
    "special",
]


class Deferred:
    """Stands for a module until one of its attributes is needed."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # introspection must not trigger the import
            raise AttributeError(attribute)
        try:
            module = importlib.import_module(self._name)
        except (ImportError, ValueError, AttributeError) as error:  # the last two, if built for another numpy
            raise MissingLibraryError(
                f"The Python library {self._name.split('.')[0]} is missing or broken ({error}). "
                "Current QGIS installers include it: update QGIS, or add the library to the Python that QGIS uses."
            ) from error
        value = getattr(module, attribute)
        setattr(self, attribute, value)
        return value


if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from scipy import fft, linalg, optimize, sparse, spatial, special
    from scipy.sparse import csgraph
    from scipy.sparse import linalg as sparse_linalg
else:
    np = Deferred("numpy")
    pd = Deferred("pandas")
    linalg = Deferred("scipy.linalg")
    optimize = Deferred("scipy.optimize")
    sparse = Deferred("scipy.sparse")
    spatial = Deferred("scipy.spatial")
    special = Deferred("scipy.special")
    fft = Deferred("scipy.fft")
    csgraph = Deferred("scipy.sparse.csgraph")
    sparse_linalg = Deferred("scipy.sparse.linalg")
