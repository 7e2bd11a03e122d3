"""The distance classes of multiscale ordination and the variance test."""

from __future__ import annotations

from typing import TYPE_CHECKING

from . import kinds
from .run import Run
from .site_layer import SiteLayer

if TYPE_CHECKING:
    from ..diagnostics.classes import PairClasses


def declare_grain() -> kinds.Parameter:
    """GRAIN."""
    return kinds.distance(
        "GRAIN",
        "Width of the distance classes",
        "A pair's class is its distance over this width, rounded. If empty, it is chosen from the design: usually "
        "the least distance that joins all the sites.",
    )


def read_grain(run: Run, layer: SiteLayer) -> PairClasses:
    """The pairs of the sites in use."""
    from ..diagnostics.classes import rounded_classes

    return rounded_classes(layer.sites, run.optional_number("GRAIN"), run.progress(0.1, 0.2))
