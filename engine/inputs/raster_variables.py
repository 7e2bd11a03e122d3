"""The bands of rasters as variables, with their values at any points."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from ..runtime.errors import InputError
from ..runtime.libraries import np, pd
from ..runtime.notes import counted, listed
from ..space.crs import Crs
from .raster_source import RasterSource
from .run import Run
from .site_layer import SiteLayer


@dataclass(frozen=True, eq=False)
class Band:
    """One band of a raster. `classes` is None for numbers; otherwise it has the labels of the codes that have one."""

    source: RasterSource
    number: int
    classes: dict[int, str] | None


def named_bands(run: Run, name: str = "RASTERS") -> dict[str, Band]:
    """Every band of the parameter's rasters, by its own description or else by its raster's name."""
    bands: dict[str, Band] = {}
    for source in run.rasters(name):
        source.require_cells()
        for number in source.data_bands:
            title = source.title if len(source.data_bands) == 1 else f"{source.title}_{number}"
            label = source.band_names[number - 1] or title
            choices = (label, title, *(f"{title}_{copy}" for copy in range(2, len(bands) + 3)))
            bands[next(one for one in choices if one not in bands)] = Band(source, number, source.classes(number))
    return bands


def as_factors(bands: dict[str, Band], names: Collection[str]) -> dict[str, Band]:
    """With the bands of these names read as classes."""
    return {
        name: Band(band.source, band.number, {}) if name in names and band.classes is None else band
        for name, band in bands.items()
    }


def sampled(run: Run, bands: dict[str, Band], xy: np.ndarray, crs: Crs) -> pd.DataFrame:
    """The values at points (m, 2) in `crs`: numbers or categoricals, and NaN where a band has none."""
    sources = dict.fromkeys(band.source for band in bands.values())
    places = {source: source.own_coordinates(run.geodesy, xy, crs, "INPUT") for source in sources}
    columns = {}
    for name, band in bands.items():
        values = band.source.sample(band.number, places[band.source], run.progress(0, 0))
        values[np.isinf(values)] = np.nan
        if band.classes is None:
            columns[name] = values
        else:
            position, codes = pd.factorize(values)
            labels = np.array([*(band.classes.get(code, f"{code:.15g}") for code in codes), None], object)
            columns[name] = pd.Categorical(labels[position])
    return pd.DataFrame(columns, index=np.arange(len(xy)))


def at_sites(run: Run, layer: SiteLayer, bands: dict[str, Band]) -> pd.DataFrame:
    """The values at the sites in use, indexed by the layer's row. The log says how each band was read."""
    frame = sampled(run, bands, layer.xy, layer.crs).set_index(layer.rows)
    for name, band in bands.items():
        if frame[name].isna().all():
            raise InputError(
                f"The raster '{band.source.title}' has no value at any site. Check that it covers {layer.name}, and "
                "the CRS of both."
            )
    classes = [f"{f} ({counted(frame[f].nunique(), 'class', 'classes')})" for f in frame.select_dtypes("category")]
    for kind, found in (("numbers", list(frame.select_dtypes("number"))), ("factors", classes)):
        if found:
            run.note(f"RASTERS read as {kind}: {listed(found)}.")
    return frame
