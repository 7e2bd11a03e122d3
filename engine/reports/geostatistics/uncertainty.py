"""The report on the uncertainty of a model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...geostatistics.fitting.uncertainty import Uncertainty
from ...outputs import palette
from ...runtime.libraries import pd
from ...runtime.notes import counted
from ...space.sites import Sites
from .. import charts
from ..page import Chart, Listing, Report, Section
from .variograms import left_off

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LINES = 21
_WORTH_TELLING = 0.2  # a smaller difference between two correlations is hardly one


def uncertainty_report(found: Uncertainty, sites: Sites) -> Report:
    """Whether the design tells the scales apart, in words, and the intervals."""
    table = found.intervals()
    separations = found.separations()
    direct = table[(table["quantity"] == "sill") & (table["field1"] == table["field2"])]
    findings = [f"With these {counted(len(sites), 'site')}, if the model {found.model} is true:"]
    findings += [_structure_in_words(found, number, direct) for number in range(1, len(found.model.shapes) + 1)]
    findings += [
        _separation_in_words(found, first, second, rows)
        for (first, second), rows in separations.groupby(["first", "second"])
    ]
    reading = (
        f"Thick lines cover {found.level:.0%} of the estimates from these sites (ergodic); thin orange ones, of those "
        "from the whole area (fluctuation). The dot is the model's value."
    )
    sections: list[Section] = [
        Chart("Sills", reading + left_off(len(found.model.variables), _MOST_LINES), lambda: _intervals(found, direct))
    ]
    correlations = table[table["quantity"] == "correlation"]
    if len(correlations):
        pairs = len(correlations) // (2 * len(found.model.shapes))
        caption = "An interval that reaches from below 0 to above it leaves even the sign in doubt." + left_off(
            pairs, _MOST_LINES
        )
        sections.append(
            Chart("Structural correlations", caption, lambda: _intervals(found, correlations, (-1.05, 1.05)))
        )
    sections.append(Listing("The intervals", "The output 'Intervals' has every row, those of R2 included.", table))
    return Report(findings, sections)


def _structure_in_words(found: Uncertainty, number: int, direct: pd.DataFrame) -> str:
    shape = found.model.shapes[number - 1]
    is_present = found.model.shares[number - 1] >= 0.1
    if not is_present.any():
        return f"{shape} holds under a tenth of every variable's variance, too little to judge."
    ergodic, whole = (
        direct[(direct["structure"] == number) & (direct["kind"] == kind)][is_present] for kind in found.spreads
    )
    error, floor = (float(((rows["upper"] - rows["lower"]) / 2 / rows["value"]).median()) for rows in (ergodic, whole))
    verdict = (
        "is measured well"
        if error < 0.3
        else "is told from the other scales, but only roughly"
        if error < 0.75
        else "cannot be told reliably from the other scales"
    )
    remedy = (
        ""
        if error < 0.3
        else " More sites here would help little: only a larger area would."
        if floor > 0.7 * error
        else f" More sites here could bring that down toward ±{floor:.0%}."
    )
    return f"Structure {number}, {shape}, {verdict}: its variance is typically known to ±{error:.0%}.{remedy}"


def _separation_in_words(found: Uncertainty, first: int, second: int, rows: pd.DataFrame) -> str:
    scales = f"{found.model.shapes[first - 1]} and {found.model.shapes[second - 1]}"
    rows = rows[rows["difference"] >= _WORTH_TELLING]
    if not len(rows):
        return (
            f"The model's correlations at {scales} differ by under {_WORTH_TELLING}, so there is little to tell apart."
        )
    told = int((rows["ergodic"] >= (1 + found.level) / 2).sum())
    answer = "would" if told == len(rows) else "would not" if not told else "would only partly"
    return (
        f"This design {answer} tell the correlations at {scales} apart. It would reliably get their order right for "
        f"{told} of the {counted(len(rows), 'pair')} of variables in which they differ by {_WORTH_TELLING} or more."
    )


def _intervals(found: Uncertainty, table: pd.DataFrame, limits: tuple[float, float] | None = None) -> Figure:
    shapes = found.model.shapes
    count = min(len(table) // (2 * len(shapes)), _MOST_LINES)
    result, axes = charts.panels(
        len(shapes), min(len(shapes), 3), 1 + 0.3 * count, min(charts.WIDTH, 1.5 + 3 * len(shapes))
    )
    for number, (panel, shape) in enumerate(zip(axes, shapes), 1):
        ergodic, whole = (
            table[(table["structure"] == number) & (table["kind"] == kind)].head(count) for kind in found.spreads
        )
        y = np.arange(count)
        panel.axvline(0, color=palette.FAINT, linewidth=0.8)
        panel.hlines(y, ergodic["lower"], ergodic["upper"], palette.WATER, linewidth=3.5)
        panel.hlines(y + 0.25, whole["lower"], whole["upper"], palette.CATEGORIES[1], linewidth=1.6)
        panel.plot(ergodic["value"], y, "o", color="white", markeredgecolor=palette.INK, markersize=5)
        names = [a if a == b else f"{a}, {b}" for a, b in zip(ergodic["field1"], ergodic["field2"])]
        panel.set(yticks=y, ylim=(count - 0.4, -0.6), xlim=limits or (0, 1.05 * table["upper"].max() or 1))
        panel.set_yticklabels(map(charts.plain, names) if number % 3 == 1 else [])
        charts.label(panel, str(shape))
    return result
