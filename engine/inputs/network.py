"""A network that was made earlier."""

from __future__ import annotations

from typing import TYPE_CHECKING

from . import kinds
from .run import Run
from .site_layer import SiteLayer
from .table import Table

if TYPE_CHECKING:
    from ..networks.network import Network

_MATCHING = (
    "Lines are matched to sites by their ends, so you may add and delete them by hand. With a site id they are matched "
    "by from_id and to_id, and a plain table of pairs works too. Weights come from the field 'weight', or are 1."
)


def declare(label: str, origin: str, optional: bool = False) -> kinds.Parameter:
    """NETWORK. `origin` says where users get one."""
    return kinds.layer("NETWORK", label, f"{origin} {_MATCHING}", kinds.TABLE, optional)


def read_table(run: Run) -> Table:
    """The links as they were given."""
    return run.table("NETWORK", run.progress(0.05, 0.1))


def read(run: Run, layer: SiteLayer, table: Table | None = None) -> Network:
    """The network, on the sites in use. Give the `table` if it was read already."""
    from .links import read_network

    network = read_network(table or read_table(run), layer, run.progress(0.1, 0.15))
    run.tell(network.notes)
    return network


def read_or_gabriel(run: Run, layer: SiteLayer) -> Network:
    """NETWORK, with a note on any separate pieces; or if it was left empty, the sites' Gabriel network."""
    from ..networks.connect import Rule, connect
    from ..networks.pieces import piece_notes

    if run.has("NETWORK"):
        links = read(run, layer)
        run.tell(piece_notes(links, layer.ids, layer.sites_if_any, run.progress(0.15, 0.2)))
        return links
    links = connect(layer.sites, Rule("gabriel"), progress=run.progress(0.1, 0.2))
    run.note(f"No NETWORK was given, so a Gabriel network of {len(links.pairs):,} equal links was built.")
    run.tell(links.notes)
    return links
