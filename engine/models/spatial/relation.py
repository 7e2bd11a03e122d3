"""Testing the environment when it and the responses are both patchy.

This is Moran spectral randomization (Wagner & Dray 2015) on the eigenvectors of a covariance fitted to the
environment, instead of a network's. The combination is this project's own; help/spatial-tests.md defines it in full.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Union

import numpy as np

from ...networks.rivers.snapping import RiverSites
from ...runtime.errors import InputError
from ...runtime.notes import Note, counted, warning
from ...runtime.progress import Progress, silent, stage
from ...space.sites import Sites
from ..blocks import Blocks
from ..design import DesignMatrix, Variables, orthonormal, span, unit_columns, without
from ..linear import EXACT, sum_of_squares
from ..permutations import LEVEL, WHOLE_BLOCKS, Permutations, compact, least_of
from ..response import Response
from .fitting import Fitted
from .flips import chance_r2, flip_test
from .layouts import Decomposition, Layout, Tables
from .places import Places

Where = Union[Sites, RiverSites]

_NO_NUGGET = 0.01
_NEGLIGIBLE = 0.002


@dataclass(frozen=True)
class SpatialTest:
    """The relation of responses to an environment, allowing for the spatial structure of both.

    The figures are NaN if there is nothing to test.

    Attributes:
        r2: the environment's share of the variation that the covariables leave.
        corrected_r2: (R² - E) / (1 - E), where E is the mean R² of unrelated variables that are just as patchy.
        corrected_share: `corrected_r2` as a share of all the variation, the base of the adjusted R².
        environment, responses: the covariances that were fitted to each.
        is_doubtful: whether both are so smooth that the test is known to reject too often.
    """

    p: float = np.nan
    r2: float = np.nan
    corrected_r2: float = np.nan
    corrected_share: float = np.nan
    environment: Fitted | None = None
    responses: Fitted | None = None
    is_doubtful: bool = False
    notes: tuple[Note, ...] = ()

    @property
    def chance_r2(self) -> float:
        """E."""
        return (self.r2 - self.corrected_r2) / (1 - self.corrected_r2) if self.corrected_r2 != 1 else np.nan


class _Stratum(NamedTuple):
    """The test among the blocks' means or within the blocks; `corrected` is a sum of squares."""

    p: float
    corrected: float
    contrasts: int
    parts: Decomposition

    @property
    def is_doubtful(self) -> bool:
        return _is_very_smooth(self.parts.environment) and _is_very_smooth(self.parts.responses)


def sites_of(where: Where) -> Sites:
    """The sites, whether or not they are on a river."""
    return where if isinstance(where, Sites) else where.sites


def spatial_test(
    response: Response | np.ndarray,
    environment: Variables,
    covariables: Variables,
    where: Where,
    permutations: Permutations | None = None,
    progress: Progress = silent,
) -> SpatialTest:
    """Test the environment, given the covariables, against unrelated variables with the same spatial structure.

    Args:
        response: the transformed responses of n sites. A trend that was removed from them counts as a covariable.
        environment: the variables to test, which may hold factors.
        covariables: what is taken as given, such as a trend or selected eigenfunctions; may be None.
        where: the n sites. On a river, covariances along the water are tried too. Pass the same object for every
            test of one layout: what depends only on the layout is then computed once.
        permutations: the number of random flips, their seed, and any blocks. Whole blocks are tested by their means,
            at their centres. Within blocks, the blocks are covariables.

    >>> sites = Sites.at([[k % 6, k // 6] for k in range(36)])
    >>> moisture, noise = np.random.default_rng(1).normal(size=(2, 36))
    >>> spatial_test(3 * moisture + noise, moisture, None, sites, Permutations(99)).p
    0.01
    """
    response = Response.of(response)
    permutations = permutations or Permutations()
    size = len(response.values)
    if (count := len(sites_of(where))) != size:
        raise InputError(f"There are {count:,} places for {size:,} rows of responses. Match them.")
    given = orthonormal(np.hstack([response.trend, DesignMatrix.of(covariables, size).values]))[0]
    values = DesignMatrix.of(environment, size).values
    basis, is_kept = orthonormal(values, given)
    tables = Tables(unit_columns(values[:, is_kept]), compact(response.centred), given)
    left = sum_of_squares(without(tables.y, given))
    total = sum_of_squares(tables.y)
    if not is_kept.any() or left <= EXACT * total:
        return SpatialTest()
    left -= response.surplus * (size - 1 - given.shape[1])
    total -= response.surplus * (size - 1 - response.trend.shape[1])
    parts = permutations.parts(tables.x)
    strata = []
    for index, (scheme, columns) in enumerate(parts):
        here = stage(progress, index / len(parts), (index + 1) / len(parts))
        if stratum := _test_stratum(tables._replace(x=tables.x[:, columns]), where, scheme, response.surplus, here):
            strata.append(stratum)
    r2 = (sum_of_squares(basis.T @ tables.y) - response.surplus * basis.shape[1]) / left
    if not strata:
        return SpatialTest(r2=r2, notes=(warning(_UNTESTABLE),))
    notes = [note for stratum in strata for note in _warnings(stratum)]
    if len(strata) < len(parts):
        notes.append(warning(_HALF_TESTED))
    corrected = sum(stratum.corrected for stratum in strata)
    return SpatialTest(
        p=least_of([stratum.p for stratum in strata]),
        r2=r2,
        corrected_r2=corrected / left,
        corrected_share=corrected / total,
        environment=strata[-1].parts.environment,
        responses=strata[-1].parts.responses,
        is_doubtful=any(stratum.is_doubtful for stratum in strata),
        notes=tuple(dict.fromkeys(notes)),
    )


