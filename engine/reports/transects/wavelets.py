"""The report on wavelets."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...outputs import palette
from ...runtime.notes import figure, roughly
from ...transects.components import Components
from ...transects.wavelets import HAT_WAVELENGTH
from .. import charts, curves
from ..page import Chart, Report, Section
from .components import along, correlations, others, profile, ribbons, shown, variance_listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_CELLS = 2000


def wavelet_report(components: Components) -> Report:
    """The strongest scales, where they occur, and the spectrum."""
    series = components.series
    finding = _discrete_finding if components.is_additive else _continuous_finding
    sections = _discrete(components) if components.is_additive else _continuous(components)
    findings = [*(finding(components, *field) for field in shown(series)), *others(series)]
    return Report(findings, [*sections, variance_listing(components)])


def _spans(components: Components) -> list[str]:
    """The wavelengths of each discrete level, and of the smooth."""
    scale = components.scales["scale"].to_numpy()[:-1]
    return [*(f"{figure(2 * s, 3)} to {figure(4 * s, 3)}" for s in scale), f"over {figure(4 * scale[-1], 3)}"]


def _noise_shares(count: int) -> np.ndarray:
    return 0.5 ** np.r_[1:count, count - 1]


def _discrete_finding(components: Components, column: int, field: str) -> str:
    share = components.variance[:, column] / components.series.variance[column]
    unit = components.series.lattice.unit
    noise = _noise_shares(len(share))
    names = components.scales["component"]
    spans = _spans(components)
    most = int(share.argmax())
    excess = int((share - noise).argmax())
    text = f"In {field}, {names[most]} holds the most variance ({share[most]:.0%}): wavelengths {spans[most]} {unit}."
    if most == excess:
        return f"{text} Independent noise would have {noise[most]:.0%} there."
    return (
        f"{text} The level that most exceeds independent noise is {names[excess]} ({spans[excess]}), with "
        f"{share[excess]:.0%} against {noise[excess]:.0%}."
    )


def _continuous_finding(components: Components, column: int, field: str) -> str:
    series = components.series
    peak = int(components.variance[:, column].argmax())
    place = series.lattice.positions[np.abs(components.parts[peak, :, column]).argmax()]
    return (
        f"In {field}, the spectrum is highest at a wavelength of about "
        f"{roughly(components.scales['wavelength'][peak])} {series.lattice.unit}, at "
        f"{components.variance[peak, column] / series.variance[column]:.1f} times the level of independent noise. That "
        f"scale is strongest near {figure(place)} {series.lattice.unit} along the transect."
    )


def _discrete(components: Components) -> list[Section]:
    series = components.series
    spans = _spans(components)
    titles = [f"{name}, {span} {series.lattice.unit}" for name, span in zip(components.scales["component"], spans)]

    def draw() -> Figure:
        drawing, (panel,) = charts.panels(1, 1, 2.8)
        fields = shown(series)
        x = np.arange(len(spans))
        for (column, field), colour in zip(fields, palette.CATEGORIES):
            share = 100 * components.variance[:, column] / series.variance[column]
            width = 0.8 / len(fields)
            panel.bar(x - 0.4 + (column + 0.5) * width, share, width, color=colour, label=curves.named(field))
        panel.hlines(100 * _noise_shares(len(x)), x - 0.45, x + 0.45, palette.INK, "--", linewidth=0.8)
        panel.set(xticks=x, xticklabels=ticks)
        charts.label(panel, x=f"Wavelength ({series.lattice.unit})", y="Share of the variance (%)")
        curves.legend(panel, beside=True)
        return drawing

    ticks = [span.replace(" to ", "\nto ") if len(spans) > 6 else span for span in spans]
    caption = "The dashed lines are the shares that independent noise would have: half at the finest level, and so on."
    return [
        ribbons(components, titles, range(len(titles))[::-1]),
        Chart("Wavelet spectrum", caption, draw),
        *correlations(components, ticks),
    ]


def _continuous(components: Components) -> list[Section]:
    series = components.series
    wavelength = components.scales["wavelength"].to_numpy()

    def draw() -> Figure:
        drawing, (panel,) = charts.panels(1, 1, 2.8)
        for (column, field), colour in zip(shown(series), palette.CATEGORIES):
            power = components.variance[:, column] / series.variance[column]
            panel.plot(wavelength, power, color=colour, label=curves.named(field))
        curves.guide(panel, 1)
        curves.log_axis(panel)
        panel.set_ylim(bottom=0)
        charts.label(panel, x=f"Wavelength ({series.lattice.unit})", y="Mean power / variance")
        curves.legend(panel, beside=True)
        return drawing

    local = (
        f"The data of {series.fields[0]}, and below them the squared coefficients: darker means more variation at that "
        "place and wavelength. Outside the dashed lines the ends of the transect weaken it."
    )
    overall = "The mean over all places. Independent noise would scatter about the dashed line, most at broad scales."
    return [
        Chart("Variation by place and scale", local, lambda: _local_spectrum(components)),
        Chart("Global wavelet spectrum", overall, draw),
        *correlations(components),
    ]


def _local_spectrum(components: Components) -> Figure:
    series = components.series
    wavelength = components.scales["wavelength"].to_numpy()
    drawing, (top, panel) = charts.panels(2, 1, 2.2)
    profile(top, series, series.values[:, 0], palette.INK)
    charts.label(top, y=series.fields[0])
    starts = np.arange(0, series.count, series.count // _MOST_CELLS + 1)
    power = np.add.reduceat(components.parts[..., 0] ** 2, starts, axis=1) / np.diff(starts, append=series.count)
    x = series.lattice.positions[starts]
    ramp = charts.ramp(palette.SEQUENTIAL)
    look = {"cmap": ramp, "vmin": 0, "vmax": np.quantile(power, 0.995), "shading": "nearest", "rasterized": True}
    panel.pcolormesh(x, wavelength, power, **look)
    reach = np.sqrt(2) * wavelength / HAT_WAVELENGTH
    for edge in (reach, x[-1] - reach):
        panel.plot(edge, wavelength, "--", color=palette.INK, linewidth=0.8)
    panel.set(xlim=top.get_xlim(), ylim=(wavelength[0], wavelength[-1]))
    curves.log_axis(panel, "y")
    charts.label(panel, x=along(series), y=f"Wavelength ({series.lattice.unit})")
    return drawing
