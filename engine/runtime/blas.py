"""Noticing a numpy that multiplies matrices without BLAS, as that of some QGIS installers for Windows does."""

from __future__ import annotations

from functools import cache

from .libraries import np
from .notes import Note, warning

_ADVICE = (
    "This numpy was built without BLAS, so large analyses take several times as long as they need. The results are "
    "the same. To mend it, update QGIS; or close it, and run 'python -m pip install --user --force-reinstall "
    "--no-deps numpy=={version}' in the OSGeo4W Shell."
)


@cache
def slow_numpy_notes() -> list[Note]:
    """The warning, if it applies. Whoever tells it empties the list, so that it is said once."""
    return [] if _has_blas() else [warning(_ADVICE.format(version=np.lib.NumpyVersion(np.version.version).version))]


def _has_blas() -> bool:
    try:
        blas = np.show_config(mode="dicts")["Build Dependencies"]["blas"]
    except (TypeError, KeyError):  # before numpy 1.25, whose installers all had it
        return True
    return bool(blas.get("found", blas.get("name") not in ("none", "auto")))
