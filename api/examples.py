"""The example data."""

from __future__ import annotations

import geopandas as gpd
from shapely.geometry import LineString

from ..engine.inputs.examples import EXAMPLES, example_table
from ..engine.runtime.errors import InputError

_NAMES = ("mites", "jura", "jura_validation", "river", "river_lines", "river_barriers")


def example(name: str) -> gpd.GeoDataFrame:
    """An example data set, indexed by its id. The README beside the files gives the full credit.

    Args:
        name: mites (35 oribatid mites in 70 peat cores, in metres on their plot; Borcard & Legendre 1994); jura and
            jura_validation (7 metals at 259 and 100 topsoil sites; Atteia, Dubois & Webster 1994); or river
            (8 invented species at 80 sites), river_lines (the invented river that they are on) and river_barriers.
    """
    if name not in _NAMES:
        raise InputError(f"name cannot be {name!r}. Choose one of {', '.join(_NAMES)}.")
    source = EXAMPLES[name.partition("_")[0]]
    if name == "river_lines":
        table = source.river_table()
        shapes = [LineString(line.tolist()) for line in source.river_lines()]
    else:
        files = {"jura_validation": "jura_validation.csv", "river_barriers": source.barrier_file}
        table = example_table(files.get(name, source.file))
        shapes = gpd.points_from_xy(table["x"], table["y"])
    return gpd.GeoDataFrame(table, geometry=shapes, crs=source.crs).set_index("id")
