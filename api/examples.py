"""The example data."""

from __future__ import annotations

from pathlib import Path

import geopandas as gpd
import pandas as pd

from .inputs.settings import require_choice

_FOLDER = Path(__file__).resolve().parent.parent / "help" / "examples"
_FILE_AND_CRS = {
    "mites": ("mite.csv", None),
    "jura": ("jura.csv", "EPSG:21781"),
    "jura_validation": ("jura_validation.csv", "EPSG:21781"),
    "river": ("invented_river_sites.csv", "EPSG:32631"),
    "river_lines": ("invented_river.csv", "EPSG:32631"),
}


def example(name: str) -> gpd.GeoDataFrame:
    """An example data set, indexed by its id. The README beside the files gives the full credit.

    Args:
        name: mites (35 oribatid mites in 70 peat cores, in metres with no CRS; Borcard & Legendre 1994); jura and
            jura_validation (7 metals at 259 and 100 topsoil sites; Atteia, Dubois & Webster 1994); or river
            (8 invented species at 80 sites) and river_lines (the invented river that they are on).
    """
    require_choice(_FILE_AND_CRS, name=name)
    file, crs = _FILE_AND_CRS[name]
    # "None" is one of the mites' classes of shrubs.
    table = pd.read_csv(_FOLDER / file, index_col="id", keep_default_na=False, na_values=[""])
    shapes = gpd.GeoSeries.from_wkt(table.pop("wkt")) if "wkt" in table else gpd.points_from_xy(table["x"], table["y"])
    return gpd.GeoDataFrame(table, geometry=shapes, crs=crs)
