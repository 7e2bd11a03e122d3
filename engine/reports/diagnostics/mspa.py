"""The report on MSPA."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...diagnostics.mspa import Mspa
from ...outputs import palette
from ...runtime.libraries import spatial
from ...runtime.notes import listed, roughly
from ...space.sites import Sites
from .. import charts, curves
from ..page import Chart, Listing, Report, Section
from ..patterns import pattern_chart
from ..words import for_reading

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SUBJECTS = {
    "plain": "the fields",
    "canonical": "what the covariates explain of the fields",
    "partial": "what the covariates leave of the fields",
}
_AXES_DESCRIBED = 2
_MOST_LABELS = 14
_MOST_MAPS = 6
_NOTABLE_LOADING = 0.3


def mspa_report(result: Mspa, mode: str, sites: Sites | None) -> Report:
    """The scales behind the first axes, the biplot, and maps of those scales."""
    names = result.basis.names("MEM")
    best = int(result.mean_profile.argmax())
    findings = [
        f"The main scale of {_SUBJECTS[mode]} is {names[best]}{_patches(result, best, sites)}. It explains "
        f"{result.mean_profile[best]:.1%} of a field on average, against {1 / len(names):.1%} by chance.",
        *(_axis_finding(result, axis) for axis in range(min(_AXES_DESCRIBED, len(result.eigenvalues)))),
    ]
    profile = "The mean R² on each MEM, from broad to fine, with its value by chance; and the importance of each axis."
    sections: list[Section] = [Chart("Mean profile and eigenvalues", profile, lambda: _profile(result))]
    if len(result.eigenvalues) > 1:
        reading = (
            "Arrows are the main scales. A variable wholly explained by one MEM would lie at its tip, and one without "
            "pattern near the origin; the right panel enlarges the variables. Orange ones are supplementary, and the "
            "cross is the mean. Only the outermost are named."
        )
        sections.insert(0, Chart("Biplot of scales and variables", reading, lambda: _biplot(result)))
    if sites:
        shown = np.sort(np.argsort(-result.mean_profile)[:_MOST_MAPS])
        patterns = {f"{names[k]}\nmean R² {result.mean_profile[k]:.3f}": result.basis.vectors[:, k] for k in shown}
        sections.append(pattern_chart("The main scales", "The MEM with the highest mean R².", patterns, sites))
    table = result.variables(3).drop(columns=["field", "weight"]).sort_values("best_r2", ascending=False)
    return Report(
        findings, [*sections, Listing("The variables", "By the R² of their best MEM.", for_reading(table), 15)]
    )


def _patches(result: Mspa, index: int, sites: Sites | None) -> str:
    scale = result.basis.scale[index]
    return f", with patches about {roughly(scale)} {sites.surface.unit} wide" if sites and np.isfinite(scale) else ""


def _axis_finding(result: Mspa, axis: int) -> str:
    loading = result.loadings[:, axis]
    score = result.coordinates[:, axis]
    names = np.array(result.basis.names("MEM"))
    is_active = (result.about["role"] == "active").to_numpy()
    ends = []
    for sign in (1, -1):
        scales = [
            k for k in np.argsort(-sign * loading)[:3] if sign * loading[k] >= min(_NOTABLE_LOADING, loading.max())
        ]
        ranked = [k for k in np.argsort(-sign * score) if is_active[k] and sign * score[k] > 0][:3]
        if scales:
            ends.append(
                listed(names[scales]) + (f" (above all in {listed(result.about['name'][ranked])})" if ranked else "")
            )
    share = result.eigenvalues[axis] / result.eigenvalues.sum()
    verb = "contrasts" if len(ends) > 1 else "is made of"
    return f"Axis {axis + 1}, with {share:.0%} of the eigenvalues' sum, {verb} {' with '.join(ends)}."


def _biplot(result: Mspa) -> Figure:
    drawing, (whole, enlarged) = charts.panels(2, 2, 4.2)
    arrows = result.loadings[:, :2]
    points = result.coordinates[:, :2]
    colours = np.where(result.about["role"] == "active", palette.WATER, palette.CATEGORIES[1])
    longest = np.argsort(-np.hypot(*arrows.T))[:_MOST_LABELS]
    longest = longest[np.hypot(*arrows[longest].T) > 0.3 * np.hypot(*arrows[longest[0]])]
    whole.fill(*arrows[_outline(arrows)].T, color=palette.FAINT, alpha=0.35, linewidth=0)
    for tip in arrows[longest]:
        whole.annotate(
            "", tip, (0, 0), arrowprops={"arrowstyle": "->", "color": palette.LINK, "shrinkA": 0, "shrinkB": 0}
        )
    for panel, extent, size in ((whole, arrows, 8), (enlarged, points, 16)):
        panel.scatter(*points.T, size, colours.tolist(), linewidths=0, zorder=3)
        panel.plot(*(result.mean_profile @ arrows), "+", color=palette.INK, markersize=9, zorder=4)
        _square(panel, extent)
        charts.label(panel, x="Axis 1", y="Axis 2")
    _name(whole, arrows[longest], np.array(result.basis.names("MEM"))[longest], np.full(len(longest), palette.INK))
    order = np.argsort(-np.hypot(*points.T))
    _name(enlarged, points[order], result.about["name"].to_numpy()[order], colours[order])
    return drawing


def _outline(points: np.ndarray) -> np.ndarray:
    """The corners of the area in which a variable can lie. Joggling lets points on one line through."""
    return spatial.ConvexHull(points, qhull_options="QJ").vertices if len(points) > 3 else np.arange(len(points))


def _square(panel: Axes, points: np.ndarray) -> None:
    low = points.min(axis=0, initial=0)
    high = points.max(axis=0, initial=0)
    x, y = ((low + high) / 2)[:, None] + 0.64 * (high - low).max() * np.array([-1, 1])
    panel.set(xlim=x, ylim=y, aspect="equal")
    curves.guide(panel, 0, dashed=False)
    panel.axvline(0, color=palette.FAINT, linewidth=0.8, zorder=1)


def _name(panel: Axes, points: np.ndarray, names: np.ndarray, colours: np.ndarray) -> None:
    """Label the points in turn, passing over a label that would cover an earlier one."""
    span = np.ptp(panel.get_xlim())
    placed = list[tuple[float, float, float]]()
    for (x, y), name, colour in zip(points, names, colours):
        half = 0.0095 * span * len(name)
        if len(placed) < _MOST_LABELS and all(abs(x - a) > half + w or abs(y - b) > 0.04 * span for a, b, w in placed):
            placed.append((x, y, half))
            look = {"ha": "center", "va": "center", "fontsize": charts.FONT_SIZE - 1.5, "color": str(colour)}
            panel.text(x, y + (0.028 if y >= 0 else -0.028) * span, charts.plain(name), zorder=5, **look)


def _profile(result: Mspa) -> Figure:
    drawing, (profile, scree) = charts.panels(2, 2, 2.4)
    rank = result.basis.rank
    values = result.eigenvalues[:20]
    profile.vlines(rank, 0, result.mean_profile, palette.WATER, linewidth=float(np.clip(150 / len(rank), 0.6, 6)))
    curves.guide(profile, 1 / len(rank))
    profile.set_ylim(bottom=0)
    charts.label(profile, x="MEM", y="Mean R²")
    scree.bar(np.arange(len(values)) + 1, values, color=palette.LINK)
    charts.label(scree, x="Axis", y="Eigenvalue")
    for panel in (profile, scree):
        charts.whole_ticks(panel)
    return drawing
