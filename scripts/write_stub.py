"""The library's functions and results as a stub file, since editors and type checkers cannot see them being made."""

from __future__ import annotations

from collections.abc import Iterator
from inspect import Parameter
from typing import Any

from headless import ROOT

STUB = ROOT / "api" / "__init__.pyi"
_HEAD = """# Written by `make reference` from what the methods declare.
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from os import PathLike
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..engine.geostatistics.model.lmc import Model as Model
from ..engine.runtime.errors import InputError as InputError
from ..engine.runtime.errors import MultiscaleError as MultiscaleError
from .examples import example as example
from .messages import MultiscaleWarning as MultiscaleWarning
from .model_file import read_model as read_model
from .model_file import write_model as write_model
from .rasters import Raster as Raster
from .results import Connections, Result

AnyNetwork = Any  # a result, lines, a table of pairs, or libpysal's W or Graph
AnyRaster = Any  # a path, a Raster, or an xarray DataArray or Dataset
"""
_ATTRIBUTES = {"raster": "Raster", "model": "Model", "number": "float", "text": "str", "names": "list[str]"}


def stub() -> str:
    """The text of the file."""
    from multiscale.engine.methods import METHODS

    return _HEAD + "".join(f"{line}\n" for kind in METHODS for line in _lines(kind()))


def _lines(method: Any) -> Iterator[str]:
    from multiscale.api.functions import signature_of
    from multiscale.api.results import result_class
    from multiscale.engine.inputs.kinds import TABLE, Output

    result = result_class(method)
    yield f"\nclass {result.__name__}({result.__mro__[1].__name__}):"
    for output in method.declared:
        if isinstance(output, Output) and output.kind not in ("report", "file", "folder"):
            layer = "pd.DataFrame" if output.geometry == TABLE else "gpd.GeoDataFrame"
            yield f"    {output.name.lower()}: {_ATTRIBUTES.get(output.kind, layer)}"
    yield f"\ndef {method.function_name}("
    arguments = list(signature_of(method).parameters.values())
    first_by_name = next(one for one in arguments if one.kind == Parameter.KEYWORD_ONLY)
    for one in arguments:
        if one is first_by_name:
            yield "    *,"
        default = "" if one.default is Parameter.empty else " = ..." if callable(one.default) else f" = {one.default!r}"
        yield f"    {one.name}: {one.annotation}{default},"
    yield f') -> {result.__name__}:\n    """{method.title}. {method.paragraphs[0]}"""'
