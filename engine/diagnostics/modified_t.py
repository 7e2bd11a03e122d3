"""The modified t test of a correlation between autocorrelated variables (Dutilleul 1993)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geostatistics.fitting.variograms import shared_sites
from ..runtime.choices import T_TEST_CLASS_COUNT
from ..runtime.errors import InputError
from ..runtime.libraries import pd, special
from ..runtime.memory import require_memory
from ..runtime.notes import Note, counted, listed, warning
from ..runtime.progress import Progress, silent, stage
from ..space.class_sums import class_sums, class_sums_bytes
from ..space.pairs import MOST_CLASSES, DistanceClasses
from ..space.sites import Sites

_FEWEST_SITES = 6


@dataclass(frozen=True, eq=False)
class ModifiedTests:
    """A row for each pair of fields: field1, field2, r, effective_n, p, n, f, and p_classic, which ignores space."""

    table: pd.DataFrame
    notes: tuple[Note, ...]


def modified_t_tests(
    sites: Sites, table: pd.DataFrame, class_count: int = T_TEST_CLASS_COUNT, progress: Progress = silent
) -> ModifiedTests:
    """Test every pair of columns, on the sites where both are known.

    The effective number of sites is M = 1 + tr(P Rx) tr(P Ry) / tr(P Rx P Ry), where P centres and R holds Moran's I
    of each pair's distance class. F = (M - 2) r² / (1 - r²) has 1 and M - 2 degrees of freedom.

    Args:
        table: n sites by two or more fields, NaN where a value is missing.
        class_count: the number of equal distance classes, up to the largest distance.
    """
    names = list(map(str, table.columns))
    values = table.to_numpy(float)
    if len(names) < 2 or not 2 <= class_count <= MOST_CLASSES:
        raise InputError(f"The test needs two or more FIELDS, and a CLASS_COUNT from 2 to {MOST_CLASSES:,}.")
    if empty := [name for name, column in zip(names, values.T) if np.isnan(column).all()]:
        raise InputError(f"No site has a value in {listed(empty)}. Choose other FIELDS.")
    r, effective, count = np.full((3, len(names), len(names)), np.nan)
    groups = [(rows, is_own) for rows, is_own in shared_sites(np.isfinite(values)) if np.triu(is_own, 1).any()]
    for index, (rows, is_own) in enumerate(groups):
        used = np.flatnonzero(is_own.any(axis=0))
        some = sites.take(rows)
        known = values[np.ix_(rows, used)]
        some.require(_FEWEST_SITES, f"A test of {listed(names[k] for k in used)}")
        if constant := [names[k] for k, column in zip(used, known.T) if np.ptp(column) == 0]:
            raise InputError(
                f"{listed(constant)} has the same value at all the sites compared. Leave it out of FIELDS."
            )
        standard = (known - known.mean(axis=0)) / known.std(axis=0)
        step = stage(progress, index / len(groups), (index + 1) / len(groups))
        own = is_own[np.ix_(used, used)]
        r[is_own] = np.clip(standard.T @ standard / len(rows), -1, 1)[own]
        count[is_own] = len(rows)
        effective[is_own] = _effective_sizes(some, standard, class_count, step)[own]
    pair = np.triu_indices(len(names), 1)
    (f, p) = _test(r[pair], effective[pair])
    classic = _test(r[pair], count[pair])[1]
    fields = {f"field{k}": np.array(names, object)[side] for k, side in enumerate(pair, 1)}
    found = pd.DataFrame(
        {
            **fields,
            "r": r[pair],
            "effective_n": effective[pair],
            "p": p,
            "n": count[pair].astype(int),
            "f": f,
            "p_classic": classic,
        }
    )
    return ModifiedTests(found, _notes(found, len(sites)))


def _effective_sizes(sites: Sites, standard: np.ndarray, class_count: int, progress: Progress) -> np.ndarray:
    """M for every two columns. R is constant within a class, so its traces need only the counts of pairs."""
    size = len(sites)
    require_memory(
        class_sums_bytes(sites, standard.shape[1], class_count),
        f"The correlograms of {size:,} sites in {class_count:,} classes",
        "Lower CLASS_COUNT, or use fewer fields.",
    )
    sums = class_sums(
        sites, standard, DistanceClasses(sites.extent / class_count, sites.extent), with_copies=True, progress=progress
    )
    pairs = sums.pairs[0]
    moran = np.diagonal(sums.products[0], axis1=1, axis2=2) / np.maximum(2 * pairs, 1)[:, None]
    row_sums = 1 + sums.partners[0].T @ moran
    totals = row_sums.sum(axis=0)
    joint = size + 2 * (moran.T * pairs) @ moran - 2 * row_sums.T @ row_sums / size + np.outer(totals, totals) / size**2
    return 1 + np.outer(size - totals / size, size - totals / size) / np.where(joint > 0, joint, np.nan)


def _test(r: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    df = np.where(size > 2, size - 2, np.nan)
    f = df * r**2 / np.maximum(1 - r**2, 1e-300)
    return f, special.fdtrc(1, df, f)


def _notes(table: pd.DataFrame, size: int) -> tuple[Note, ...]:
    notes = []
    pair = table["field1"] + " with " + table["field2"]
    if (table["n"] < size).any():
        notes.append(Note("Each pair of fields is tested on the sites where both have a value."))
    if len(table) > 1:
        notes.append(Note(f"The p-values are not corrected for there being {counted(len(table), 'test')}."))
    if table["p"].isna().any():
        notes.append(
            warning(
                f"No test is possible for {listed(pair[table['p'].isna()])}: they are so smooth that the sites count "
                "as two or fewer."
            )
        )
    if (above := table["effective_n"] > 1.1 * table["n"]).any():
        notes.append(
            warning(
                "The sites count as more than they are where two autocorrelations are of opposite signs or poorly "
                f"estimated. Use the usual test, p_classic, for {listed(pair[above])}."
            )
        )
    return tuple(notes)
