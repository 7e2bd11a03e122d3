"""multiscale:cosimulation"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from functools import cache
from typing import TYPE_CHECKING

from ...inputs import coregionalization, kinds, randomness, targets
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...inputs.site_layer import SiteLayer
from ...inputs.targets import Targets
from ...outputs import palette, styles
from ...outputs.estimates import shown_first
from ...outputs.layers import ExtendedSites, LayerOutput, extended
from ...outputs.rasters import Block, RasterOutput
from ...reports import citations
from ...runtime.libraries import np, pd
from ...runtime.notes import listed
from ...runtime.progress import Progress
from ..method import Method, Results

if TYPE_CHECKING:
    from ...geostatistics.simulation.cosimulation import Cosimulation
    from ...geostatistics.simulation.summaries import Summary


class CosimulationMaps(Method):
    title = "Co-simulation"
    by_position = ("TARGETS",)
    is_parallel = True
    keywords = "conditional simulation, realizations, probability of exceedance, risk, uncertainty, geostatistics"
    sources = (citations.LAROCQUE_2006, citations.LAROCQUE_THESIS)
    about = """
        What could the true maps look like, and how likely is a value to exceed a limit?

        Draws maps (realizations) that agree with the samples and vary as much as the model says, for all the variables
        and scales at once. No single one is the best guess: use them together.

        The statistics give each cell's mean, standard deviation and chance of exceeding your thresholds. A chance
        needs 100 or more realizations to be steady; skip the realizations' raster then, to save disk space. With means
        over areas, it is the chance that the mean of a cell or of a polygon exceeds the limit.
        """

    def declare(self) -> list[Declaration]:
        return [
            *coregionalization.declare_survey(),
            targets.declare_estimate("components"),
            kinds.integer(
                "REALIZATIONS", "Number of realizations", "How many possible maps to draw of each quantity.", 10
            ),
            kinds.thresholds(
                "THRESHOLDS",
                "Thresholds",
                "Limits whose chance of being exceeded you want: 0.8; 2 for everything, or Cd = 0.8; Ni = 30 50 by "
                "field, in the variables' own units. The chance for the variable itself, such as Cd_est_above_0.8, is "
                "given whatever you map.",
            ),
            kinds.advanced(
                kinds.integer(
                    "FIRST_REALIZATION",
                    "Number of the first realization",
                    "To continue an earlier run, or to share one among computers: realization 6 is the same in any "
                    "run.",
                    1,
                )
            ),
            randomness.declare_seed(),
            *targets.declare(),
            kinds.raster_output(
                "RASTER", "Realizations", "A band for each realization and quantity, such as Cd_s2_r1.", by_default=True
            ),
            kinds.raster_output(
                "STATISTICS",
                "Statistics of the realizations",
                "Bands such as Cd_s2_mean, Cd_s2_sd and Cd_s2_above_0.8, a chance from 0 to 1.",
            ),
            kinds.layer_output(
                "OUTPUT",
                "Targets with realizations",
                "With TARGETS: a row for each target and realization.",
                kinds.ANY_GEOMETRY,
            ),
            kinds.layer_output(
                "SUMMARY",
                "Targets with statistics",
                "With TARGETS: each target, with the statistics as columns.",
                kinds.ANY_GEOMETRY,
            ),
            kinds.report_output(),
        ]

    def compute(self, run: Run) -> Results:
        from ...geostatistics.simulation.cosimulation import NODES_PER_POLYGON, Cosimulation
        from ...geostatistics.simulation.summaries import summary_for

        layer, survey = coregionalization.read_survey(run)
        where = targets.read(
            run, layer, survey, ["RASTER", "STATISTICS"], ["OUTPUT", "SUMMARY"], nodes_per_polygon=NODES_PER_POLYGON
        )
        simulation = Cosimulation(
            survey,
            estimate=run.choice("ESTIMATE"),
            count=run.integer("REALIZATIONS"),
            first=run.integer("FIRST_REALIZATION"),
            seed=run.integer("SEED"),
            progress=run.progress(0.1, 0.15),
        )
        run.tell(simulation.notes)
        has_statistics = run.wants("STATISTICS") or run.wants("SUMMARY")
        summary = summary_for(simulation, run.text("THRESHOLDS") if has_statistics else "")
        if summary.totals:
            chances = (name for name in summary.names if "_est_above_" in name)
            run.note(
                f"The chance that a variable itself exceeds a limit is in {listed(chances)}. The other chances are "
                f"those of single {simulation.target.kind}, which vary around 0."
            )
        if where.layer is not None:
            return _at_targets(run, simulation, summary, where, where.layer)
        return _on_grid(run, simulation, summary, where, layer)


def _on_grid(run: Run, simulation: Cosimulation, summary: Summary, where: Targets, layer: SiteLayer) -> Results:
    from ...geostatistics.simulation.summaries import Tallies
    from ...reports.geostatistics.simulation import simulation_report

    grid = where.grid
    first, colours = shown_first(simulation.target, simulation.survey.model)

    def blocks(names: Collection[str], progress: Progress) -> Iterator[Block]:
        tallies = Tallies(summary, len(simulation.numbers))
        with_totals = bool(summary.totals) and "STATISTICS" in names
        for draws in simulation.on_grid(grid, progress, run.door.executor, where.support, with_totals):
            run.tell(draws.notes)
            window = draws.part.window or grid
            if "RASTER" in names:
                by_realization = draws.values.swapaxes(1, 2).reshape(len(draws.values), -1)
                yield Block("RASTER", window, window.filled(by_realization), draws.batch.start * len(simulation.names))
            if "STATISTICS" in names and (table := tallies.add(draws)) is not None:
                yield Block("STATISTICS", window, window.filled(table))

    def raster(bands: list[str], band: int, ramp: Sequence[str] = colours) -> RasterOutput:
        return RasterOutput(grid, layer.planar_frame.working_crs, bands, blocks, styles.Ramp(ramp, band))

    def statistics() -> RasterOutput:
        if summary.leading_chance is not None:
            return raster(summary.names, summary.leading_chance, palette.SEQUENTIAL)
        return raster(summary.names, summary.names.index(f"{simulation.names[first]}_mean"))

    return {
        "RASTER": lambda: raster(
            [f"{name}_r{number}" for number in simulation.numbers for name in simulation.names], first
        ),
        "STATISTICS": statistics,
        "REPORT": lambda: simulation_report(simulation, summary, where, None, run.progress(0, 0)),
    }


def _at_targets(run: Run, simulation: Cosimulation, summary: Summary, where: Targets, layer: SiteLayer) -> Results:
    from ...geostatistics.simulation.summaries import Tally
    from ...reports.geostatistics.simulation import simulation_report

    prefix = run.text("PREFIX")
    first = shown_first(simulation.target, simulation.survey.model)[0]
    style = styles.sequential if simulation.target.is_total else styles.diverging
    layer.reserve("OUTPUT", [prefix + name for name in ("realization", *simulation.names)])
    layer.reserve("SUMMARY", [prefix + name for name in summary.names])

    @cache
    def drawn() -> np.ndarray:
        values, notes = simulation.gathered(where.places, run.progress(0.15, 1), run.door.executor, where.fields)
        run.tell(notes)
        return values

    @cache
    def summed_up() -> np.ndarray:
        if run.wants("OUTPUT") and not summary.totals:
            tally = Tally(summary, len(where.places))
            tally.add(drawn())
            return tally.table()
        table, notes = summary.at(simulation, where.places, run.progress(0.15, 1), run.door.executor, where.fields)
        run.tell(notes)
        return table

    def realizations() -> LayerOutput:
        values = drawn()
        tables = [pd.DataFrame(values[..., k], columns=simulation.names) for k in range(values.shape[2])]
        for table, number in zip(tables, simulation.numbers):
            table.insert(0, "realization", number)
        shown = style(prefix + simulation.names[first], values[:, first].ravel())
        return ExtendedSites(layer, [table.add_prefix(prefix) for table in tables], shown)

    def statistics() -> LayerOutput:
        table = pd.DataFrame(summed_up(), columns=summary.names)
        chance = summary.leading_chance
        shown = f"{simulation.names[first]}_mean" if chance is None else summary.names[chance]
        look = style if chance is None else styles.sequential
        return extended(layer, table.add_prefix(prefix), look(prefix + shown, table[shown].to_numpy()))

    return {
        "OUTPUT": realizations,
        "SUMMARY": statistics,
        "REPORT": lambda: simulation_report(simulation, summary, where, summed_up(), run.progress(0, 0)),
    }
