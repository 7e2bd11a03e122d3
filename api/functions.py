"""A function for each of the engine's methods, with a signature and help made from what the method declares."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from inspect import Parameter as Argument
from inspect import Signature
from typing import Any

from ..engine.inputs.kinds import Output, Parameter
from ..engine.inputs.run import Run
from ..engine.methods import METHODS
from ..engine.methods.method import Method
from ..engine.runtime.errors import MultiscaleError
from ..engine.runtime.progress import silent
from .door import PythonDoor
from .gathering import gather
from .messages import Spelling, argument_name
from .results import Result, result_class

_TYPES = {
    "layer": "pd.DataFrame | Result | str | PathLike[str]",
    "raster": "AnyRaster",
    "rasters": "AnyRaster | Sequence[AnyRaster]",
    "band": "int",
    "field": "str",
    "fields": "str | Iterable[str]",
    "extent": "Sequence[float] | np.ndarray",
    "crs": "object",
    "file": "str | PathLike[str]",
    "model": "Model | str | PathLike[str]",
    "choice": "str",
    "choices": "str | Iterable[str]",
    "number": "float",
    "integer": "int",
    "flag": "bool",
    "text": "str",
    "numbers": "float | Iterable[float] | str",
    "thresholds": "float | Iterable[float] | Mapping[str, float | Iterable[float]] | str",
}
_EMPTY = {"fields": (), "numbers": (), "thresholds": (), "rasters": (), "text": ""}
# Here an empty list is a set that explains nothing, and None is no set.
_NONE_BY_DEFAULT = ("SET3", "SET4")

_PROGRESS = Parameter(
    "python", "PROGRESS", "Progress", "Called with the share that is done. Raise in it to stop.", silent
)
_EXECUTOR = Parameter("python", "EXECUTOR", "Executor", "Runs the parts of a map, as on Dask. By default threads do.")
_SUMMARY_ONLY = Parameter(
    "flag",
    "SUMMARY_ONLY",
    "Summary only",
    "Keep no realization, so that memory does not grow with their number.",
    False,
)
_PYTHON_TYPES = {"PROGRESS": "Callable[[float], None]", "EXECUTOR": "Executor", "NETWORK": "AnyNetwork"}


def parameters_of(method: Method) -> list[Parameter]:
    """All that its function takes: the method's parameters, the paths of its files, and what only Python has."""
    declared = method.declared
    outputs = [one for one in declared if isinstance(one, Output)]
    return [
        *(one for one in declared if isinstance(one, Parameter)),
        *(Parameter("file", one.name, one.label, one.help) for one in outputs if one.kind == "file"),
        *(
            Parameter("file", one.name, one.label, one.help, is_optional=True)
            for one in outputs
            if one.kind == "folder"
        ),
        *([_SUMMARY_ONLY] if any(one.name == "SUMMARY" for one in outputs) else []),
        *([_EXECUTOR] if method.is_parallel else []),
        _PROGRESS,
    ]


def signature_of(method: Method) -> Signature:
    """What is required comes first, and may be given by position."""
    arguments = [_argument(one, method) for one in parameters_of(method)]
    arguments.sort(key=lambda one: (one.kind, one.default is not Argument.empty))
    replaceable = [argument_name(one.name) for one in parameters_of(method) if one.has_stand_in]
    # One that may be left out keeps its place, so those after it need a default too. They are still required.
    start = next((place for place, one in enumerate(arguments) if one.name in replaceable), len(arguments))
    for place, one in enumerate(arguments[start:], start):
        if one.default is Argument.empty:
            arguments[place] = one.replace(default=None, annotation=f"{one.annotation} | None")
    return Signature(arguments, return_annotation=result_class(method).__name__)


def _argument(parameter: Parameter, method: Method) -> Argument:
    name = argument_name(parameter.name, method.id)
    by_position = parameter.name in method.by_position
    kind = _PYTHON_TYPES.get(parameter.name) or _TYPES[parameter.kind]
    may_be_left_out = parameter.is_optional or parameter.default is not None or parameter.kind == "python"
    if parameter.may_be_empty or parameter.has_stand_in or not may_be_left_out:
        return Argument(name, Argument.POSITIONAL_OR_KEYWORD, annotation=kind)
    default = parameter.default
    if default is None and parameter.name not in _NONE_BY_DEFAULT:
        default = _EMPTY.get(parameter.kind)
    placing = Argument.POSITIONAL_OR_KEYWORD if by_position else Argument.KEYWORD_ONLY
    return Argument(name, placing, default=default, annotation=kind + " | None" * (default is None))


def _help(method: Method) -> str:
    def entry(name: str, label: str, text: str) -> str:
        return textwrap.fill(f"{name}: {label}. {text}", 116, initial_indent=" " * 4, subsequent_indent=" " * 8)

    arguments = []
    for one in parameters_of(method):
        choices = f" Choices: {', '.join(one.options)}." if one.options else ""
        arguments.append(entry(argument_name(one.name, method.id), one.label, one.help + choices))
    outputs = (
        one for one in method.declared if isinstance(one, Output) and one.kind not in ("report", "file", "folder")
    )
    attributes = [entry(one.name.lower(), one.label.removesuffix(", joined by ;"), one.help) for one in outputs]
    parts = [
        *(textwrap.fill(text, 116) for text in (f"{method.title}. {method.paragraphs[0]}", *method.paragraphs[1:])),
        "\n".join(["Args:", *arguments]),
        "\n".join(["The result has `notes`, `report()`, and:", *attributes]),
    ]
    return Spelling(method_id=method.id)("\n\n".join(parts))


def _function(method: Method) -> Callable[..., Result]:
    signature = signature_of(method)
    parameters = {argument_name(one.name, method.id): one for one in parameters_of(method)}

    def function(*by_position: Any, **by_name: Any) -> Result:
        try:
            given = signature.bind(*by_position, **by_name).arguments
        except TypeError as error:
            raise TypeError(f"{method.function_name}() {error}") from None
        missing = [name for name, one in parameters.items() if one.may_be_empty and name not in given]
        if missing and "rasters" not in given:  # those may stand in for a list, which the method checks
            raise TypeError(f"{method.function_name}() missing a required argument: '{missing[0]}'")
        door = PythonDoor({parameters[name]: value for name, value in given.items()}, method.id)
        try:
            run = Run(method.declared, door)
            return gather(method, run, door, method.compute(run))
        except MultiscaleError as error:
            raise door.spelling.of_error(error) from None

    function.__name__ = function.__qualname__ = method.function_name
    function.__module__ = __name__.removesuffix(".functions")
    function.__doc__ = _help(method)
    function.__dict__["__signature__"] = signature
    return function


FUNCTIONS = {method.function_name: _function(method) for method in (kind() for kind in METHODS)}
