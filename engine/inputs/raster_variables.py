"""The bands of rasters as variables, with their values at any points."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from ..runtime.errors import InputError
from ..runtime.libraries import np, pd
from ..runtime.notes import counted, listed
from ..space.crs import Crs, Frame
from ..space.surfaces import Plane
from . import polygons, variables
from .raster_areas import over_polygon
from .raster_source import RasterSource
from .run import Run
from .site_layer import SiteLayer

_MOST_CODES = 12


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
        columns[name] = _variable(band, values)
    return pd.DataFrame(columns, index=np.arange(len(xy)))


def _variable(band: Band, values: np.ndarray) -> np.ndarray | pd.Categorical:
    values = np.where(np.isinf(values), np.nan, values)
    if band.classes is None:
        return values
    position, codes = pd.factorize(values)
    labels = np.array([*(band.classes.get(code, f"{code:.15g}") for code in codes), None], object)
    return pd.Categorical(labels[position])


def _over_polygons(run: Run, layer: SiteLayer, bands: dict[str, Band]) -> pd.DataFrame:
    """As `sampled`, but the mean or the commonest class over each polygon in use."""
    outlines = {source: _outlines(run, layer, source) for source in {band.source for band in bands.values()}}
    columns = {}
    for name, band in bands.items():
        is_classes = band.classes is not None
        found = [
            over_polygon(band.source, band.number, parts, is_classes, run.progress(0, 0))
            for parts in outlines[band.source]
        ]
        values, share_missing = np.array(found).T
        if len(partial := layer.ids[np.isfinite(values) & (share_missing > 0.01)]):
            run.warn(
                f"'{name}' has no data in part of {counted(len(partial), 'polygon')} ({listed(partial)}). "
                "The rest of each is used."
            )
        if (is_missed := np.isnan(values)).any():  # a sliver may hold no point of the finer grid
            xy = band.source.own_coordinates(run.geodesy, layer.xy[is_missed], layer.crs, layer.name)
            values[is_missed] = band.source.sample(band.number, xy, run.progress(0, 0))
        columns[name] = _variable(band, values)
    run.note("RASTERS are averaged over each polygon, by area. Of classes, the one that covers most is taken.")
    return pd.DataFrame(columns)


def _outlines(run: Run, layer: SiteLayer, source: RasterSource) -> list[list[list[np.ndarray]]]:
    """The polygons in the raster's coordinates. Each part moves by the turn of longitude that its first vertex does."""
    outlines = polygons.parts_of(layer, Frame(run.geodesy, source.crs, source.crs, Plane()))
    for part in (part for parts in outlines for part in parts):
        turn = source.own_coordinates(run.geodesy, part[0][:1], source.crs, layer.name) - part[0][:1]
        part[:] = [ring + turn for ring in part]
    return outlines


def at_sites(run: Run, layer: SiteLayer, bands: dict[str, Band]) -> pd.DataFrame:
    """The values at the sites in use, or over their polygons; indexed by the layer's row. The log says how."""
    are_areas = bool(bands) and layer.has_polygons
    frame = _over_polygons(run, layer, bands) if are_areas else sampled(run, bands, layer.xy, layer.crs)
    frame = frame.set_index(layer.rows)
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
    numbers = frame.select_dtypes("number")
    variables.warn_of_missing_codes(run, numbers, "make that the raster's no-data value")
    if run.declares("FACTORS") and (coded := [name for name in numbers if _may_be_codes(numbers[name].dropna())]):
        run.warn(
            f"Read as amounts, though they have only a few whole values: {listed(coded)}. If those are codes of "
            "classes, as in a map of land cover, type the name in FACTORS, or show the raster as 'Paletted/Unique "
            "values'."
        )
    return frame


def _may_be_codes(values: pd.Series) -> bool:
    """With two values it makes no difference."""
    return bool(2 < values.nunique() <= min(_MOST_CODES, len(values) / 3) and (values % 1 == 0).all())
