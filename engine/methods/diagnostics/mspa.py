"""multiscale:mspa"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...inputs import kinds, models, network, randomness, response, sites, variables
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...inputs.site_layer import SiteLayer
from ...outputs.layers import table_output
from ...reports import citations
from ...runtime.choices import MSPA_MODES
from ...runtime.errors import InputError
from ..method import Method, Results

if TYPE_CHECKING:
    from ...networks.network import Network


class Mspa(Method):
    title = "Multiscale pattern analysis (MSPA)"
    keywords = "mspa, scale profile, biplot, moran's eigenvector maps, canonical, partial, scale"
    sources = (citations.JOMBART_2009,)
    about = """
        At which scales do my variables vary, and which of them share a scale?

        Each field is regressed on every MEM of a network, which gives its profile of scales. The profiles are then
        ordinated. In the biplot, the arrows are the scales that matter most, and each field lies towards those that
        explain it. Fields may be numbers or classes.

        With covariates, the canonical mode analyses the part of the fields that they explain, and the partial mode
        what they leave. MSPA explores and does not test: noise too gives a biplot, with every field near the origin.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            variables.declare("FIELDS", "Fields to analyse", "Species or measurements, as numbers or classes."),
            *response.declare()[1:3],
            network.declare("Connection network", "If empty, a Gabriel network is built.", optional=True),
            kinds.choice(
                "MODE",
                "Mode",
                "plain: the fields themselves. canonical: what the covariates explain. partial: what they leave.",
                MSPA_MODES,
            ),
            variables.declare("COVARIATES", "Covariates", "For the canonical and partial modes.", optional=True),
            variables.declare(
                "SUPPLEMENTARY",
                "Supplementary fields",
                "Placed in the biplot without shaping it. They are detrended, but not transformed or regressed.",
                optional=True,
            ),
            variables.declare_factors(),
            kinds.advanced(
                kinds.choice(
                    "CENTRING",
                    "R² expected by chance",
                    "parametric takes 1 / (n - 1), which is exact for any variable. permutation estimates the same "
                    "number from shuffles, and is only for comparing with other software.",
                    ("parametric", "permutation"),
                )
            ),
            kinds.advanced(kinds.integer("AXIS_COUNT", "Axes in the tables", "The most columns of axes to write.", 3)),
            *randomness.declare_permutations(),
            *self._outputs(),
        ]

    @staticmethod
    def _outputs() -> list[Declaration]:
        tables = {
            "EIGENVALUES": "A row for each axis: axis, eigenvalue, share.",
            "VARIABLES": "A row for each numeric field and each class of a factor: name, field, role, weight, its best "
            "MEM and that R², and its coordinates axis1, axis2 ...",
            "SCALES": "A row for each MEM: name, moran_i, scale (the width of its patches), mean_r2, and its loadings "
            "axis1, axis2 ...",
            "PROFILES": "A row for each variable and MEM: name, eigenfunction, r2.",
        }
        outputs = [
            kinds.layer_output(name, f"MSPA {name.lower()}", text, kinds.TABLE, by_default=name == "EIGENVALUES")
            for name, text in tables.items()
        ]
        return [
            *outputs,
            kinds.report_output(),
            kinds.text_output("BEST", "The MEM with the highest mean R²"),
            kinds.number_output("R2", "Its mean R²"),
        ]

    def compute(self, run: Run) -> Results:
        from ...diagnostics.mspa import Columns, mspa
        from ...reports.diagnostics.mspa import mspa_report

        layer, mode = sites.read(run), run.choice("MODE")
        names = ("FIELDS", "SUPPLEMENTARY", *(() if mode == "plain" else ("COVARIATES",)))
        frames = [variables.read_explanatory(run, layer, name) for name in names]
        if not frames[0].shape[1]:
            raise InputError("FIELDS is empty. Choose at least one field.")
        layer = variables.complete(layer, *frames)
        fields, extra, *covariates = (frame.loc[layer.rows] for frame in frames)
        detrend, count = run.choice("DETREND"), run.integer("AXIS_COUNT")
        places = layer.sites_if_any if detrend == "none" else layer.sites
        columns = Columns.of(fields, run.choice("TRANSFORM"), detrend, places)
        result = mspa(
            columns.regressed(covariates[0], mode) if covariates else columns,
            _network(run, layer),
            Columns.of(extra, "none", detrend, places) if extra.shape[1] else None,
            models.read_permutations(run) if run.choice("CENTRING") == "permutation" else None,
            places,
            run.progress(0.2, 1),
        )
        run.tell(result.notes)
        return {
            "EIGENVALUES": lambda: table_output(result.axes()),
            "VARIABLES": lambda: table_output(result.variables(count)),
            "SCALES": lambda: table_output(result.scales(count)),
            "PROFILES": lambda: table_output(result.profiles()),
            "REPORT": lambda: mspa_report(result, mode, places),
            "BEST": result.basis.names("MEM")[result.mean_profile.argmax()],
            "R2": result.mean_profile.max(),
        }


def _network(run: Run, layer: SiteLayer) -> Network:
    links = network.read_or_gabriel(run, layer)
    run.note("Each site's weights were scaled to sum to 1, so the MEM are those of NORMALIZE = row.")
    return links
