"""What tight clusters of sites mean for the spatial structure that was found."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..networks.clusters import tight_clusters
from ..runtime.notes import Note, warning
from ..runtime.progress import Progress, interruptibly, silent, stage
from .blocks import Blocks
from .families import LEAST_PLACES, Families
from .linear import fit_linear, sum_of_squares
from .permutations import WITHIN_BLOCKS
from .response import Response
from .structure import Structure


@dataclass(frozen=True, eq=False)
class Clusters:
    """Tight clusters of sites.

    Attributes:
        share: the adjusted R² of the differences between them.
        trend_p: the p-value of a significant trend when only their means count; NaN if there is no such test.
        within_p: the p-value of the best family within the clusters; NaN if there is no such test.
    """

    blocks: Blocks
    share: float
    trend_p: float
    within_p: float

    def note(self, are_units_known: bool) -> Note:
        """A warning if the clusters could be the units of the study, and the user has not said what those are."""
        text = (
            f"The sites lie in {self.blocks.count:,} tight clusters. Any lasting difference between clusters counts as "
            "spatial structure, and the sites say nothing of the ground between them."
        )
        if are_units_known or self.blocks.count < LEAST_PLACES:
            return Note(text)
        advice = "If each cluster is one site with subsamples, name it in BLOCK_FIELD and set PERMUTE to whole-blocks."
        return warning(f"{text} {advice}")


def examine_clusters(
    response: Response, families: Families, structure: Structure, progress: Progress = silent
) -> Clusters | None:
    """Test the trend among the clusters' means, and the best family within them. None on a river or without any."""
    grouping = None if families.river else tight_clusters(families.sites)
    if grouping is None:
        return None
    blocks = Blocks(grouping.of_record)
    size = len(blocks.of_site)
    variance = sum_of_squares(response.centred) / (size - 1) - response.surplus
    variance_within = sum_of_squares(blocks.deviations(response.values)) / (size - blocks.count) - response.surplus
    permutations = structure.rules.permutations
    trend_p = np.nan
    if structure.trend and structure.has_trend:
        means = structure.trend.fit.among_means(blocks)
        # With fewer clusters, there are too few orders of them for a p-value of 0.05.
        trend_p = means.test(permutations) if means.residual_df > 2 else np.nan
    within_p = np.nan
    if structure.best:
        fit = fit_linear(response, structure.best.family.design, progress=stage(progress, 0, 0.3))
        inside = interruptibly(lambda: fit.within(blocks), stage(progress, 0.3, 0.3))
        shuffles = replace(permutations, blocks=blocks, permute=WITHIN_BLOCKS)
        within_p = inside.test(shuffles, stage(progress, 0.3, 1)) if inside.df < size - blocks.count - 2 else np.nan
    return Clusters(blocks, 1 - variance_within / variance, trend_p, within_p)
