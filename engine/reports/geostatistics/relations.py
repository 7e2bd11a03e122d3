"""The report on relations by scale."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...geostatistics.model.lmc import Model
from ...geostatistics.model.relations import Relations, ScaleCovariances
from ...outputs import palette
from ...runtime.notes import listed
from .. import charts
from ..labels import name_marks
from ..page import Chart, Listing, Report, Section
from .models import contrast_in_words, correlation_charts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BOXES = {1: np.array([0.5, 0.86]), 2: np.array([0.17, 0.16]), 3: np.array([0.83, 0.16])}


def relations_report(found: Relations, model: Model) -> Report:
    """Correlations, partial correlations, biplots and path diagrams, each by scale."""
    labels, scales = model.scaling.labels, [scale.label for scale in found.scales]
    correlations = [scale.correlations for scale in found.scales]
    findings = [f"{listed(labels)} were compared at these scales: {'; '.join(scales[:-1])}."]
    variances = np.array([np.diag(scale.covariance) for scale in found.scales])
    shares = variances[:-1] / np.maximum(variances[-1], 1e-300)
    findings += contrast_in_words(labels, [f"in {name}" for name in scales[:-1]], correlations[:-1], shares)
    sections: list[Section] = correlation_charts("Correlations", labels, scales, correlations)
    rest = [k for k in range(len(labels)) if k not in found.groups[0]]
    if len(labels) > 2:
        given = listed(labels[k] for k in found.groups[0]) or "all the other variables"
        partial = [found.partial_correlations(scale)[np.ix_(rest, rest)] for scale in found.scales]
        more = f" These hold {given} constant; a dot also marks a variable that is wholly explained by that."
        sections += correlation_charts("Partial correlations", [labels[k] for k in rest], scales, partial, more)
    reading = (
        "Arrows that point the same way are variables that rise together at that scale. A longer arrow has more "
        "variance there."
    )
    sections.append(Chart("Principal components", reading, lambda: _biplots(found, labels)))
    if found.paths:
        table = found.redundancy_table()
        drawn = table[[_is_drawn(found, path) for _ in found.scales for path in found.paths]]
        sound = drawn[(drawn["reliable"] == 1) & (drawn["scale"] != "total")].dropna(subset=["r2"])
        if len(sound):
            best, names = sound.loc[sound["r2"].idxmax()], {scale.name: scale.label for scale in found.scales}
            beyond = f" beyond what {best['given']} does" if isinstance(best["given"], str) else ""
            findings.append(
                f"The strongest reliable path is in {names[best['scale']]}, where {best['explanatory']} explains "
                f"{best['r2']:.0%} of {best['response']}{beyond}."
            )
        reading = (
            "Each arrow gives the share of a group's variance that another explains. Between the lower two, the first "
            "group is held constant. A dashed arrow with ? rests on too low a rank."
        )
        sections.append(Chart("Path diagrams", reading, lambda: _paths(found, labels)))
        sections.append(Listing("Redundancy", "r2 is a share of the response's whole variance at that scale.", table))
    return Report(findings, sections)


def _biplots(found: Relations, labels: list[str]) -> Figure:
    result, axes = charts.panels(len(found.scales), min(len(found.scales), 3 if len(found.scales) != 4 else 2), 3.0)
    for panel, scale in zip(axes, found.scales):
        loadings = np.hstack([scale.loadings, np.zeros((len(labels), 2))])[:, :2]
        shares, reach = (
            (loadings**2).sum(axis=0) / (np.trace(scale.covariance) or 1),
            1.35 * np.hypot(*loadings.T).max() or 1,
        )
        for line in (panel.axhline, panel.axvline):
            line(0, color=palette.FAINT, linewidth=0.8)
        for k in np.flatnonzero(scale.is_present):
            colour = next((c for c, group in zip(palette.CATEGORIES[1:], found.groups) if k in group), palette.WATER)
            panel.annotate(
                "", loadings[k], (0, 0), arrowprops={"arrowstyle": "->", "color": colour, "shrinkA": 0, "shrinkB": 0}
            )
        name_marks(
            panel, [(labels[k], loadings[k], palette.INK) for k in np.flatnonzero(scale.is_present)], reach / 1.1
        )
        panel.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        charts.label(panel, scale.label, f"Axis 1 ({shares[0]:.0%})", f"Axis 2 ({shares[1]:.0%})")
    return result


def _is_drawn(found: Relations, path: tuple[int, int, int]) -> bool:
    """Between the lower two groups, only the paths that hold the first constant, if there is one."""
    return path[1] == 1 or bool(path[2]) == bool(found.groups[0])


def _paths(found: Relations, labels: list[str]) -> Figure:
    result, axes = charts.panels(len(found.scales), 2, 2.7)
    for panel, scale in zip(axes, found.scales):
        panel.set(xlim=(0, 1), ylim=(0, 1), xticks=[], yticks=[], frame_on=False)
        for number, group in enumerate(found.groups, 1):
            if group:
                text = charts.plain(f"GROUP{number}\n{listed((labels[k][:10] for k in group), 2)}")
                box = {"boxstyle": "round", "facecolor": "white", "edgecolor": palette.CATEGORIES[number]}
                panel.text(
                    *_BOXES[number], text, ha="center", va="center", fontsize=charts.FONT_SIZE - 1, bbox=box, zorder=3
                )
        for path in found.paths:
            if _is_drawn(found, path):
                _arrow(panel, found, scale, path)
        charts.label(panel, scale.label)
    return result


def _arrow(panel: Axes, found: Relations, scale: ScaleCovariances, path: tuple[int, int, int]) -> None:
    r2, is_reliable = found.path_strength(scale, path)
    start, end = _BOXES[path[1]], _BOXES[path[0]]
    side = np.array([0, 0.07 * np.sign(end[0] - start[0]) * (path[1] != 1)])
    tail, head = (start + share * (end - start) + side for share in (0.27, 0.73))
    look = {
        "arrowstyle": "-|>",
        "color": palette.LINK,
        "linewidth": 0.6 + 4 * np.nan_to_num(r2),
        "linestyle": "-" if is_reliable else "--",
    }
    panel.annotate("", head, tail, arrowprops=look)
    offset = side if side.any() else np.array([0.09 * np.sign(end[0] - start[0]), 0.02])
    text = "none here" if np.isnan(r2) else f"{r2:.0%}" + ("" if is_reliable else "?")
    panel.text(
        *((tail + head) / 2 + offset), text, ha="center", va="center", fontsize=charts.FONT_SIZE, color=palette.INK
    )
