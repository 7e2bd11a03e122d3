"""multiscale:dbmem"""

from __future__ import annotations

from ...inputs import kinds, river, sites
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...reports import citations
from ...space.surfaces import measured
from ..method import Method, Results
from . import request


class Dbmem(Method):
    title = "dbMEM from distances"
    keywords = "pcnm, distance-based moran's eigenvector maps, watercourse, eigenfunctions, scale"
    sources = (citations.BORCARD_2002, citations.DRAY_2006, citations.LEGENDRE_2012)
    about = """
        Which spatial patterns, from broad to fine, can my sampling design detect?

        Distance-based Moran's eigenvector maps (dbMEM, formerly PCNM) are uncorrelated waves over the sites. Only
        the layer of sites is needed. Add river lines to have distances follow the water.

        Each dbMEM becomes a column. MEM1 is the broadest pattern, and higher numbers are finer. They depend only on
        where the sites are, not on your measurements: use them as explanatory variables, to find the scales at which
        those vary or to account for spatial autocorrelation. The sign of a dbMEM means nothing.

        Patterns finer than the threshold distance cannot be seen. One remote site makes the automatic threshold long;
        if so, leave it out, or analyse distant clusters as groups.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            kinds.distance(
                "THRESHOLD",
                "Threshold distance",
                "Sites up to this far apart are neighbours. If empty, the shortest that leaves no site cut off.",
            ),
            kinds.field(
                "GROUP_FIELD",
                "Groups to analyse separately",
                "For distant clusters, such as lakes or islands. Each group gets its own threshold and eigenfunctions, "
                "which are 0 at all other sites (a staggered table). Separate rivers are always treated so.",
            ),
            *river.declare(optional=True),
            request.declare_normalize(),
            *request.declare("dbMEM", "MEM"),
            kinds.number_output("THRESHOLD", "Threshold distance used (the largest, with groups)"),
        ]

    def compute(self, run: Run) -> Results:
        from ...eigenfunctions.dbmem import dbmem
        from ...reports.eigenfunctions import Setting

        layer, groups = sites.read_groups(run, sites.read(run))
        wanted = request.read(run, layer)
        placed = None
        if run.has("RIVERS"):
            layer, placed, _ = river.read(run, layer)
        result = dbmem(
            placed or layer.sites,
            run.optional_number("THRESHOLD"),
            None if groups is None else groups[layer.rows],
            wanted.selection,
            run.choice("NORMALIZE"),
            run.progress(0.45 if placed else 0.05, 1),
        )
        places = placed.sites if placed else layer.sites
        threshold = ("at most " if len(result.thresholds) > 1 else "") + measured(result.threshold, places.surface)
        how = f"from {'distances by water' if placed else 'straight distances'}, with a threshold of {threshold}"
        setting = Setting("dbMEM", how, places, placed, thresholds=result.thresholds)
        return {**wanted.results(result.basis, layer, setting), "THRESHOLD": result.threshold}
