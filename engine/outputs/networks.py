"""Networks as layers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..inputs.site_layer import SiteLayer
from ..networks.directed import arrow_ends
from ..networks.network import ORIGIN, Network
from ..runtime.libraries import pd
from . import styles
from .layers import NewLayer

ID_COLUMNS = ("from_id", "to_id")


def network_output(network: Network, layer: SiteLayer) -> NewLayer:
    """A line for each link."""
    return links_output(link_table(network, layer), layer.xy[network.pairs], layer, styles.links(network.weight))


def directed_output(network: Network, layer: SiteLayer) -> NewLayer:
    """An arrow for each link. Those from the origin are short, and have `origin` 1 and no `from_id`."""
    table = link_table(network, layer).assign(origin=(network.pairs[:, 0] == ORIGIN).astype(int))
    return links_output(table, arrow_ends(network, layer.xy), layer, styles.FLOW_ARROWS)


def link_table(network: Network, layer: SiteLayer) -> pd.DataFrame:
    """The columns that every network layer has."""
    ids = np.append(layer.ids.astype(object), np.array([None]))  # ORIGIN picks the None
    ends = {name: pd.Series(ids[sites], dtype=object) for name, sites in zip(ID_COLUMNS, network.pairs.T)}
    return pd.DataFrame({**ends, "distance": network.distance, "weight": network.weight})


def links_output(
    table: pd.DataFrame, lines: Sequence[np.ndarray] | np.ndarray, layer: SiteLayer, style: styles.Style
) -> NewLayer:
    """A line in the sites' CRS for each row of a `link_table`."""
    return NewLayer(table, "line", lines, layer.crs, style, sites=layer, id_columns=ID_COLUMNS)
