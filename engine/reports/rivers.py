"""The report on a river network."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..networks.rivers.snapping import RiverSites
from ..outputs import palette
from ..runtime.libraries import pd
from ..runtime.notes import counted, figure
from ..space.surfaces import measured
from . import charts
from .maps import MapView
from .page import Chart, Listing, Report, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def river_report(placed: RiverSites, problems: pd.DataFrame) -> Report:
    """The report of 'River network'."""
    river = placed.river
    surface = placed.sites.surface
    repairs = placed.river.repairs
    mended = repairs.gaps + repairs.overshoots + repairs.junctions
    findings = [
        f"The lines form {counted(river.catchment_count, 'river')} of "
        f"{counted(len(river.reaches.length), 'reach', 'reaches')}, {measured(river.reaches.length.sum(), surface)} in "
        f"all, with {counted(len(placed.sites), 'site')} on "
        f"{counted(len(np.unique(placed.catchment)), 'river')}.",
        f"Repairs made: {mended:,}. Lines reversed: {river.reversed_lines:,}. "
        + (f"Problems left to look at: {len(problems):,}." if len(problems) else "No problem is left."),
    ]
    if river.barriers is not None:
        closed = int((river.barriers.passability == 0).sum())
        findings.append(f"Barriers on the river: {len(river.barriers.xy):,}, of them impassable: {closed:,}.")
    if unknown := int((~placed.has_direction).sum()):
        findings.append(f"The flow is unknown for {counted(unknown, 'site')}; a warning names them.")
    sections: list[Section] = [river_chart(placed)]
    if len(problems):
        shown = problems.assign(**{axis: [figure(value, 8) for value in problems[axis]] for axis in "xy"})
        caption = f"Gaps are in {surface.unit}. The output 'River problems' puts these points on your map."
        sections.append(Listing("Problems", caption, shown[["problem", "gap", "x", "y", "advice"]]))
    counts = {
        "Gaps closed": repairs.gaps,
        "Overshoots trimmed": repairs.overshoots,
        "Junctions made on unsplit lines": repairs.junctions,
        "Lines reversed": river.reversed_lines,
    }
    caption = (
        f"With a tolerance of {measured(max(river.tolerance, repairs.widest), surface)}. Your own layer is unchanged."
    )
    sections.append(Listing("Repairs", caption, pd.DataFrame(counts.items(), columns=["Repair", "Count"])))
    sections.append(Listing("Rivers", "No route joins sites on different rivers.", _river_table(placed)))
    return Report(findings, sections)


def river_view(placed: RiverSites) -> MapView:
    """The area of the whole river."""
    segments = placed.river.segments
    return MapView(segments.xy[:: len(segments.xy) // 20_000 + 1], segments.surface)


def river_chart(placed: RiverSites) -> Chart:
    """The map of the river, with its sites, outlets and problems."""
    river = placed.river

    def draw() -> Figure:
        view = river_view(placed)
        result, (panel,) = view.figure()
        view.river(panel, river, palette.CATEGORIES, 0.9 if len(river.reaches.length) < 5000 else 0.25)
        view.dots(panel, placed.sites, largest=3.5)
        problems = np.array([[p.x, p.y] for p in (*river.problems, *placed.problems)]).reshape(-1, 2)
        barriers = np.empty((0, 2)) if river.barriers is None else river.barriers.xy
        for xy, look in (
            (
                river.segments.xy[river.outlets],
                {"marker": "v", "color": palette.INK, "markersize": 8, "markerfacecolor": "white"},
            ),
            (barriers, {"marker": "s", "color": palette.ALERT, "markersize": 6}),
            (problems, {"marker": "o", "color": palette.ALERT, "markersize": 10, "markerfacecolor": "none"}),
        ):
            panel.plot(
                *view.project(xy).T, linestyle="", zorder=4, rasterized=len(xy) > charts.MOST_VECTOR_MARKS, **look
            )
        return result

    caption = "Separate rivers differ in colour. Dots are sites, triangles are outlets, and red rings mark problems."
    return Chart("The river", caption if river.barriers is None else f"{caption} Red squares are barriers.", draw)


def _river_table(placed: RiverSites) -> pd.DataFrame:
    river = placed.river
    count = placed.river.catchment_count
    of_reach = river.catchment[river.reaches.pairs[:, 0]]
    in_doubt = river.catchment[river.segments.pairs[river.flow.is_unknown | river.flow.is_guessed, 0]]
    return pd.DataFrame(
        {
            "River": np.arange(1, count + 1),
            f"Length ({placed.sites.surface.unit})": np.bincount(of_reach, river.reaches.length),
            "Reaches": np.bincount(of_reach),
            "Sites": np.bincount(placed.catchment, minlength=count),
            "Flow": np.where(np.isin(np.arange(count), in_doubt), "partly in conflict", "known"),
        }
    )
