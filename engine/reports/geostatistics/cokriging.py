"""The reports of cokriging and of its cross-validation."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...geostatistics.kriging.cokriging import Cokriging
from ...geostatistics.kriging.survey import Survey
from ...geostatistics.kriging.validation import Validation
from ...outputs import palette
from ...runtime.libraries import pd
from ...runtime.notes import counted, figure, listed
from ...runtime.progress import Progress
from ...space.grid import Grid
from .. import charts
from ..maps import MapView
from ..page import Chart, Listing, Report
from .maps import MOST_ROWS, Picture, coarse, extent_note, gathered, picture_chart
from .variograms import left_off

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUBJECTS = {
    "total": "The totals",
    "components": "The regionalized components",
    "factors": "The regionalized factors",
    "without-nugget": "The totals without their nugget",
}
_MOST_MAPS = 9


def structure_key(survey: Survey) -> str:
    """What s1, s2 ... stand for."""
    return "; ".join(f"s{number} is {shape}" for number, shape in enumerate(survey.model.shapes, 1))


def cokriging_report(cokriging: Cokriging, grid: Grid, where: str, progress: Progress) -> Report:
    """The report of 'Cokriging'."""
    survey, target, shown = cokriging.survey, cokriging.target, coarse(grid, cokriging.survey)
    if not cokriging.variance_names:
        cokriging = Cokriging(survey, target.kind, True, progress)
    found = gathered(shown, ((w, np.hstack([e.values, e.variances])) for w, e in cokriging.on_grid(shown, progress)))
    values, variances = np.split(found, [len(cokriging.names)], axis=1)
    prior = target.variance * survey.scale_of(target) ** 2
    left = variances.mean(axis=0) / np.where(prior > 0, prior, np.nan)
    mapped = [
        k
        for k, s in enumerate(target.structure)
        if target.is_total or (not survey.model.shapes[s].is_nugget and prior[k] > 0)
    ]
    findings = [
        f"{SUBJECTS[target.kind]} of {listed(survey.model.variables)} were cokriged {where}, from "
        f"{counted(len(survey.data.sites), 'site')}."
    ]
    if not target.is_total:
        findings.append(
            f"In the names, {structure_key(survey)}. A nugget's estimate is 0 everywhere but on the samples."
        )
    if (known := [k for k in mapped if np.isfinite(left[k])]) and max(left[known]) < 1:
        best, worst = (known[int(pick(left[known]))] for pick in (np.argmin, np.argmax))
        rest = f", and {1 - left[worst]:.0%} for {target.names[worst]}, the least well known" if worst != best else ""
        findings.append(
            f"Over the mapped area, the data remove {1 - left[best]:.0%} of the uncertainty (variance) about "
            f"{target.names[best]}{rest}."
        )
    if target.is_total and survey.model.scaling.transform.name != "none":
        findings.append(
            "The estimates are medians in the variables' own units. Their variances are of "
            f"{listed(survey.model.scaling.labels)}."
        )
    chosen, colours = mapped[:_MOST_MAPS] or [0], palette.SEQUENTIAL if target.is_total else palette.DIVERGING
    estimates = [Picture(target.names[k], values[:, k], colours) for k in chosen]
    uncertain = survey.model.scaling.labels if target.is_total else target.names
    errors = [Picture(f"Error of {uncertain[k]}", np.sqrt(variances[:, k]), palette.UNCERTAINTY) for k in chosen]
    more = left_off(len(mapped), _MOST_MAPS) + extent_note(shown, grid)
    count = len(target.names)
    table = pd.DataFrame(
        {
            "Name": target.names,
            "Lowest": values[:, :count].min(axis=0),
            "Mean": values[:, :count].mean(axis=0),
            "Highest": values[:, :count].max(axis=0),
            "Error of": uncertain,
            "Typical error": np.sqrt(variances.mean(axis=0)),
        }
    )
    sections = [
        picture_chart(
            "Estimates", f"Dots on the first map are the sites.{more}", shown, survey.data.sites, estimates, 3
        ),
        picture_chart(
            "Standard errors",
            "The square root of the variance: small near the samples, and largest in the gaps.",
            shown,
            survey.data.sites,
            errors,
            3,
        ),
    ]
    return Report(
        findings,
        [
            *sections,
            Listing("Summary", "Over the cells of the pictures above, which may be coarser than your grid.", table),
        ],
    )


def validation_report(found: Validation, survey: Survey, withhold: str) -> Report:
    """The report of 'Cross-validate a model'."""
    scores = found.scores()
    findings = [
        "Each value was estimated without "
        f"{'any of its site' if withhold == 'site' else 'itself, but with the rest of its site'}."
    ]
    for row in scores.head(MOST_ROWS).itertuples():
        skill = f"predicts {row.r2:.0%} of the variance" if row.r2 > 0 else "predicts no better than the mean"
        honesty = "too small" if row.msdr > 1.5 else "too large" if row.msdr < 1 / 1.5 else "about right"
        verdict = f" Its variances are {honesty} (msdr {row.msdr:.2f})." if np.isfinite(row.msdr) else ""
        findings.append(
            f"{row.field}: cokriging {skill}, with a typical error (rmse) of {figure(row.rmse, 3)}.{verdict}"
        )
    meaning = (
        "Errors are the estimate less the measurement, in the variable's own units; mae is their mean size. msdr, the "
        "mean squared error over its variance, should be near 1, and within_95, the share inside the 95% interval, "
        "near 0.95."
    )
    if survey.model.scaling.transform.name != "none":
        meaning += (
            " Estimates are medians, so they fall below skewed measurements on average. msdr is on the transformed "
            "scale."
        )
    reading = (
        "Left: good estimates lie near the line. Middle: honest variances give the bell curve. Right: red sites were "
        "overestimated, and blue ones underestimated."
    )
    return Report(
        findings,
        [
            Listing("Scores", meaning, scores),
            Chart("The errors", reading + left_off(len(scores), MOST_ROWS), lambda: _errors(found, survey)),
        ],
    )


def _errors(found: Validation, survey: Survey) -> Figure:
    count, sites, bell = min(len(found.variables), MOST_ROWS), survey.records.sites, np.linspace(-4, 4, 81)
    result, axes = charts.panels(3 * count, 3, 2.5)
    view = MapView(sites.xy, sites.surface)
    for k, name in enumerate(found.variables[:count]):
        scatter, histogram, plan = axes[3 * k : 3 * k + 3]
        known = np.flatnonzero(np.isfinite(found.observed[:, k]))
        observed, estimate, standardized = found.observed[known, k], found.estimate[known, k], found.standardized[:, k]
        scatter.plot(*[[observed.min(), observed.max()]] * 2, color=palette.LINK, linewidth=0.8)
        scatter.plot(estimate, observed, ".", color=palette.WATER, markersize=3, alpha=0.6, rasterized=True)
        charts.label(scatter, x=f"{name}, estimated", y=f"{name}, measured")
        if np.isfinite(standardized).any():
            histogram.hist(
                standardized[np.isfinite(standardized)].clip(-4, 4),
                np.linspace(-4, 4, 25),
                density=True,
                color=palette.FAINT,
            )
        histogram.plot(bell, np.exp(-(bell**2) / 2) / np.sqrt(2 * np.pi), color=palette.INK, linewidth=1)
        charts.label(histogram, x="Error, in standard deviations")
        view.prepare(plan, 2.2)
        view.values(plan, sites.take(known), estimate - observed)
    return result
