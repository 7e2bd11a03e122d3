"""What every method is."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from inspect import cleandoc
from typing import TYPE_CHECKING, ClassVar, Union

from ..inputs import figures
from ..inputs.kinds import Declaration
from ..inputs.run import Run
from ..outputs.files import FileOutput
from ..outputs.layers import LayerOutput
from ..outputs.rasters import RasterOutput

if TYPE_CHECKING:
    from ..reports.page import Report

Product = Union[LayerOutput, RasterOutput, FileOutput, "Report"]
Results = dict[str, Union[int, float, str, list[str], Callable[[], Product]]]
"""Each output's value. Layers, files and the report are given as functions, called only if they are wanted."""


class Method:
    """A subclass says what it is, declares its parameters and outputs, and computes its results."""

    title: ClassVar[str]
    about: ClassVar[str]
    """Paragraphs of help. The first is the question that the method answers."""
    keywords: ClassVar[str] = ""
    sources: ClassVar[tuple[str, ...]] = ()
    python_name: ClassVar[str] = ""
    """Of its function, if the id is several words: the id with underscores between them."""
    by_position: ClassVar[tuple[str, ...]] = ()
    """The optional parameters that Python takes by position too, after those that are required."""
    is_parallel: ClassVar[bool] = False
    """Whether it hands its work to `run.door.executor`, which Python then takes as an argument."""

    def declare(self) -> Sequence[Declaration]:
        """The parameters and outputs, in the order of the dialog."""
        raise NotImplementedError

    def compute(self, run: Run) -> Results:
        """Read the parameters, call the mathematics, and say what each output is."""
        raise NotImplementedError

    @cached_property
    def declared(self) -> tuple[Declaration, ...]:
        """All that it declares, and what comes with every report."""
        own = tuple(self.declare())
        return (*own, *figures.declare()) if any(one.name == "REPORT" for one in own) else own

    @property
    def id(self) -> str:
        """The name of its file."""
        return type(self).__module__.split(".")[-1]

    @property
    def group(self) -> str:
        """The name of its folder."""
        return type(self).__module__.split(".")[-2]

    @property
    def function_name(self) -> str:
        """Its name in Python."""
        return self.python_name or self.id

    @property
    def paragraphs(self) -> list[str]:
        """The help, each paragraph on one line."""
        return [" ".join(paragraph.split()) for paragraph in cleandoc(self.about).split("\n\n")]
