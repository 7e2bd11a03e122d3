"""The grids of `cokriging` and `cosimulation` as tables too: a point for each cell, indexed by row and column."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import geopandas as gpd
import numpy as np
import pandas as pd

from ..engine.inputs.run import Run
from ..engine.outputs.rasters import RasterOutput
from ..engine.runtime.memory import require_memory
from .rasters import Raster

_BYTES_PER_POINT = 400  # a shapely point with its index
_BYTES_PER_VALUE = 40  # with the copies that pandas makes

Computed = Callable[[str], Raster]


def _estimates(run: Run, rasters: Mapping[str, RasterOutput], computed: Computed) -> dict[str, gpd.GeoDataFrame]:
    cells = _cells(rasters, "These estimates", "Give a larger CELL_SIZE.")
    columns = [_columns(computed(name)).add_prefix(run.text("PREFIX")) for name in rasters]
    return {"output": _joined(cells, *columns)}


def _realizations(run: Run, rasters: Mapping[str, RasterOutput], computed: Computed) -> dict[str, gpd.GeoDataFrame]:
    cells = _cells(
        rasters, "A table of these realizations", "Ask for fewer realizations or cells, or set SUMMARY_ONLY."
    )
    prefix = run.text("PREFIX")
    summary = _joined(cells, _columns(computed("STATISTICS")).add_prefix(prefix))
    if "RASTER" not in rasters:
        return {"output": cells.iloc[:0], "summary": summary}
    bands = _columns(computed("RASTER"))
    names, _, numbers = zip(*(band.rpartition("_r") for band in bands))
    parts = []
    for number in dict.fromkeys(numbers):
        is_own = np.array(numbers) == number
        drawn = bands.loc[:, is_own].set_axis(np.array(names)[is_own].tolist(), axis=1)
        drawn.insert(0, "realization", int(number))
        parts.append(_joined(cells, drawn.add_prefix(prefix)))
    return {"output": pd.concat(parts), "summary": summary}


def _cells(rasters: Mapping[str, RasterOutput], job: str, way_out: str) -> gpd.GeoDataFrame:
    first = next(iter(rasters.values()))
    width = sum(len(raster.bands) for raster in rasters.values())
    require_memory(first.grid.wanted_count * (_BYTES_PER_POINT + _BYTES_PER_VALUE * width), job, way_out)
    index = pd.MultiIndex.from_arrays(np.nonzero(first.grid.is_wanted), names=["row", "column"])
    return gpd.GeoDataFrame(geometry=gpd.points_from_xy(*first.grid.points().T), index=index, crs=first.crs)


def _columns(raster: Raster) -> pd.DataFrame:
    return pd.DataFrame(raster._cells, columns=list(raster.bands))


def _joined(cells: gpd.GeoDataFrame, *tables: pd.DataFrame) -> gpd.GeoDataFrame:
    return pd.concat([cells, *(table.set_axis(cells.index, axis=0) for table in tables)], axis=1)


TABLES = {"cokriging": _estimates, "cosimulation": _realizations}
