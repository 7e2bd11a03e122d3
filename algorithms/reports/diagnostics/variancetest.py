"""The report on the variance test."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ....engine.diagnostics.variancetest import LEAST_SPECIES_TO_FLIP, VarianceTest
from ....engine.notes import counted
from ... import palette
from .. import charts, curves
from ..page import Chart, Listing, Report, Section
from .classes import POOLED, at_distances, distance_axis, squares

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def variance_test_report(result: VarianceTest) -> Report:
    """The ratio as a whole and by distance."""
    overall = (
        f"Ignoring distance, the variance of richness is {result.global_ratio:.3g} times what independent species "
        f"would give (p = {result.global_p:.3g})."
    )
    reading = (
        "Independent species would make the two variograms equal, and their ratio 1. The band holds 95% of the "
        f"shuffles; filled squares are significant after correcting for the number of classes. {POOLED}"
    )
    table = result.table().drop(columns=["class", "pooled", "p", "p_patchy"]).dropna(axis=1, how="all")
    sections: list[Section] = [
        Chart("Richness and complementarity", reading, lambda: _variograms(result)),
        Listing("The classes", f"Distances are in {result.classes.unit}.", table),
    ]
    return Report([overall, *_by_distance(result)], sections)


def _by_distance(result: VarianceTest) -> list[str]:
    found, is_high = result.tests.is_significant, result.tests.departure > 0
    if not found.any():
        return ["In no distance class does the ratio differ significantly from 1."]
    kinds = (("come and go together", found & is_high), ("replace each other", found & ~is_high))
    findings = [
        f"Species {verb} more than by chance {at_distances(result.classes, chosen)}."
        for verb, chosen in kinds
        if chosen.any()
    ]
    if result.patchy is None:
        check = f"the check for that needs {LEAST_SPECIES_TO_FLIP} species"
    else:
        confirmed = (found & result.patchy.is_significant).sum()
        check = f"a test that allows for it confirms {confirmed} of {counted(found.sum(), 'class', 'classes')}"
    return [*findings, f"Species that are each patchy can pass this test although independent; {check}."]


def _variograms(result: VarianceTest) -> Figure:
    drawing, (both, ratio) = charts.panels(2, 2, 3.2)
    x, (blue, orange, green) = result.classes.distance, palette.CATEGORIES[:3]
    both.plot(x, result.richness, "o-", color=orange, markersize=4, label="Richness")
    both.plot(x, result.complementarity, "^-", color=green, markersize=4, label="Complementarity")
    distance_axis(both, result.classes, "Variance")
    curves.legend(both)
    ratio.fill_between(x, *result.tests.envelope, color=palette.FAINT, alpha=0.6, linewidth=0)
    curves.guide(ratio, 1)
    squares(ratio, x, result.ratio, result.tests.is_significant, blue)
    distance_axis(ratio, result.classes, "Richness / complementarity")
    return drawing
