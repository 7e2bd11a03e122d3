"""The report on the variance test."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...diagnostics.variancetest import LEAST_SPECIES_TO_FLIP, VarianceTest
from ...models.permutations import LEVEL
from ...outputs import palette
from ...runtime.notes import counted
from .. import charts, curves
from ..page import Chart, Listing, Report, Section
from ..words import for_reading, p_text
from .classes import POOLED, at_distances, distance_axis, squares

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def variance_test_report(result: VarianceTest) -> Report:
    """The ratio as a whole and by distance."""
    overall = (
        f"Ignoring distance, the variance of richness is {result.global_ratio:.3g} times what independent species "
        f"would give ({p_text(result.global_p_patchy if result.patchy else result.global_p)})."
    )
    reading = (
        "Independent species would make the two variograms equal, and their ratio 1. The band holds 95% of what "
        f"chance gives; filled squares are significant after correcting for the number of classes. {POOLED}"
    )
    table = result.table().drop(columns=["class", "pooled", "p", "p_patchy"])
    sections: list[Section] = [
        Chart("Richness and complementarity", reading, lambda: _variograms(result)),
        Listing("The classes", f"Distances are in {result.classes.unit}.", for_reading(table)),
    ]
    return Report([overall, *_by_distance(result), *_on_the_test(result)], sections)


def _by_distance(result: VarianceTest) -> list[str]:
    found = result.deciding.is_significant
    is_high = result.deciding.departure > 0
    kinds = (("come and go together", found & is_high), ("replace each other", found & ~is_high))
    return [
        f"Species {verb} more than by chance {at_distances(result.classes, chosen)}."
        for verb, chosen in kinds
        if chosen.any()
    ] or ["In no distance class does the ratio differ significantly from 1."]


def _on_the_test(result: VarianceTest) -> list[str]:
    by_shuffling = result.tests.is_significant.sum()
    if result.patchy:
        return [
            "These tests allow for each species being patchy. Shuffling each species, which does not, finds "
            f"{counted(by_shuffling, 'class', 'classes')} significant."
        ]
    text = (
        "Independent species pass this test too often if each is patchy. The test that allows for that needs "
        f"{LEAST_SPECIES_TO_FLIP} species."
    )
    return [text] if by_shuffling or result.global_p <= LEVEL else []


def _variograms(result: VarianceTest) -> Figure:
    drawing, (both, ratio) = charts.panels(2, 2, 3.2)
    x = result.classes.distance
    (blue, orange, green) = palette.CATEGORIES[:3]
    both.plot(x, result.richness, "o-", color=orange, markersize=4, label="Richness")
    both.plot(x, result.complementarity, "^-", color=green, markersize=4, label="Complementarity")
    distance_axis(both, result.classes, "Variance")
    curves.legend(both)
    ratio.fill_between(x, *result.deciding.envelope, color=palette.FAINT, alpha=0.6, linewidth=0)
    curves.guide(ratio, 1)
    squares(ratio, x, result.ratio, result.deciding.is_significant, blue)
    distance_axis(ratio, result.classes, "Richness / complementarity")
    return drawing
