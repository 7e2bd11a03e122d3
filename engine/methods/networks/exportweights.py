"""multiscale:exportweights"""

from __future__ import annotations

from ...inputs import kinds, network, sites
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs.files import FileOutput
from ...reports import citations
from ...runtime.choices import WEIGHTS_FILES
from ...runtime.progress import interruptibly
from ...runtime.pysal import import_libpysal
from ...runtime.side_files import refuse_part_of_shapefile
from ..method import Method, Results


class ExportWeights(Method):
    title = "Export spatial weights"
    python_name = "export_weights"
    keywords = "gal, gwt, swm, geoda, spdep, arcgis, pysal, neighbours, write, save"
    sources = (citations.REY_2007,)
    about = """
        How do I take my network to GeoDa, R, PySAL or ArcGIS?

        Saves a network as a weights file. The file's ending chooses the format. A .gwt file keeps the weights, but
        cannot name sites that have no neighbours; a .gal file keeps those sites, but no weights. For ArcGIS, .swm
        keeps both, and needs ids that are whole numbers. The log says what was lost.

        Give a site id, so that the file stays right if the rows are sorted.

        This needs the Python library libpysal. If it is missing, the error message says how to get it.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            network.declare("Connection network", "The links to save, as from 'Connection network'."),
            kinds.advanced(
                kinds.flag(
                    "DIRECTED",
                    "Links count one way only",
                    "For a directed network: to_id is a neighbour of from_id, but not the reverse. Otherwise a link "
                    "counts both ways, unless the opposite link is there with a weight of its own.",
                )
            ),
            kinds.file_output(
                "FILE",
                "Weights file",
                "A .gwt or .gal file for GeoDa, spdep and PySAL, or a .swm, .txt or .dbf file for ArcGIS.",
                ";;".join(f"{name} (*{suffix})" for suffix, name in WEIGHTS_FILES.items()),
                by_default=True,
            ),
            kinds.report_output(),
            kinds.number_output("ENTRIES", "Number of weights, counting each direction"),
        ]

    def compute(self, run: Run) -> Results:
        from ...networks.exchange.writing import FORMATS, matrix_of_rows, weights_file
        from ...networks.network import ORIGIN
        from ...reports.networks import export_report

        interruptibly(import_libpysal, run.progress(0, 0))
        suffix, layer = _suffix(run), sites.read(run)
        links, is_directed = network.read(run, layer), run.flag("DIRECTED")
        if (links.pairs == ORIGIN).any():
            both_ways = (
                "" if is_directed else " The others are written both ways; set DIRECTED to keep their direction."
            )
            run.warn(f"A weights file cannot hold the links from the origin, so they were dropped.{both_ways}")
        if not links.weight.all():
            run.note("Links of weight 0 are not written.")
        if layer.id_field is None and layer.table.is_partial:
            run.warn("The row numbers in the file count only the sites that are selected or pass the filter.")
        matrix = matrix_of_rows(links, layer.rows, len(layer.table), is_directed)
        ids = list(range(1, len(layer.table) + 1)) if layer.has_row_numbers_as_ids else layer.all_ids.tolist()
        id_name = None if layer.has_row_numbers_as_ids else layer.id_field or "id"
        content, notes = weights_file(matrix, ids, suffix, id_name, layer.table.title, run.progress(0.2, 1))
        run.tell(notes)
        return {
            "FILE": lambda: FileOutput(content),
            "REPORT": lambda: export_report(matrix, FORMATS[suffix], links, layer.sites_if_any),
            "ENTRIES": matrix.nnz,
        }


def _suffix(run: Run) -> str:
    path = run.door.path("FILE")
    if path is None:
        return next(iter(WEIGHTS_FILES))
    refuse_part_of_shapefile(path)
    return path.suffix.lower()
