"""The complete analysis told as a paper's methods."""

from __future__ import annotations

from ...models.analysis import ENVIRONMENT, Analysis
from ...models.families import Family
from ...models.permutations import WHOLE_BLOCKS, WITHIN_BLOCKS
from ...models.transforms import TRANSFORMS
from ...runtime.identity import PRODUCT, version
from ...runtime.notes import counted, figure, listed
from ...space.surfaces import measured
from .. import citations
from ..page import Passage
from ..words import TRANSFORMED, in_words
from . import spatial
from .findings import trend_words

_GRAPHS = {
    "gabriel": "of the Gabriel graph with row-standardized binary weights",
    "relative-neighbourhood": "of the Laplacian of the relative neighbourhood graph",
}
_BLOCKS = {
    WHOLE_BLOCKS: "The block was the unit of these tests.",
    WITHIN_BLOCKS: "These tests compared only the sites within each block.",
}
_BOTH_STRATA = "Variables that were constant within blocks were tested among the blocks, and the others within them."


def methods_passage(result: Analysis) -> Passage:
    """What was in fact done: a paragraph on space, and one on the environment."""
    space = [*_data(result), *_trend(result), _eigenfunctions(result), *_tests(result), *_scales(result)]
    paragraphs = [space, _environment(result)] if _environment(result) else [space]
    paragraphs[-1].append(f"We used {PRODUCT} {version()}.")
    return Passage("Methods, for your paper", [" ".join(sentences) for sentences in paragraphs])


def sources_of(result: Analysis) -> list[str]:
    """What those paragraphs cite, in alphabetical order."""
    sources = [citations.BORCARD_2002, citations.DRAY_2006, citations.LEGENDRE_2012, citations.PERES_NETO_2006]
    sources += [citations.MCARDLE_2001] if result.response.dissimilarity else []
    sources += [citations.LEGENDRE_2001] if _is_by_site(result) else []
    sources += [citations.BLANCHET_2008] if _has_aem(result) else []
    sources += [citations.BLANCHET_2008_SELECTION] if _has_selected(result) else []
    sources += spatial.SOURCES if result.environment.offered.width else []
    if _has_aem(result) and _has_selected(result):
        letters = {citations.BLANCHET_2008_SELECTION: "(2008a)", citations.BLANCHET_2008: "(2008b)"}
        sources = [text.replace("(2008)", letters.get(text, "(2008)")) for text in sources]
    return sorted(sources)


def _is_by_site(result: Analysis) -> bool:
    return TRANSFORMS[result.response.transform].is_by_site


def _has_aem(result: Analysis) -> bool:
    return any(family.flow for family in result.families.members)


def _has_selected(result: Analysis) -> bool:
    return any(one.selection.has_started for one in result.structure.contenders)


def _blanchet(result: Analysis, letter: str) -> str:
    return f"Blanchet et al. 2008{letter if _has_aem(result) and _has_selected(result) else ''}"


def _data(result: Analysis) -> list[str]:
    names = result.response.field_names
    what = f"{names[0]}" if len(names) == 1 else f"{len(names):,} response variables"
    model = "linear regression" if len(names) == 1 else "redundancy analysis"
    if dissimilarity := result.response.dissimilarity:
        what = f"the {dissimilarity}" + (f" of {what}" if names else "")
        what += ", with Lingoes's correction," if dissimilarity.correction == "lingoes" else ""
        model = "distance-based redundancy analysis (McArdle & Anderson 2001)"
    done = TRANSFORMED[result.response.transform] + (" (Legendre & Gallagher 2001)" if _is_by_site(result) else "")
    sentences = [
        f"We analysed {what} at {counted(len(result.families.sites), 'site')} by {model} on spatial variables "
        "(Legendre & Legendre 2012).",
        *([f"The data were {done}."] if names else []),
    ]
    if result.visits:
        sentences.append(f"The {len(result.visits.of_site):,} records were then averaged by site.")
    return sentences


def _trend(result: Analysis) -> list[str]:
    structure = result.structure
    if structure.trend is None:
        return []
    name = structure.trend.name.replace("trend", "trend in the coordinates").replace("and catchment", "and a catchment")
    name += " effect" if name.endswith("catchment") else ""
    outcome = "significant and was" if structure.has_trend else "not significant but was"
    if result.families.river:
        fate = ", but did not detrend, since a gradient is part of a directional process"
    elif structure.modelled.detrend == "none":
        fate = ", which was not significant and was not removed"
    elif result.families.has_graphs:
        fate = f", which was {outcome} used as a covariable in testing and selecting eigenfunctions"
    else:
        fate = f", which was {outcome} removed before selecting eigenfunctions"
    return [f"We tested for a {name}{fate}."]


def _eigenfunctions(result: Analysis) -> str:
    parts = [_family(result, family) for family in result.families.members]
    why = "As the sites were unevenly spaced, spatial" if result.families.has_graphs else "Spatial"
    return f"{why} patterns were modelled by {in_words(parts)}, using only those with a positive Moran's I."


