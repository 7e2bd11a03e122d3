"""The complete analysis: transform, trend, eigenfunctions, selection, scales and partitioning."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..runtime.choices import AUTOMATIC
from ..runtime.libraries import pd
from ..runtime.notes import Note, counted, listed, warning
from ..runtime.progress import Progress, silent, stage
from .blocks import Blocks
from .clustered import Clusters, examine_clusters
from .design import DesignMatrix, Variables, joined, without
from .dissimilarities import Dissimilarity
from .environment import Environment, relate_environment
from .families import Families
from .linear import Tested, fit_linear
from .ordination import Axes
from .partition import Partition, label, partition
from .permutations import LEVEL, Permutations, require_alpha
from .regression.checks import kind_of_response
from .response import Response, prepare_response
from .scales import Submodels, named_scores, submodels
from .shares import LEAST_PRESENCES, Shares, added_shares, presences
from .structure import Structure, find_structure
from .transforms import fitting_transform
from .visits import mean_environment, mean_response, relation_within_sites

ENVIRONMENT, TREND, EIGENFUNCTIONS = 1, 2, 3
"""The numbers of the sets in the partition."""

MAPPED_AXES = 2


@dataclass(frozen=True)
class Recipe:
    """The choices of an analysis.

    Attributes:
        transform, detrend: `AUTOMATIC`, or as for a response.
        permutations: any blocks are of the sites, and bear only on the tests of the environment.
        selects_environment: whether to select among the environmental variables.
        dissimilarity: as for a response. With one, the automatic transform is none.
    """

    transform: str = AUTOMATIC
    detrend: str = AUTOMATIC
    alpha: float = LEVEL
    permutations: Permutations = field(default_factory=Permutations)
    selects_environment: bool = False
    dissimilarity: Dissimilarity | None = None


@dataclass(frozen=True, eq=False)
class Analysis:
    """Everything that was found.

    Attributes:
        response: transformed, with a row for each site.
        visits: the site of each record, if records were averaged.
        within_sites: the test of the environment among the records of one site, and the variables that differ there.
        distribution: for a single response, "counts", "presences" or "" for anything else.
        shares: of the trend and of each scale, which add up to `structure.adj_r2`.
    """

    recipe: Recipe
    families: Families
    response: Response
    distribution: str
    visits: Blocks | None
    within_sites: tuple[Tested, list[str]] | None
    clusters: Clusters | None
    structure: Structure
    submodels: Submodels
    shares: Shares
    environment: Environment
    partition: Partition
    notes: tuple[Note, ...]

    @property
    def p_spatial(self) -> float:
        """Of the environment, given the trend. If it differs only within sites, the p-value of the test there."""
        if self.within_sites and not self.environment.offered.width:
            return self.within_sites[0].p
        return self.environment.whole.p

    @property
    def few_presences(self) -> int | None:
        """The presences of a single response that has too few to show a pattern."""
        found = self.shares.by_response["presences"]
        is_few = len(found) == 1 and found[0] < min(LEAST_PRESENCES, len(self.families.sites) / 4)
        return int(found[0]) if is_few else None

    @property
    def scales(self) -> pd.DataFrame:
        """A row for each scale, with its share of all the variation."""
        shares = [self.shares.pooled[scale.name] for scale in self.submodels.scales]
        return self.submodels.table.assign(share=np.array(shares, float))

    @property
    def patterns(self) -> pd.DataFrame:
        """For each site: the axes of the scales and of a significant trend."""
        scores = self.submodels.scores(MAPPED_AXES)
        trend = self.structure.trend
        if trend is None or not trend.is_significant:
            return scores
        return scores.assign(**named_scores("trend", Axes.of(trend.fit), MAPPED_AXES))

    @property
    def columns(self) -> pd.DataFrame:
        """For each record: `patterns`, the selected eigenfunctions, and the number of its site if there are visits."""
        columns = self.patterns
        if best := self.structure.best:
            selected = best.family.design.take(sorted(best.selection.columns))
            columns = pd.concat([columns, pd.DataFrame(selected.values, columns=list(selected.names))], axis=1)
        if self.visits is None:
            return columns
        return columns.iloc[self.visits.of_site].reset_index(drop=True).assign(site_no=self.visits.of_site + 1)


def analyse(
    table: pd.DataFrame,
    families: Families,
    environment: Variables = None,
    recipe: Recipe | None = None,
    progress: Progress = silent,
    visits: Blocks | None = None,
) -> Analysis:
    """Find the spatial structure of the responses, split it into scales, and relate it to the environment.

    This is the analysis of Legendre & Legendre (2012, chapter 14), with tests of the environment that allow for
    spatial structure.

    Args:
        table: the untransformed responses, complete, with a row for each record.
        families: the eigenfunctions of the n sites.
        environment: a row for each record.
        visits: the site of each record, from 0 to n - 1. Without it, each record is a site.
    """
    recipe = recipe or Recipe()
    require_alpha(recipe.alpha)
    free = recipe.permutations.free
    response, notes = _response(table, families, recipe, visits, stage(progress, 0, 0))
    variables = DesignMatrix.of(environment, len(table))
    raw = table.set_axis(list(map(str, table.columns)), axis=1)
    within_sites = None
    if visits:
        within_sites = relation_within_sites(response, variables, visits, free, stage(progress, 0, 0.02))
        response = mean_response(response, visits)
        variables = mean_environment(variables, visits)
    values = raw[response.field_names].to_numpy(float)
    found_at = presences(visits.means(np.abs(values)) if visits else values)

    structure = find_structure(response, families, recipe.detrend, recipe.alpha, free, stage(progress, 0.02, 0.6))
    permutations = replace(recipe.permutations, count=structure.rules.permutations.count)
    where = families.river or families.sites
    related = relate_environment(
        response, variables, structure, where, permutations, recipe.selects_environment, stage(progress, 0.6, 0.8)
    )
    clusters = examine_clusters(response, families, structure, stage(progress, 0.8, 0.83))
    scales = _scales(structure, families, clusters, related.kept, stage(progress, 0.83, 0.85))
    parts = {"trend": structure.given} if structure.has_trend else {}
    parts |= {scale.name: structure.selected.take(scale.columns) for scale in scales.scales}
    fractions = _partition(response, structure, related, permutations, stage(progress, 0.85, 1))
    result = Analysis(
        recipe=replace(recipe, permutations=permutations),
        families=families,
        response=response,
        distribution=_distribution(values),
        visits=visits,
        within_sites=within_sites,
        clusters=clusters,
        structure=structure,
        submodels=scales,
        shares=added_shares(response, parts, found_at),
        environment=related,
        partition=fractions,
        notes=(),
    )
    notes += (
        *response.notes,
        *_distribution_notes(result),
        *families.notes,
    )
    if clusters:
        notes += (clusters.note(are_units_known=bool(visits or permutations.blocks)),)
    notes += (*structure.notes, *scales.notes, *related.notes, *fractions.notes)
    return replace(result, notes=tuple(dict.fromkeys(notes)))


def _response(
    table: pd.DataFrame, families: Families, recipe: Recipe, visits: Blocks | None, progress: Progress
) -> tuple[Response, tuple[Note, ...]]:
    notes: tuple[Note, ...] = ()
    transform = "none" if recipe.dissimilarity and recipe.transform == AUTOMATIC else recipe.transform
    if transform == AUTOMATIC:
        transform, note = fitting_transform(table)
        notes = (note,)
    ids = families.sites.ids[visits.of_site] if visits else families.sites.ids
    return prepare_response(table, transform, ids=ids, dissimilarity=recipe.dissimilarity, progress=progress), notes


def _distribution(values: np.ndarray) -> str:
    """What the spatial regression would take a single response for, unless that is measurements."""
    kind = kind_of_response(values[:, 0]) if values.shape[1] == 1 else ""
    return "" if kind == "measurements" else kind


def _distribution_notes(result: Analysis) -> list[Note]:
    name = listed(result.response.field_names)
    if (count := result.few_presences) is not None:
        text = (
            f"{name} is present at only {count} of the {counted(len(result.families.sites), 'site')}. So few presences "
            "carry no claim of a pattern or a scale, whatever the figures say. To relate them to one environmental "
            "variable, use 'Spatial regression' (multiscale:spatialregression)."
        )
        return [warning(text)]
    if not result.distribution:
        return []
    text = (
        f"{name} holds {result.distribution}, which this analysis treats as measurements. For the effect of each "
        f"environmental variable, 'Spatial regression' (multiscale:spatialregression) has a model for "
        f"{result.distribution}."
    )
    return [warning(text)]


def _scales(
    structure: Structure, families: Families, clusters: Clusters | None, environment: DesignMatrix, progress: Progress
) -> Submodels:
    modelled = structure.modelled
    if (best := structure.best) is None:
        return replace(submodels(modelled, None), notes=())
    selected = best.selection.selected
    if families.is_uneven:
        selected = replace(selected, values=without(selected.values, modelled.trend))
    ranks = best.family.ranks[best.selection.columns]
    # With no pattern within clusters, a graph's fine eigenfunctions only sharpen the steps between them.
    is_one_scale = best.family.graph and clusters and clusters.within_p > structure.rules.alpha
    return submodels(
        modelled,
        selected,
        explanatory=environment,
        permutations=structure.rules.permutations,
        ranks=ranks,
        progress=progress,
        covariables=best.covariables,
        most_scales=1 if is_one_scale else 3,
    )


def _partition(
    response: Response, structure: Structure, environment: Environment, permutations: Permutations, progress: Progress
) -> Partition:
    """The environment's own fraction is tested with all the variables offered, and in any blocks."""
    sets = {ENVIRONMENT: environment.kept, TREND: structure.given, EIGENFUNCTIONS: structure.selected}
    filled = {number: design for number, design in sets.items() if design.width}
    parts = partition(
        response, filled, permutations=permutations.free, progress=stage(progress, 0, 0.9), tests_unions=False
    )
    fractions = parts.fractions.copy()
    is_own = fractions["sets"] == label((ENVIRONMENT,))
    fractions["p_spatial"] = np.where(is_own, environment.own.p, np.nan)
    fractions["corrected_r2"] = np.where(is_own, environment.own.corrected_share, np.nan)
    if is_own.any() and (permutations.blocks or environment.kept.width < environment.offered.width):
        space = joined(len(response.values), structure.given, structure.selected)
        fit = fit_linear(response, environment.offered, space)
        fractions.loc[is_own, "f"] = fit.f
        fractions.loc[is_own, "p"] = fit.test(permutations, stage(progress, 0.9, 1))
    return replace(parts, fractions=fractions)
