"""The three or four findings that open the report on the complete analysis. All their shares have one base."""

from __future__ import annotations

import numpy as np

from ...models.analysis import Analysis
from ...models.families import Family
from ...models.scales import Submodel
from ...models.shares import best_fitted
from ...runtime.notes import counted
from ...space.surfaces import Surface
from ..words import in_words, opening, p_text, percent, subject
from .spatial import spatial_p

_SYMBOLS = {"metres": "m", "feet": "ft"}


def findings(result: Analysis) -> list[str]:
    """Whether there is structure, at which scales, what the environment does, and what the design means."""
    if result.few_presences is not None:
        return [
            f"{result.response.field_names[0]} is present at only {result.few_presences} of the "
            f"{counted(len(result.families.sites), 'site')}.",
            "So few presences carry no claim of spatial structure or of a scale. The figures below describe those "
            "sites, and no more.",
        ]
    last = (
        " ".join(filter(None, [_visits(result), _clusters(result) or _uneven(result)]))
        or _comparison(result)
        or _species(result)
    )
    return list(filter(None, [_verdict(result), _split(result), _environment(result), last]))


def rough_length(length: float, surface: Surface) -> str:
    """A length that is good to two digits, in the unit that keeps it short.

    >>> from multiscale.engine.space.surfaces import Plane
    >>> [rough_length(length, Plane("metres")) for length in (0.456, 999, 52557)]
    ['46 cm', '1 km', '53 km']
    """
    rounded = float(f"{length:.2g}")
    unit = _SYMBOLS.get(surface.unit, surface.unit)
    if unit == "m" and rounded >= 1000:
        rounded, unit = rounded / 1000, "km"
    elif unit == "m" and rounded < 1:
        rounded, unit = rounded * 100, "cm"
    return f"{rounded:,.0f} {unit}" if rounded >= 10 else f"{rounded:.2g} {unit}"


def shown_shares(result: Analysis) -> dict[str, float]:
    """The shares of the trend and the scales, rounded to tenths of a percent that add up to the rounded total."""
    exact = 1000 * np.array(list(result.shares.pooled.values()))
    tenths = np.floor(exact)
    missing = round(1000 * result.structure.adj_r2) - int(tenths.sum())
    tenths[np.argsort(tenths - exact, kind="stable")[: max(missing, 0)]] += 1
    return dict(zip(result.shares.pooled, (tenths / 1000).tolist()))


def patch_width(result: Analysis, scale: Submodel) -> str:
    """The median width of the patches of a scale's eigenfunctions; empty if they have none.

    A graph's patches are narrow where the sites are dense and wide elsewhere.
    """
    best = result.structure.best
    if best is None or best.family.graph:
        return ""
    widths = best.family.basis.scale[best.selection.columns][scale.columns]
    if not np.isfinite(widths).any():
        return ""
    return rough_length(float(np.nanmedian(widths)), result.families.sites.surface)


def fitted_best(result: Analysis, part: str) -> list[str]:
    """The responses that the trend, a scale or the whole model ("spatial") fits best."""
    table = result.shares.by_response.set_index("name")
    return best_fitted(table[part], table["presences"].to_numpy(), len(result.families.sites))


def kind_of(family: Family) -> str:
    """What a family's patterns are, in plain words."""
    if family.flow:
        return f"patterns that run {family.flow}"
    if family.is_by_water:
        return "patches along the water"
    return "patches overland" if family.name.startswith("overland") else "patches"


def trend_words(result: Analysis) -> str:
    """The trend, as the subject of a sentence."""
    name = result.structure.trend.name if result.structure.trend else ""
    return " and ".join(f"the {part}".replace("catchment", "catchments") for part in name.split(" and "))


def _verdict(result: Analysis) -> str:
    structure = result.structure
    where = f"{subject(result.response)} at {counted(len(result.families.sites), 'site')}"
    evidence = p_text(structure.tests["p_corrected"].min())
    if structure.best or structure.has_trend:
        return (
            f"There is spatial structure ({evidence}). It accounts for {percent(structure.adj_r2)} of the variation "
            f"in {where}, as adjusted R²."
        )
    if any(one.selection.has_started for one in structure.contenders):
        return f"There are signs of spatial structure in {where} ({evidence}), but no pattern was clear enough to map."
    return (
        f"No spatial structure was found in {where} ({evidence}). It may still exist: too weak to show with these "
        "sites, or finer than their spacing."
    )


