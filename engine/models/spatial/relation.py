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
from .layouts import Layout, Tables
from .places import Places

Where = Union[Sites, RiverSites]

_SMOOTH_SHAPES = ("Matérn 5/2", "Gaussian")
_NO_NUGGET = 0.001


@dataclass(frozen=True)
class SpatialTest:
    """The relation of responses to an environment, allowing for the spatial structure of both.

    The figures are NaN if there is nothing to test.

    Attributes:
        r2: the environment's share of the variation that the covariables leave.
        corrected_r2: (R² - E) / (1 - E), where E is the mean R² of unrelated variables that are just as patchy.
        corrected_share: `corrected_r2` as a share of all the variation, the base of the adjusted R².
        environment, responses: the covariances that were fitted to each.
    """

    p: float = np.nan
    r2: float = np.nan
    corrected_r2: float = np.nan
    corrected_share: float = np.nan
    environment: Fitted | None = None
    responses: Fitted | None = None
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
    environment: Fitted
    responses: Fitted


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
    if (count := len(where if isinstance(where, Sites) else where.sites)) != size:
        raise InputError(f"There are {count:,} places for {size:,} rows of responses. Match them.")
    given = orthonormal(np.hstack([response.trend, DesignMatrix.of(covariables, size).values]))[0]
    values = DesignMatrix.of(environment, size).values
    basis, is_kept = orthonormal(values, given)
    tables = Tables(unit_columns(values[:, is_kept]), compact(response.centred), given)
    left = sum_of_squares(without(tables.y, given))
    total = sum_of_squares(tables.y)
    if not is_kept.any() or left <= EXACT * total:
        return SpatialTest()
    parts = permutations.parts(tables.x)
    strata = []
    for index, (scheme, columns) in enumerate(parts):
        here = stage(progress, index / len(parts), (index + 1) / len(parts))
        if stratum := _test_stratum(tables._replace(x=tables.x[:, columns]), where, scheme, here):
            strata.append(stratum)
    r2 = sum_of_squares(basis.T @ tables.y) / left
    if not strata:
        return SpatialTest(r2=r2, notes=(warning(_UNTESTABLE),))
    corrected = sum(stratum.corrected for stratum in strata)
    return SpatialTest(
        p=least_of([stratum.p for stratum in strata]),
        r2=r2,
        corrected_r2=corrected / left,
        corrected_share=corrected / total,
        environment=strata[-1].environment,
        responses=strata[-1].responses,
        notes=tuple(dict.fromkeys(note for stratum in strata for note in _warnings(stratum))),
    )


_UNTESTABLE = (
    "The spatial test could not be made: the variables and covariables use up all the differences among the sites or "
    "blocks that it compares. Use fewer variables."
)


def _test_stratum(tables: Tables, where: Where, permutations: Permutations, progress: Progress) -> _Stratum | None:
    """None if there is nothing to test, or no residual to test it against."""
    blocks = permutations.blocks
    is_whole = blocks is not None and permutations.permute == WHOLE_BLOCKS
    if blocks is not None and is_whole:
        tables = tables.means(blocks)
    groups = Blocks(np.zeros(len(tables.x), int)) if blocks is None or is_whole else blocks
    raw = Tables(*(groups.deviations(table) for table in tables))
    given = span(raw.z)
    left = Tables(span(without(raw.x, given)), without(raw.y, given), given)
    contrasts = len(raw.x) - groups.count - given.shape[1]
    variation = sum_of_squares(left.y)
    if not 0 < left.x.shape[1] < contrasts or variation <= EXACT * sum_of_squares(tables.y):
        return None
    levels = _layout(where, blocks, is_whole).rows(raw, left, stage(progress, 0, 0.7))
    p = flip_test(levels, permutations, stage(progress, 0.7, 1))
    if np.isnan(p):
        return None
    r2 = sum_of_squares(left.x.T @ left.y) / variation
    chance = chance_r2(levels)
    corrected = (r2 - chance) / (1 - chance) if chance < 1 - 1e-9 else 0.0
    return _Stratum(p, corrected * variation, contrasts, levels[0].environment, levels[0].responses)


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
    if all(_is_very_smooth(fitted) for fitted in (stratum.environment, stratum.responses)):
        text = (
            "The responses and the environment are both very smooth, with no noise between neighbouring sites, as "
            "values read from interpolated maps are. The spatial test then finds too many relations. Trust only a "
            "p-value below 0.01, or use the measurements that the maps were made from."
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
    return fitted.covariance.shape in _SMOOTH_SHAPES and fitted.nugget <= _NO_NUGGET
