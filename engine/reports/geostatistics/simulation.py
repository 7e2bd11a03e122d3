"""The report of a co-simulation."""

from __future__ import annotations

import numpy as np

from ...geostatistics.simulation.checks import SimulationCheck, check_simulation
from ...geostatistics.simulation.cosimulation import Cosimulation
from ...geostatistics.simulation.summaries import Summary, Tallies
from ...inputs.targets import Targets
from ...outputs import palette
from ...runtime.libraries import pd
from ...runtime.notes import counted, listed
from ...runtime.progress import Progress
from ...space.grid import Grid
from ..page import Listing, Report, Section
from .cokriging import SUBJECTS, structure_key
from .maps import (
    MOST_ROWS,
    Picture,
    coarse,
    extent_note,
    gathered,
    picture_chart,
    places_of,
    target_chart,
    target_listing,
)
from .variograms import PlottedVariogram, left_off, matrix_chart

_SHOWN_REALIZATIONS = 3
_FEWEST_CELLS = 30
_STEADY_REALIZATIONS = 100


def simulation_report(
    simulation: Cosimulation, summary: Summary, where: Targets, at_targets: np.ndarray | None, progress: Progress
) -> Report:
    """The chances of exceeding limits; then a few realizations beside the cokriged map, and beside the model.

    `at_targets` holds the summary's statistics, if the targets are a layer.
    """
    survey = simulation.survey
    target = simulation.target
    findings, sections = _chances(simulation, summary, where, at_targets, progress)
    findings.append(
        f"{SUBJECTS[target.kind]} of {listed(survey.model.variables)} were simulated {where.describe(survey)}, in "
        f"{counted(len(simulation.numbers), 'realization')} conditioned on the data at "
        f"{counted(len(survey.data.sites), 'site')}."
    )
    if not target.is_total:
        findings.append(f"In the names, {structure_key(survey)}.")
    if at_targets is not None:
        table = pd.DataFrame(at_targets, columns=summary.names)
        sections.append(target_listing(where, table[sorted(table, key=lambda name: "_est_" not in name)]))
    shown = coarse(where.grid)
    if where.fields is not None:  # the covariates are known only at the targets
        return Report(findings, sections)
    if shown.wanted_count < _FEWEST_CELLS:
        return Report([*findings, "The grid has too few cells to draw."], sections)
    more = extent_note(shown, where.grid) + " These are values at points, not means." * (where.support == "area")
    checked = _checked(simulation, check_simulation(simulation, shown, progress), more)
    return Report([*findings, *checked.findings], [*sections, *checked.sections])


def _chances(
    simulation: Cosimulation, summary: Summary, where: Targets, at_targets: np.ndarray | None, progress: Progress
) -> tuple[list[str], list[Section]]:
    """Sentences on the chances that the variables themselves exceed their limits, and maps of them."""
    wanted = [
        (quantity[: -len("_est")], limit, summary.names.index(f"{quantity}_above_{limit:.10g}"))
        for quantity, limits in zip(summary.quantities, summary.thresholds)
        for limit in limits
        if quantity.endswith("_est")
    ][:MOST_ROWS]
    if not wanted:
        return [], []
    survey = simulation.survey
    shown = coarse(where.grid, 100 if where.support == "point" else 40)
    table = at_targets
    if table is None:
        table = _statistics(simulation, summary, shown, where, progress)
    place = "mapped area" if at_targets is None else "targets"
    subject = "the mean of " * (where.support == "area")
    findings = []
    pictures = []
    for name, limit, column in wanted:
        chance = pd.Series(table[:, column]).dropna()
        findings.append(
            f"The chance that {subject}{name} exceeds {limit:.10g} is {chance.mean():.0%} on average over the {place}. "
            f"It is more likely than not in {(chance > 0.5).mean():.0%} of the {place}."
        )
        pictures.append(Picture(f"{name} above {limit:.10g}", table[:, column], palette.SEQUENTIAL, (0, 1)))
    if len(simulation.numbers) < _STEADY_REALIZATIONS:
        findings[-1] += f" For steady chances at single places, raise REALIZATIONS to {_STEADY_REALIZATIONS} or more."
    heading = "Chances of exceeding the limits"
    if at_targets is not None:
        return findings, [target_chart(heading, where, survey.data.sites, pictures)]
    caption = "The share of the realizations that are above the limit. Dots on the first map are the sites."
    return findings, [picture_chart(heading, caption, shown, survey.data.sites, pictures, 3)]


