"""From a method's results to QGIS's outputs: all of them, or none."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import Any

from qgis.core import Qgis

from ..engine.inputs.run import Run
from ..engine.methods.method import Method, Results
from ..engine.outputs.files import FileOutput
from ..engine.outputs.layers import ExtendedSites, NewLayer
from ..engine.outputs.rasters import RasterOutput, by_source
from ..engine.outputs.styles import Style
from ..engine.runtime.libraries import np
from ..engine.runtime.progress import Progress, stage
from .layers.destinations import Destination, all_or_nothing, require_disk_space
from .layers.features import features_of
from .layers.geotiff import file_size

_RASTERS_SHARE = 0.8  # of what is left of the progress bar, since rasters are computed as they are written


def deliver(
    method: Method, run: Run, results: Results, destinations: dict[str, Destination]
) -> tuple[dict[str, Any], dict[str, Style]]:
    """Write what was asked for, and give the values that QGIS expects and the style of each layer."""
    from ..engine.reports.page import Report, render

    wanted = {name: make for name, make in results.items() if callable(make) and name in destinations}
    make_report = wanted.pop("REPORT", None)
    made = {name: make() for name, make in wanted.items()}
    rasters = {name: one for name, one in made.items() if isinstance(one, RasterOutput)}
    layers = {name: features_of(one) for name, one in made.items() if isinstance(one, (NewLayer, ExtendedSites))}
    for name, output in (*rasters.items(), *layers.items()):
        destinations[name].check_fits(output)
    require_disk_space([(destinations[name], file_size(raster)) for name, raster in rasters.items()])

    values: dict[str, Any] = {name: _plain(value) for name, value in results.items() if not callable(value)}
    progress = stage(run.total_progress, run.fraction_done, 1)
    ends = np.linspace(_RASTERS_SHARE if rasters else 0.0, 1, len(layers) + 2).tolist()
    with all_or_nothing(destinations.values()):
        values |= _write_rasters(rasters, destinations, stage(progress, 0, ends[0]))
        for (name, layer), begin, end in zip(layers.items(), ends, ends[1:]):
            values[name] = destinations[name].write_layer(run, layer, stage(progress, begin, end))
        for name, one in made.items():
            if isinstance(one, FileOutput):
                values[name] = destinations[name].write_file(one.content)
        # The report comes last, so that it has every note and can show what the rasters held.
        report = make_report() if make_report else None
        run.warn_of_idle_parameters()
        if isinstance(report, Report):
            platform = f"a plugin for QGIS, run in QGIS {Qgis.QGIS_VERSION.split('-')[0]}"
            page = render(
                report, method.title, run.notes, run.settings, method.sources, platform, stage(progress, ends[-2], 1)
            )
            values["REPORT"] = destinations["REPORT"].write_file(page.encode())
        run.total_progress(1.0)
    return values, {values[name]: style for name, one in made.items() if (style := getattr(one, "style", None))}


def _plain(value: object) -> object:
    """QGIS turns numpy's numbers into empty text."""
    return ";".join(value) if isinstance(value, list) else np.asarray(value).item()


def _write_rasters(
    rasters: Mapping[str, RasterOutput], destinations: dict[str, Destination], progress: Progress
) -> dict[str, str]:
    sources = by_source(rasters)
    paths = {}
    for index, (source, names) in enumerate(sources.items()):
        with contextlib.ExitStack() as files:
            write = {}
            for name in names:
                paths[name], write[name] = files.enter_context(destinations[name].raster_writer(rasters[name]))
            for block in source(names, stage(progress, index / len(sources), (index + 1) / len(sources))):
                write[block.name](block)
    return paths
