"""The complete analysis told as a paper's methods, and as steps that the user can repeat."""

from __future__ import annotations

from ...models.analysis import ENVIRONMENT, Analysis
from ...models.families import Family
from ...models.transforms import TRANSFORMS
from ...runtime.identity import PRODUCT, version
from ...runtime.libraries import pd
from ...runtime.notes import counted, figure, listed
from ...space.surfaces import measured
from .. import citations
from ..page import Listing, Passage
from ..words import TRANSFORMED, in_words


def methods_passage(result: Analysis) -> Passage:
    """One paragraph on what was in fact done."""
    sentences = [_data(result), *_trend(result), _eigenfunctions(result), *_tests(result), *_models(result)]
    return Passage("Methods, for your paper", [" ".join([*sentences, f"We used {PRODUCT} {version()} in QGIS."])])


def sources_of(result: Analysis) -> list[str]:
    """What that paragraph cites, in alphabetical order."""
    sources = [citations.BORCARD_2002, citations.DRAY_2006, citations.LEGENDRE_2012, citations.PERES_NETO_2006]
    sources += [citations.LEGENDRE_2001] if TRANSFORMS[result.response.transform].is_by_site else []
    sources += [citations.BLANCHET_2008] if _has_aem(result) else []
    sources += [citations.BLANCHET_2008_SELECTION] if _has_selected(result) else []
    if _has_aem(result) and _has_selected(result):
        letters = {citations.BLANCHET_2008_SELECTION: "(2008a)", citations.BLANCHET_2008: "(2008b)"}
        sources = [text.replace("(2008)", letters.get(text, "(2008)")) for text in sources]
    return sorted(sources)


def _has_aem(result: Analysis) -> bool:
    return any(one.family.flow for one in result.contenders)


def _has_selected(result: Analysis) -> bool:
    return any(one.selection.has_started for one in result.contenders)


def _blanchet(result: Analysis, letter: str) -> str:
    return f"Blanchet et al. 2008{letter if _has_aem(result) and _has_selected(result) else ''}"


def _data(result: Analysis) -> str:
    names, name = result.response.names, result.response.transform
    what = f"{names[0]}" if len(names) == 1 else f"{len(names):,} response variables"
    done = TRANSFORMED[name] + (" (Legendre & Gallagher 2001)" if TRANSFORMS[name].is_by_site else "")
    model = "linear regression" if len(names) == 1 else "redundancy analysis"
    return (
        f"We analysed {what} at {counted(len(result.families.sites), 'site')} by {model} on spatial variables "
        f"(Legendre & Legendre 2012). The data were {done}."
    )


def _trend(result: Analysis) -> list[str]:
    if (trend := result.trend) is None:
        return []
    name = trend.name.replace("trend", "trend in the coordinates").replace("and catchment", "and a catchment")
    name += " effect" if name.endswith("catchment") else ""
    if result.families.river:
        fate = ", but did not detrend, since a gradient is part of a directional process"
    elif result.modelled.detrend != "none":
        fate = " and removed it before selecting eigenfunctions"
    else:
        fate = ", which was not significant and was not removed"
    return [f"We tested for a {name}{fate}."]


def _eigenfunctions(result: Analysis) -> str:
    parts = [_family(result, one.family) for one in result.contenders]
    return f"Spatial patterns were modelled by {in_words(parts)}, using only those with a positive Moran's I."


def _family(result: Analysis, family: Family) -> str:
    count, is_cut = f"{family.basis.count:,}", family.basis.is_cut
    count = f"the first {count}" if is_cut else count
    if family.threshold is None:
        source = _blanchet(result, "b")
        return f"{count} asymmetric eigenvector maps (AEM; {source}) directed {family.flow} with unweighted links"
    threshold = measured(family.threshold, result.families.sites.surface)
    form = ", from the Laplacian of the weights" if family.normalize == "laplacian" else ""
    if family is result.contenders[0].family:
        return (
            f"{count} distance-based Moran's eigenvector maps (dbMEM; Borcard & Legendre 2002; Dray et al. 2006) of "
            f"straight-line distances truncated at {threshold}{form}"
        )
    reach = "at" if family.basis.group is None else "separately for each river, at up to"
    return f"{count} dbMEM of watercourse distances truncated {reach} {threshold}{form}"


