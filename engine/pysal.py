"""libpysal, imported on first use and without touching the network."""

from __future__ import annotations

import importlib
import sys
import threading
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
        self.withdraw()
        return getattr(importlib.import_module(_EXAMPLES), attribute)

    def withdraw(self) -> None:
        """Let the next import of the examples find the real ones."""
        if sys.modules.get(_EXAMPLES) is self:
            del sys.modules[_EXAMPLES]


def import_libpysal() -> Any:
    """The libpysal package. Its examples load, as usual, if the user later asks for them."""
    with _IMPORTING:
        postponed = _PostponedExamples(_EXAMPLES)
        if "libpysal" not in sys.modules:
            sys.modules.setdefault(_EXAMPLES, postponed)
        try:
            return importlib.import_module("libpysal")
        except (ImportError, ValueError) as error:  # ValueError: a dependency built for another numpy
            raise MissingLibraryError(
                f"This needs the Python library libpysal, which is missing or broken ({error}). {HOW_TO_GET}"
            ) from error
        finally:
            postponed.withdraw()
