"""The components of a transect, as columns of its sites."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..inputs.site_layer import SiteLayer
from . import styles
from .layers import LayerOutput, extended

if TYPE_CHECKING:
    from ..transects.components import Components


def components_output(layer: SiteLayer, components: Components, prefix: str) -> LayerOutput:
    """The sites with their components, coloured by the first field's strongest."""
    columns = components.columns(prefix)
    named = components.scales["component"].dropna()
    shown = f"{prefix}{components.series.fields[0]}_{named.iloc[components.variance[named.index, 0].argmax()]}"
    return extended(layer, columns, styles.views(columns, shown))
