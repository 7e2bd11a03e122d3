"""The variance test of species richness, by distance class (Wagner 2003)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..models.permutations import Permutations
from ..models.response import prepare_response
from ..runtime.errors import InputError
from ..runtime.libraries import pd
from ..runtime.memory import require_memory
from ..runtime.notes import Note
from ..runtime.progress import Progress, silent, stage
from .classes import PairClasses
from .significance import (
    VALUES_PER_BLOCK,
    ClassTests,
    class_tests,
    random_signs,
    require_room_for_tests,
    shuffled_apart,
)

LEAST_SPECIES_TO_FLIP = 10  # fewer have too few patterns of signs to reach the level
_BITS_SET = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).sum(axis=1, dtype=np.uint8)


@dataclass(frozen=True, eq=False)
class VarianceTest:
    """By class: the variogram of richness, the sum of the species' variograms, and the tests of their ratio.

    Attributes:
        tests: by shuffling each species, which takes the species to have no spatial pattern.
        patchy: by swapping presence and absence in random species, which keeps each one's variogram. None with too
            few species.
        global_ratio: the variance of richness over the sum of the species' variances. It has both tests too.
    """

    classes: PairClasses
    richness: np.ndarray
    complementarity: np.ndarray
    tests: ClassTests
    patchy: ClassTests | None
    global_ratio: float
    global_p: float
    global_p_patchy: float
    notes: tuple[Note, ...]

    @property
    def ratio(self) -> np.ndarray:
        """1 is expected of independent species. It is NaN where no pair of sites differs."""
        return self.richness / np.where(self.complementarity > 0, self.complementarity, np.nan)

    @property
    def deciding(self) -> ClassTests:
        """The tests to trust: those that allow for patchy species, where there are any."""
        return self.patchy or self.tests

    def table(self) -> pd.DataFrame:
        """A row for each class."""
        if_defined = np.where(self.complementarity > 0, 1, np.nan)
        return self.classes.table(
            richness=self.richness,
            complementarity=self.complementarity,
            ratio=self.ratio,
            p=self.tests.p * if_defined,
            p_corrected=self.tests.corrected * if_defined,
            p_patchy=(self.patchy.p if self.patchy else np.nan) * if_defined,
            p_patchy_corrected=(self.patchy.corrected if self.patchy else np.nan) * if_defined,
            pooled=self.classes.is_pooled.astype(int),
        )


def variance_test(
    species: pd.DataFrame,
    classes: PairClasses,
    permutations: Permutations,
    ids: np.ndarray | None = None,
    progress: Progress = silent,
) -> VarianceTest:
    """The variance test of Wagner (2003): the variogram of richness over the sum of the species' own variograms.

    Their difference is the sum of the cross variograms of all pairs of species, so independent species give 1.

    Args:
        species: n sites by p species. A species is present where its value is above 0.
        classes: of the pairs of those sites.
        ids: what messages call the sites.
    """
    response = prepare_response(species, "presence-absence", ids=ids)
    if len(response.names) < 2:
        raise InputError(
            f"The test needs two or more species that are present at some sites and absent at others, but only "
            f"{response.names[0]} is. Choose more FIELDS."
        )
    require_room_for_tests(permutations, len(classes.links))
    richness, complementarity = _shuffled(response.values, classes, permutations, stage(progress, 0, 0.9))
    tests, global_p = _ratio_tests(richness, complementarity, classes)
    patchy = None
    global_p_patchy = np.nan
    if len(response.names) >= LEAST_SPECIES_TO_FLIP:
        flipped = _flipped(response.values, classes, permutations, stage(progress, 0.9, 1))
        patchy, global_p_patchy = _ratio_tests(np.vstack([richness[0], flipped]), complementarity[0], classes)
    ratio = float(response.values.sum(axis=1).var() / response.values.var(axis=0).sum())
    notes = (*response.notes, *classes.notes)
    return VarianceTest(
        classes, richness[0], complementarity[0], tests, patchy, ratio, global_p, global_p_patchy, notes
    )


def _ratio_tests(richness: np.ndarray, complementarity: np.ndarray, classes: PairClasses) -> tuple[ClassTests, float]:
    """By class, and the p-value of all the pairs together. The first row is the observed one."""
    ratio = np.divide(richness, complementarity, out=np.ones_like(richness), where=complementarity > 0)
    overall = (richness @ classes.sizes / (complementarity @ classes.sizes))[:, None]
    return class_tests(ratio[0], ratio[1:], ~classes.is_pooled), float(class_tests(overall[0], overall[1:]).p[0])


def _flipped(presence: np.ndarray, classes: PairClasses, permutations: Permutations, progress: Progress) -> np.ndarray:
    """The variogram of richness after each swap, shape (swaps, classes)."""
    count = presence.shape[1]
    require_memory(16.0 * count**2 * len(classes.links), f"The variograms of {count:,} species", "Use a larger GRAIN.")
    matrices = classes.variogram_matrices(presence, stage(progress, 0, 0.5))
    flips = random_signs(count, permutations, VALUES_PER_BLOCK // matrices[:, 0].size, stage(progress, 0.5, 1))
    return np.vstack([np.einsum("kbp,bp->bk", signs @ matrices, signs) for signs in flips])


def _shuffled(presence: np.ndarray, classes: PairClasses, permutations: Permutations, progress: Progress) -> np.ndarray:
    """The two variograms of the table itself, and then of each shuffle."""
    table = presence.astype(np.float32)
    places = None if classes.is_sampled else [classes.places(k) for k in range(len(classes.links))]
    batches = shuffled_apart(table, permutations, VALUES_PER_BLOCK // (len(table) * max(table.shape)), progress)
    parts = [_variograms(table[None], classes, places), *(_variograms(batch, classes, places) for batch in batches)]
    return np.concatenate(parts, axis=1)


def _variograms(tables: np.ndarray, classes: PairClasses, places: list[np.ndarray] | None) -> np.ndarray:
    """Of richness and of complementarity, shape (2, tables, classes). The sums are of whole numbers, so exact."""
    richness = tables.sum(axis=2, dtype=float)
    if places is None:
        in_common = np.array([_in_common(table, classes) for table in tables])
    else:
        shared = (tables @ tables.transpose(0, 2, 1)).reshape(len(tables), -1)
        in_common = np.column_stack([shared.take(pairs, axis=1).sum(axis=1, dtype=float) for pairs in places])
    products = np.column_stack([np.einsum("bi,ib->b", richness, links @ richness.T) for links in classes.links])
    sums = richness**2 @ classes.partners.T - 2 * products, richness @ classes.partners.T - 2 * in_common
    return np.array(sums) / (2 * classes.pairs)


def _in_common(presence: np.ndarray, classes: PairClasses) -> list[float]:
    """The species that the two sites of a pair share, summed over each class, with nothing n by n."""
    packed = np.ascontiguousarray(np.packbits(presence > 0, axis=1))
    shared = (packed.take(first, axis=0) & packed.take(second, axis=0) for first, second in classes.ends)
    return [_BITS_SET.take(bits).sum(dtype=float) for bits in shared]