def _statistics(
    simulation: Cosimulation, summary: Summary, shown: Grid, where: Targets, progress: Progress
) -> np.ndarray:
    if where.support == "area" and shown.cell != where.grid.cell:
        return summary.at(simulation, places_of(shown, where, simulation.survey.model), progress)[0]
    tallies = Tallies(summary, len(simulation.numbers))
    drawn = simulation.on_grid(shown, progress, support=where.support, with_totals=bool(summary.totals))
    finished = ((draws.part.window, tallies.add(draws)) for draws in drawn)
    return gathered(shown, ((window, table) for window, table in finished if window and table is not None))


def _checked(simulation: Cosimulation, check: SimulationCheck, more: str) -> Report:
    """Whether the realizations vary as the model says."""
    survey = simulation.survey
    model = survey.model
    findings = []
    variances = check.moments[
        check.moments["Quantity"].str.startswith("variance") & (check.moments["Structure"] != "nugget")
    ]
    if variances["Model"].sum() > 0:
        kriged, simulated = (
            (variances[column] / variances["Model"].replace(0, np.nan)).mean() for column in ("Cokriged", "Simulated")
        )
        findings.append(
            f"Over the mapped area, the simulated spatial components have {simulated:.0%} of the model's variance, "
            f"where the cokriged ones have {kriged:.0%}: cokriging smooths, and simulation does not."
            + " A range that is long for the area shows only part of its sill."
            * bool(simulated < 0.7)
        )
    distance = np.linspace(1e-9, 1, 60) * check.variograms[0].classes.limit
    series = [
        PlottedVariogram(found.distance[0], found.gamma[0], palette.CATEGORIES[4], width=0.6)
        for found in check.variograms
    ]
    first = f"{len(check.variograms)} realizations" if check.variograms[1:] else "realization"
    reading = (
        f"Thin lines are the totals of the first {first}, without any drift, and the thick line is the model. They "
        "should scatter around it, most widely at long distances, where they also follow the data."
    )
    comparison = (
        f"Over the cells of the pictures, for the first {first}. A structure whose range is long for the area shows "
        "less than its sill."
    )
    return Report(
        findings,
        [
            _maps(simulation, check, more),
            matrix_chart(
                "Simulated variograms",
                reading,
                model.scaling.labels,
                survey.data.sites.surface.unit,
                [*series, PlottedVariogram(distance, model.gamma(distance), palette.INK, width=1.8)],
            ),
            Listing("Variances and correlations of the components", comparison, check.moments, 60),
        ],
    )


def _maps(simulation: Cosimulation, check: SimulationCheck, more: str) -> Section:
    target = simulation.target
    shapes = simulation.survey.model.shapes
    spatial = [k for k, s in enumerate(target.structure) if target.is_total or not shapes[s].is_nugget] or [0]
    colours = palette.SEQUENTIAL if target.is_total else palette.DIVERGING
    count = min(_SHOWN_REALIZATIONS, len(simulation.numbers))
    pictures = []
    for k in spatial[:MOST_ROWS]:
        limits = palette.limits(check.simulated[:, k], colours)
        pictures.append(Picture(f"{target.names[k]}, cokriged", check.cokriged[:, k], colours, limits))
        pictures += [
            Picture(f"realization {simulation.numbers[r]}", check.simulated[:, k, r], colours, limits)
            for r in range(count)
        ]
    caption = "Each row has one colour scale. The realizations agree near the sites, and differ in the gaps."
    return picture_chart(
        "Cokriged and simulated",
        caption + left_off(len(spatial), MOST_ROWS) + more,
        check.grid,
        simulation.survey.data.sites,
        pictures,
        count + 1,
    )
