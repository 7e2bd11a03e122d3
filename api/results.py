"""What the functions return: a frozen dataclass with an attribute for each output, and the report."""

from __future__ import annotations

import html
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, make_dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..engine.inputs.kinds import Output
from ..engine.methods import METHODS
from ..engine.methods.method import Method
from ..engine.runtime.errors import InputError, MissingLibraryError, MultiscaleError
from ..engine.runtime.notes import listed
from ..engine.runtime.pysal import import_libpysal
from .files import replacing
from .rasters import Raster, optional_library

if TYPE_CHECKING:
    from libpysal.graph import Graph
    from libpysal.weights import W


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`notes` say what was chosen, dropped or repaired, in order, with the warnings among them."""

    notes: tuple[str, ...]
    _later: Mapping[str, Callable[[], Any]] = field(repr=False)
    """Makes the report, the rasters and the large tables, each when it is first used."""
    _ids: list[object] = field(repr=False)
    """Of all the sites, if the output links them."""

    def report(self, path: str | os.PathLike[str] | None = None) -> str:
        """The report, as one self-contained HTML page. With a path, it is written there too."""
        page: str = self._made("report")
        if path is not None:
            with replacing(path) as draft:
                draft.write_bytes(page.encode())
        return page

    def to_xarray(self) -> Any:
        """The bands of all the result's rasters as one xarray Dataset, with its CRS."""
        rasters = [getattr(self, one.name.lower()) for one in _outputs(_METHODS[type(self)]) if one.kind == "raster"]
        datasets = [raster.to_xarray() for raster in rasters if isinstance(raster, Raster)]
        if not datasets:
            raise InputError("This result has no grid. Results at targets are in its `output`.")
        return optional_library("xarray").merge(datasets, compat="override", join="exact")

    def __repr__(self) -> str:
        shown = {one.name: getattr(self, one.name) for one in fields(self) if one.repr and one.name != "notes"}
        lines = [f"{name}: {_described(value)}" for name, value in shown.items() if value is not None]
        lines += [f"{name}: made when it is first used" for name in self._later if name != "report"]
        return "\n".join([*lines, "notes:", *(f"  {note}" for note in self.notes)])

    def _repr_html_(self) -> str | None:
        """A notebook shows the report, in a frame so that its style stays its own."""
        if "report" not in self._later:
            return None
        return f'<iframe srcdoc="{html.escape(self.report())}" style="width:100%;height:40rem;border:0"></iframe>'

    def __reduce__(self) -> tuple[object, ...]:
        """A pickle keeps what has been made so far."""
        return _unpickled, (_METHODS[type(self)].id, {**vars(self), "_later": {}})

    def _made(self, name: str) -> Any:
        key = f"_{name}"
        if key not in vars(self):
            if not self._later:
                raise MultiscaleError(f"`{name}` was not used before this result was pickled. Run the method again.")
            vars(self)[key] = self._later[name]() if name in self._later else None
        return vars(self)[key]


class Connections(Result):
    """A result whose `output` has a line for each link: from_id, to_id, distance and weight."""

    if TYPE_CHECKING:
        output: pd.DataFrame

    def to_W(self) -> W:
        """The links of `output` as libpysal's W, with the sites' ids in order. Sites left out are islands."""
        links = list(zip(*(self.output[name].tolist() for name in ("from_id", "to_id", "weight"))))
        # A link counts both ways, unless the opposite one is there with a weight of its own.
        weights = {(end, start): weight for start, end, weight in links}
        weights |= {(start, end): weight for start, end, weight in links}
        neighbours: dict[object, dict[object, float]] = {name: {} for name in self._ids}
        for start, end, _ in links:
            for a, b in ((start, end), (end, start)):
                if weights[a, b] > 0:
                    neighbours[a][b] = weights[a, b]
        return import_libpysal().weights.W(
            {name: list(own) for name, own in neighbours.items()},
            {name: list(own.values()) for name, own in neighbours.items()},
            id_order=list(neighbours),
            silence_warnings=True,  # the pieces were reported when the network was built
        )

    def to_graph(self) -> Graph:
        """As `to_W`, as libpysal's Graph."""
        libpysal = import_libpysal()
        if not hasattr(libpysal, "graph"):
            raise MissingLibraryError(f"libpysal {libpysal.__version__} has no Graph. Update it, or use to_W().")
        return libpysal.graph.Graph.from_W(self.to_W())


def is_made_later(output: Output) -> bool:
    """Whether an output waits until it is used, as it may take long and is often not wanted."""
    return output.kind in ("raster", "report") or output.is_large


def result_class(method: Method) -> type[Result]:
    """The type of a method's results."""
    return _CLASSES[method.id]


def _outputs(method: Method) -> list[Output]:
    return [one for one in method.declared if isinstance(one, Output) and one.kind not in ("report", "file", "folder")]


def _new_class(method: Method) -> type[Result]:
    outputs = _outputs(method)
    later = {one.name.lower(): _waiting(one.name.lower()) for one in outputs if is_made_later(one)}
    at_once = [one.name.lower() for one in outputs if not is_made_later(one)]
    base = Connections if {"links", "pieces"} <= set(at_once) else Result
    name = method.function_name.title().replace("_", "") + "Result"
    members = {**later, "__doc__": f"The result of `{method.function_name}`, whose help lists the attributes."}
    made = make_dataclass(name, at_once, bases=(base,), namespace=members, frozen=True, eq=False, repr=False)
    made.__module__ = __name__
    return made


def _waiting(name: str) -> property:
    return property(lambda result: result._made(name))


def _unpickled(method_id: str, state: dict[str, object]) -> Result:
    result = object.__new__(_CLASSES[method_id])
    vars(result).update(state)
    return result


def _described(value: object) -> str:
    if isinstance(value, pd.DataFrame):
        return f"{type(value).__name__} of {len(value):,} rows ({listed(value.columns, 10)})"
    return str(value)


_METHODS = {_new_class(method): method for method in (kind() for kind in METHODS)}
_CLASSES = {method.id: kind for kind, method in _METHODS.items()}
