"""The report on block variances."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...outputs import palette
from ...runtime.notes import counted, figure
from ...transects.blocks import NOISE_3TLQV, BlockVariances
from .. import charts, curves
from ..page import Chart, Listing, Report, Section
from ..words import for_reading
from .components import others, shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def block_report(result: BlockVariances) -> Report:
    """The first peaks, and the three curves of each field."""
    series = result.series
    caption = (
        "A peak suggests the mean length of patches and gaps; later peaks may be its echoes. Independent noise would "
        "scatter about the dashed lines. Lacunarity, on log axes, bends where blocks outgrow the patches."
    )
    findings = [*(_finding(result, *field) for field in shown(series)), "These curves describe; they are not tests."]
    sections: list[Section] = [
        Chart("Variance by length of block", caption, lambda: _curves(result)),
        Listing(
            "The blocks", f"Sizes are in sites, and lengths in {series.lattice.unit}.", for_reading(result.table()), 12
        ),
    ]
    return Report([*findings, *others(series)], sections)


def _finding(result: BlockVariances, column: int, field: str) -> str:
    if (first := result.first_peak(column)) is None:
        return f"In {field}, 3TLQV has no peak above the level of independent noise within the block sizes tried."
    height = result.three_tlqv[first, column] / (NOISE_3TLQV * result.series.variance[column])
    return (
        f"In {field}, 3TLQV first peaks at blocks of {counted(first + 1, 'site')} ({figure(result.length[first])} "
        f"{result.series.lattice.unit}), at {height:.1f} times the level of independent noise."
    )


def _curves(result: BlockVariances) -> Figure:
    series = result.series
    fields = shown(result.series)
    drawing, axes = charts.panels(3 * len(fields), 3, 2.3)
    for column, field in fields:
        is_raw = np.isfinite(result.lacunarity[:, column]).all()
        lacunarity = result.lacunarity if is_raw else result.lacunarity_rescaled
        names = ("TTLQV", "3TLQV", "Lacunarity" if is_raw else "Lacunarity, rescaled")
        two, three, gaps = row = axes[3 * column : 3 * column + 3]
        for panel, name, values in zip(row, names, (result.ttlqv, result.three_tlqv, lacunarity)):
            panel.plot(result.length, values[:, column], color=palette.WATER, marker="." if len(values) < 30 else "")
            charts.label(panel, field, f"Length of block ({series.lattice.unit})", name)
        for panel, level in ((two, 1.0), (three, NOISE_3TLQV)):
            curves.guide(panel, level * series.variance[column])
            panel.set_ylim(bottom=0)
        curves.log_axis(gaps)
        curves.log_axis(gaps, "y")
    return drawing
