"""The report on multiscale ordination."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...diagnostics.mso import Mso
from ...outputs import palette
from ...runtime.libraries import pd
from ...runtime.progress import Progress
from .. import charts, curves
from ..page import Chart, Listing, Report, Section
from ..words import for_reading
from .classes import POOLED, at_distances, distance_axis, squares

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AXES_SHOWN = 4


def mso_report(result: Mso, progress: Progress) -> Report:
    """Whether the residuals are autocorrelated, whether the relation depends on scale, and the variograms."""
    about = result.ordination
    reading = (
        "Filled squares are significant, after correcting for the number of classes. The band is the 95% envelope of "
        f"the total; small numbers count the pairs. {POOLED}"
    )
    axes = "An axis whose curve rises with distance holds a spatial pattern; a flat one holds none."
    table = result.table()
    columns = table.columns.drop(["lower", "upper", "pooled", "se", "conditioned", "p", "p_scale"])
    sections: list[Section] = [
        Chart(f"Variogram of the {about.method}", reading, lambda: _variograms(result)),
        Chart("Variograms of the first axes", axes, lambda: _axes(result, result.axes(_AXES_SHOWN, progress))),
        Listing("The classes", f"Distances are in {result.classes.unit}.", for_reading(table[columns])),
    ]
    findings = [_autocorrelation(result)]
    if about.is_canonical:
        share = np.square(about.fitted).sum() / np.square(about.table).sum()
        whole = "the variation that the covariables leave" if about.is_partial else "the variation"
        findings = [f"The explanatory variables fit {share:.1%} of {whole} (unadjusted).", *findings, _scale(result)]
    return Report(findings, sections)


def _autocorrelation(result: Mso) -> str:
    tests = result.autocorrelation
    about = result.ordination
    subject = "The residuals" if about.is_canonical or about.is_partial else "The responses"
    p = np.nanmin(tests.corrected)
    if not tests.is_significant.any():
        return f"{subject} show no significant autocorrelation in any distance class (smallest corrected p = {p:.3g})."
    kinds = (("more alike", tests.departure < 0), ("less alike", tests.departure > 0))
    found = [
        f"{kind} than by chance {at_distances(result.classes, chosen & tests.is_significant)}"
        for kind, chosen in kinds
        if (chosen & tests.is_significant).any()
    ]
    text = f"{subject} are autocorrelated (corrected p = {p:.3g}): sites are {', and '.join(found)}."
    return f"{text} Ordinary tests of the {about.method} may then be too liberal." if about.is_canonical else text


def _scale(result: Mso) -> str:
    classes = result.classes
    tests = result.dependence
    outside = result.is_outside & ~classes.is_pooled
    p = np.nanmin(tests.corrected)
    envelope = f"leaves the envelope {at_distances(classes, outside)}" if outside.any() else "stays in the envelope"
    agreement = "does not confirm that" if outside.any() != tests.is_significant.any() else "agrees"
    if outside.any() and tests.is_significant.any():
        verdict = "The relation to the environment depends on scale"
    elif outside.any() or tests.is_significant.any():
        verdict = "The relation to the environment may depend on scale"
    else:
        verdict = "There is no sign that the relation to the environment depends on scale"
    text = f"{verdict}: explained plus residual {envelope}, and the randomization test {agreement} (p = {p:.3g})."
    if result.autocorrelation.is_significant.any() and (outside.any() or tests.is_significant.any()):
        return f"{text} Autocorrelated residuals can cause this too."
    return text


def _variograms(result: Mso) -> Figure:
    drawing, (panel,) = charts.panels(1, 1, 3.8)
    x = result.classes.distance
    about = result.ordination
    (blue, orange, green, pink) = palette.CATEGORIES[:4]
    band = result.total - result.margin, result.total + result.margin
    panel.fill_between(x, *band, color=palette.FAINT, alpha=0.6, linewidth=0, label="Envelope of the total")
    if about.is_canonical:
        panel.plot(x, result.total, color=palette.LINK, linewidth=1, label="Total")
        panel.plot(x, result.explained + result.residual, "+--", color=orange, label="Explained + residual")
        panel.plot(x, result.explained, "o-", color=green, markersize=4, linewidth=1.1, label="Explained")
    name = "Residual" if about.is_canonical or about.is_partial else "Total"
    squares(panel, x, result.residual, result.autocorrelation.is_significant, blue, name)
    if about.is_partial:
        panel.plot(x, result.conditioned, "^:", color=pink, markersize=4, label="Covariables")
    distance_axis(panel, result.classes, "Inertia" if about.is_chi_square else "Variance", with_pairs=True)
    curves.legend(panel, beside=True)
    return drawing


def _axes(result: Mso, table: pd.DataFrame) -> Figure:
    kinds = table.groupby(table["axis"].str.rstrip("0123456789"), sort=False)
    drawing, axes = charts.panels(len(kinds), len(kinds), 2.7)
    for panel, (_, rows), title in zip(axes, kinds, ("Explained", "Residual") if len(kinds) > 1 else ("",)):
        for colour, (name, curve) in zip(palette.CATEGORIES, rows.groupby("axis", sort=False)):
            panel.plot(result.classes.distance, curve["variance"].to_numpy(), ".-", color=colour, label=name)
        distance_axis(panel, result.classes, "Variance", title)
        curves.legend(panel, beside=True)
    return drawing
