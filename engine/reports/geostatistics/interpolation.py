"""The report of 'Interpolate measurements'."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...geostatistics.fitting.explained import Explained
from ...geostatistics.fitting.suspects import set_aside, suspects_of
from ...geostatistics.fitting.variogram_map import thinned
from ...geostatistics.fitting.variograms import variograms
from ...geostatistics.interpolation.interpolation import Interpolation
from ...geostatistics.interpolation.maps import FieldMap
from ...inputs.targets import Targets
from ...outputs import palette
from ...runtime.libraries import pd
from ...runtime.notes import figure
from ...runtime.progress import Progress
from .. import charts
from ..page import Chart, Listing, Passage, Report, Section
from .fits import SITES_IN_A_CHART, fit_chart
from .interpolation_words import findings, methods_paragraph
from .maps import (
    MOST_ROWS,
    Picture,
    coarse,
    extent_note,
    picture_chart,
    places_of,
    sites_note,
    target_chart,
    target_listing,
)
from .variograms import left_off

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_FITS = 3
_MOST_DOTS = 5000


def interpolation_report(
    found: Interpolation, where: Targets, at_targets: pd.DataFrame | None, progress: Progress
) -> Report:
    """`at_targets` holds the results for a layer of targets; without it, the grid is drawn."""
    scores = found.scores()
    sections: list[Section] = [
        _grid_chart(found, where, progress) if at_targets is None else _targets_chart(found, where, at_targets),
        _validation_chart(found.maps[:MOST_ROWS], len(found.maps)),
        Listing("Scores", "From leaving out each sample in turn, with the model held fixed.", _for_reading(scores)),
    ]
    if found.suspects:
        caption = "Each is far from what its nearest samples suggest. Check it against the field or lab sheet."
        sections.append(Listing("Suspect samples", caption, _suspect_table(found), 10))
    if at_targets is not None:
        sections.append(target_listing(where, at_targets))
    sections += [_model_chart(one) for one in found.maps[:_MOST_FITS]]
    paragraph = methods_paragraph(found, scores, where.describe(found.overview))
    return Report(findings(found, scores), sections, closing=[Passage("Methods", [paragraph])])


def _pictures(one: FieldMap, table: np.ndarray, with_chance: bool) -> list[Picture]:
    name = one.predictor.name
    pictures = [
        Picture(f"{name}: mean", table[:, 0], palette.SEQUENTIAL),
        Picture(f"Width of the {100 * one.level:g}% interval", table[:, 2] - table[:, 1], palette.UNCERTAINTY),
    ]
    if with_chance and one.thresholds:
        pictures.append(Picture(f"Chance above {figure(one.thresholds[0])}", table[:, 3], palette.SEQUENTIAL, (0, 1)))
    elif with_chance:
        pictures.append(Picture("Upper end of the interval", table[:, 2], palette.SEQUENTIAL))
    return pictures


def _grid_chart(found: Interpolation, where: Targets, progress: Progress) -> Chart:
    shown = coarse(where.grid, 300 if where.support == "point" else 100)
    maps = found.maps[:MOST_ROWS]
    with_chance = any(one.thresholds for one in maps)
    pictures = []
    for one in maps:
        table = one.at(places_of(shown, where, one.predictor.survey.model), progress)[0]
        if found.stays_near_sites:
            table[one.gaps(shown.points()) > one.reach + shown.cell] = np.nan
        pictures += _pictures(one, table, with_chance)
    caption = f"Kriged means and their intervals, in the data's own units.{sites_note(found.samples.sites)}"
    caption += left_off(len(found.maps), MOST_ROWS) + extent_note(shown, where.grid)
    return picture_chart("The map", caption, shown, found.samples.sites, pictures, 2 + with_chance)


def _targets_chart(found: Interpolation, where: Targets, at_targets: pd.DataFrame) -> Chart:
    maps = found.maps[:MOST_ROWS]
    with_chance = len(maps) > 1 or bool(maps[0].thresholds)
    pictures = [picture for one in maps for picture in _pictures(one, at_targets[one.names].to_numpy(), with_chance)]
    return target_chart("The map", where, found.samples.sites, pictures)


def _validation_chart(maps: Sequence[FieldMap], count: int) -> Chart:
    def draw() -> Figure:
        columns = min(len(maps), 3)
        result, axes = charts.panels(len(maps), columns, 3.2 if columns < 3 else 2.7, min(charts.WIDTH, 3.8 * columns))
        for panel, one in zip(axes, maps):
            predictor = one.predictor
            some = slice(None, None, len(predictor.observed) // _MOST_DOTS + 1)
            x = predictor.predicted[some]
            y = predictor.observed[some]
            is_inside = predictor.is_inside(one.level)[some]
            look = {"markersize": 3 if len(x) < 1000 else 1.5, "markeredgewidth": 0, "alpha": 0.75}
            for chosen, colour in ((is_inside, palette.WATER), (~is_inside, palette.CATEGORIES[1])):
                panel.plot(
                    x[chosen], y[chosen], "o", color=colour, rasterized=len(x) > charts.MOST_VECTOR_MARKS, **look
                )
            ends = min(x.min(), y.min()), max(x.max(), y.max())
            panel.plot(ends, ends, color=palette.LINK, linewidth=0.8)
            panel.locator_params(nbins=5)
            panel.set_aspect("equal")
            title = f"{predictor.name}\nR² = {predictor.r2:.2f}, RMSE = {figure(predictor.rmse, 3)}"
            charts.label(panel, title.replace("= -", "= \N{MINUS SIGN}"), "Predicted from the others", "Measured")
        return result

    caption = (
        f"Each sample, left out and predicted. Orange ones fell outside their {100 * maps[0].level:g}% interval. "
        "On the line, the prediction is exact."
    )
    if any(len(one.predictor.observed) >= _MOST_DOTS for one in maps):
        caption += f" At most {_MOST_DOTS:,} samples are drawn."
    return Chart("How well it predicts", caption + left_off(count, MOST_ROWS), draw)


def _model_chart(one: FieldMap) -> Chart:
    given = one.predictor.measurements
    survey = one.predictor.survey
    samples = set_aside(survey.records, suspects_of(survey.records))
    explained = Explained.of(len(given.sites), given.covariates and given.covariates.at_sites, given.errors)
    found = explained.without_errors(variograms(thinned(explained.residuals(samples), SITES_IN_A_CHART)), samples)
    chart = fit_chart(survey.model, found, True, f"The model of {one.predictor.name}")
    return replace(chart, caption=f"It is {survey.model}, with ranges in {survey.model.unit}. {chart.caption}")


def _for_reading(scores: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "Field": scores["field"],
            "Samples": scores["n"],
            "R²": scores["r2"].round(2),
            "R² between the samples": scores["r2_between"].round(2),
            "RMSE": scores["rmse"],
            "Mean error": scores["mean_error"].map(lambda value: float(f"{value:.2g}")),
            "Inside interval, %": (100 * scores["coverage"]).round(),
            "Transform": scores["transform"],
            "Helped by": (scores["covariates"] + "; " + scores["other_fields"]).str.strip("; "),
        }
    )
    return table if table["Helped by"].any() else table.drop(columns="Helped by")


def _suspect_table(found: Interpolation) -> pd.DataFrame:
    samples = found.samples
    rows = [
        (str(samples.sites.ids[one.row]), samples.scaling.variables[one.variable], one.value, one.nearby)
        for one in found.suspects
    ]
    return pd.DataFrame(rows, columns=["Site", "Field", "Measured", "Median of the neighbours"])
