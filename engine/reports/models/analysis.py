"""The report on the complete analysis."""

from __future__ import annotations

import numpy as np

from ...models.analysis import EIGENFUNCTIONS, ENVIRONMENT, TREND, Analysis
from ...models.linear import sum_of_squares
from ...models.ordination import Axes
from ...models.partition import label, regions_of
from ...models.scales import Submodel, named_scores
from ...runtime.libraries import pd
from ...runtime.notes import listed
from ..networks import network_chart
from ..page import Listing, Report, Section
from ..patterns import pattern_chart
from ..rivers import river_chart
from ..words import for_reading, in_words, opening, percent
from .findings import findings, fitted_best, patch_width, shown_shares, trend_words
from .methods import methods_passage, sources_of
from .nextsteps import Fields, next_step_listing
from .partition import partition_sections
from .scales import pattern_caption, relation_listing, scale_patterns, spectrum_chart

_NOTABLE_REST = 0.1  # of the spatial share


def analysis_report(result: Analysis, fields: Fields) -> Report:
    """A few findings and their maps; then the evidence, the next steps and the methods."""
    structure = result.structure
    sections = [*_maps(result), *_scale_listing(result), _test_listing(result), *_environment_sections(result)]
    if structure.best:
        sections.append(spectrum_chart(result.submodels, _base(result)))
    if river := result.families.river:
        sections.append(river_chart(river))
    else:
        family = (structure.best or structure.contenders[0]).family
        sections.append(network_chart(family.basis.network, result.families.sites))
    sections += next_step_listing(result, fields)
    return Report(findings(result), sections, [methods_passage(result)], sources_of(result))


def _base(result: Analysis) -> str:
    return "the variation" if result.structure.modelled.detrend == "none" else "the variation that the trend leaves"


def _maps(result: Analysis) -> list[Section]:
    patterns = scale_patterns(result.submodels)
    trend = result.structure.trend
    if trend and trend.is_significant:
        title = "Trend and catchments" if "catchment" in trend.name else opening(trend.name)
        scores = named_scores("trend", Axes.of(trend.fit), 1)
        patterns = {f"{title}\n({name})": values for name, values in scores.items()} | patterns
    if not patterns:
        return []
    families = result.families
    return [pattern_chart("The patterns", pattern_caption(result.response), patterns, families.sites, families.river)]


def _scale_listing(result: Analysis) -> list[Section]:
    best = result.structure.best
    if best is None:
        return []
    shares = {**shown_shares(result), "spatial": result.structure.adj_r2}

    def row(title: str, part: str, width: str = "", between: str = "", names: str = "") -> list[str]:
        return [title, percent(shares[part]), width, between, names, ", ".join(fitted_best(result, part))]

    rows = [row(opening(trend_words(result).replace("the ", "")), "trend")] if "trend" in shares else []
    for scale in result.submodels.scales:
        title = "Patches" if scale.label == "single" else f"{opening(scale.label)} scale"
        names = listed(scale.eigenfunctions, 6)
        rows.append(row(title, scale.name, patch_width(result, scale), _between_clusters(result, scale), names))
    headings = ["Pattern", "Share", "Patch width", "Part between clusters", "Eigenfunctions", "Fits best"]
    table = pd.DataFrame([*rows, row("Together", "spatial")], columns=headings)
    caption = "Each share is the adjusted R² that a pattern adds to those above it."
    if len(result.submodels.scales) > 1:
        caption += " The split into scales is a convention."
    if best.family.graph:
        caption += (
            " These patterns count steps from neighbour to neighbour, so they have no one width: they are narrow where "
            "the sites are dense, and wide elsewhere."
        )
    if (rest := result.structure.unselected_adj_r2) >= _NOTABLE_REST * result.structure.adj_r2:
        caption += (
            f" The eigenfunctions that were too weak to be selected one by one add about {percent(rest)} together, so "
            "the total may be too low."
        )
    if table["Fits best"].any():
        caption += " The responses named have the largest shares of their own variation; rare ones are passed over."
    return [Listing("Scales", caption, table.loc[:, table.astype(bool).any()])]


def _between_clusters(result: Analysis, scale: Submodel) -> str:
    if result.clusters is None or not scale.axes.count:
        return ""
    pattern = scale.axes.fitted
    return f"{1 - sum_of_squares(result.clusters.blocks.deviations(pattern)) / sum_of_squares(pattern):.0%}"


