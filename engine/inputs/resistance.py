"""The resistance raster."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from ..runtime.errors import InputError
from ..runtime.libraries import np
from ..runtime.notes import figure
from ..runtime.progress import Progress
from ..space.crs import Frame, frame_of
from ..space.surfaces import Plane
from . import kinds
from .raster_source import RasterSource
from .run import Run
from .site_layer import SiteLayer

if TYPE_CHECKING:
    from ..networks.costs.landscape import Landscape

_NAME = "RESISTANCE"


def declare() -> list[kinds.Parameter]:
    """RESISTANCE, BAND and CROSS_CORNERS."""
    raster = kinds.raster(
        _NAME,
        "Resistance",
        "A raster of how hard each cell is to cross, as the cost of one unit of length: 1 for the easiest ground, 10 "
        "for ground ten times as hard. Values must be above 0. No-data is a barrier.",
    )
    band = kinds.band("BAND", "Band", "The band that holds the resistance. If empty, the first.", parent=_NAME)
    corners = kinds.flag(
        "CROSS_CORNERS",
        "Let paths slip between no-data cells that touch at a corner",
        "Leave it off so that a thin, slanting barrier such as a fence holds. Turn it on if the passable ground is "
        "itself a thin line, such as a stream.",
    )
    return [raster, kinds.advanced(band), kinds.advanced(corners)]


def read(run: Run, layer: SiteLayer, progress: Progress) -> tuple[Landscape, np.ndarray, Frame]:
    """The landscape; the sites in its coordinates; and a frame whose working coordinates are the raster's own."""
    from ..networks.costs.landscape import Landscape, require_room_for_cells

    (raster,) = run.rasters(_NAME)
    raster.require_cells()
    require_room_for_cells(raster.rows, raster.columns)
    bounds = raster.bounds
    crs = raster.crs
    diagonal = np.linspace(bounds[:2], bounds[2:], 7)[1:-1]
    frame = frame_of(run.geodesy, crs, diagonal, _NAME)
    landscape = Landscape(
        raster.whole_band(_band(run, raster), progress),
        bounds,
        frame.surface,
        partial(frame.to_working, crs=crs, name=_NAME),
        run.flag("CROSS_CORNERS"),
    )
    run.note(
        f"{_NAME} has {raster.columns:,} x {raster.rows:,} cells, with values from "
        f"{figure(landscape.resistance.min(where=landscape.is_open, initial=np.inf))} to "
        f"{figure(landscape.resistance.max(where=landscape.is_open, initial=0))}; "
        f"{1 - landscape.is_open.mean():.1%} are barriers. A cost is resistance times {frame.surface.unit}."
    )
    if run.geodesy.is_known(crs) and run.geodesy.facts(crs).is_geographic and bounds[2] - bounds[0] > 359.9:
        run.warn(f"{_NAME} goes round the globe, but paths do not cross its edge at longitude {figure(bounds[0])}.")
    xy = raster.own_coordinates(run.geodesy, layer.xy, layer.crs, layer.name)
    return landscape, xy, Frame(frame.geodesy, crs, crs, Plane())


def _band(run: Run, raster: RasterSource) -> int:
    band = run.optional_integer("BAND")
    count = len(raster.band_names)
    if band is None or band == -1:  # the dialog's "Not set"
        if len(raster.data_bands) > 1:
            run.warn(f"{_NAME} has {count:,} bands, and the first was used. Set BAND to choose.")
        return 1
    if not 1 <= band <= count:
        raise InputError(f"BAND is {band}, but the bands of {_NAME} run from 1 to {count}. Choose one of those.")
    return band
