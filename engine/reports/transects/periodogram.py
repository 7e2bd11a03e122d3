"""The report on a periodogram."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...models.permutations import LEVEL
from ...outputs import palette
from ...runtime.notes import figure, listed
from ...space.sites import Sites
from ...transects.periodogram import Periodogram
from .. import charts, curves
from ..page import Chart, Report
from ..patterns import pattern_chart
from ..words import p_text
from .components import correlations, others, ribbons, shown, variance_listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BANDS = 12
_FEWEST_REPEATS = 3


def periodogram_report(result: Periodogram, grid_sites: Sites | None) -> Report:
    """The strongest waves, the periodograms, and the bands."""
    bands = result.bands
    series = result.bands.series
    spans = [f"{figure(row.shortest, 3)} to {figure(row.longest, 3)}" for row in bands.scales.itertuples()]
    titles = [f"{name}, {span} {series.lattice.unit}" for name, span in zip(bands.scales["component"], spans)]
    caption = (
        "The share of the variance in each wave. In independent noise, the highest wave passes the dashed line one "
        "time in twenty. The grey lines part the bands."
    )
    order = range(min(len(titles), _MOST_BANDS))
    sections = [
        Chart("Periodogram", caption, lambda: _periodograms(result)),
        _band_maps(result, grid_sites, titles[:_MOST_BANDS]) if grid_sites else ribbons(bands, titles, order),
        *correlations(bands, spans),
        variance_listing(bands),
    ]
    return Report([*(_finding(result, *field) for field in shown(series)), *others(series)], sections)


def _finding(result: Periodogram, column: int, field: str) -> str:
    peak = int(result.variance[:, column].argmax())
    chance = result.p[:, column]
    unit = result.bands.series.lattice.unit
    wave = result.waves.iloc[peak]
    p = chance[peak]
    heading = f", towards azimuth {wave['azimuth']:.0f}°" if "azimuth" in wave else ""
    text = (
        f"In {field}, the strongest wave is {figure(wave['wavelength'], 3)} {unit} long"
        f"{heading}, and holds {result.share[peak, column]:.1%} of the variance."
    )
    if p > LEVEL:
        return f"{text} Independent noise could well give such a peak ({p_text(p)})."
    text += f" That is more than independent noise would give ({p_text(p)})"
    if wave["wavelength"] * _FEWEST_REPEATS > result.waves["wavelength"].max() * 1.001:
        text += ", but so long a wave may be a trend and not a repeating pattern."
    else:
        text += ", though patches that do not repeat can also raise a peak."
    rest = [k for k in np.argsort(-result.share[:, column]) if chance[k] <= LEVEL and k != peak]
    lengths = listed((figure(length, 3) for length in result.waves["wavelength"].to_numpy()[rest]), 5)
    return f"{text} Other waves above the noise, in {unit}: {lengths}." if rest else text


def _periodograms(result: Periodogram) -> Figure:
    fields = shown(result.bands.series)
    wavelength = result.waves["wavelength"].to_numpy()
    drawing, axes = charts.panels(len(fields), min(len(fields), 2), 2.7)
    for panel, (column, field) in zip(axes, fields):
        share = 100 * result.share[:, column]
        is_many = len(wavelength) > charts.MOST_VECTOR_MARKS / 4
        stems = np.column_stack([np.zeros(len(share)), share, np.zeros(len(share))]).ravel()
        panel.plot(np.repeat(wavelength, 3), stems, color=palette.WATER, linewidth=1, rasterized=is_many)
        curves.guide(panel, 100 * result.noise_limit())
        for edge in result.bands.scales["longest"][1:]:
            panel.axvline(edge, color=palette.FAINT, linewidth=0.8, zorder=0)
        curves.log_axis(panel)
        panel.set_ylim(bottom=0)
        charts.label(panel, field, f"Wavelength ({result.bands.series.lattice.unit})", "Share of the variance (%)")
    return drawing


def _band_maps(result: Periodogram, sites: Sites, titles: list[str]) -> Chart:
    bands = result.bands
    series = result.bands.series
    shares = bands.variance[:, 0] / series.variance[0]
    patterns = {
        f"{title}\n{share:.0%} of the variance": series.by_site(part)[:, 0]
        for title, share, part in zip(titles, shares, bands.parts)
    }
    return pattern_chart("From broad to fine", f"The components of {series.fields[0]}.", patterns, sites)
