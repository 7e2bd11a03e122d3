"""The report of CRAD."""

from __future__ import annotations

import numpy as np

from ...geostatistics.crad.analysis import Crad
from ...geostatistics.crad.remarks import describe_rule
from ...outputs import palette
from ...runtime.notes import counted, roughly
from ...runtime.progress import Progress
from ...space.grid import Grid
from ...space.surfaces import Plane
from ..page import Listing, Report, Section
from .maps import Picture, coarse, extent_note, gathered, picture_chart
from .models import contrast_in_words, correlation_charts, share_chart, share_table
from .variograms import MOST_SHOWN, PlottedVariogram, left_off, matrix_chart

_SCALES = ("Micro (nugget)", "Small (spatial)", "Large (drift)")
_PLACES = ("at the micro scale", "at the small scale", "at the large scale")


def crad_report(result: Crad, grid: Grid, progress: Progress) -> Report:
    """Each variable's shares and window, the correlations at the three scales, the variograms, and maps."""
    model, fit, survey = result.model, result.fit, result.cokriging.survey
    labels, drift = model.scaling.labels, result.drift_model
    shares = np.vstack([model.shares, np.diag(drift.covariance)])
    correlations = [model.correlations(0), model.correlations(1), drift.correlations()]
    micro, small, large = shares.mean(axis=1)
    findings = [
        f"CRAD split {counted(len(labels), 'variable')} at {counted(len(survey.data.sites), 'site')} into three "
        f"scales. On average {micro:.0%} of the variance is at the micro scale, finer than the sampling; {small:.0%} "
        f"at the small scale, in patches up to about {roughly(result.range)} {model.unit} across; and {large:.0%} at "
        "the large scale.",
    ]
    if len(labels) > 1:
        leaders = (f"{labels[own.argmax()]} {place} ({own.max():.0%})" for own, place in zip(shares, _PLACES))
        findings += [
            "The largest shares are those of " + ", ".join(leaders) + ".",
            *contrast_in_words(labels, _PLACES, correlations, shares),
        ]
    table = share_table(labels, _SCALES, shares).assign(
        Drift=[describe_rule(rule, Plane(model.unit)) for rule in drift.rules]
    )
    corrected = " Those of the drifts are corrected for the small-scale variation that leaks into them."
    observed = PlottedVariogram(fit.distance, np.moveaxis(fit.gamma, 2, 0), pairs=fit.pairs)
    fitted = (
        "Dots are the variograms of what the drift leaves. Lines are what the model expects of them, given that a "
        "fitted drift takes some small-scale variation with it."
    )
    sections: list[Section] = [
        share_chart(labels, _SCALES, shares, "The three are estimated separately, so they need not add up to 100%."),
        Listing(
            "Shares and windows",
            "Each variable's share of variance at each scale, and how its drift was fitted.",
            table,
        ),
        *correlation_charts("Correlations at the three scales", labels, _SCALES, correlations, corrected),
        _maps(result, grid, progress),
        matrix_chart(
            "The fitted variograms",
            fitted,
            labels,
            model.unit,
            [observed, PlottedVariogram(fit.distance, np.moveaxis(fit.fitted, 2, 0), palette.INK)],
        ),
    ]
    sections += correlation_charts(
        "The drifts' correlations without correction",
        labels,
        ["Pseudo-correlations"],
        [drift.correlations(False)],
        " These are the plain correlations of the drift columns, as in the published method.",
    )
    return Report(findings, sections)


def _maps(result: Crad, grid: Grid, progress: Progress) -> Section:
    survey, model = result.cokriging.survey, result.model
    shown = coarse(grid)
    parts = (
        (window, np.hstack([maps["drift"], maps["spatial"], maps["total"]]))
        for window, maps in result.maps(shown, progress)
    )
    drift, spatial, total = np.split(gathered(shown, parts), 3, axis=1)
    pictures = []
    for k, (name, label) in enumerate(zip(model.variables[:MOST_SHOWN], model.scaling.labels)):
        pictures.append(Picture(f"{label}: large scale", drift[:, k], palette.SEQUENTIAL))
        pictures.append(Picture(f"{label}: small scale", spatial[:, k], palette.DIVERGING))
        pictures.append(Picture(f"{name}: both together", total[:, k], palette.SEQUENTIAL))
    caption = "The micro scale cannot be mapped. Dots on the first map are the sites; far from them nothing is mapped."
    return picture_chart(
        "Maps",
        caption + left_off(len(model.variables)) + extent_note(shown, grid),
        shown,
        survey.data.sites,
        pictures,
        3,
    )
