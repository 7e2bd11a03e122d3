"""From an algorithm's results to its files: all of them, or none."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping
from typing import Any, Union

from ..engine.reports.page import Report, render
from ..engine.runtime.libraries import np
from ..engine.runtime.progress import Progress, stage
from .layers.destinations import Destination, all_or_nothing, require_disk_space
from .layers.outputs import FileOutput, LayerOutput
from .layers.rasters import BlockSource, RasterOutput
from .layers.styles import Style
from .run import Run

Output = Union[LayerOutput, RasterOutput, FileOutput, Report]
Results = dict[str, Union[int, float, str, Callable[[], Output]]]
"""Each output's value. Layers and files are given as functions, called only if the user asked for them."""


def deliver(
    run: Run, results: Results, destinations: dict[str, Destination]
) -> tuple[dict[str, Any], dict[str, Style]]:
    """Write what was asked for, and give the values that QGIS expects and the style of each layer."""
    wanted = {name: make for name, make in results.items() if callable(make) and name in destinations}
    report = wanted.pop("REPORT", None)
    made = {name: make() for name, make in wanted.items()}
    for name, output in made.items():
        destinations[name].check_fits(output)
    rasters = {name: output for name, output in made.items() if isinstance(output, RasterOutput)}
    require_disk_space([(destinations[name], raster.size) for name, raster in rasters.items()])
    # QGIS turns numpy's numbers into empty text.
    values = {name: np.asarray(value).item() for name, value in results.items() if not callable(value)}
    progress, start = stage(run.total_progress, run.fraction_done, 1), 0.8 if rasters else 0.0
    with all_or_nothing(destinations.values()):
        values |= _write_rasters(run, rasters, destinations, stage(progress, 0, start))
        others = {name: output for name, output in made.items() if name not in rasters}
        ends = np.linspace(start, 1, len(others) + 2).tolist()
        for (name, output), begin, end in zip(others.items(), ends, ends[1:]):
            if isinstance(output, LayerOutput):
                values[name] = destinations[name].write_layer(run, output, stage(progress, begin, end))
            elif isinstance(output, FileOutput):
                values[name] = destinations[name].write_file(run, output.content)
        # The report comes last, so that it has every note and can show what the rasters held.
        page = report() if report else None
        run.warn_of_unused_parameters()
        if isinstance(page, Report):
            about = run.algorithm
            text = render(
                page,
                about.title,
                run.notes,
                run.settings,
                about.sources,
                "a plugin for QGIS",
                stage(progress, ends[-2], 1),
            )
            values["REPORT"] = destinations["REPORT"].write_file(run, text.encode())
        run.total_progress(1.0)
    styled = (item for item in made.items() if isinstance(item[1], (LayerOutput, RasterOutput)))
    return values, {values[name]: style for name, output in styled if (style := getattr(output, "style", None))}


def _write_rasters(
    run: Run, rasters: Mapping[str, RasterOutput], destinations: dict[str, Destination], progress: Progress
) -> dict[str, str]:
    by_source: dict[BlockSource, list[str]] = {}
    for name, raster in rasters.items():
        by_source.setdefault(raster.source, []).append(name)
    paths = {}
    for index, (source, names) in enumerate(by_source.items()):
        with contextlib.ExitStack() as files:
            write = {}
            for name in names:
                paths[name], write[name] = files.enter_context(destinations[name].raster_writer(run, rasters[name]))
            for block in source(names, stage(progress, index / len(by_source), (index + 1) / len(by_source))):
                write[block.name](block)
    return paths
