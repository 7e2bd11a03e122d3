"""The report on space and time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...diagnostics.spacetime import SpaceTime
from ...models.permutations import LEVEL
from ...outputs import palette
from ...runtime.notes import figure
from .. import charts
from ..page import Chart, Listing, Report, Section
from ..words import for_reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_TICKS = 24
_CLAIMS = {
    "interaction": ("The spatial pattern changed over time", "There is no significant change in the spatial pattern"),
    "space": ("The sites differ", "The sites do not differ significantly"),
    "time": ("The times differ", "The times do not differ significantly"),
    "6a": ("At least one survey has a spatial pattern", "There is no significant spatial pattern within the surveys"),
    "6b": ("At least one site changes over time", "There is no significant pattern over time within the sites"),
}


def space_time_report(result: SpaceTime) -> Report:
    """The verdict on each term, and the sites by times."""
    term = result.tests["term"][0]
    is_single = result.cube.shape[2] == 1
    reading = (
        f"{'The response' if is_single else 'The first principal component of the responses'}, and "
        f"{'the' if is_single else 'that of the'} part fitted by the term '{term}'. Red is above the mean and blue "
        "below; each panel has its own range."
    )
    if term == "interaction":
        reading += " Without an interaction, every row of the data would repeat one pattern."
    if result.visits.is_missing.any():
        reading += " A cross marks a missing visit."
    table = for_reading(result.tests.drop(columns="adj_r2"))
    sections: list[Section] = [
        Chart("Sites by times", reading, lambda: _panels(result)),
        Listing(
            f"Tests of model {result.model}",
            "R² is the term's share of the total variation.",
            table,
        ),
    ]
    return Report(_findings(result), sections)


def _findings(result: SpaceTime) -> list[str]:
    findings = []
    first = result.tests.iloc[0]
    for row in result.tests.itertuples():
        claim = _CLAIMS.get(result.model, _CLAIMS[row.term])[int(row.p > LEVEL)]
        findings.append(f"{claim} ({row.term}: R² = {row.r2:.3f}, F = {figure(row.f, 3)}, p = {row.p:.3g}).")
    if first["term"] != "interaction" or first["p"] > LEVEL:
        return findings
    if first["p_sites"] <= LEVEL:
        findings[0] += f" Neighbouring sites changed alike (p = {first['p_sites']:.3g} when whole sites are shuffled)."
    elif first["p_sites"] > LEVEL:
        findings[0] += (
            f" But shuffling whole sites does not confirm it (p = {first['p_sites']:.3g}): each site may just drift "
            "on its own."
        )
    return [*findings, "With an interaction, those two tests say little. Run models 6a and 6b."]


def _first_component(cube: np.ndarray) -> np.ndarray:
    table = cube.reshape(-1, cube.shape[2])
    axis = np.linalg.svd(table, full_matrices=False)[2][0]
    return cube @ (axis * np.sign(axis[np.abs(axis).argmax()]))


def _panels(result: SpaceTime) -> Figure:
    visits = result.visits
    places = result.visits.places
    order = np.argsort(places.principal_coordinates()[:, 1], kind="stable") if places else np.arange(len(visits.index))
    drawing, axes = charts.panels(2, 1, float(np.clip(1.1 + 0.16 * len(visits.times), 1.8, 3.6)))
    ramp = charts.ramp(palette.DIVERGING)
    x, y = (np.arange(0, count, count // _MOST_TICKS + 1) for count in visits.index.shape)
    names = [charts.plain(visits.site_labels[k]) for k in order[x]]
    for panel, cube, title in zip(
        axes, (result.cube, result.first_term), ("Data", f"Fitted {result.tests['term'][0]}")
    ):
        values = _first_component(cube)[order].T
        is_missing = visits.is_missing[order].T
        limit = palette.diverging_limit(values)
        panel.imshow(values, ramp, aspect="auto", vmin=-limit, vmax=limit, interpolation="nearest")
        panel.plot(*np.nonzero(is_missing)[::-1], "x", color=palette.INK, markersize=5)
        panel.set(xticks=x, xticklabels=names, yticks=y, yticklabels=[visits.time_labels[k] for k in y])
        panel.tick_params(axis="x", labelrotation=90 if max(map(len, names)) > 3 else 0)
        charts.label(panel, title, "Site, along the longest side of the area" if places else "Site", "Time")
    return drawing