_HALF_TESTED = (
    "The spatial test covers only one kind of variable: those that vary within blocks, or those that do not. The other "
    "kind, with the covariables, uses up all the differences that could test it. Use fewer variables."
)
_UNTESTABLE = (
    "The spatial test could not be made: the variables and covariables use up all the differences among the sites or "
    "blocks that it compares. Use fewer variables."
)


def _test_stratum(
    tables: Tables, where: Where, permutations: Permutations, surplus: float, progress: Progress
) -> _Stratum | None:
    """None if there is nothing to test, or no residual to test it against. `surplus` is the response's."""
    blocks = permutations.blocks
    is_whole = blocks is not None and permutations.permute == WHOLE_BLOCKS
    if blocks is not None and is_whole:
        # The factor keeps the sums of squares comparable with those of the sites.
        tables = Tables(*(np.sqrt(blocks.sizes.mean()) * blocks.means(table) for table in tables))
        surplus *= blocks.sizes.mean() * np.mean(1 / blocks.sizes)
    groups = Blocks(np.zeros(len(tables.x), int)) if blocks is None or is_whole else blocks
    raw = Tables(*(groups.deviations(table) for table in tables))
    given = span(raw.z)
    left = Tables(span(without(raw.x, given)), without(raw.y, given), given)
    contrasts = len(raw.x) - groups.count - given.shape[1]
    variation = sum_of_squares(left.y)
    if not 0 < left.x.shape[1] < contrasts or variation <= EXACT * sum_of_squares(tables.y):
        return None
    parts = _layout(where, blocks, is_whole).decompose(raw, left, stage(progress, 0, 0.7))
    levels = parts.levels
    # In very smooth fields the finest differences follow from the broad ones, and are no evidence of their own.
    tested = [levels[0], *(rows for rows in levels[1:] if min(_relative_variances(rows.tested, left)) > _NEGLIGIBLE)]
    steps = np.linspace(0.7, 1, len(tested) + 1)
    p = least_of([flip_test(rows, permutations, stage(progress, *steps[k : k + 2])) for k, rows in enumerate(tested)])
    if np.isnan(p):
        return None
    by_chance = chance_r2(levels) * variation
    variation -= surplus * contrasts
    r2 = (sum_of_squares(left.x.T @ left.y) - surplus * left.x.shape[1]) / variation
    chance = (by_chance - surplus * left.x.shape[1]) / variation
    corrected = (r2 - chance) / (1 - chance) if chance < 1 - 1e-9 else 0.0
    return _Stratum(p, corrected * variation, contrasts, parts)


def _relative_variances(part: Tables, whole: Tables) -> tuple[float, float]:
    """The mean square of some rows over that of all, for the environment and for the responses."""
    share = max(len(part.x), 1) / len(whole.x)
    x, y = (sum_of_squares(some) / sum_of_squares(every) / share for some, every in zip(part[:2], whole[:2]))
    return x, y


@lru_cache(maxsize=2)
def _layout(where: Where, blocks: Blocks | None, is_whole: bool) -> Layout:
    places = Places.of(where)
    if blocks is not None and not is_whole:
        return Layout(places, blocks)
    if blocks is not None:
        places = places.centres(blocks)
    return Layout(places, Blocks(np.zeros(len(places), int)))


def _warnings(stratum: _Stratum) -> list[Note]:
    notes = []
    if stratum.is_doubtful:
        text = (
            "The responses and the environment are both very smooth, with no noise between neighbouring sites, as "
            "values read from interpolated maps are. The spatial test can then find relations that are not there, "
            "above all between maps made from the same points. If the values come from maps, test the measurements "
            "that those were made from instead."
        )
        notes.append(warning(text))
    if 2.0 ** (1 - min(stratum.contrasts, 64)) > LEVEL / 2:
        text = (
            f"The spatial test has only {counted(stratum.contrasts, 'independent comparison')} among the sites or "
            "blocks, too few to show even a strong relation. A large p-value says nothing here."
        )
        notes.append(warning(text))
    return notes


def _is_very_smooth(fitted: Fitted) -> bool:
    return not fitted.covariance.is_rough and fitted.nugget <= _NO_NUGGET