def _family(result: Analysis, family: Family) -> str:
    count = f"{'the first ' * family.basis.is_cut}{family.basis.count:,}"
    if family.graph:
        return f"{count} Moran's eigenvector maps {_GRAPHS[family.graph]}"
    if family.threshold is None:
        source = _blanchet(result, "b")
        return f"{count} asymmetric eigenvector maps (AEM; {source}) directed {family.flow} with unweighted links"
    threshold = measured(family.threshold, result.families.sites.surface)
    form = ", from the Laplacian of the weights" if family.normalize == "laplacian" else ""
    if not family.is_by_water:
        return (
            f"{count} distance-based Moran's eigenvector map{'s' * (family.basis.count != 1)} (dbMEM; Borcard & "
            f"Legendre 2002; Dray et al. 2006) of straight-line distances truncated at {threshold}{form}"
        )
    reach = "at" if family.basis.group is None else "separately for each river, at up to"
    return f"{count} dbMEM of watercourse distances truncated {reach} {threshold}{form}"


def _tests(result: Analysis) -> list[str]:
    structure = result.structure
    rules = structure.rules
    shared = f", with a Bonferroni correction for {rules.tests:g} tests" if rules.tests > 1 else ""
    sentences = [
        f"Each set of spatial variables was tested as a whole ({rules.permutations.count:,} permutations, "
        f"alpha = {figure(rules.alpha)}{shared})."
    ]
    if any(one.covariables.width for one in structure.contenders):
        sentences.append("Watercourse dbMEM were tested and selected with the catchment as a covariable.")
    if _has_selected(result):
        sentences.append(
            "Eigenfunctions of a significant set were forward-selected with the double stopping criterion "
            f"({_blanchet(result, 'a')}), except that one exceeding the adjusted R² of the whole set was kept if it "
            "explained significantly more than the best remaining candidate did in permuted data."
        )
    if structure.best and len(structure.contenders) > 1:
        together = f" together with {trend_words(result)}" if structure.has_trend else ""
        sentences.append(
            f"We kept the {structure.best.family.name}, whose selection had the highest adjusted R²{together}."
        )
    return sentences


def _scales(result: Analysis) -> list[str]:
    sentences = []
    if len(result.submodels.scales) > 1:
        sentences.append(
            f"The {len(result.submodels.spectrum):,} selected eigenfunctions were grouped into "
            f"{len(result.submodels.scales)} scales at gaps in the scalogram."
        )
    if result.clusters and result.clusters.within_p >= 0:
        sentences.append(
            f"The sites formed {result.clusters.blocks.count:,} clusters by single linkage, and structure within "
            "these was tested by permuting sites within clusters."
        )
    added = ", and each scale's share is what it adds to the broader patterns" if len(result.shares.pooled) > 1 else ""
    return [*sentences, f"Explained variation is given as adjusted R² (Peres-Neto et al. 2006){added}."]


def _environment(result: Analysis) -> list[str]:
    sentences = _spatial_test(result) if result.environment.offered.width else []
    if result.within_sites:
        sentences.append(
            "Relations to the environment within sites were tested on the deviations from the site means, by "
            "permuting the records within sites."
        )
    if result.environment.steps is not None:
        sentences.append(
            "Variables were then tried in the order of the adjusted R² that they added, and kept if the same test, "
            "given those already kept, was significant after a Bonferroni correction for the number of variables."
        )
    if ENVIRONMENT in result.partition.numbers and len(result.partition.numbers) > 1:
        sets = ["the selected variables" if result.environment.selected else "the environment"]
        sets += [trend_words(result).replace(" and the ", " with the ")] if result.structure.has_trend else []
        sets += ["the selected eigenfunctions"] if result.structure.best else []
        sentences.append(f"The variation was also partitioned among {in_words(sets)}, using adjusted R².")
    return sentences


def _spatial_test(result: Analysis) -> list[str]:
    permutations = result.recipe.permutations
    variables = listed(dict.fromkeys(result.environment.offered.variables), 30)
    given = f", given {trend_words(result)}," if result.structure.has_trend else ""
    water = " (overland, watercourse or tail-up)" if result.families.river else ""
    sentences = [
        f"The environment ({variables}) was tested as a whole{given} with a test that allows for spatial "
        f"autocorrelation in both tables: {permutations.count:,} random sign flips on the eigenvectors of a covariance "
        f"model{water} fitted to the environment.",
        "This variant of Moran spectral randomization (Wagner & Dray 2015) is the software's own, and is defined in "
        "its manual.",
        "The environment's R² was corrected for its mean under these flips (after Clappe et al. 2018).",
    ]
    if permutations.blocks:
        sentences.append(_BLOCKS.get(permutations.permute, _BOTH_STRATA))
    return sentences
