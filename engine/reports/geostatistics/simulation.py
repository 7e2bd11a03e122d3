"""The report of a co-simulation."""

from __future__ import annotations

import numpy as np

from ...geostatistics.simulation.checks import SimulationCheck, check_simulation
from ...geostatistics.simulation.cosimulation import Cosimulation
from ...outputs import palette
from ...runtime.notes import counted, listed
from ...runtime.progress import Progress
from ...space.grid import Grid
from ..page import Listing, Report, Section
from .cokriging import SUBJECTS, structure_key
from .maps import MOST_ROWS, Picture, coarse, extent_note, picture_chart
from .variograms import PlottedVariogram, left_off, matrix_chart

_SHOWN_REALIZATIONS = 3
_FEWEST_CELLS = 30


def simulation_report(simulation: Cosimulation, grid: Grid, where: str, progress: Progress) -> Report:
    """A few realizations beside the cokriged map, their variograms, and their variances and correlations."""
    survey, target, model = simulation.survey, simulation.target, simulation.survey.model
    findings = [
        f"{SUBJECTS[target.kind]} of {listed(model.variables)} were simulated {where}, in "
        f"{counted(len(simulation.numbers), 'realization')} conditioned on the data at "
        f"{counted(len(survey.data.sites), 'site')}."
    ]
    if not target.is_total:
        findings.append(f"In the names, {structure_key(survey)}.")
    shown = coarse(grid, survey)
    if shown.wanted_count < _FEWEST_CELLS:
        return Report([*findings, "The grid has too few cells to draw."], [])
    check = check_simulation(simulation, shown, progress)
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
            _maps(simulation, check, extent_note(shown, grid)),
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
    target, shapes = simulation.target, simulation.survey.model.shapes
    spatial = [k for k, s in enumerate(target.structure) if target.is_total or not shapes[s].is_nugget] or [0]
    colours, count = (
        palette.SEQUENTIAL if target.is_total else palette.DIVERGING,
        min(_SHOWN_REALIZATIONS, len(simulation.numbers)),
    )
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
