"""From a method's results to QGIS's outputs: all of them, or none."""

from __future__ import annotations

import contextlib
import traceback
from collections.abc import Mapping
from typing import Any

from qgis.core import Qgis, QgsMessageLog

from ..engine.inputs import figures
from ..engine.inputs.run import Run
from ..engine.methods.method import Method, Results
from ..engine.outputs.files import FileOutput
from ..engine.outputs.layers import ExtendedSites, NewLayer
from ..engine.outputs.rasters import RasterOutput, by_source
from ..engine.runtime.errors import CancelledError
from ..engine.runtime.identity import PRODUCT
from ..engine.runtime.libraries import np
from ..engine.runtime.progress import Progress, silent, stage
from .layers.destinations import Destination, all_or_nothing, require_disk_space
from .layers.features import features_of
from .layers.geotiff import file_size
from .layers.renderers import Look

_RASTERS_SHARE = 0.8  # of what is left of the progress bar, since rasters are computed as they are written


def deliver(
    method: Method, run: Run, results: Results, destinations: dict[str, Destination]
) -> tuple[dict[str, Any], dict[str, Look]]:
    """Write what was asked for, and give the values that QGIS expects and the look of each layer."""
    wanted = {name: make for name, make in results.items() if callable(make) and name in destinations}
    wanted.pop("REPORT", None)
    made: dict[str, Any] = {name: make() for name, make in wanted.items()}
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
            if not destinations[name].place.is_lasting:
                values[name] = destinations[name].write_layer(run, layer, stage(progress, begin, end))
        for name, one in made.items():
            if isinstance(one, FileOutput):
                values[name] = destinations[name].write_file(one.content)
        # The report comes last, so that it has every note and can show what the rasters held.
        values |= _write_report(method, run, results.get("REPORT"), destinations, stage(progress, ends[-2], 1))
        run.total_progress(1.0)
        # What cannot be taken back waits until nothing else can fail, and is then not cut short by a cancel.
        for name, layer in layers.items():
            if destinations[name].place.is_lasting:
                values[name] = destinations[name].write_layer(run, layer, silent)
    return values, {values[name]: Look.of(one) for name, one in made.items() if not isinstance(one, FileOutput)}


def _write_report(
    method: Method, run: Run, make: Any, destinations: dict[str, Destination], progress: Progress
) -> dict[str, str]:
    """The page and the figures, of those asked for. If they cannot be drawn, the other results are kept."""
    from ..engine.reports.export import figure_files
    from ..engine.reports.page import render

    width = figures.read_width(run) if "FIGURES" in destinations else 0.0
    page = None
    files = None
    middle = 0.3 if "FIGURES" in destinations else 1.0
    try:
        report = make() if destinations.keys() & {"REPORT", "FIGURES"} else None
        run.warn_of_idle_parameters()
        if report is not None and "REPORT" in destinations:
            platform = f"a plugin for QGIS, run in QGIS {Qgis.QGIS_VERSION.split('-')[0]}"
            drawing = stage(progress, 0, middle)
            page = render(report, method.title, run.notes, run.settings, method.sources, platform, drawing)
        if report is not None and "FIGURES" in destinations:
            files = figure_files(report, method.sources, width, stage(progress, middle, 1))
    except CancelledError:
        raise
    except Exception as error:
        lost = "figures" if page else "report"
        run.warn(f"The {lost} could not be drawn ({type(error).__name__}: {error}). The other results are kept.")
        QgsMessageLog.logMessage(traceback.format_exc(), PRODUCT)
    paths = {"REPORT": destinations["REPORT"].write_file(page.encode())} if page else {}
    return paths | ({"FIGURES": destinations["FIGURES"].write_folder(files)} if files else {})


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
