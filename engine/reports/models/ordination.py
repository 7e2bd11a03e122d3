"""The report on a redundancy analysis."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...models.ordination import Rda
from ...models.permutations import LEVEL, Permutations
from ...models.response import Response
from ...models.spatial.relation import SpatialTest, Where, sites_of
from ...outputs import palette
from ...runtime.libraries import pd
from ...runtime.notes import counted, figure, listed
from .. import charts, citations
from ..labels import name_marks
from ..page import Chart, Listing, Report, Section
from ..patterns import pattern_chart
from ..words import p_text, percent, subject
from . import spatial

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LABELS = 10
_SHAPES = "o^vDPX<>"
_COLOURS = {"response": palette.CATEGORIES[5], "variable": palette.WATER, "class": palette.CATEGORIES[2]}


def rda_report(
    result: Rda,
    response: Response,
    loadings: pd.DataFrame,
    scores: pd.DataFrame,
    kind: str,
    where: Where | None,
    permutations: Permutations,
    classes: pd.Series | None = None,
) -> Report:
    """The fit, the triplot, maps of the axes, and the tests. `classes` colour the triplot's sites."""
    if not result.axes.count:
        return Report([f"No variable explains any of the variation in {subject(response)}."], [])
    shares = result.axis_tests["r2"].to_numpy()
    titles = [f"{name} ({percent(share)})" for name, share in zip(scores, shares)]
    if result.axes.count > 1:
        marks = "Grey dots" if classes is None else "Pale marks"
        reading = (
            f"{marks} are sites ({kind} scores), orange arrows responses, blue arrows variables and green squares "
            f"the centres of classes; at most {_MOST_LABELS} of each, those farthest out. Arrows that point the same "
            "way are correlated (scaling 2). Each kind of arrow is stretched to fit."
        )
        plot = Chart("Triplot", reading, lambda: _triplot(result, loadings, scores.to_numpy()[:, :2], titles, classes))
    else:
        reading = "There is one axis, so there is no triplot. The closer the sites lie to the line, the better the fit."
        plot = Chart("Observed and fitted", reading, lambda: _one_axis(result))
    patterns = {title: scores[name].to_numpy() for title, name in zip(titles[:3], scores)}
    axis_reading = (
        "Each axis is tested given the earlier ones, until one has a p above 0.05. These tests take "
        f"{spatial.assumption(permutations)}, so with patchy data they only rank the axes."
    )
    sections: list[Section] = [
        plot,
        pattern_chart("The axes at the sites", f"The {kind} scores.", patterns, sites_of(where) if where else None),
    ]
    if len(result.variable_tests) > 1:
        reading = "What each adds to all the others. Correlated variables hide each other here."
        sections.append(Listing("Variables", reading, spatial.with_both_tests(result.variable_tests, permutations)))
    sections.append(Listing("Axes", axis_reading, spatial.with_both_tests(result.axis_tests, permutations), 10))
    if where is None or result.spatial is None or np.isnan(result.spatial.p):
        caveat = "If the responses and the variables are both patchy, that p-value is too small."
        usual = _usual_findings(result, response, permutations, "The variables explain")
        return Report([f"{usual[0]} {caveat}" if where is None else usual[0], *usual[1:]], sections)
    usual = _usual_findings(result, response, permutations, "Without that allowance they explain")
    if result.overall.p <= LEVEL < result.spatial.p:
        usual[0] += " Patchiness alone can give such a value, so report the spatial test."
    findings = [*_spatial_findings(result, result.spatial, response), *usual]
    sources = (citations.LEGENDRE_2012, citations.LEGENDRE_2011, citations.PERES_NETO_2006, *spatial.SOURCES)
    return Report(findings, sections, [spatial.method_passage(result.spatial, where, permutations)], sources)


def _spatial_findings(result: Rda, test: SpatialTest, response: Response) -> list[str]:
    is_partial = bool(result.fit.covariables.size)
    finding = (
        f"Allowing for the spatial structure of both, the variables {spatial.verdict(test)} {subject(response)}"
        f"{', given the covariables' if is_partial else ''}: {spatial.spatial_p(test)}. Their corrected R² is "
        f"{spatial.corrected_text(test.corrected_r2)}."
    )
    if test.corrected_r2 > 0:
        base = f" that the covariables leave, or {percent(test.corrected_share)} of the total" if is_partial else ""
        finding += f" That is their share of the variation{base}, beyond what unrelated patchy variables would explain."
    tests = result.variable_tests
    if len(tests) < 2 or test.p > LEVEL or test.is_doubtful:
        return [finding]
    found = tests[tests["p_spatial"] <= LEVEL].sort_values("p_spatial", kind="stable")
    named = listed(f"{row.variable} ({p_text(row.p_spatial)})" for row in found.itertuples())
    single = (
        f"By the same test, and without correcting for there being {len(tests)} variables, something is added to all "
        f"the others by {named}."
    )
    return [finding, single if named else "By the same test, no single variable adds significantly to all the others."]


