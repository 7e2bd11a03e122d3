"""multiscale:rivernetwork"""

from __future__ import annotations

from ...inputs import kinds, river, sites, weighting
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...reports import citations
from ..method import Method, Results


class RiverNetwork(Method):
    title = "River network"
    python_name = "river_network"
    keywords = "stream, watercourse distance, snap, topology, upstream, flow-connected"
    sources = (citations.LEGENDRE_2012,)
    about = """
        Is my river one connected network, and how far apart are the sites by water?

        Joins river lines across small gaps, trims overshoots, turns the lines to flow toward the outlet, and moves
        each site to the nearest point on a line. It can also list the distance by water between all sites, and which
        is upstream of which.

        Run it to check your lines before 'dbMEM' or 'AEM', which make the same repairs. The report counts each repair.
        The problems layer rings what is left: gaps wider than the tolerance, and lines whose directions conflict.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            *river.declare(optional=False),
            *weighting.declare("Weighting of reaches and distances"),
            sites.declare_prefix(),
            kinds.layer_output(
                "OUTPUT",
                "River reaches",
                "A line for each stretch between junctions, drawn downstream: reach_id, from_node, to_node, distance "
                "(its length), weight, river_id, reversed (1 if it was turned), flow_known (0 where directions "
                "conflict) and passable (the share that gets past its barriers).",
                kinds.LINES,
                by_default=True,
            ),
            kinds.layer_output(
                "SNAPPED",
                "Snapped sites",
                "The sites on the river, with snap_dist (how far each moved), reach_id, river_id, mouth_dist (how far "
                "the water flows on to the mouth) and up_length (the length of all the river upstream).",
                kinds.POINTS,
            ),
            kinds.layer_output(
                "PROBLEMS",
                "River problems",
                "A point at each fault that is left: problem, gap (its width) and advice.",
                kinds.POINTS,
            ),
            kinds.layer_output(
                "DISTANCES",
                "Distances by water",
                "A row for each ordered pair of sites: from_id, to_id, distance (NULL with no route), upstream (1 "
                "where water flows from the first to the second; NULL where that is unknown), weight and passable (the "
                "share that gets past the barriers on the way).",
                kinds.TABLE,
                is_large=True,
            ),
            kinds.report_output(),
            kinds.number_output("PIECES", "Number of separate rivers"),
            kinds.number_output("SAMPLED_PIECES", "Number of separate rivers that have sites"),
            kinds.number_output("REPAIRS", "Number of repairs"),
            kinds.number_output("REVERSED", "Number of lines reversed"),
            kinds.number_output("PROBLEM_COUNT", "Number of problems left"),
        ]

    def compute(self, run: Run) -> Results:
        from ...networks.rivers.routes import all_routes
        from ...outputs import rivers
        from ...reports.rivers import river_report

        layer = sites.read(run)
        layer.reserve("SNAPPED", [run.text("PREFIX") + name for name in rivers.SNAPPED_COLUMNS])
        layer, placed, frame = river.read(run, layer)
        river.tell_flow(run, placed)
        weights = weighting.read(run)
        prefix = run.text("PREFIX")
        repairs = placed.river.repairs
        problems = rivers.problem_table((*placed.river.problems, *placed.problems), frame)
        return {
            "OUTPUT": lambda: rivers.reaches_output(placed.river, frame, weights),
            "SNAPPED": lambda: rivers.snapped_output(placed, layer, frame, prefix),
            "PROBLEMS": lambda: rivers.problems_output(problems, frame),
            "DISTANCES": lambda: rivers.distances_output(all_routes(placed, weights, run.progress(0.45, 1)), layer),
            "REPORT": lambda: river_report(placed, problems),
            "PIECES": placed.river.catchment_count,
            "SAMPLED_PIECES": len(set(placed.catchment.tolist())),
            "REPAIRS": repairs.gaps + repairs.overshoots + repairs.junctions,
            "REVERSED": placed.river.reversed_lines,
            "PROBLEM_COUNT": len(problems),
        }
