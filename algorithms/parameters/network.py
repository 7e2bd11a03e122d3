"""A network that was made earlier."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..layers.sites import SiteLayer
from ..layers.tables import read_table
from ..run import Run
from . import kinds

if TYPE_CHECKING:
    from ...engine.networks.network import Network

_MATCHING = (
    "Lines are matched to sites by their ends, so you may add and delete them by hand. With a site id they are matched "
    "by from_id and to_id, and a plain table of pairs works too. Weights come from the field 'weight', or are 1."
)


def declare(label: str, origin: str, optional: bool = False) -> kinds.Parameter:
    """NETWORK. `origin` says where users get one."""
    return kinds.layer("NETWORK", label, f"{origin} {_MATCHING}", kinds.TABLE, optional)


def read(run: Run, layer: SiteLayer) -> Network:
    """The network, on the sites in use."""
    from ..layers.networks import read_network

    network = read_network(read_table(run, "NETWORK", run.progress(0.05, 0.1)), layer, run.progress(0.1, 0.15))
    run.tell(network.notes)
    return network
