"""multiscale:importweights"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...inputs import kinds, sites
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...inputs.site_layer import SiteLayer, site_layer
from ...reports import citations
from ...runtime.choices import LARGEST_FILE_MB
from ...runtime.errors import InputError
from ...runtime.libraries import np
from ..method import Method, Results

if TYPE_CHECKING:
    from ...networks.exchange.reading import StoredWeights


class ImportWeights(Method):
    title = "Import spatial weights"
    python_name = "import_weights"
    keywords = "gal, gwt, swm, geoda, spdep, arcgis, pysal, neighbours, read"
    sources = (citations.REY_2007,)
    about = """
        How do I use neighbours that I defined in GeoDa, R, PySAL or ArcGIS?

        Reads a weights file and draws its links between the sites, as a network for 'MEM from a network'.

        The file's ids are matched to the site id. If you give none, they are matched to the field that the file
        names, or else read as row numbers. Look at the result on the map: wrongly matched ids show as long, crossing
        lines.

        This needs the Python library libpysal. If it is missing, the error message says how to get it.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            kinds.file(
                "FILE",
                "Weights file",
                "A .gal, .gwt or .kwt file from GeoDa, spdep or PySAL, or a .swm, .dbf or .txt file from ArcGIS, of at "
                f"most {LARGEST_FILE_MB} MB.",
                "Spatial weights (*.gal *.gwt *.kwt *.swm *.dbf *.txt *.GAL *.GWT);;All files (*.*)",
            ),
            kinds.flag(
                "BINARY",
                "Give every link weight 1",
                "Use only the file's links, and not its values. The GWT files of GeoDa often hold distances, which "
                "are not weights.",
            ),
            kinds.layer_output(
                "OUTPUT",
                "Imported network",
                "A line for each pair of neighbours, or one each way if their weights differ: from_id, to_id, distance "
                "and weight.",
                kinds.LINES,
                by_default=True,
            ),
            kinds.report_output(),
            kinds.number_output("LINKS", "Number of links"),
            kinds.number_output("PIECES", "Number of separate pieces"),
        ]

    def compute(self, run: Run) -> Results:
        from ...networks.exchange.placing import placed_network
        from ...networks.exchange.reading import read_weights
        from ...outputs.networks import network_output
        from ...reports.networks import network_report

        layer, stored = sites.read(run), read_weights(run.file("FILE"), run.progress(0.05, 0.7))
        if layer.id_field is None and stored.id_field and (field := layer.table.find(stored.id_field)):
            run.note(f"The sites' ids are taken from the field '{field}', which the file names.")
            layer = site_layer(run, layer.table, field, run.progress(0.7, 0.75))
        site_of_row = np.full(len(layer.table) + 1, -1)  # the last is for ids that have no row
        site_of_row[layer.rows] = range(len(layer.rows))
        site = site_of_row[_rows(run, layer, stored)]
        network = placed_network(stored, site, layer.sites, run.flag("BINARY"), run.progress(0.75, 1))
        run.tell(network.notes)
        return {
            "OUTPUT": lambda: network_output(network, layer),
            "REPORT": lambda: network_report(network, layer.sites, "imported"),
            "LINKS": len(network.pairs),
            "PIECES": network.piece_count,
        }


def _rows(run: Run, layer: SiteLayer, stored: StoredWeights) -> np.ndarray:
    from ...networks.exchange.placing import rows_by_id, rows_by_number

    if not layer.has_row_numbers_as_ids:
        named = stored.id_field and layer.table.find(stored.id_field)
        if named and named != layer.id_field:
            run.warn(f"The file says that its ids are from the field '{named}', but ID_FIELD is another field.")
        return rows_by_id(stored, layer.all_ids.tolist(), layer.table.is_partial)
    if layer.table.is_partial and stored.count != len(layer.table):
        raise InputError(
            "A selection or a filter renumbers the rows of INPUT, so the file's ids cannot be read as row numbers. "
            "Give an ID_FIELD that holds them."
        )
    rows, notes = rows_by_number(stored, len(layer.table))
    run.tell(notes)
    return rows