def _usual_findings(result: Rda, response: Response, permutations: Permutations, opening: str) -> list[str]:
    fit = result.fit
    overall = result.overall
    shares = result.axis_tests["r2"]
    findings = [
        f"{opening} {percent(overall.adj_r2)} of the variation in {subject(response)}"
        f"{' beyond the covariables' if fit.covariables.size else ''} (adjusted R²; the raw R² is "
        f"{percent(overall.r2)}). The permutation test, which takes {spatial.assumption(permutations)}, gives "
        f"{p_text(overall.p) if overall.p >= 0 else 'no p-value'}"
    ]
    ratio = f" (F = {figure(overall.f, 3)} with {fit.df:,} and {fit.residual_df:,} degrees of freedom)"
    findings[0] += "." if permutations.blocks else f"{ratio}."
    if fit.covariables.size:
        findings.append(
            f"The covariables took {percent(fit.covariable_r2)} first (raw R²). The raw and adjusted R² are shares of "
            "the total."
        )
    if len(shares) > 1:
        findings.append(
            f"There are {counted(len(shares), 'axis', 'axes')}. The first holds {percent(shares[0])} of the variation "
            f"and the second {percent(shares[1])} (raw R²)."
        )
    return findings


def _one_axis(result: Rda) -> Figure:
    drawing, (panel,) = charts.panels(1, 1, 3.6, 5.0)
    fitted = result.axes.fitted[:, 0]
    observed = result.axes.observed[:, 0]
    panel.plot(*[[fitted.min(), fitted.max()]] * 2, color=palette.LINK, linewidth=0.8)
    panel.scatter(fitted, observed, 14, palette.WATER, linewidths=0, rasterized=len(fitted) > charts.MOST_VECTOR_MARKS)
    charts.label(panel, x="Fitted score on RDA1", y="Observed score")
    return drawing


def _triplot(
    result: Rda, loadings: pd.DataFrame, scores: np.ndarray, titles: list[str], classes: pd.Series | None
) -> Figure:
    drawing, (panel,) = charts.panels(1, 1, 6.2, 7.2)
    spread = np.sqrt(result.axes.eigenvalues[:2])
    places = scores / spread
    labels = []
    reach = max(float(np.quantile(np.abs(places), 0.98)), 1.0)
    _sites(panel, places, classes)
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


def _sites(panel: Axes, places: np.ndarray, classes: pd.Series | None) -> None:
    """Each of the commonest classes has a shape as well as a colour, so that they can be told apart in grey too."""
    look = {"linewidths": 0, "rasterized": len(places) > charts.MOST_VECTOR_MARKS}
    if classes is None:
        panel.scatter(*places.T, 14, palette.FAINT, **look)
        return
    counts = classes.value_counts()
    commonest = counts.index[counts > 0][: len(_SHAPES)]
    shown = [name for name in classes.cat.categories if name in commonest]
    marks = [
        panel.scatter(*places[(classes == name).to_numpy()].T, 24, colour, marker=shape, alpha=0.55, label=name, **look)
        for name, colour, shape in zip(shown, palette.CATEGORIES, _SHAPES)
    ]
    if (is_other := ~classes.isin(shown).to_numpy()).any():
        marks.append(panel.scatter(*places[is_other].T, 14, palette.FAINT, label="other or none", **look))
    names = [charts.plain(mark.get_label(), 24) for mark in marks]
    small = charts.FONT_SIZE - 1
    legend = panel.legend(marks, names, frameon=False, fontsize=small, loc="upper left", bbox_to_anchor=(1, 1))
    legend.set_title(charts.plain(str(classes.name), 24), {"size": small})


def _mark(panel: Axes, tip: np.ndarray, kind: str) -> None:
    if kind == "class":
        panel.plot(*tip, marker="s", markersize=5, color=_COLOURS[kind])
    else:
        look = {"arrowstyle": "->", "color": _COLOURS[kind], "linewidth": 1.4 if kind == "variable" else 0.8}
        panel.annotate("", tuple(tip), (0, 0), arrowprops={**look, "shrinkA": 0, "shrinkB": 0})
