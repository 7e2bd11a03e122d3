"""multiscale:communitytable"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ...inputs import blanks, kinds, places, variables
from ...inputs.community import amounts, columns, matching, records, wide
from ...inputs.community_layer import RICHNESS
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs import styles
from ...outputs.layers import LayerOutput, point_output, polygon_output, table_output
from ...runtime.libraries import pd
from ..method import Method, Results


class CommunityTable(Method):
    title = "Community table"
    python_name = "community_table"
    keywords = "records, occurrences, darwin core, gbif, long to wide, pivot, transpose, join, species matrix, grid"
    about = """
        How do I get from my records, or my separate tables, to one layer of sites and species?

        Takes long records (a row for each site and species, as GBIF and most databases give them), or a table of sites
        and species either way round. Records are added up by site, or in the cells of a grid. Tables of places and of
        the environment are joined by id, and every id without a partner is named.

        Usually only the files are needed: the log says which fields were taken for what. Give the new layer to
        'Complete spatial analysis' and leave the response fields empty, which takes all its species.
        """

    def declare(self) -> list[Declaration]:
        return [
            kinds.layer(
                "INPUT",
                "Records, or a table of species",
                "A layer, a text file or a workbook: records, Darwin Core occurrences, or sites by species.",
                kinds.TABLE,
            ),
            kinds.field("SITE_FIELD", "Site", "The field that names the site of each row. If empty, it is looked for."),
            kinds.distance("CELL_SIZE", "Or grid cells of this size", "Gathers the records into square cells."),
            kinds.field("SPECIES_FIELD", "Species", "The field that names the species. If empty, it is looked for."),
            kinds.field(
                "COUNT_FIELD",
                "Count or cover",
                "The amount of each record. If empty, a field such as count or individualCount; else each counts as 1.",
            ),
            *_other_tables(),
            kinds.integer(
                "MIN_SITES", "Least number of sites", "Species that were found at fewer sites are dropped.", 1, least=0
            ),
            kinds.advanced(
                kinds.choice("LAYOUT", "Layout", "What the rows are. The log says what was taken.", wide.LAYOUTS)
            ),
            kinds.advanced(
                variables.declare(
                    "FIELDS", "Columns of amounts", "Of a wide table. If empty, all that can be amounts.", optional=True
                )
            ),
            amounts.declare(),
            replace(blanks.declare(), help=_BLANKS_HELP),
            *places.declare(),
            *_outputs(),
        ]

    def compute(self, run: Run) -> Results:
        from ...reports.models.community import community_report

        table = run.table("INPUT", run.progress(0, 0.6), choose=partial(records.needed_fields, run))
        others = {name: run.table(name, run.progress(0.6, 0.6)) for name in ("SITES", "ENVIRONMENT") if run.has(name)}
        layout = wide.layout_of(run, table, list(others.values()))
        if layout == wide.RECORDS:
            survey = records.gather(run, table, others)
        elif layout == wide.SITES_IN_ROWS:
            survey = wide.sites_in_rows(run, table, needs_ids=bool(others))
        else:
            survey = wide.species_in_rows(run, table, list(others.values()))
        run.progress(0.6, 0.9)(1)
        is_gridded = layout == wide.RECORDS and run.has("CELL_SIZE")
        survey, unmatched = matching.joined(run, survey, {} if is_gridded else others)
        all_counts = survey.counts
        survey = columns.with_final_species(run, survey)
        sites = columns.finished(run, survey)
        environment = columns.variables_of(run, survey, all_counts)
        where = survey.places
        columns.warn_of_gaps(run, survey)

        def output() -> LayerOutput:
            style = styles.sequential(RICHNESS, sites[RICHNESS].to_numpy(float))
            if where is None:
                return table_output(sites)
            if where.polygons is None:
                return point_output(sites, where.xy, where.crs, style)
            return polygon_output(sites, where.polygons, where.crs, style)

        counts = sites[survey.species]
        totals = {"species": survey.species, "sites": (counts > 0).sum().to_numpy(), "total": counts.sum().to_numpy()}
        return {
            "OUTPUT": output,
            "TOTALS": lambda: table_output(pd.DataFrame(totals)),
            "UNMATCHED": lambda: table_output(unmatched),
            "REPORT": lambda: community_report(sites, pd.DataFrame(totals), environment, unmatched),
            "SPECIES": survey.species,
            "VARIABLES": environment,
            "SITE_COUNT": len(sites),
            "SPECIES_COUNT": len(survey.species),
        }


_BLANKS_HELP = (
    "What an empty amount or a dash means. automatic: in a wide table, 0 if the table holds no 0, except in a row "
    "that is all empty, and otherwise a missing value. In records it is 1, unless every species has a row at every "
    "site. NA is never 0."
)


def _other_tables() -> list[Declaration]:
    id_help = "The field that holds the sites' ids. If empty, the one that matches them."
    axis_help = "Needed only if the places are a table whose fields' names do not tell."
    return [
        kinds.layer(
            "SITES",
            "Places of the sites",
            "Points, polygons or a table with coordinates. With records, list every site that was surveyed: those "
            "without a record get zeros.",
            kinds.TABLE,
            optional=True,
        ),
        kinds.field("SITES_ID_FIELD", "Site id in the places", id_help, parent="SITES"),
        kinds.advanced(kinds.field("SITES_X_FIELD", "Field of x in the places", axis_help, parent="SITES")),
        kinds.advanced(kinds.field("SITES_Y_FIELD", "Field of y in the places", axis_help, parent="SITES")),
        kinds.layer("ENVIRONMENT", "Environment", "A table with a row for each site.", kinds.TABLE, optional=True),
        kinds.field("ENVIRONMENT_ID_FIELD", "Site id in the environment", id_help, parent="ENVIRONMENT"),
        kinds.advanced(
            kinds.fields(
                "ENVIRONMENT_FIELDS",
                "Environmental variables",
                "Those to pass on to the next step of a model. If empty, all but ids and coordinates.",
                optional=True,
                parent="ENVIRONMENT",
            )
        ),
    ]


def _outputs() -> list[Declaration]:
    return [
        kinds.layer_output(
            "OUTPUT",
            "Sites with species",
            "A row for each site: its id, its other fields, n_records (if it was gathered from records), n_species, "
            "and then a column for each species.",
            kinds.ANY_GEOMETRY,
            by_default=True,
        ),
        kinds.layer_output("TOTALS", "Totals of the species", "A row for each: species, sites, total.", kinds.TABLE),
        kinds.layer_output(
            "UNMATCHED", "Ids without a partner", "A row for each: id, found_in, missing_from.", kinds.TABLE
        ),
        kinds.report_output(),
        kinds.names_output("SPECIES", "Columns of the species, joined by ;"),
        kinds.names_output("VARIABLES", "Columns of the environment, joined by ;"),
        kinds.number_output("SITE_COUNT", "Number of sites"),
        kinds.number_output("SPECIES_COUNT", "Number of species"),
    ]
