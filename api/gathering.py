"""From a method's results to the object that its function returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.inputs import figures
from ..engine.inputs.kinds import Output
from ..engine.inputs.run import Run
from ..engine.methods.method import Method, Results
from ..engine.outputs.files import FileOutput
from ..engine.outputs.layers import ExtendedSites, NewLayer
from ..engine.outputs.rasters import RasterOutput, by_source
from ..engine.reports.export import figure_files
from ..engine.reports.page import render
from ..engine.runtime.errors import MultiscaleError
from ..engine.runtime.progress import silent
from . import cells
from .door import PythonDoor
from .files import replacing
from .layers import frame_of_output, own_frame
from .messages import argument_name
from .rasters import RasterSet
from .results import Result, is_made_later, result_class


def gather(method: Method, run: Run, door: PythonDoor, results: Results) -> Result:
    """Make the outputs that are made at once, and keep the means to make the others."""
    products = _Products(method, run, door, results)
    outputs = [one for one in method.declared if isinstance(one, Output) and one.name in results]
    wanted = [one for one in outputs if door.wants(one.name)]
    later = {one.name.lower(): partial(products.later, one.name) for one in wanted if is_made_later(one)}
    values = {one.name.lower(): products.value(one.name) for one in wanted if not is_made_later(one)}
    if method.id in cells.TABLES and "RASTER" in results:
        values |= cells.TABLES[method.id](run, products.rasters, products.value)
    if "OUTPUT" in results and not door.wants("OUTPUT"):
        values["output"] = own_frame(products.product("SUMMARY").sites).iloc[:0]
    if (folder := door.path("FIGURES")) is not None:
        products.save_figures(folder)
    if run.idle_parameters and any(one.kind == "raster" for one in wanted):
        products.rasters  # noqa: B018 (a raster that waits may be the one to read them)
    run.warn_of_idle_parameters()
    run.total_progress(1.0)

    kind = result_class(method)
    attributes = {one.name: values.get(one.name) for one in fields(kind) if one.repr}
    links = products.product("OUTPUT") if "links" in values and "OUTPUT" in results else None
    ids = links.sites.all_ids.tolist() if isinstance(links, NewLayer) and links.sites else []
    notes = tuple(door.spelling(note.text) for note in run.notes)
    return kind(**{**attributes, "notes": notes, "_later": later, "_ids": ids})  # type: ignore[arg-type]


class _Products:
    """Makes each output once, and turns it into Python's own kind of thing."""

    def __init__(self, method: Method, run: Run, door: PythonDoor, results: Results) -> None:
        self._method = method
        self._run = run
        self._door = door
        self._results = results
        self._made: dict[str, Any] = {}

    def product(self, name: str) -> Any:
        """An output as the engine gives it."""
        if name not in self._made:
            given = self._results[name]
            self._made[name] = given() if callable(given) else given
        return self._made[name]

    def value(self, name: str) -> Any:
        """An output as Python gets it. A file is written to its path."""
        if name == "REPORT":
            return self._page()
        product = self.product(name)
        if isinstance(product, RasterOutput):
            return self._raster_sets[name].get(name)
        if isinstance(product, (NewLayer, ExtendedSites)):
            return frame_of_output(product)
        if not isinstance(product, FileOutput):
            return product if isinstance(product, list) else np.asarray(product).item()
        if product.value is None and (path := self._door.path(name)):
            with replacing(path) as draft:
                draft.write_bytes(product.content)
        return product.value

    def save_figures(self, folder: Path) -> None:
        """Write the report's figures into a folder."""
        report = self.product("REPORT").reworded(self._door.spelling)
        files = figure_files(report, self._method.sources, figures.read_width(self._run), self._run.progress(1, 1))
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            with replacing(folder / name) as draft:
                draft.write_bytes(content)

    def later(self, name: str) -> Any:
        """As `value`, after the function has returned."""
        try:
            return self.value(name)
        except MultiscaleError as error:
            raise self._door.spelling.of_error(error) from None

    @cached_property
    def rasters(self) -> dict[str, RasterOutput]:
        """Those that are wanted, without their values."""
        names = [one.name for one in self._method.declared if isinstance(one, Output) and one.kind == "raster"]
        return {name: self.product(name) for name in names if name in self._results and self._door.wants(name)}

    @cached_property
    def _raster_sets(self) -> dict[str, RasterSet]:
        progress: Callable[[float], None] = self._run.progress(0.2, 1)
        groups = by_source(self.rasters).values()
        sets = [(names, RasterSet({name: self.rasters[name] for name in names}, progress)) for names in groups]
        return {name: rasters for names, rasters in sets for name in names}

    def _page(self) -> str:
        spelt = self._door.spelling
        report = self.product("REPORT").reworded(spelt)
        notes = [replace(note, text=spelt(note.text)) for note in self._run.notes]
        settings = [(label, argument_name(name, self._method.id), value) for label, name, value in self._run.settings]
        return render(report, self._method.title, notes, settings, self._method.sources, "a library for Python", silent)
