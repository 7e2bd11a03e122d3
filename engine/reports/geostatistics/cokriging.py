"""The reports of cokriging and of its cross-validation."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...geostatistics.kriging.cokriging import Cokriging, Estimates
from ...geostatistics.kriging.survey import Survey
from ...geostatistics.kriging.validation import Validation
from ...inputs.targets import Targets
from ...outputs import palette
from ...runtime.libraries import pd
from ...runtime.notes import counted, figure, listed
from ...runtime.progress import Progress
from .. import charts
from ..maps import MapView
from ..page import Chart, Listing, Report, Section
from .maps import MOST_ROWS, Picture, coarse, extent_note, picture_chart, places_of, target_chart, target_listing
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


def cokriging_report(cokriging: Cokriging, where: Targets, at_targets: Estimates | None, progress: Progress) -> Report:
    """The report of 'Cokriging'. It maps a grid, unless the targets are areas or bring their own covariates."""
    survey = cokriging.survey
    target = cokriging.target
    sites = survey.data.sites
    shown = coarse(where.grid)
    is_gridded = at_targets is None or (where.areas is None and where.fields is None)
    if at_targets is None or is_gridded:
        if not cokriging.variance_names:
            cokriging = Cokriging(survey, target.kind, True, progress)
        found = cokriging.at(places_of(shown, where, survey.model), progress)
    else:
        found = at_targets
    is_spatial = [target.is_total or not survey.model.shapes[s].is_nugget for s in target.structure]
    mapped = np.flatnonzero(is_spatial & (target.is_total | (target.variance > 0))).tolist()
    chosen = mapped[:_MOST_MAPS] or [0]
    colours = palette.SEQUENTIAL if target.is_total else palette.DIVERGING
    uncertain = survey.model.scaling.labels if target.is_total else target.names
    estimates = [Picture(target.names[k], found.values[:, k], colours) for k in chosen]
    errors = [Picture(f"Error of {uncertain[k]}", np.sqrt(found.variances[:, k]), palette.UNCERTAINTY) for k in chosen]
    values = pd.DataFrame(found.values[:, : len(target.names)])
    table = pd.DataFrame(
        {
            "Name": target.names,
            "Lowest": values.min(),
            "Mean": values.mean(),
            "Highest": values.max(),
            "Error of": uncertain,
            "Typical error": np.sqrt(pd.DataFrame(found.variances).mean()),
        }
    )
    sections: list[Section]
    if is_gridded:
        more = left_off(len(mapped), _MOST_MAPS) + extent_note(shown, where.grid)
        reading = "The square root of the variance: small near the samples, and largest in the gaps."
        sections = [
            picture_chart("Estimates", f"Dots on the first map are the sites.{more}", shown, sites, estimates, 3),
            picture_chart("Standard errors", reading, shown, sites, errors, 3),
            Listing("Summary", "Over the cells of the pictures above, which may be coarser than your grid.", table),
        ]
    else:
        columns = pd.DataFrame(
            np.hstack([found.values, found.variances]), columns=[*cokriging.names, *cokriging.variance_names]
        )
        sections = [
            target_chart("Estimates", where, sites, estimates),
            target_chart("Standard errors", where, sites, errors),
            Listing("Summary", "Over the targets.", table),
            target_listing(where, columns),
        ]
    return Report(_findings(cokriging, where, mapped, table["Typical error"].to_numpy()), sections)


def _findings(cokriging: Cokriging, where: Targets, mapped: list[int], typical_error: np.ndarray) -> list[str]:
    survey = cokriging.survey
    target = cokriging.target
    scaling = survey.model.scaling
    helped = f", with the help of {listed(survey.external.source.at_sites)}" if survey.external else ""
    findings = [
        f"{SUBJECTS[target.kind]} of {listed(scaling.variables)} were cokriged {where.describe(survey)}, from "
        f"{counted(len(survey.data.sites), 'site')}{helped}."
    ]
    if not target.is_total:
        findings.append(
            f"In the names, {structure_key(survey)}. A nugget's estimate is 0 everywhere but on the samples."
        )
    prior = target.variance * survey.scale_of(target) ** 2
    left = typical_error**2 / np.where(prior > 0, prior, np.nan)
    known = [k for k in mapped if np.isfinite(left[k])]
    # The model's sill is the uncertainty before sampling only at a point, and only about a constant mean.
    if known and max(left[known]) < 1 and where.support == "point" and survey.external is None:
        best, worst = (known[int(pick(left[known]))] for pick in (np.argmin, np.argmax))
        rest = f", and {1 - left[worst]:.0%} for {target.names[worst]}, the least well known" if worst != best else ""
        findings.append(
            f"Over the mapped area, the data remove {1 - left[best]:.0%} of the uncertainty (variance) about "
            f"{target.names[best]}{rest}."
        )
    elif known and target.is_total:
        errors = listed(f"{figure(typical_error[k], 3)} for {scaling.labels[k]}" for k in known)
        findings.append(f"The typical error (standard error) is {errors}.")
    if target.is_total and scaling.transform.name != "none":
        kind = "medians" if where.support == "point" else "means"
        findings.append(
            f"The estimates are {kind} in the variables' own units. Their variances are of {listed(scaling.labels)}."
        )
    return findings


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
    count = min(len(found.variables), MOST_ROWS)
    sites = survey.records.sites
    bell = np.linspace(-4, 4, 81)
    result, axes = charts.panels(3 * count, 3, 2.5)
    view = MapView(sites.xy, sites.surface)
    for k, name in enumerate(found.variables[:count]):
        scatter, histogram, plan = axes[3 * k : 3 * k + 3]
        known = np.flatnonzero(np.isfinite(found.estimate[:, k]))
        observed = found.observed[known, k]
        estimate = found.estimate[known, k]
        standardized = found.standardized[:, k]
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
