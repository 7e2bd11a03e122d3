"""The report on a transform."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...models.transforms import TRANSFORMS, box_cox_power
from ...outputs import palette
from ...runtime.libraries import pd
from ...runtime.notes import counted, figure
from .. import charts
from ..page import Chart, Listing, Report, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = 4


def transform_report(before: pd.DataFrame, after: pd.DataFrame, name: str) -> Report:
    """What the transform did to the shape of each field."""
    table = pd.DataFrame(
        {
            "Field": before.columns,
            "New column": after.columns,
            "Least": after.min().to_numpy(),
            "Greatest": after.max().to_numpy(),
            "Skewness before": before.skew().to_numpy().round(2),
            "Skewness after": after.skew().to_numpy().round(2),
        }
    )
    if name == "box-cox":
        table["Power"] = [box_cox_power(v.dropna().to_numpy()) if v.count() else np.nan for _, v in before.items()]
    findings = [
        f"{counted(before.shape[1], 'field')} at {counted(len(before), 'site')} got the transform '{name}': "
        f"{TRANSFORMS[name].text}."
    ]
    if table["Skewness after"].notna().any():
        was, now = (figure(table[f"Skewness {when}"].abs().median(), 2) for when in ("before", "after"))
        findings.append(f"The typical size of the skewness went from {was} to {now}; a symmetric field has 0.")
    sections: list[Section] = [
        Chart("Before and after", "The values of the first fields.", lambda: _histograms(before, after)),
        Listing("The fields", "Least and greatest are those of the new column.", table),
    ]
    return Report(findings, sections)


def _histograms(before: pd.DataFrame, after: pd.DataFrame) -> Figure:
    count = min(before.shape[1], _SHOWN)
    result, axes = charts.panels(2 * count, max(count, 2), 1.9)
    columns = [
        (table.iloc[:, k], colour)
        for table, colour in ((before, palette.LINK), (after, palette.WATER))
        for k in range(count)
    ]
    for panel, (values, colour) in zip(axes, columns):
        panel.hist(values.dropna().to_numpy(), 15, color=colour, rwidth=0.9)
        charts.label(panel, x=str(values.name), y="Sites" if panel in axes[::count] else "")
        charts.whole_ticks(panel, "y")
    return result
