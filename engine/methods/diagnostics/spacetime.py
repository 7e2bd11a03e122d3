"""multiscale:spacetime"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...inputs import kinds, models, randomness, response, sites
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...inputs.site_layer import SiteLayer
from ...outputs.layers import table_output
from ...reports import citations
from ...runtime.choices import SPACE_TIME_MODELS
from ...runtime.libraries import np
from ...text import fields
from ..method import Method, Results

if TYPE_CHECKING:
    from ...diagnostics.visits import Visits


class SpaceTime(Method):
    title = "Space-time interaction"
    python_name = "space_time"
    keywords = "sti, repeated surveys, monitoring, anova without replication, temporal change"
    sources = (citations.LEGENDRE_2010, citations.LEGENDRE_2012)
    about = """
        Has the spatial pattern changed over time, although each site was sampled only once in each survey?

        An ordinary analysis of variance has no degrees of freedom left to test that interaction. Coding it with the
        dbMEM of the sites and of the times saves enough. The layer needs one record for each site at each time; up to a
        fifth of those visits may be missing.

        Start with model 5. If its interaction is significant, its tests of space and time say little: use model 6a
        to test for spatial patterns within the surveys, and 6b for changes within the sites.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            *response.declare(),
            kinds.field(
                "SITE_FIELD",
                "Site of each record",
                "Names or numbers. If there are no coordinates, numbers are taken as positions along a transect.",
                optional=False,
            ),
            kinds.field(
                "TIME_FIELD",
                "Time of each record",
                "Numbers, dates, or text dates with the year first. All the records of one survey need the same value.",
                optional=False,
            ),
            kinds.choice(
                "MODEL",
                "Model",
                "5: sites and times as factors, and their interaction by dbMEM. 4: all by dbMEM. 2: the factors, "
                "without interaction. 6a: spatial dbMEM within each time. 6b: temporal dbMEM within each site.",
                SPACE_TIME_MODELS,
            ),
            *randomness.declare_permutations(),
            kinds.layer_output(
                "TESTS",
                "Tests of space and time",
                "A row for each term: term, df, r2, adj_r2, f, p, residual_df; and for the interaction p_sites, which "
                "allows for records that resemble their site's previous ones.",
                kinds.TABLE,
                by_default=True,
            ),
            kinds.report_output(),
            kinds.number_output("R2", "R² of the first term (the interaction, in models 5 and 4)"),
            kinds.number_output("P", "p-value of the first term"),
        ]

    def compute(self, run: Run) -> Results:
        from ...diagnostics.spacetime import space_time
        from ...reports.diagnostics.spacetime import space_time_report

        layer, table, _ = response.read_tables(run, sites.read(run))
        layer, visits = _visits(run, layer)
        prepared, permutations = response.prepare(run, layer, table), models.read_permutations(run)
        result = space_time(prepared, visits, run.choice("MODEL"), permutations, run.progress(0.1, 1))
        run.tell(result.notes)
        return {
            "TESTS": lambda: table_output(result.tests),
            "REPORT": lambda: space_time_report(result),
            "R2": result.tests["r2"][0],
            "P": result.tests["p"][0],
        }


def _visits(run: Run, layer: SiteLayer) -> tuple[SiteLayer, Visits]:
    from ...diagnostics.visits import visits_of

    site_field, time_field = run.text("SITE_FIELD"), run.text("TIME_FIELD")
    site, moment = (np.array(layer.table.values(field), object) for field in (site_field, time_field))
    time, are_dates = fields.read_order(moment.tolist(), time_field)
    run.note(f"Field '{time_field}' is read as {'dates, in days' if are_dates else 'numbers'}.")
    is_blank = np.isnan(time) | np.array([fields.as_label(value) is None for value in site])
    layer = layer.without(is_blank[layer.rows], f"no value in '{site_field}' or '{time_field}'")
    rows = layer.rows
    return layer, visits_of(site[rows].tolist(), time[rows], moment[rows].tolist(), layer.sites_if_any)
