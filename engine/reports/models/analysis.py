"""The report on the complete analysis."""

from __future__ import annotations

import numpy as np

from ...models.analysis import EIGENFUNCTIONS, ENVIRONMENT, TREND, Analysis, Contender
from ...models.ordination import Axes
from ...models.scales import Submodel, named_scores
from ...runtime.notes import counted, roughly
from ..networks import network_chart
from ..page import Listing, Report, Section
from ..patterns import pattern_chart
from ..rivers import river_chart
from ..words import PATCHY_CAVEAT, for_reading, in_words, item, opening, p_text, percent, subject
from .methods import further_steps, methods_passage, sources_of
from .partition import partition_sections
from .scales import pattern_caption, scale_patterns, scale_sections, scale_sentence
from .selection import step_listing


def analysis_report(result: Analysis, prefix: str) -> Report:
    """The findings in words, maps, the evidence, and the methods."""
    findings = [
        _verdict(result),
        *_trend_findings(result),
        *_family_findings(result),
        *_scale_findings(result),
        *_environment_findings(result),
    ]
    sections = [*_maps(result), _test_listing(result)]
    if len(result.partition.numbers) > 1:
        sections += partition_sections(result.partition, _set_names(result), in_full=True)
    if result.best:
        sections += [step_listing(result.best.selection), *scale_sections(result.submodels)]
    river, sites = result.families.river, result.families.sites
    sections.append(river_chart(river) if river else network_chart(result.contenders[0].family.basis.network, sites))
    return Report(findings, [*sections, further_steps(result, prefix)], [methods_passage(result)], sources_of(result))


def _corrected(result: Analysis, p: float) -> str:
    return ("corrected " if result.rules.tests > 1 else "") + p_text(np.minimum(p * result.rules.tests, 1))


def _verdict(result: Analysis) -> str:
    where = f"{subject(result.response)} at {counted(len(result.families.sites), 'site')}"
    if result.best or result.has_trend:
        return (
            f"There is spatial structure. It accounts for {percent(result.adj_r2)} of the variation in {where}. "
            "This and the shares below are adjusted R²."
        )
    if any(one.selection.has_started for one in result.contenders):
        return f"There are signs of spatial structure in {where}, but no single pattern was clear enough to select."
    return (
        f"No spatial structure was found in {where}. It may still exist: too weak to show with these sites, or finer "
        "than their spacing."
    )


def _trend_findings(result: Analysis) -> list[str]:
    if (trend := result.trend) is None:
        return []
    evidence, is_removed = _corrected(result, trend.test.p), result.modelled.detrend != "none"
    name = trend.name.replace("catchment", "differences between catchments")
    if not trend.is_significant:
        removed = " It was removed all the same, as you asked." if is_removed else ""
        return [f"The test of the {name} is not significant ({evidence}).{removed}"]
    removed = " It was removed before looking for finer patterns." if is_removed else ""
    return [
        f"The {name} explain{'' if 'catchment' in name else 's'} {percent(trend.test.adj_r2)} ({evidence}).{removed}"
    ]


def _family_findings(result: Analysis) -> list[str]:
    best, is_comparison = result.best, len(result.contenders) > 1
    findings = [f"{opening(_kind(one))} ({one.family.name}): {_outcome(result, one)}." for one in result.contenders]
    if is_comparison:
        findings = ["These kinds of pattern were compared:", *map(item, findings)]
    if best is None:
        return findings
    of_what = "what the trend left" if result.modelled.detrend != "none" else "the variation"
    selected = (
        f"Selecting {len(best.selection.columns):,} of the {best.family.basis.count:,} {best.family.name} explains "
        f"{percent(best.selection.adj_r2)} of {of_what}. By scale:"
    )
    if not is_comparison:
        return [f"There are patches ({_evidence(result, best)}). {selected}"]
    return [
        *findings,
        f"The best fit is by {_kind(best)}, though the ranking is no test and small differences mean little. "
        f"{selected}",
    ]


def _kind(contender: Contender) -> str:
    family = contender.family
    if family.flow:
        return f"patterns that run {family.flow}"
    return {"dbMEM": "patches", "overland dbMEM": "patches overland"}.get(family.name, "patches along the water")


