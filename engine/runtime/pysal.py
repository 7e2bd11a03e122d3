"""libpysal, imported on first use and without touching the network."""

from __future__ import annotations

import importlib
import sys
import threading
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from .errors import MissingLibraryError

HOW_TO_GET = (
    "On Windows, run the OSGeo4W setup, choose Advanced Install and add the package python3-libpysal. "
    "On Debian or Ubuntu, run 'sudo apt install python3-libpysal'. "
    "Elsewhere, run 'python -m pip install libpysal' with the Python that QGIS or your script uses. "
    "Then restart QGIS or Python."
)
_EXAMPLES = "libpysal.examples"
_IMPORTING = threading.Lock()


class _PostponedExamples(ModuleType):
    """Stands for `libpysal.examples` until someone uses it: version 4.7 goes online when that is imported."""

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # introspection must not trigger the import
            raise AttributeError(attribute)
        _withdraw_stand_in()
        return getattr(importlib.import_module(_EXAMPLES), attribute)


class _Postponer(MetaPathFinder, Loader):
    """Answers an import of the examples with their stand-in."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name == _EXAMPLES else None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _PostponedExamples(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        # The real examples import this, and the circular imports of later versions resolve only in that order.
        importlib.import_module("libpysal.io")


def import_libpysal() -> Any:
    """The libpysal package. Its examples load, as usual, if the user later asks for them."""
    with _IMPORTING:
        if sys.modules.get("libpysal") is not None:
            return importlib.import_module("libpysal")
        postponer = _Postponer()
        sys.meta_path.insert(0, postponer)
        try:
            return importlib.import_module("libpysal")
        except (ImportError, ValueError) as error:  # ValueError: a dependency built for another numpy
            raise MissingLibraryError(
                f"This needs the Python library libpysal, which is missing or broken ({error}). {HOW_TO_GET}"
            ) from error
        finally:
            sys.meta_path.remove(postponer)
            _withdraw_stand_in()


def _withdraw_stand_in() -> None:
    if isinstance(sys.modules.get(_EXAMPLES), _PostponedExamples):
        del sys.modules[_EXAMPLES]
