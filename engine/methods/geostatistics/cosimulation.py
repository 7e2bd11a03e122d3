"""multiscale:cosimulation"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from functools import cache
from typing import TYPE_CHECKING

from ...inputs import coregionalization, kinds, randomness, targets
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...inputs.site_layer import SiteLayer
from ...outputs import palette, styles
from ...outputs.estimates import shown_first
from ...outputs.layers import ExtendedSites, LayerOutput, extended
from ...outputs.rasters import Block, RasterOutput
from ...reports import citations
from ...runtime.libraries import np, pd
from ...runtime.progress import Progress
from ...space.grid import Grid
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
        needs 100 or more realizations to be steady; skip the realizations' raster then, to save disk space.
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
                "field. For totals they are in the variables' own units.",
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
        from ...geostatistics.simulation.cosimulation import Cosimulation
        from ...geostatistics.simulation.summaries import summary_of
        from ...reports.geostatistics.simulation import simulation_report

        layer, survey = coregionalization.read_survey(run)
        where = targets.read(run, layer, survey, ["RASTER", "STATISTICS"], ["OUTPUT", "SUMMARY"])
        numbers = run.integer("REALIZATIONS"), run.integer("FIRST_REALIZATION"), run.integer("SEED")
        simulation = Cosimulation(survey, run.choice("ESTIMATE"), *numbers, run.progress(0.1, 0.15))
        run.tell(simulation.notes)
        summary = summary_of(
            simulation.names, run.text("THRESHOLDS") if run.wants("STATISTICS") or run.wants("SUMMARY") else ""
        )
        if where.layer is not None and where.points is not None:
            results = _at_points(run, simulation, summary, where.layer, where.points)
        else:
            results = _on_grid(run, simulation, summary, where.grid, layer)
        results["REPORT"] = lambda: simulation_report(
            simulation, where.grid, where.describe(survey), run.progress(0, 0)
        )
        return results


def _on_grid(run: Run, simulation: Cosimulation, summary: Summary, grid: Grid, layer: SiteLayer) -> Results:
    from ...geostatistics.simulation.summaries import Tallies

    first, colours = shown_first(simulation.target, simulation.survey.model)

    def blocks(names: Collection[str], progress: Progress) -> Iterator[Block]:
        tallies = Tallies(summary, len(simulation.numbers))
        for draws in simulation.on_grid(grid, progress, run.door.executor):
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
        """Whoever gave thresholds for totals came for the chances."""
        chance = next((band for band, name in enumerate(summary.names) if "_est_above_" in name), None)
        if chance is not None:
            return raster(summary.names, chance, palette.SEQUENTIAL)
        return raster(summary.names, summary.names.index(f"{simulation.names[first]}_mean"))

    return {
        "RASTER": lambda: raster(
            [f"{name}_r{number}" for number in simulation.numbers for name in simulation.names], first
        ),
        "STATISTICS": statistics,
    }


def _at_points(run: Run, simulation: Cosimulation, summary: Summary, layer: SiteLayer, points: np.ndarray) -> Results:
    from ...geostatistics.simulation.summaries import Tally

    prefix = run.text("PREFIX")
    first = shown_first(simulation.target, simulation.survey.model)[0]
    style = styles.sequential if simulation.target.is_total else styles.diverging
    layer.reserve("OUTPUT", [prefix + name for name in ("realization", *simulation.names)])
    layer.reserve("SUMMARY", [prefix + name for name in summary.names])

    @cache
    def drawn() -> np.ndarray:
        values, notes = simulation.gathered(points, run.progress(0.15, 1), run.door.executor)
        run.tell(notes)
        return values

    def summed_up() -> np.ndarray:
        if run.wants("OUTPUT"):
            tally = Tally(summary, len(points))
            tally.add(drawn())
            return tally.table()
        table, notes = summary.at(simulation, points, run.progress(0.15, 1), run.door.executor)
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
        shown = f"{simulation.names[first]}_mean"
        return extended(layer, table.add_prefix(prefix), style(prefix + shown, table[shown].to_numpy()))

    return {"OUTPUT": realizations, "SUMMARY": statistics}
