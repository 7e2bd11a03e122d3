"""The report of CRAD."""

from __future__ import annotations

import numpy as np

from ...geostatistics.crad.analysis import Crad
from ...geostatistics.crad.remarks import describe_rule
from ...geostatistics.model.lmc import LEAST_DRIFT_SHARE, LEAST_SHARE
from ...outputs import palette
from ...runtime.notes import counted, roughly
from ...runtime.progress import Progress
from ...space.grid import Grid
from ...space.surfaces import Plane
from ..page import Listing, Report, Section
from .maps import Picture, coarse, extent_note, gathered, picture_chart, sites_note
from .models import contrast_in_words, correlation_charts, share_chart, share_table
from .variograms import MOST_SHOWN, PlottedVariogram, hollow_note, left_off, matrix_chart

_SCALES = ("Micro (nugget)", "Small (spatial)", "Large (drift)")
_PLACES = ("at the micro scale", "at the small scale", "at the large scale")


def crad_report(result: Crad, grid: Grid, progress: Progress) -> Report:
    """The findings and the shares at a glance; then the maps, the correlations at each scale, and the fit."""
    model = result.model
    fit = result.fit
    labels = model.scaling.labels
    drift = result.drift_model
    shares = result.shares
    correlations = [model.correlations(0), model.correlations(1), drift.correlations()]
    table = share_table(labels, _SCALES, shares).assign(
        Drift=[describe_rule(rule, Plane(model.unit)) for rule in drift.rules]
    )
    corrected = " Those of the drifts are corrected for the small-scale variation that leaks into them."
    observed = PlottedVariogram(fit.distance, np.moveaxis(fit.gamma, 2, 0), pairs=fit.pairs)
    fitted = (
        "Dots are the variograms of what the drift leaves. Lines are what the model expects of them, given that a "
        "fitted drift takes some small-scale variation with it. Each variable is scaled to a variance of 1."
    ) + hollow_note(fit.pairs)
    reading = (
        "The micro scale is finer than the sampling, the small scale is patches, and the large scale is the drift."
    )
    if result.overlap:
        reading += " Here only the sum of the small and the large scale can be trusted."
    sections: list[Section] = [
        share_chart(labels, _SCALES, shares, reading),
        _maps(result, grid, progress),
        *correlation_charts("Correlations at the three scales", labels, _SCALES, correlations, corrected),
        Listing(
            "Shares and windows",
            "Each variable's share of variance at each scale, and how its drift was fitted.",
            table,
        ),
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
    return Report(_findings(result, correlations), sections)


def _findings(result: Crad, correlations: list[np.ndarray]) -> list[str]:
    """Three or four short ones. If the split failed that comes first, and nothing is said that rests on it."""
    labels = result.model.scaling.labels
    shares = result.shares
    micro, small, large = shares.mean(axis=1)
    whose = f"{labels[0]}" if len(labels) == 1 else f"the {counted(len(labels), 'variable')}, on average,"
    if result.overlap:
        return [
            "The small and the large scale cannot be told apart in these data.",
            "Use the plain model of 'Fit a coregionalization model' instead.",
            f"Of the variance of {whose} {small + large:.0%} forms a spatial pattern, and {micro:.0%} is finer than "
            "the sampling.",
        ]
    findings = [
        f"Of the variance of {whose} {large:.0%} is at the large scale, {small:.0%} at the small scale, and "
        f"{micro:.0%} at the micro scale.",
        f"Small-scale patches are up to about {roughly(result.range)} {result.model.unit} across."
        if shares[1].max() >= LEAST_SHARE
        else "There are no small-scale patches to speak of.",
    ]
    most = int(shares[2].argmax())
    least = int(shares[2].argmin())
    if shares[2, most] < LEAST_DRIFT_SHARE:
        findings.append("There is no gradient or broad patch to speak of.")
    elif most == least:
        findings.append(
            f"The large scale was fitted as {describe_rule(result.drift_model.rules[0], Plane(result.model.unit))}."
        )
    else:
        findings.append(
            f"The large scale matters most for {labels[most]} ({shares[2, most]:.0%}), and least for {labels[least]} "
            f"({shares[2, least]:.0%})."
        )
    # The first sentence is the finding; any other is advice.
    contrast = contrast_in_words(labels, _PLACES, correlations, shares)
    return [*findings, *(text.partition(" 'Uncertainty of a model'")[0] for text in contrast)]


def _maps(result: Crad, grid: Grid, progress: Progress) -> Section:
    survey = result.cokriging.survey
    model = result.model
    shown = coarse(grid)
    parts = (
        (window, np.hstack([maps["drift"], maps["spatial"], maps["total"]]))
        for window, maps in result.maps(shown, progress)
    )
    drift, spatial, total = np.split(gathered(shown, parts), 3, axis=1)
    # Far from the sites the small scale is 0. With clustered sites, those cells would squeeze the colours.
    gaps = survey.data.sites.tree.query(shown.points())[0]
    is_near = gaps <= max(result.range / 2, gaps.min() + shown.cell)
    pictures = []
    for k, (name, label) in enumerate(zip(model.variables[:MOST_SHOWN], model.scaling.labels)):
        pictures.append(Picture(f"{label}: large scale", drift[:, k], palette.SEQUENTIAL))
        for title, values, colours in (
            (f"{label}: small scale", spatial[:, k], palette.DIVERGING),
            (f"{name}: both together", total[:, k], palette.SEQUENTIAL),
        ):
            pictures.append(Picture(title, values, colours, palette.limits(values[is_near], colours)))
    caption = f"The micro scale cannot be mapped. Beyond the sites the drift levels off.{sites_note(survey.data.sites)}"
    return picture_chart(
        "Maps",
        caption + left_off(len(model.variables)) + extent_note(shown, grid),
        shown,
        survey.data.sites,
        pictures,
        3,
    )
