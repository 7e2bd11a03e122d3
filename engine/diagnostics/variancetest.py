"""The variance test of species richness, by distance class (Wagner 2003)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..libraries import pd
from ..models.permutations import Permutations
from ..models.response import prepare_response
from ..notes import Note
from ..progress import Progress, silent
from .classes import PairClasses
from .significance import VALUES_PER_BLOCK, ClassTests, class_tests, shuffled_apart


@dataclass(frozen=True, eq=False)
class VarianceTest:
    """By class: the variogram of richness, the sum of the species' variograms, and the tests of their ratio.

    `global_ratio` is the variance of richness over the sum of the species' variances.
    """

    classes: PairClasses
    richness: np.ndarray
    complementarity: np.ndarray
    tests: ClassTests
    global_ratio: float
    global_p: float
    notes: tuple[Note, ...]

    @property
    def ratio(self) -> np.ndarray:
        """1 is expected of independent species. It is NaN where no pair of sites differs."""
        return self.richness / np.where(self.complementarity > 0, self.complementarity, np.nan)

    def table(self) -> pd.DataFrame:
        """A row for each class."""
        if_defined = np.where(self.complementarity > 0, 1, np.nan)
        return self.classes.table(
            richness=self.richness,
            complementarity=self.complementarity,
            ratio=self.ratio,
            p=self.tests.p * if_defined,
            p_corrected=self.tests.corrected * if_defined,
            pooled=self.classes.is_pooled.astype(int),
        )


def variance_test(
    species: pd.DataFrame,
    classes: PairClasses,
    permutations: Permutations,
    ids: np.ndarray | None = None,
    progress: Progress = silent,
) -> VarianceTest:
    """A species is present where its value is above 0. The tests shuffle each species among the sites on its own."""
    response = prepare_response(species, "presence-absence", ids=ids)
    if len(response.names) < 2:
        raise InputError(
            f"The test needs two or more species that are present at some sites and absent at others, but only "
            f"{response.names[0]} is. Choose more FIELDS."
        )
    presence, places = response.values.astype(np.float32), [classes.places(k) for k in range(len(classes.links))]
    at_once = VALUES_PER_BLOCK // (len(presence) * max(presence.shape))
    batches = shuffled_apart(presence, permutations, at_once, progress)
    parts = [_variograms(presence[None], classes, places), *(_variograms(b, classes, places) for b in batches)]
    richness, complementarity = np.concatenate(parts, axis=1)
    ratio = np.divide(richness, complementarity, out=np.ones_like(richness), where=complementarity > 0)
    overall = (richness @ classes.pairs / (complementarity @ classes.pairs))[:, None]
    tests, overall_p = class_tests(ratio[0], ratio[1:], ~classes.is_pooled), class_tests(overall[0], overall[1:]).p[0]
    notes = (*response.notes, *classes.notes)
    return VarianceTest(classes, richness[0], complementarity[0], tests, float(overall[0, 0]), float(overall_p), notes)


def _variograms(tables: np.ndarray, classes: PairClasses, places: list[np.ndarray]) -> np.ndarray:
    """Of richness and of complementarity, shape (2, tables, classes). The sums are of whole numbers, so exact."""
    richness = tables.sum(axis=2, dtype=float)
    shared = (tables @ tables.transpose(0, 2, 1)).reshape(len(tables), -1)
    in_common = np.column_stack([shared.take(pairs, axis=1).sum(axis=1, dtype=float) for pairs in places])
    products = np.column_stack([np.einsum("bi,ib->b", richness, links @ richness.T) for links in classes.links])
    sums = richness**2 @ classes.partners.T - 2 * products, richness @ classes.partners.T - 2 * in_common
    return np.array(sums) / (2 * classes.pairs)
