"""The report of the modified t test."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ....engine.libraries import pd, special
from ....engine.models.permutations import LEVEL
from ....engine.notes import counted
from ... import palette
from .. import charts
from ..page import Chart, Listing, Report
from ..words import for_reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN = 25


def modified_t_report(tests: pd.DataFrame) -> Report:
    """Which correlations stand, and which only seemed to."""
    stands, seems = tests["p"] <= LEVEL, tests["p_classic"] <= LEVEL
    ranked = tests.sort_values("p", kind="stable")
    best = ranked.iloc[0]
    findings = [
        f"Of {counted(len(tests), 'correlation')}, {stands.sum()} {'is' if stands.sum() == 1 else 'are'} significant "
        f"at {LEVEL} once autocorrelation is allowed for. The usual test would give {seems.sum()}."
    ]
    if np.isfinite(best["p"]):
        findings.append(
            f"For {best['field1']} and {best['field2']}, r is {best['r']:.2f} and p is {best['p']:.2g}. "
            f"Their {best['n']:,} sites are worth about {best['effective_n']:.0f} independent ones."
        )
    reading = "A dot outside the light bar is significant. The dark bar is what the usual test would allow for chance."
    more = f" Only the {_MOST_SHOWN} smallest p-values are shown." if len(tests) > _MOST_SHOWN else ""
    return Report(
        findings,
        [
            Chart("Correlations against chance", reading + more, lambda: _bars(ranked.head(_MOST_SHOWN))),
            Listing("The tests", "By rising p-value.", for_reading(ranked)),
        ],
    )


def _bars(tests: pd.DataFrame) -> Figure:
    result, (panel,) = charts.panels(1, 1, 0.9 + 0.28 * len(tests), 7)
    y = np.arange(len(tests))
    for column, colour, height in (("effective_n", palette.FAINT, 0.7), ("n", palette.LINK, 0.3)):
        df = np.maximum(np.nan_to_num(tests[column].to_numpy(float) - 2), 0.1)
        t = special.stdtrit(df, 1 - LEVEL / 2)
        limit = t / np.hypot(t, np.sqrt(df))
        panel.barh(y, 2 * limit, height, -limit, color=colour)
    panel.plot(tests["r"], y, "o", color=palette.DIVERGING[-1], markersize=6)
    panel.set(xlim=(-1, 1), yticks=y, ylim=(len(tests) - 0.4, -0.6))
    panel.set_yticklabels(map(charts.plain, tests["field1"] + ", " + tests["field2"]))
    charts.label(panel, x="Correlation")
    return result
