"""The report on variation partitioning, and its Venn diagram."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ...models.partition import RESIDUAL, Partition, label, regions_of
from ...models.permutations import Permutations
from ...models.response import Response
from ...models.spatial.relation import SpatialTest, Where
from ...outputs import palette
from .. import charts, citations
from ..page import Chart, Listing, Report, Section
from ..words import item, opening, p_text, percent, subject
from . import spatial

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# For each number of sets: every ellipse's centre, half axes and tilt in degrees.
_ELLIPSES: dict[int, list[tuple[float, ...]]] = {
    1: [(0, 0, 1, 1, 0)],
    2: [(-0.55, 0, 1, 1, 0), (0.55, 0, 1, 1, 0)],
    3: [(-0.52, 0.3, 1, 1, 0), (0.52, 0.3, 1, 1, 0), (0, -0.6, 1, 1, 0)],
    4: [(-0.6, -0.3, 1.45, 0.85, -42), (0, 0.1, 1.45, 0.8, -42), (0, 0.1, 1.45, 0.8, 42), (0.6, -0.3, 1.45, 0.85, 42)],
}


def partition_report(
    result: Partition, response: Response, contents: Mapping[int, str], where: Where | None, permutations: Permutations
) -> Report:
    """What each set explains, alone and in all. The sets that have a spatial test come first."""
    tested = [number for number in result.numbers if result.union(number)["p_spatial"] >= 0]
    findings = [_spatial_finding(result, number, contents[number], response) for number in tested]
    findings.append(
        f"Together the sets explain {percent(result.adj_r2)} of the variation in {subject(response)}, with "
        f"{p_text(result.union(*result.numbers)['p'])}. This share and those below are adjusted R², and their p-values "
        f"take {spatial.assumption(permutations)}."
    )
    findings += [item(_usual_finding(result, number, contents[number], number in tested)) for number in result.numbers]
    if result.space:
        findings.append("If eigenfunctions were selected for fitting these responses, their p-values are too small.")
    if where is None:
        findings.append("If the responses and a set of environmental variables are both patchy, its p is too small.")
    whole = spatial.with_both_tests(result.unions, permutations)
    unions = Listing("Whole sets", "Each set, or several together, ignoring the others.", whole)
    numbered = {number: f"Set {number}: {content}" for number, content in contents.items()}
    sections = [*partition_sections(result, numbered, permutations=permutations), unions]
    if where is None or result.environment is None or not tested:
        return Report(findings, sections)
    sources = (citations.PERES_NETO_2006, citations.LEGENDRE_2012_SUBMODELS, citations.LEGENDRE_2012, *spatial.SOURCES)
    return Report(findings, sections, [spatial.method_passage(result.environment, where, permutations)], sources)


def _spatial_finding(result: Partition, number: int, content: str, response: Response) -> str:
    whole = result.union(number)
    own = result.fraction(number)
    is_doubtful = result.environment is not None and result.environment.is_doubtful
    test = SpatialTest(p=whole["p_spatial"], is_doubtful=is_doubtful)
    finding = (
        f"Allowing for the spatial structure of both, the variables of set {number} ({content}) "
        f"{spatial.verdict(test)} {subject(response)}: {spatial.spatial_p(test)}. Their corrected R² is "
        f"{spatial.corrected_text(whole['corrected_r2'])}."
    )
    if np.isnan(own["p_spatial"]):
        return f"{finding} Their own fraction could not be tested."
    return (
        f"{finding} Their own fraction, given the other sets, has a corrected R² of {percent(own['corrected_r2'])} "
        f"(spatial test, {p_text(own['p_spatial'])})."
    )


def _usual_finding(result: Partition, number: int, content: str, has_spatial_test: bool) -> str:
    """A set that has a spatial test is given no other p-value in words."""
    whole = result.union(number)
    own = result.fraction(number)
    whole_p, own_p = ("" if has_spatial_test else f" ({p_text(row['p'])})" for row in (whole, own))
    return (
        f"Set {number} ({content}) explains {percent(whole['adj_r2'])}{whole_p}. Its own "
        f"fraction{', after sharing,' if number in result.shared_among else ''} is {percent(own['adj_r2'])}{own_p}."
    )


def partition_sections(
    result: Partition, names: Mapping[int, str], in_full: bool = False, permutations: Permutations | None = None
) -> list[Section]:
    """The Venn diagram and the table of fractions. With `in_full`, the names are short enough for the table too."""
    drawn = "Adjusted R², as a share of all the variation. The areas are not to scale."
    reading = (
        "1+2 is what lies inside sets 1 and 2 and no other. Only a set's own fraction can be tested: the shared ones "
        "are differences between models. A small negative value means nothing is shared; a large one, that the sets "
        "explain more together than apart."
    )
    table = spatial.with_both_tests(result.fractions, permutations or Permutations())
    if in_full:
        regions = (" + ".join(names[number] for number in region) for region in regions_of(result.numbers))
        table.insert(1, "Explained by just", [*regions, "nothing"])
    legend = {number: opening(name) for number, name in names.items()}
    return [Chart("Venn diagram", drawn, lambda: _venn(result, legend)), Listing("Fractions", reading, table)]


def _venn(result: Partition, names: Mapping[int, str]) -> Figure:
    drawing, (panel,) = charts.panels(1, 1, 2.8 if len(result.numbers) < 3 else 4.2)
    panel.set_position((0, 0.01, 0.66, 0.98))  # the rest is for the legend
    panel.set_anchor("E")
    points = np.stack(np.meshgrid(*[np.linspace(-2, 2, 161)] * 2), axis=2).reshape(-1, 2)
    turn = np.linspace(0, 2 * np.pi, 181)
    inside = []
    clearance = np.full(len(points), np.inf)
    for number, colour, (x, y, a, b, tilt) in zip(result.numbers, palette.CATEGORIES, _ELLIPSES[len(result.numbers)]):
        cos = np.cos(np.radians(tilt))
        sin = np.sin(np.radians(tilt))
        shape = np.array([[a * cos, a * sin], [-b * sin, b * cos]])
        outline = np.column_stack([np.cos(turn), np.sin(turn)]) @ shape + [x, y]
        panel.fill(*outline.T, color=colour, alpha=0.22, label=charts.plain(textwrap.fill(names[number], 30)))
        panel.plot(*outline.T, color=colour, linewidth=1.2)
        inside.append(np.hypot(*((points - [x, y]) @ np.linalg.inv(shape)).T) < 1)
        clearance = np.minimum(clearance, np.linalg.norm((points[:, None] - outline) * [0.6, 1], axis=2).min(axis=1))
    values = result.fractions.set_index("sets")["adj_r2"]
    for region in regions_of(result.numbers):
        # Each figure goes where its region is widest.
        is_here = (np.isin(result.numbers, region) == np.array(inside).T).all(axis=1)
        size = charts.FONT_SIZE + (2 if len(result.numbers) < 4 else -1)
        place = points[np.argmax(np.where(is_here, clearance, -1))]
        share = percent(values[label(region)]).replace("-", "\N{MINUS SIGN}")
        panel.text(*place, share, ha="center", va="center", fontsize=size, color=palette.INK)
    legend = panel.legend(frameon=False, fontsize=charts.FONT_SIZE, loc="center left", bbox_to_anchor=(1, 0.5))
    legend.set_title(f"Unexplained: {percent(values[RESIDUAL])}", {"size": charts.FONT_SIZE})
    panel.set_aspect("equal")
    panel.axis("off")
    return drawing