def _test_listing(result: Analysis) -> Listing:
    structure = result.structure
    tests = structure.tests
    caption = "Each set is tested whole, before any selection, by shuffling the sites."
    if structure.rules.tests > 1:
        caption += (
            f" The corrected p is p times {structure.rules.tests:g}, so that noise passes any of the tests at most "
            f"{100 * structure.rules.alpha:g}% of the time."
        )
    if structure.modelled.detrend != "none":
        caption += " The eigenfunctions are tested on what the trend leaves."
    table = for_reading(tests[["name", "df", "f", "p", "p_corrected", "selected"]])
    if structure.best:
        heading = "Share, with the trend" if structure.has_trend else "Share"
        table[heading] = [percent(row.spatial_adj_r2) if row.selected > 0 else "" for row in tests.itertuples()]
    return Listing("Tests for spatial structure", caption, table)


def _environment_sections(result: Analysis) -> list[Section]:
    environment = result.environment
    sections: list[Section] = []
    if environment.offered.width:
        sections.append(_environment_listing(result))
    if result.within_sites:
        test, names = result.within_sites
        caption = (
            f"The records of one site differ in {listed(names, 12)}. This test compares only such records, and "
            "shuffles them within their site. It takes them as interchangeable, so a change that all the sites share, "
            "as between years, can pass it. The share is of the variation within sites."
        )
        row = {"df": [test.df], "adj_r2": [test.adj_r2], "f": [test.f], "p": [test.p]}
        sections.append(Listing("The environment within sites", caption, for_reading(pd.DataFrame(row))))
    if environment.steps is not None:
        caption = (
            "Each variable was tried once, the one that adds most first. It was selected if its spatial test, given "
            "the trend and those selected before it, passed after a correction for the number of variables. Only the "
            "selected ones enter the fractions below. The tests of the environment are still of all the variables."
        )
        headings = {"added_adj_r2": "Adjusted R² added", "p_spatial": "Spatial p"}
        table = for_reading(environment.steps.round({"added_adj_r2": 3}).rename(columns=headings))
        sections.append(Listing("Selection of environmental variables", caption, table))
    if ENVIRONMENT in result.partition.numbers and len(result.partition.numbers) > 1:
        names_of_sets = _set_names(result)
        sections += [partition_sections(result.partition, names_of_sets)[0], _fraction_listing(result, names_of_sets)]
    if len(result.submodels.relations):
        sections.append(relation_listing(result.submodels))
    return sections


def _environment_listing(result: Analysis) -> Listing:
    structure = result.structure
    environment = result.environment
    trend = [trend_words(result)] if structure.has_trend else []
    tests = {in_words(trend) or "nothing": environment.whole}
    if structure.best:
        tests[in_words([*trend, "the selected eigenfunctions"])] = environment.own
    table = pd.DataFrame(
        {
            "Given": list(tests),
            "Spatial p": [test.p for test in tests.values()],
            "R², of what is left": [_share(test.r2) for test in tests.values()],
            "Expected by chance": [_share(test.chance_r2) for test in tests.values()],
            "Corrected R²": [_share(test.corrected_r2) for test in tests.values()],
            "The same, of all the variation": [_share(test.corrected_share) for test in tests.values()],
        }
    )
    caption = (
        "The spatial test compares the environment with unrelated variables that are just as patchy. Those explain "
        "some variation by chance, and the corrected R² allows for it; a value near or below 0 means no relation."
    )
    if structure.best:
        caption += " Report the first row. The second tests the environment's own fraction, and has less power."
    if structure.has_trend:
        caption += " What the environment shares with the trend cannot be told from coincidence, and is not tested."
    return Listing("The environment", caption, table)


def _share(value: float) -> str:
    return "" if np.isnan(value) else percent(value)


def _set_names(result: Analysis) -> dict[int, str]:
    structure = result.structure
    return {
        ENVIRONMENT: "environment",
        TREND: structure.trend.name if structure.trend else "",
        EIGENFUNCTIONS: f"selected {structure.best.family.name}" if structure.best else "",
    }


def _fraction_listing(result: Analysis, names: dict[int, str]) -> Listing:
    """The eigenfunctions were selected for their fit, so tests of the spatial fractions would say nothing."""
    fractions = result.partition.fractions
    regions = [" + ".join(names[number] for number in region) for region in regions_of(result.partition.numbers)]
    is_own = fractions["sets"] == label((ENVIRONMENT,))
    plain = "p, shuffling by blocks" if result.recipe.permutations.blocks else "p, assuming independent sites"
    table = pd.DataFrame(
        {
            "Explained by just": [*regions, "nothing"],
            "Adjusted R²": fractions["adj_r2"].map(percent),
            "Spatial p": fractions["p_spatial"],
            plain: fractions["p"].where(is_own),
        }
    )
    caption = (
        "The usual partition. Its shared fractions include the chance likeness of patchy variables, so they are no "
        "evidence of a cause. They are differences between models: they have no test, and can be negative."
    )
    return Listing("Fractions", caption, table)
