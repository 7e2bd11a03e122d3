"""Results that are files, and no layers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ..inputs.site_layer import SiteLayer

if TYPE_CHECKING:
    from ..geostatistics.model.lmc import Model


@dataclass(frozen=True, eq=False)
class FileOutput:
    """The content of a file. `value` is what Python gets in its place, if there is such a thing."""

    content: bytes
    value: object = None


def model_output(model: Model, layer: SiteLayer) -> FileOutput:
    """A model, with the CRS that it was fitted in."""
    from ..geostatistics.model.file import model_text

    geodesy = layer.run.geodesy
    placed = replace(model, crs=geodesy.code(layer.crs) if geodesy.is_known(layer.crs) else "")
    return FileOutput(model_text(placed).encode(), placed)
