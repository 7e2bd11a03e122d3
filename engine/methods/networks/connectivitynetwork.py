"""multiscale:connectivitynetwork"""

from __future__ import annotations

from ...inputs import kinds, sites, transport
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...reports import citations
from ..method import Method, Results


class ConnectivityNetwork(Method):
    title = "Network from a dispersal matrix"
    python_name = "connectivity_network"
    keywords = "connectivity, larval dispersal, currents, transport, particle tracking, aem, arrows"
    sources = (citations.BLANCHET_2008,)
    about = """
        How do currents connect my sites, according to a dispersal model?

        Turns a matrix of transport into arrows between the sites, the input of 'AEM'. Transport by way of places that
        you did not sample is passed on. What stays at a place is left out.

        AEM need a flow without loops. The sites are put in the order that keeps as much of the transport as can be
        found, and the links against that order are dropped. The report says how much was lost. If that is much, keep
        the loops and use 'MEM from a network'.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            *transport.declare(),
            kinds.choice(
                "LOOPS",
                "Loops in the flow",
                "break: drop as little transport as possible to leave none, for AEM. keep: keep every link, for MEM.",
                ("break", "keep"),
            ),
            kinds.layer_output(
                "OUTPUT",
                "Dispersal network",
                "An arrow for each link: from_id, to_id, distance, weight (the amount carried) and origin (always 0).",
                kinds.LINES,
                by_default=True,
            ),
            kinds.report_output(),
            kinds.number_output("LINKS", "Number of links between sites"),
            kinds.number_output("LOST", "Share of the transport lost in breaking the loops"),
        ]

    def compute(self, run: Run) -> Results:
        from ...networks.transport import transport_network
        from ...outputs.networks import directed_output
        from ...reports.networks import transport_report

        layer = sites.read(run)
        pairs, amount = transport.read(run, layer)
        breaks_loops = run.choice("LOOPS") == "break"
        found = transport_network(pairs, amount, layer.sites, breaks_loops, run.progress(0.2, 1))
        run.tell(found.network.notes)
        return {
            "OUTPUT": lambda: directed_output(found.network, layer),
            "REPORT": lambda: transport_report(found, layer.sites, breaks_loops),
            "LINKS": len(found.network.between_nodes.pairs),
            "LOST": found.lost,
        }
