"""multiscale:mem"""

from __future__ import annotations

from ...inputs import network, sites
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...reports import citations
from ..method import Method, Results
from . import request


class Mem(Method):
    title = "MEM from a network"
    keywords = "moran's eigenvector maps, spatial filtering, eigenfunctions, scale"
    sources = (citations.DRAY_2006, citations.LEGENDRE_2012)
    about = """
        Which spatial patterns, from broad to fine, can occur on my own network of sites?

        Moran's eigenvector maps (MEM) are uncorrelated waves over the sites. Use this instead of 'dbMEM' when you
        have a hypothesis about which sites are connected, drawn with 'Connection network'.

        Each MEM becomes a column. MEM1 is the broadest pattern, and higher numbers are finer. They depend only on the
        network, not on your measurements: use them as explanatory variables, to find the scales at which those vary
        or to account for spatial autocorrelation. The sign of a MEM means nothing.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            network.declare("Connection network", "The links between the sites, from 'Connection network'."),
            request.declare_normalize(),
            *request.declare("MEM", "MEM"),
        ]

    def compute(self, run: Run) -> Results:
        from ...eigenfunctions.mem import mem
        from ...networks.pieces import piece_notes
        from ...reports.eigenfunctions import Setting

        layer = sites.read(run)
        wanted = request.read(run, layer)
        links = network.read(run, layer)
        run.tell(piece_notes(links, layer.ids, layer.sites_if_any, run.progress(0.15, 0.2)))
        basis = mem(links, wanted.selection, run.choice("NORMALIZE"), layer.sites_if_any, run.progress(0.2, 1))
        return wanted.results(basis, layer, Setting("MEM", "on the network that was given", layer.sites_if_any))
