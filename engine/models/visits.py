"""Repeated visits or subsamples: the site is the unit, and its records are averaged."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..runtime.errors import InputError
from ..runtime.libraries import spatial
from ..runtime.notes import Note, listed, warning
from ..runtime.progress import Progress, silent
from .blocks import Blocks
from .design import COLLINEAR, DesignMatrix, is_constant, orthonormal, unit_columns
from .dissimilarities import principal_coordinates
from .linear import EXACT, LinearFit, Tested, sum_of_squares
from .permutations import WITHIN_BLOCKS, Permutations
from .response import Response


def mean_response(records: Response, visits: Blocks) -> Response:
    """The mean of each site's transformed records.

    Transforming first keeps a site that was visited more often from looking richer.
    """
    means = visits.means(records.values)
    if records.dissimilarity:
        return _mean_places(records, visits)
    spread = np.ptp(means, axis=0)
    varies = ~is_constant(means) & (spread > COLLINEAR * np.ptp(records.values, axis=0))
    names = np.array(records.names, object)
    if not varies.any():
        raise InputError(f"No field differs among the sites once their records are averaged ({listed(names)}).")
    notes: tuple[Note, ...] = ()
    if not varies.all():
        notes = (warning(f"Left out for having the same mean at every site: {listed(names[~varies])}."),)
    values = means[:, varies]
    return replace(records, values=values, names=tuple(names[varies]), trend=values[:, :0], notes=records.notes + notes)


def _mean_places(records: Response, visits: Blocks) -> Response:
    """For dissimilarities, each site stands at the centre of its records. A mean of k keeps 1 / k of their surplus."""
    squares = spatial.distance.squareform(spatial.distance.pdist(visits.means(records.values), "sqeuclidean"))
    kept = records.surplus / visits.sizes
    centres = principal_coordinates(squares - (kept + kept[:, None]) * (1 - np.eye(visits.count)))
    return replace(
        records,
        values=centres.values,
        names=records.names[: centres.values.shape[1]],
        trend=centres.values[:, :0],
        fields=records.fields and mean_response(records.fields, visits),
        surplus=centres.constant,
    )


def mean_environment(records: DesignMatrix, visits: Blocks) -> DesignMatrix:
    """The mean of each column at each site; for a class, the share of the records in it.

    A column that differs only within sites, such as a season in which all were visited, is left out.
    """
    among_sites = np.linalg.norm(visits.means(unit_columns(records.values)), axis=0)
    kept = records.take(np.flatnonzero((among_sites > COLLINEAR) | is_constant(records.values)))
    return replace(kept, values=visits.means(kept.values))


def relation_within_sites(
    records: Response,
    environment: DesignMatrix,
    visits: Blocks,
    permutations: Permutations,
    progress: Progress = silent,
) -> tuple[Tested, list[str]] | None:
    """Whether the records of one site differ as its environment does, and the variables that differ there.

    Both tables lose their sites' means, and records are shuffled within sites. The R² is a share of the variation
    within sites, and is adjusted for the records' n - sites degrees of freedom. None if there is nothing to test.
    """
    table = visits.deviations(records.values)
    columns = visits.deviations(unit_columns(environment.values))
    varying = np.flatnonzero(np.linalg.norm(columns, axis=0) > COLLINEAR)
    basis = orthonormal(columns[:, varying])[0]
    contrasts = len(table) - visits.count
    left = contrasts - basis.shape[1]
    total = sum_of_squares(table)
    if not basis.shape[1] or left < 1 or total <= EXACT * sum_of_squares(records.centred):
        return None
    fit = LinearFit(table, basis, basis[:, :0], basis[:, :0], total)
    p = fit.test(replace(permutations, blocks=visits, permute=WITHIN_BLOCKS), progress)
    r2 = (fit.explained - records.surplus * fit.df) / (total - records.surplus * contrasts)
    f = np.inf if np.isinf(fit.f) or r2 >= 1 else r2 / fit.df / ((1 - r2) / left)
    tested = Tested(fit.df, r2, 1 - (1 - r2) * contrasts / left, f, p)
    return tested, list(dict.fromkeys(environment.take(varying).variables))
