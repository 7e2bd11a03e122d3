"""The resistance raster."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from qgis.core import (
    QgsProcessingParameterBand,
    QgsProcessingParameterRasterLayer,
    QgsRasterDataProvider,
)

from ...engine.runtime.errors import InputError
from ...engine.runtime.libraries import np
from ...engine.runtime.notes import figure
from ...engine.runtime.progress import Progress
from ...engine.space.crs import Frame, frame_of
from ...engine.space.surfaces import Plane
from ..layers.geodesy import QgisGeodesy, is_known
from ..layers.raster_bands import is_rotated, mask_bands, read_band
from ..layers.sites import SiteLayer
from ..run import Run
from . import kinds

if TYPE_CHECKING:
    from ...engine.networks.costs.landscape import Landscape

_NAME = "RESISTANCE"


def declare() -> list[kinds.Parameter]:
    """RESISTANCE, BAND and CROSS_CORNERS."""
    raster = QgsProcessingParameterRasterLayer(_NAME, "Resistance")
    raster.setHelp(
        "A raster of how hard each cell is to cross, as the cost of one unit of length: 1 for the easiest ground, 10 "
        "for ground ten times as hard. Values must be above 0. No-data is a barrier."
    )
    band = QgsProcessingParameterBand("BAND", "Band", None, _NAME, optional=True)
    band.setHelp("The band that holds the resistance. If empty, the first.")
    corners = kinds.flag(
        "CROSS_CORNERS",
        "Let paths slip between no-data cells that touch at a corner",
        "Leave it off so that a thin, slanting barrier such as a fence holds. Turn it on if the passable ground is "
        "itself a thin line, such as a stream.",
    )
    return [raster, kinds.advanced(band), kinds.advanced(corners)]


def read(run: Run, progress: Progress) -> tuple[Landscape, Frame]:
    """The landscape, and a frame whose working coordinates are the raster's own."""
    from ...engine.networks.costs.landscape import Landscape, require_room_for_cells

    layer = run.raster(_NAME)
    if not layer.dataProvider().xSize():
        raise InputError(f"{_NAME} has no cells of its own, as a web map has none. Choose a raster file.")
    if is_rotated(layer):
        raise InputError(
            f"The grid of {_NAME} is rotated. Make it north-up with 'Warp (reproject)', and set a no-data value there."
        )
    provider = layer.dataProvider().clone()  # the layer's own may be drawing the map
    provider.enableProviderResampling(False)
    require_room_for_cells(provider.ySize(), provider.xSize())
    box, crs = provider.extent(), layer.crs()
    bounds = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
    diagonal = np.linspace(bounds[:2], bounds[2:], 7)[1:-1]
    frame = frame_of(QgisGeodesy(run), crs, diagonal, _NAME)
    landscape = Landscape(
        read_band(provider, _band(run, provider), _NAME, progress),
        bounds,
        frame.surface,
        partial(frame.to_working, crs=crs, name=_NAME),
        run.flag("CROSS_CORNERS"),
    )
    run.note(
        f"{_NAME} has {provider.xSize():,} x {provider.ySize():,} cells, with values from "
        f"{figure(landscape.resistance.min(where=landscape.is_open, initial=np.inf))} to "
        f"{figure(landscape.resistance.max(where=landscape.is_open, initial=0))}; "
        f"{1 - landscape.is_open.mean():.1%} are barriers. A cost is resistance times {frame.surface.unit}."
    )
    if is_known(crs) and crs.isGeographic() and box.width() > 359.9:
        run.warn(f"{_NAME} goes round the globe, but paths do not cross its edge at longitude {figure(bounds[0])}.")
    return landscape, Frame(frame.geodesy, crs, crs, Plane())


def site_positions(layer: SiteLayer, landscape: Landscape, frame: Frame) -> np.ndarray:
    """The sites in the raster's coordinates."""
    xy = np.array(frame.to_working(layer.xy, layer.crs, layer.table.name))
    if is_known(frame.crs) and frame.crs.isGeographic() and np.abs(xy[:, 0]).max() <= 360:
        # Longitudes may run from 0 to 360 in one layer, and from -180 to 180 in the other.
        xy[:, 0] -= 360 * np.round((xy[:, 0] - (landscape.bounds[0] + landscape.bounds[2]) / 2) / 360)
    return xy


def _band(run: Run, provider: QgsRasterDataProvider) -> int:
    band, count = run.optional_integer("BAND"), provider.bandCount()
    if band is None or band == -1:  # the dialog's "Not set"
        if count - len(mask_bands(provider)) > 1:
            run.warn(f"{_NAME} has {count:,} bands, and the first was used. Set BAND to choose.")
        return 1
    if not 1 <= band <= count:
        raise InputError(f"BAND is {band}, but the bands of {_NAME} run from 1 to {count}. Choose one of those.")
    return band
