"""The report on a redundancy analysis."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...models.ordination import Rda
from ...models.permutations import LEVEL
from ...models.response import Response
from ...outputs import palette
from ...runtime.libraries import pd
from ...runtime.notes import counted, figure
from ...space.sites import Sites
from .. import charts
from ..labels import name_marks
from ..page import Chart, Listing, Report, Section
from ..patterns import pattern_chart
from ..words import for_reading, p_text, percent, subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LABELS = 10
_COLOURS = {"response": palette.CATEGORIES[5], "variable": palette.WATER, "class": palette.CATEGORIES[2]}


def rda_report(
    result: Rda, response: Response, loadings: pd.DataFrame, scores: pd.DataFrame, kind: str, sites: Sites | None
) -> Report:
    """The fit, the triplot, maps of the axes, and the tests."""
    if not result.axes.count:
        return Report([f"No variable explains any of the variation in {subject(response)}."], [])
    shares = result.axis_tests["r2"].to_numpy()
    titles = [f"{name} ({percent(share)})" for name, share in zip(scores, shares)]
    if result.axes.count > 1:
        reading = (
            f"Grey dots are sites ({kind} scores), orange arrows responses, blue arrows variables and green squares "
            f"the centres of classes; at most {_MOST_LABELS} of each, those farthest out. Arrows that point the same "
            "way are correlated (scaling 2). Each kind of arrow is stretched to fit."
        )
        plot = Chart("Triplot", reading, lambda: _triplot(result, loadings, scores.to_numpy()[:, :2], titles))
    else:
        reading = "There is one axis, so there is no triplot. The closer the sites lie to the line, the better the fit."
        plot = Chart("Observed and fitted", reading, lambda: _one_axis(result))
    patterns = {title: scores[name].to_numpy() for title, name in zip(titles[:3], scores)}
    axis_reading = "Each axis is tested given the earlier ones, until one is not significant."
    sections: list[Section] = [
        plot,
        pattern_chart("The axes at the sites", f"The {kind} scores.", patterns, sites),
        Listing("Axes", axis_reading, for_reading(result.axis_tests), 10),
    ]
    if len(result.variable_tests):
        reading = "What each adds to all the others. Correlated variables hide each other here."
        sections.append(Listing("Variables", reading, for_reading(result.variable_tests)))
    return Report(_findings(result, response), sections)


def _findings(result: Rda, response: Response) -> list[str]:
    fit = result.fit
    overall = result.overall
    tests = result.axis_tests
    findings = [
        f"The variables explain {percent(overall.adj_r2)} of the variation in {subject(response)}"
        f"{' beyond the covariables' if fit.covariables.size else ''}. That is the adjusted R²; the raw R² is "
        f"{percent(overall.r2)}. F = {figure(overall.f, 3)} with {fit.df:,} and {fit.residual_df:,} degrees of "
        f"freedom, {p_text(overall.p)}."
    ]
    if fit.covariables.size:
        findings.append(
            f"The covariables took {percent(fit.covariable_r2)} first (raw R²). All shares are of the total."
        )
    if len(tests) > 1:
        findings.append(
            f"Of {counted(len(tests), 'axis', 'axes')}, {int((tests['p'] <= LEVEL).sum())} had p ≤ {LEVEL}. "
            f"The first two hold {percent(tests['r2'][0])} and {percent(tests['r2'][1])} of the variation (raw)."
        )
    return [*findings, "The tests take the sites as independent. If both sides are patchy, the p-values are too small."]


def _one_axis(result: Rda) -> Figure:
    drawing, (panel,) = charts.panels(1, 1, 3.6, 5.0)
    fitted = result.axes.fitted[:, 0]
    observed = result.axes.observed[:, 0]
    panel.plot(*[[fitted.min(), fitted.max()]] * 2, color=palette.LINK, linewidth=0.8)
    panel.scatter(fitted, observed, 14, palette.WATER, linewidths=0, rasterized=len(fitted) > charts.MOST_VECTOR_MARKS)
    charts.label(panel, x="Fitted score on RDA1", y="Observed score")
    return drawing


def _triplot(result: Rda, loadings: pd.DataFrame, scores: np.ndarray, titles: list[str]) -> Figure:
    drawing, (panel,) = charts.panels(1, 1, 6.2, 7.2)
    spread = np.sqrt(result.axes.eigenvalues[:2])
    places = scores / spread
    labels = []
    reach = max(float(np.quantile(np.abs(places), 0.98)), 1.0)
    panel.scatter(*places.T, 14, palette.FAINT, linewidths=0, rasterized=len(places) > charts.MOST_VECTOR_MARKS)
    for kind, factor in (("class", 1 / spread), ("variable", 1.0), ("response", spread)):
        rows = loadings[loadings["kind"] == kind]
        tips = rows[["RDA1", "RDA2"]].to_numpy(float) * factor
        lengths = np.hypot(*tips.T)
        for index in np.argsort(-lengths)[: min(_MOST_LABELS, np.count_nonzero(lengths))]:
            tip = tips[index] if kind == "class" else tips[index] * reach / lengths.max()
            _mark(panel, tip, kind)
            labels.append((rows["name"].iloc[index], tip, _COLOURS[kind]))
    everything = np.vstack([places, *(tip for _, tip, _ in labels)])
    low = everything.min(axis=0) - [0.45 * reach, 0.12 * reach]
    high = everything.max(axis=0) + [0.45 * reach, 0.12 * reach]
    panel.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    name_marks(panel, labels, max((high - low) / [6.5, 5.6]))
    for line in (panel.axhline, panel.axvline):
        line(0, color=palette.FAINT, linewidth=0.6, zorder=0)
    charts.label(panel, x=titles[0], y=titles[1])
    return drawing


def _mark(panel: Axes, tip: np.ndarray, kind: str) -> None:
    if kind == "class":
        panel.plot(*tip, marker="s", markersize=5, color=_COLOURS[kind])
    else:
        look = {"arrowstyle": "->", "color": _COLOURS[kind], "linewidth": 1.4 if kind == "variable" else 0.8}
        panel.annotate("", tuple(tip), (0, 0), arrowprops={**look, "shrinkA": 0, "shrinkB": 0})
