"""multiscale:selectnetwork"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...inputs import kinds, models, response, sites
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...inputs.site_layer import SiteLayer
from ...outputs.layers import table_output, with_scores
from ...reports import citations
from ...runtime.choices import CRITERIA, NETWORK_RULES, WEIGHTING_NAMES
from ...runtime.libraries import np, pd
from ..method import Method, Results

if TYPE_CHECKING:
    from ...networks.connect import Rule

_METHODS = [name for name in NETWORK_RULES if name not in ("chain", "loop")]


class SelectNetwork(Method):
    title = "Select the best network"
    python_name = "select_network"
    keywords = "listw.select, spatial weighting matrix, aicc, sidak, mem, compare networks"
    sources = (citations.BAUMAN_2018, citations.DRAY_2006, citations.BLANCHET_2008_SELECTION)
    about = """
        Which way of connecting the sites explains my responses best?

        Tries every chosen network with every chosen weighting. The MEM of each are tested together, with a correction
        for the number tried. In those that pass, MEM are selected, and the highest adjusted R² wins. If none passes,
        there is no winner: the network is empty and no MEM are added.

        Try a few plausible candidates, since each one makes the test stricter. The AICc search of Dray et al. (2006)
        is offered for comparison with older work. It makes no test, and finds structure in noise far too often.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            *response.declare(dissimilarities=True),
            kinds.choices(
                "METHODS",
                "Networks to try",
                "As in 'Connection network'. queen and rook need polygons.",
                _METHODS,
                ("gabriel", "relative-neighbourhood", "distance-band"),
            ),
            kinds.choices(
                "WEIGHTINGS",
                "Weightings to try",
                "As in 'Connection network'. One that makes no sense on the design is skipped, with a warning.",
                WEIGHTING_NAMES,
                ("binary", "linear"),
            ),
            kinds.numbers(
                "EXPONENTS",
                "Exponents to try",
                "For concave-down (2 if empty) and inverse-distance (1), such as 2 3 5.",
            ),
            kinds.numbers(
                "DISTANCES",
                "Distances to try (for distance-band)",
                f"Such as 100 200 400. If empty, the shortest that leaves no site cut off. {kinds.UNIT_HELP}",
            ),
            kinds.advanced(
                kinds.distance(
                    "MAX_DISTANCE",
                    "Or ten distances up to",
                    "In equal steps from the shortest that leaves no site cut off.",
                )
            ),
            kinds.advanced(kinds.integer("NEIGHBOURS", "Number of neighbours", "For nearest-neighbours; 4 if empty.")),
            kinds.choice(
                "CRITERION",
                "How to choose",
                "corrected-test keeps the chance of finding structure in noise at the level of significance. aicc "
                "tries all the MEM, negative ones too, and does not.",
                CRITERIA,
            ),
            *models.declare_rules("For all the candidates together, and for each step of the selections."),
            kinds.advanced(kinds.text("PREFIX", "Prefix of the new columns", "Each MEM's rank follows it.", "MEM")),
            *_outputs(),
        ]

    def compute(self, run: Run) -> Results:
        from ...models.networkchoice import candidate_networks, choose_network, require_room_to_choose, weightings_of
        from ...networks.network import Network
        from ...networks.weighting import WEIGHTINGS
        from ...outputs.networks import network_output
        from ...reports.models.networkchoice import network_choice_report

        layer, table, _ = response.read(run, sites.read(run))
        layer.reserve_numbered("OUTPUT", run.text("PREFIX"))
        names, criterion = run.choices("WEIGHTINGS"), run.choice("CRITERION")
        require_room_to_choose(len(layer.rows), criterion)
        exponents = run.numbers("EXPONENTS") if any(WEIGHTINGS[name].default_exponent for name in names) else []
        weightings = weightings_of(names, exponents)
        candidates, notes = candidate_networks(layer.sites, _rules(run, layer), weightings, run.progress(0.05, 0.15))
        rules = None if criterion == "aicc" else models.read_rules(run)
        choice = choose_network(table, candidates, layer.sites, criterion, rules, run.progress(0.15, 1))
        run.tell((*notes, *choice.notes))
        best, prefix, columns = choice.best, run.text("PREFIX"), pd.DataFrame(index=range(len(layer.rows)))
        if best:
            selected = [best.basis.names(prefix)[column] for column in best.columns]
            columns = pd.DataFrame(best.basis.vectors[:, best.columns], columns=selected)
        else:
            run.note("No network shows any structure, so NETWORK is empty and OUTPUT has no MEM.")
        links = best.candidate.network if best else Network.of(len(layer.rows), np.empty((0, 2)))
        return {
            "CANDIDATES": lambda: table_output(choice.table),
            "NETWORK": lambda: network_output(links, layer),
            "OUTPUT": lambda: with_scores(layer, columns),
            "REPORT": lambda: network_choice_report(choice, columns, table, layer.sites),
            "BEST": best.candidate.name if best else "",
            "SELECTED": list(columns),
            "ADJ_R2": best.figures["adj_r2"] if best else 0.0,
        }


def _outputs() -> list[Declaration]:
    return [
        kinds.layer_output(
            "CANDIDATES",
            "Networks compared",
            "A row for each: name, method, distance, weighting, exponent, links, mem_count; global_adj_r2, p and "
            "p_corrected, or aicc; selected (how many MEM), adj_r2 and best (1 for the winner).",
            kinds.TABLE,
            by_default=True,
        ),
        kinds.layer_output(
            "NETWORK", "Best network", "The winner's links: from_id, to_id, distance, weight.", kinds.LINES
        ),
        kinds.layer_output(
            "OUTPUT",
            "Sites with selected MEM",
            "Every site, with the MEM selected from the winner.",
            kinds.ANY_GEOMETRY,
        ),
        kinds.report_output(),
        kinds.text_output("BEST", "Name of the best network"),
        kinds.names_output("SELECTED", "Selected MEM, joined by ;"),
        kinds.number_output("ADJ_R2", "Adjusted R² of the selected MEM"),
    ]


def _rules(run: Run, layer: SiteLayer) -> list[Rule]:
    from ...models.networkchoice import spaced_distances
    from ...networks.connect import Rule

    rules = []
    for method in run.choices("METHODS"):
        if method != "distance-band":
            neighbours = run.optional_integer("NEIGHBOURS") if method == "nearest-neighbours" else None
            polygons = layer.polygons() if method in ("queen", "rook") else None
            rules.append(Rule(method, neighbours=neighbours, polygons=polygons))
        elif not run.has("DISTANCES") and run.has("MAX_DISTANCE"):
            rules += [Rule(method, reach) for reach in spaced_distances(layer.sites, run.number("MAX_DISTANCE"))]
        else:
            rules += [Rule(method, reach) for reach in run.numbers("DISTANCES")] or [Rule(method)]
    return rules
