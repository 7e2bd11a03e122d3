"""How estimates and realizations are first shown."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..runtime.libraries import np
from . import palette

if TYPE_CHECKING:
    from ..geostatistics.kriging.estimands import Estimand
    from ..geostatistics.model.lmc import Model


def shown_first(target: Estimand, model: Model) -> tuple[int, tuple[str, ...]]:
    """The quantity that a layer is first coloured by, and its ramp: the first of the longest range that varies."""
    if target.is_total:
        return 0, palette.SEQUENTIAL
    ranges = np.array([shape.range for shape in model.shapes])[target.structure]
    return int(np.argmax(np.where(target.variance > 0, ranges, -1))), palette.DIVERGING