def _split(result: Analysis) -> str:
    structure = result.structure
    trend = trend_words(result)
    if structure.best is None:
        return f"All of that comes from {trend}. No patches were found beyond it." if structure.has_trend else ""
    shares = shown_shares(result)
    kind = kind_of(structure.best.family)
    scales = result.submodels.scales
    patches = sum(shares[scale.name] for scale in scales)
    if not structure.has_trend:
        text = f"All of that comes from {kind}"
    elif patches > 0:
        verb = "hold" if "catchments" in trend else "holds"
        text = f"{opening(trend)} {verb} {percent(shares['trend'])} of the variation, and {kind} add {percent(patches)}"
    else:
        return f"All of that comes from {trend}. The {kind} that were found add nothing to it."
    widths = [patch_width(result, scale) for scale in scales]
    how = "long" if structure.best.family.is_by_water else "across"
    sizes = [f" (about {width} {how})" if width else "" for width in widths]
    if len(scales) == 1:
        return f"{text}{sizes[0]}."
    if min(shares[scale.name] for scale in scales) < 0:
        return f"{text}."
    sizes[1:] = [f" ({width})" if width else "" for width in widths[1:]]
    parts = [f"{percent(shares[scale.name])} at a {scale.label} scale{size}" for scale, size in zip(scales, sizes)]
    return f"{text}: {in_words(parts)}."


def _environment(result: Analysis) -> str:
    within = _within_sites(result)
    environment = result.environment
    if not environment.offered.width:
        has_structure = bool(result.partition.numbers)
        return within or ("Add environmental variables to learn what goes with these patterns." * has_structure)
    test = environment.whole
    beyond = f" beyond {trend_words(result)}" if result.structure.has_trend else ""
    names = list(dict.fromkeys(environment.offered.variables))
    what = f"the environment ({names[0] if len(names) == 1 else counted(len(names), 'variable')})"
    evidence = spatial_p(test)
    if np.isnan(test.p):
        text = f"No test of {what} could be made{beyond}."
    elif test.p > result.recipe.alpha:
        text = (
            f"No relation to {what} is shown{beyond} ({evidence}). Unrelated variables that are just as patchy can "
            "fit as well by chance."
        )
    else:
        text = f"There {'may be' if test.is_doubtful else 'is'} a relation to {what}{beyond} ({evidence})."
        if test.corrected_share >= 0.0005:
            text += (
                f" It accounts for {percent(test.corrected_share)} of all the variation, after correcting for the "
                "chance likeness of patchy variables"
            )
            text += "; that overlaps with the patches' share." if result.structure.best else "."
        if environment.selected:
            text += f" The selection kept {in_words(environment.selected)}."
        elif environment.steps is not None:
            text += " No single variable stands out."
    return f"{text} {within}".strip()


def _within_sites(result: Analysis) -> str:
    if result.within_sites is None:
        return ""
    test = result.within_sites[0]
    verb = "differ" if test.p <= result.recipe.alpha else "are not shown to differ"
    return f"Within sites, the records {verb} with the environment ({p_text(test.p)})."


def _visits(result: Analysis) -> str:
    if result.visits is None:
        return ""
    return (
        f"The {len(result.visits.of_site):,} records are taken as repeated visits or subsamples of these "
        f"{result.visits.count:,} sites, so each site counts once, by its mean."
    )


def _clusters(result: Analysis) -> str:
    clusters = result.clusters
    if clusters is None or not result.shares.pooled:
        return ""
    text = f"The sites lie in {clusters.blocks.count:,} tight clusters"
    if clusters.share >= 0.0005:
        text += f", whose differences hold {percent(clusters.share)} of the variation"
    if clusters.within_p > result.recipe.alpha:
        text += f". No pattern was found within them ({p_text(clusters.within_p)})"
    if clusters.trend_p > result.recipe.alpha:
        text += (
            f". The trend may be an accident of so few clusters: among their means it is not significant "
            f"({p_text(clusters.trend_p)})"
        )
    return f"{text}."


def _uneven(result: Analysis) -> str:
    structure = result.structure
    if structure.best is None or not structure.best.family.graph:
        return ""
    return "The sites are unevenly spaced, so these patches follow a graph of neighbours, and have no one width."


def _comparison(result: Analysis) -> str:
    structure = result.structure
    if structure.best is None or result.families.river is None:
        return ""
    others = [one for one in structure.contenders if one is not structure.best]
    found = [f"{percent(one.spatial_adj_r2)} with {kind_of(one.family)}" for one in others if one.selection.columns]
    missed = [kind_of(one.family) for one in others if not one.selection.columns]
    sentences = []
    if found:
        sentences.append(
            f"Other kinds of pattern fit too: the total is {in_words(found)}. The ranking is no test, and small "
            "differences mean little."
        )
    if missed:
        sentences.append(f"No {' or '.join(missed)} were found.")
    return " ".join(sentences)


def _species(result: Analysis) -> str:
    names = fitted_best(result, "spatial") if result.shares.pooled else []
    if not names:
        return ""
    shares = result.shares.by_response.set_index("name")["spatial"]
    parts = [f"{name} ({shares[name]:.0%}{' of its variation' * (name == names[0])})" for name in names]
    return f"These patterns fit {in_words(parts)} best."
