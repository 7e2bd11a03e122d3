"""The reports on variograms and correlograms along the water."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..diagnostics.correlogram import Correlogram
from ..networks.rivers.lags import FEW_PAIRS, FLOW_KINDS
from ..outputs import palette
from ..runtime.libraries import pd
from ..runtime.notes import figure
from . import charts
from .diagnostics.correlogram import correlogram_report
from .page import Chart, Listing, Report
from .words import for_reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_FIELDS = 6
_MEANING = (
    "Distances follow the water. Two sites are flow-connected if water flows from one to the other, and unconnected "
    "if they are on different branches of one river."
)


def water_variogram_report(table: pd.DataFrame, unit: str) -> Report:
    """`table` is that of `water_variograms`."""
    direct = table[table["field1"] == table["field2"]]
    fields = list(dict.fromkeys(direct["field1"]))[:_MOST_FIELDS]

    def draw() -> Figure:
        drawing, axes = charts.panels(len(fields), min(len(fields), 2), 2.8)
        for panel, field in zip(axes, fields):
            for kind, colour, marker in zip(FLOW_KINDS, (palette.WATER, palette.INK), "os"):
                own = direct[(direct["field1"] == field) & (direct["flow"] == kind)]
                x, gamma, pairs = own[["distance", "gamma", "pairs"]].to_numpy(float).T
                panel.plot(x, gamma, color=colour, marker=marker, markerfacecolor="white", linewidth=1, label=kind)
                panel.plot(x[pairs >= FEW_PAIRS], gamma[pairs >= FEW_PAIRS], color=colour, marker=marker, linestyle="")
            panel.set_xlim(left=0)
            panel.set_ylim(bottom=0)
            charts.label(panel, field, f"Distance by water ({unit})", "Semivariance")
        axes[0].legend(frameon=False)
        return drawing

    reading = (
        "If connected pairs differ less than unconnected ones at the same distance, the flow carries the likeness. "
        f"Hollow marks rest on fewer than {FEW_PAIRS} pairs."
    )
    shown = for_reading(table[["field1", "field2", "flow", "distance", "pairs", "gamma"]])
    return Report(
        [_MEANING, *(_comparison(field, direct[direct["field1"] == field], unit) for field in fields)],
        [Chart("The variograms", reading, draw), Listing("The classes", f"Distances are in {unit}.", shown)],
    )


def _comparison(field: str, rows: pd.DataFrame, unit: str) -> str:
    rows = rows[rows["pairs"] >= FEW_PAIRS]
    both = rows.pivot(index="upper", columns="flow", values="gamma").reindex(columns=FLOW_KINDS).dropna()
    if both.empty:
        return f"For {field}, no class holds {FEW_PAIRS} pairs of each kind, so the two cannot be compared well."
    connected, unconnected = both.iloc[0]
    return (
        f"For {field}, the first class with enough pairs of both kinds ends at {figure(both.index[0])} {unit}. The "
        f"semivariance there is {connected:.3g} for connected pairs, and {unconnected:.3g} for unconnected ones."
    )


def water_correlogram_report(results: dict[str, Correlogram]) -> Report:
    """The usual report, once for each kind of flow."""
    reports = {kind: correlogram_report(result) for kind, result in results.items()}
    findings = [f"Among {kind} pairs: {text}" for kind, report in reports.items() for text in report.findings]
    sections = [
        replace(section, heading=f"{section.heading}: {kind} pairs")
        for kind, report in reports.items()
        for section in report.sections
    ]
    return Report([_MEANING, *findings], sections)
