"""The raster of patterns that exist only at the sites."""

from __future__ import annotations

from ...inputs import grid, kinds
from ...inputs.run import Run
from ...inputs.site_layer import SiteLayer
from ...outputs import palette, styles
from ...outputs.rasters import RasterOutput, evaluated
from ...runtime.libraries import pd


def declare_grid() -> list[kinds.Parameter]:
    """The grid of that raster."""
    return grid.declare("If empty, the shortest distance that joins all the sites.")


def pattern_raster(run: Run, layer: SiteLayer, patterns: pd.DataFrame) -> RasterOutput:
    """A band for each column, interpolated. A raster needs a band, so with no pattern it has one of zeros."""
    from ...models.interpolation import interpolator
    from ...networks.connect import band_threshold

    places = layer.planar_sites
    bands = patterns if patterns.shape[1] else patterns.assign(no_pattern=0.0)
    places.require(2, "A raster")
    cells = grid.read(run, layer, band_threshold(places, None, run.progress(0, 0)))
    source = evaluated(cells, interpolator(places, bands.to_numpy(float)))
    return RasterOutput(cells, layer.planar_frame.working_crs, list(bands), source, styles.Ramp(palette.DIVERGING))
