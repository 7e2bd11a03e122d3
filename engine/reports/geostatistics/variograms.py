"""The matrix of direct and cross variograms, and the report around it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from ...geostatistics.fitting.variograms import FEW_PAIRS, Variograms
from ...outputs import palette
from ...runtime.notes import counted, figure, roughly
from ...space.surfaces import measured
from .. import charts
from ..page import Chart, Listing, Report, Section
from .variogram_map import variogram_map_chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_SHOWN = 7
"""More variables than this make a matrix of panels unreadable."""


@dataclass(frozen=True, eq=False)
class PlottedVariogram:
    """Variograms to draw: `gamma` of shape (points, p, p), at distances of that shape or of shape (points,)."""

    distance: np.ndarray
    gamma: np.ndarray
    colour: str = palette.WATER
    pairs: np.ndarray | None = None
    """With these it is drawn as dots, hollow where they are few; without, as a line."""
    label: str = ""
    look: str = "-"
    width: float = 1.3
    is_joined: bool = False
    """Whether a thin line joins the dots."""

    def scaled(self, scale: np.ndarray) -> PlottedVariogram:
        """For variables that are multiplied by `scale`, shape (p,)."""
        return replace(self, gamma=self.gamma * np.outer(scale, scale))

    def draw(self, panel: Axes, first: int, second: int) -> None:
        """One of the variograms."""
        x = self.distance if self.distance.ndim == 1 else self.distance[:, first, second]
        y = self.gamma[:, first, second]
        if self.pairs is None:
            panel.plot(x, y, self.look, color=self.colour, linewidth=self.width, label=self.label)
            return
        if self.is_joined:
            panel.plot(x[np.isfinite(y)], y[np.isfinite(y)], color=self.colour, linewidth=0.6, alpha=0.7)
        is_sound = (self.pairs if self.pairs.ndim == 1 else self.pairs[:, first, second]) >= FEW_PAIRS
        panel.plot(x[is_sound], y[is_sound], "o", color=self.colour, markersize=2.6, label=self.label)
        panel.plot(x[~is_sound], y[~is_sound], "o", color=self.colour, markersize=2.6, markerfacecolor="white")


def matrix_chart(
    heading: str,
    caption: str,
    labels: Sequence[str],
    unit: str,
    series: Sequence[PlottedVariogram],
    hull: PlottedVariogram | None = None,
) -> Chart:
    """The lower triangle of variograms. `hull` is drawn above and below 0 on the cross variograms."""

    def draw_cell(panel: Axes, first: int, second: int) -> None:
        panel.axhline(0, color=palette.FAINT, linewidth=0.8)
        if hull is not None and first != second:
            for sign in (1, -1):
                PlottedVariogram(hull.distance, sign * hull.gamma, palette.LINK, look="--", width=0.7).draw(
                    panel, first, second
                )
        for one in series:
            one.draw(panel, first, second)

    return Chart(heading, caption + left_off(len(labels)), lambda: _triangle(labels, unit, draw_cell))


def left_off(count: int, most: int = MOST_SHOWN) -> str:
    """The end of a caption that cannot show everything."""
    return f" Only the first {most} of {count} are shown." if count > most else ""


def hollow_note(pairs: np.ndarray) -> str:
    """The end of a caption, if some dots are hollow."""
    return f" Hollow dots rest on fewer than {FEW_PAIRS} pairs." if ((pairs > 0) & (pairs < FEW_PAIRS)).any() else ""


def observed(found: Variograms) -> list[PlottedVariogram]:
    """The experimental variograms of the working values. Each direction has a colour, and its dots are joined."""
    labels = ["" if azimuth is None else f"{figure(azimuth)}°" for azimuth in found.directions.each]
    each = map(PlottedVariogram, found.distance, found.gamma, cycle(palette.CATEGORIES), found.pairs, labels)
    return [replace(series, is_joined=bool(found.directions.azimuths)) for series in each]


def variogram_report(found: Variograms) -> Report:
    """The report of 'Variograms and cross variograms'."""
    samples = found.samples
    surface = found.samples.sites.surface
    labels = found.samples.scaling.labels
    gamma, hull = (_pooled(found, values) for values in (found.gamma, found.hull))
    distance = _pooled(found, found.distance)
    findings = [
        f"Variograms of {counted(len(labels), 'variable')} at {counted(len(samples.sites), 'site')}, in classes "
        f"{measured(found.classes.width, surface)} wide up to {measured(found.classes.limit, surface)}.",
        *(
            _shape_in_words(name, distance[:, k, k], gamma[:, k, k] / np.nanvar(samples.values[:, k]), surface.unit)
            for k, name in enumerate(labels[:MOST_SHOWN])
        ),
    ]
    caption = (
        "Direct variograms are on the diagonal, and cross variograms below it. Two perfectly correlated variables "
        f"would lie on the dashed hull. Hollow dots rest on fewer than {FEW_PAIRS} pairs."
    )
    sections: list[Section] = [
        matrix_chart(
            "The variograms", caption, labels, surface.unit, observed(found), PlottedVariogram(distance, hull)
        ),
        variogram_map_chart(found),
    ]
    if len(labels) > 1:
        reading = (
            "The correlation between the changes of two variables over each distance. A level line means that their "
            "relation is the same at every scale."
        )
        sections.append(
            Chart(
                "Codispersion",
                reading,
                lambda: _codispersion(labels, distance, gamma / np.where(hull > 0, hull, np.nan), surface.unit),
            )
        )
    table = found.table()
    sections.append(
        Listing("The classes", "The output 'Variograms' has every row.", table.dropna(axis=1, how="all"), 12)
    )
    return Report(findings, sections)


def _pooled(found: Variograms, values: np.ndarray) -> np.ndarray:
    pairs = found.pairs.sum(axis=0)
    return np.nansum(values * found.pairs, axis=0) / np.where(pairs > 0, pairs, np.nan)


def _shape_in_words(name: str, distance: np.ndarray, share: np.ndarray, unit: str) -> str:
    distance = distance[np.isfinite(share)]
    share = share[np.isfinite(share)]
    if len(share) < 6:
        return f"{name} has too few classes to describe."
    third = len(share) // 3
    level = share[-third:].mean()
    start = f"{name}: the closest samples differ by {share[0]:.0%} of the variance"
    if share[0] > 0.85 * level:
        return f"{start}, hardly less than distant ones, so little spatial structure is seen."
    if level > 1.2 * share[-2 * third : -third].mean():
        return f"{start}, and the variogram is still rising at the greatest distance, which suggests a trend."
    smooth = np.convolve(np.r_[share[0], share, share[-1]], np.ones(3) / 3, "valid")
    return f"{start}, and the variogram levels off near {roughly(distance[np.argmax(smooth >= 0.95 * level)])} {unit}."


def _triangle(labels: Sequence[str], unit: str, draw_cell: Callable[[Axes, int, int], None]) -> Figure:
    count = min(len(labels), MOST_SHOWN)
    width = min(charts.WIDTH, 1.6 + 3 * count)
    result, axes = charts.panels(count**2, count, max(0.7 * width / count, 1.1), width)
    for (row, column), panel in zip(np.ndindex(count, count), axes):
        if column > row:
            panel.remove()
            continue
        draw_cell(panel, row, column)
        panel.set_xlim(left=0)
        panel.locator_params(nbins=4 if count < 5 else 2)
        panel.tick_params(labelbottom=row == count - 1)
        down = "" if column else labels[row] if row else "Semivariance"
        charts.label(panel, labels[row] if row == column else "", y=down)
    charts.label_bottom(result, f"Distance ({unit})")
    handles, names = axes[0].get_legend_handles_labels()
    if names and count == 1:
        axes[0].legend(loc="lower right", bbox_to_anchor=(1, 0.06), frameon=False, fontsize=charts.FONT_SIZE)
    elif names:
        result.legend(handles, names, loc="upper right", frameon=False, fontsize=charts.FONT_SIZE)
    return result


def _codispersion(labels: Sequence[str], distance: np.ndarray, values: np.ndarray, unit: str) -> Figure:
    count = min(len(labels), MOST_SHOWN) - 1
    result, axes = charts.panels(count, min(count, 3), 2.3, min(charts.WIDTH, 1.6 + 3 * count))
    for first, panel in enumerate(axes):
        panel.axhline(0, color=palette.FAINT, linewidth=0.8)
        for second in range(first + 1, count + 1):
            line = distance[:, first, second], values[:, first, second]
            panel.plot(
                *line, color=palette.CATEGORIES[second - 1], linewidth=1.1, label=charts.plain(f"with {labels[second]}")
            )
        panel.set(xlim=(0, None), ylim=(-1, 1))
        panel.legend(frameon=False, fontsize=charts.FONT_SIZE - 2, ncol=2, loc="lower left")
        charts.label(panel, labels[first], f"Distance ({unit})")
    return result