def _tests(result: Analysis) -> list[str]:
    rules = result.rules
    shared = f", with a Bonferroni correction for {rules.tests:g} tests" if rules.tests > 1 else ""
    sentences = [
        f"Each set of spatial variables was tested as a whole ({rules.permutations.count:,} permutations, "
        f"alpha = {figure(rules.alpha)}{shared})."
    ]
    if any(one.covariables.width for one in result.contenders):
        sentences.append("Watercourse dbMEM were tested and selected with the catchment as a covariable.")
    if _has_selected(result):
        sentences.append(
            "Eigenfunctions of a significant set were forward-selected with the double stopping criterion "
            f"({_blanchet(result, 'a')}), except that one exceeding the adjusted R² of the whole set was kept if it "
            "explained significantly more than the best remaining candidate did in permuted data."
        )
    if result.best and len(result.contenders) > 1:
        together = f" together with the {result.trend.name}" if result.trend and result.has_trend else ""
        sentences.append(
            f"We kept the {result.best.family.name}, whose selection had the highest adjusted R²{together}."
        )
    return sentences


def _models(result: Analysis) -> list[str]:
    sentences, has_environment = [], ENVIRONMENT in result.partition.numbers
    if len(result.submodels.scales) > 1:
        related = ", and each scale's fitted values were regressed on the environment" if has_environment else ""
        sentences.append(
            f"The {len(result.submodels.spectrum):,} selected eigenfunctions were grouped into "
            f"{len(result.submodels.scales)} scales at gaps in the scalogram{related}."
        )
    variables = list(dict.fromkeys(result.environment.variables))
    sets = [f"the environment ({listed(variables, 12)})"] if has_environment else []
    sets += [f"the {result.trend.name}"] if result.trend and result.has_trend else []
    sets += ["the selected eigenfunctions"] if result.best else []
    if len(sets) > 1:
        sentences.append(
            f"The variation in the undetrended data was partitioned among {in_words(sets)}, and unique fractions were "
            "tested by permuting the residuals of the reduced model."
        )
    return [*sentences, "Explained variation is given as adjusted R² (Peres-Neto et al. 2006)."]


def further_steps(result: Analysis, prefix: str) -> Listing:
    """The single algorithms behind each step, with the settings that were used."""
    response = f"TRANSFORM {result.response.transform}, DETREND {result.modelled.detrend}"
    is_raw = result.response.transform == "none"
    rows = [] if is_raw else [("Transform fields", "transform", f"TRANSFORM {result.response.transform}")]
    rows += (
        [("Trend surface", "trendsurface", "The responses" if is_raw else "The transformed fields")]
        if result.trend
        else []
    )
    rows += [_family_step(one.family, one is not result.contenders[0]) for one in result.contenders]
    rows.append(("Forward selection", "forwardselection", f"{response}, KEEP_CERTAIN ticked"))
    if result.best:
        selected = listed([prefix + name for name in result.best.selection.variables], 12)
        rows += [
            ("Submodels by scale", "submodels", f"{response}, EIGENFUNCTIONS {selected}. It also makes rasters"),
            ("Redundancy analysis (RDA)", "rda", "For a triplot of the environment, given space in COVARIABLES"),
            ("Variation partitioning", "varpart", f"TRANSFORM {result.response.transform}, DETREND none"),
        ]
    rows.append(("Select the best network", "selectnetwork", "Not run here: it tries other ways to connect the sites"))
    table = pd.DataFrame([(a, f"multiscale:{b}", c) for a, b, c in rows], columns=["Algorithm", "Id", "Settings"])
    return Listing("Going further", "Each step is an algorithm in the toolbox, with more choices.", table)


def _family_step(family: Family, is_by_water: bool) -> tuple[str, str, str]:
    if family.threshold is None:
        return "AEM for directional processes", "aem", f"RIVERS, FLOW {family.flow}, KEEP positive"
    reach = "RIVERS" if is_by_water else f"THRESHOLD {family.threshold:.10g}"
    reach += "" if family.basis.group is None else " (select with the catchment in COVARIABLES)"
    return "dbMEM from distances", "dbmem", f"{reach}, NORMALIZE {family.normalize}"