def _evidence(result: Analysis, contender: Contender) -> str:
    overall = contender.selection.overall
    return _corrected(result, overall.p) if overall and overall.df else "there is no eigenfunction to test"


def _outcome(result: Analysis, contender: Contender) -> str:
    selection, evidence = contender.selection, _evidence(result, contender)
    if not selection.columns:
        return f"{'significant, but none selected' if selection.has_started else 'not significant'} ({evidence})"
    own = f"{percent(selection.adj_r2)} {'beyond the catchments' if contender.covariables.width else 'alone'}"
    if result.trend and result.has_trend:
        return f"{percent(contender.spatial_adj_r2)} together with the {result.trend.name}, {own} ({evidence})"
    return f"{own} ({evidence})"


def _scale_findings(result: Analysis) -> list[str]:
    scales = result.submodels
    return [scale_sentence(scales, scale, result.modelled, _patch_size(result, scale)) for scale in scales.scales]


def _patch_size(result: Analysis, scale: Submodel) -> str:
    if result.best is None:
        return ""
    sizes = result.best.family.basis.scale[result.best.selection.columns][scale.columns]
    if not np.isfinite(sizes).any():
        return ""
    span = " to ".join(dict.fromkeys(map(roughly, (np.nanmin(sizes), np.nanmax(sizes)))))
    how = "across" if result.best is result.contenders[0] else "along the water"
    return f"patches of about {span} {result.families.sites.surface.unit} {how}"


def _environment_findings(result: Analysis) -> list[str]:
    parts = result.partition
    if ENVIRONMENT not in parts.numbers:
        return ["Add environmental variables to learn how much of this they explain."] if parts.numbers else []
    whole, own = parts.union(ENVIRONMENT), parts.fraction(ENVIRONMENT)
    if not (whole["p"] <= result.rules.alpha or own["p"] <= result.rules.alpha):
        return [f"The environment explains nothing significant ({percent(whole['adj_r2'])}, {p_text(whole['p'])})."]
    if len(parts.numbers) == 1:
        return [f"The environment explains {percent(whole['adj_r2'])} ({p_text(whole['p'])})."]
    alone, shared = f"{percent(own['adj_r2'])} on its own ({p_text(own['p'])})", whole["adj_r2"] - own["adj_r2"]
    split = (
        f": {alone}, and {percent(shared)} that it shares with the spatial structure, where cause and coincidence "
        "cannot be told apart"
        if shared > 0
        else f". It shares nothing with the spatial structure, and once that is allowed for it explains {alone}"
    )
    text = (
        f"The environment explains {percent(whole['adj_r2'])} of all the variation{split}. Another "
        f"{percent(parts.adj_r2 - whole['adj_r2'])} is spatial but not explained by these variables, and "
        f"{percent(1 - parts.adj_r2)} is unexplained."
    )
    return [text, PATCHY_CAVEAT] if own["p"] <= result.rules.alpha else [text]


def _set_names(result: Analysis) -> dict[int, str]:
    return {
        ENVIRONMENT: "environment",
        TREND: result.trend.name if result.trend else "",
        EIGENFUNCTIONS: f"selected {result.best.family.name}" if result.best else "",
    }


def _maps(result: Analysis) -> list[Section]:
    patterns = scale_patterns(result.submodels)
    if result.trend and result.has_trend:
        scores = named_scores("trend", Axes.of(result.trend.fit), 1)
        title = "Trend, catchment" if "catchment" in result.trend.name else opening(result.trend.name)
        patterns = {f"{title}\n({name})": values for name, values in scores.items()} | patterns
    if not patterns:
        return []
    families = result.families
    return [pattern_chart("The patterns", pattern_caption(result.response), patterns, families.sites, families.river)]


def _test_listing(result: Analysis) -> Listing:
    tested = in_words([str(name) for name in result.tests["name"]])
    caption = (
        f"The tests of {tested}, each with all its columns. The corrected p is p times {result.rules.tests:g}, so that "
        f"noise passes any of them at most {100 * result.rules.alpha:g}% of the time."
    )
    if result.modelled.detrend != "none":
        caption += " The dbMEM's own shares are of what the trend left."
    table = result.tests.drop(columns=["r2"] if result.has_trend else ["r2", "spatial_adj_r2"])
    return Listing("Tests for spatial structure", caption, for_reading(table))
