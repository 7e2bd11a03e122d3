"""The report of the modified t test."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...models.permutations import LEVEL
from ...outputs import palette
from ...runtime.libraries import pd, special
from ...runtime.notes import counted
from .. import charts
from ..page import Chart, Listing, Report
from ..words import for_reading, p_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN = 25
_MOST_NAMED = 3


def modified_t_report(tests: pd.DataFrame) -> Report:
    """Which correlations stand, and which only seemed to."""
    # An effective number of sites above the true one must not make a correlation significant.
    safest = np.maximum(tests["p"], tests["p_classic"])
    ranked = tests.loc[safest.sort_values(kind="stable").index]
    stands = int((safest <= LEVEL).sum())
    findings = [
        f"Of {counted(len(tests), 'correlation')}, {stands} {'is' if stands == 1 else 'are'} significant at {LEVEL} "
        f"once autocorrelation is allowed for. The usual test would give {(tests['p_classic'] <= LEVEL).sum()}.",
        *(_finding(row) for _, row in ranked[ranked["p"].notna()].head(_MOST_NAMED).iterrows()),
    ]
    reading = (
        "The dark bar is what the usual test allows for chance, and the light bar what the modified test does. A dot "
        "outside both is significant."
    )
    more = f" Only the {_MOST_SHOWN} smallest p-values are shown." if len(tests) > _MOST_SHOWN else ""
    return Report(
        findings,
        [
            Chart("Correlations against chance", reading + more, lambda: _bars(ranked.head(_MOST_SHOWN))),
            Listing("The tests", "The verdicts go by the larger of the two p-values.", for_reading(ranked)),
        ],
    )


def _finding(test: pd.Series) -> str:
    pair = f"For {test['field1']} and {test['field2']}, r is {test['r']:.2f}"
    if test["effective_n"] >= test["n"]:
        return f"{pair} ({p_text(test['p_classic'])}). Autocorrelation costs nothing here, so that is the usual test."
    return (
        f"{pair} ({p_text(test['p'])}). Their {test['n']:,} sites are worth about {test['effective_n']:.0f} "
        "independent ones."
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
