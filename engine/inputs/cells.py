"""The cells of rasters as a table, with a column for each band."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from ..runtime.errors import InputError
from ..runtime.libraries import np, pd
from ..runtime.memory import require_memory
from ..runtime.notes import counted, figure, listed
from ..space.crs import Crs
from ..space.grid import Grid
from ..text.variables import match_fields
from . import kinds, raster_variables
from .raster_variables import Band
from .run import Run

COARSER = "Give a larger CELL_SIZE, or clip the raster first."

_DOUBT = re.compile(r".*_(var|sd|se|lower|upper|above_.+)")  # the bands that the maps give beside an estimate


@dataclass(frozen=True, eq=False)
class Cells:
    """A row of `table` for each wanted cell of `grid`, which is in `crs`."""

    grid: Grid
    crs: Crs
    table: pd.DataFrame


def declare(help_text: str) -> list[kinds.Parameter]:
    """RASTERS, BANDS and CELL_SIZE."""
    bands_help = (
        "Names or patterns joined by ';', such as zinc_est;*_drift. If empty, all but the variances, limits and "
        "chances that come with a map."
    )
    cell_help = (
        "In the units of the first raster. If empty, its own cells. Larger cells take the value at their centre."
    )
    return [
        kinds.rasters("RASTERS", "Or rasters, in place of the sites", help_text),
        kinds.advanced(kinds.text("BANDS", "Bands of the rasters", bands_help)),
        kinds.advanced(kinds.number("CELL_SIZE", "Cell size", cell_help)),
    ]


def read(run: Run) -> Cells:
    """The cells of the first raster that have a value in every band. Other rasters are read at their centres."""
    bands = _chosen(run, raster_variables.named_bands(run))
    first = next(iter(bands.values())).source
    left, bottom, right, top = first.bounds
    cell = run.optional_number("CELL_SIZE")
    own_cell = min((right - left) / first.columns, (top - bottom) / first.rows)
    grid = Grid.covering(first.bounds, own_cell if cell is None else cell)
    require_memory((100.0 + 24 * len(bands)) * grid.wanted_count, f"Reading {grid.wanted_count:,} cells", COARSER)
    table = raster_variables.sampled(run, bands, grid.points(), first.crs)
    is_known = np.isfinite(table.to_numpy())
    is_complete = is_known.all(axis=1)
    if not is_complete.any():
        raise InputError(
            "No cell has a value in every band of RASTERS. Check that the rasters overlap, and their CRSs."
        )
    run.note(f"Read {counted(int(is_complete.sum()), 'cell')} of size {figure(grid.cell)} from {listed(bands)}.")
    if partial := int((is_known.any(axis=1) & ~is_complete).sum()):
        run.warn(f"Left out for lacking a value in some bands: {counted(partial, 'cell')}.")
    return Cells(replace(grid, mask=is_complete.reshape(grid.rows, grid.columns)), first.crs, table[is_complete])


def _chosen(run: Run, bands: dict[str, Band]) -> dict[str, Band]:
    if patterns := run.texts("BANDS", list(bands)):
        names = match_fields(patterns, list(bands), "BANDS")
    else:
        names = [name for name in bands if not _DOUBT.fullmatch(name)] or list(bands)
        if len(names) < len(bands):
            run.note(f"Bands left out as measures of doubt: {listed(name for name in bands if name not in names)}.")
    if classes := [name for name in names if bands[name].classes is not None]:
        raise InputError(
            f"These bands hold classes, not amounts: {listed(classes)}. Take them out of RASTERS or BANDS."
        )
    return {name: bands[name] for name in names}
