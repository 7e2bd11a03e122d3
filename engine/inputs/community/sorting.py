"""Which columns of a wide table are amounts, and which only number, describe or sum up its rows."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import groupby

from ...runtime.libraries import np, pd
from ...runtime.notes import listed
from ...text import species
from ...text.coordinates import coordinate_fields
from ..run import Run

_NO_SPECIES = (
    "year|month|day|date|time|visit|season|transect|block|replicate|rep|effort|area|elev|alt|aspect|temp"
    "|totals?|sum|species|nspecies|nrecords|id|index|layer",
    *species.SITE_FIELDS,
)
_NO_SITES = ("totals?|sum|frequency|freq|constancy|layer|id|index|no|nr",)
_MEASURES = frozenset(
    "altitude conductivity depth discharge distance diversity elevation evenness moisture nitrate oxygen ph phosphate "  # noqa: SIM905
    "precipitation rainfall richness salinity shade shannon slope temperature turbidity velocity width".split()
)
_UNIT_OF_A_MEASURE = re.compile(r"[\s_.(\[](?:[ck]m|mm|ppm|[mµu]g.?[lL]|°C)[)\]]?$|[_(\[]m[)\]]?$")
_FEWEST_ROWS = 8
_FAR_LARGER = 5
_LONG_BLOCK = 15  # columns side by side, which are more than a few strays
_MANY_DECIMALS = 5  # different ones, which is more than a scale of cover has


def named_as_no_species(names: Sequence[str]) -> set[str]:
    """Those that are coordinates, or are named as something that is measured or recorded at a site.

    >>> sorted(named_as_no_species(["Carex distans", "Water depth", "moss_cm", "year", "trout", "lon", "lat"]))
    ['Water depth', 'lat', 'lon', 'moss_cm', 'year']
    """
    found = {name for pair in coordinate_fields(names) for name in (pair.x, pair.y)}
    found |= {name for name in names if species.field_named([name], _NO_SPECIES)}
    # A word such as shade or depth may also be in a common name, but not as its last word.
    found |= {name for name in names if _MEASURES & set(re.findall(r"[a-z]+", name.lower())[-1:])}
    with_unit = {name for name in names if _UNIT_OF_A_MEASURE.search(name)}
    return found | with_unit if 2 * len(with_unit) < len(set(names) - found) else found


def named_as_no_sites(names: Sequence[str]) -> set[str]:
    """Those that number or sum up the species, in a table with a column for each site."""
    return {name for name in names if species.field_named([name], _NO_SITES)}


def are_rising_ids(values: Sequence[object]) -> bool:
    """Whether these are whole numbers that count the rows, or that rise through so many that they are no amounts."""
    texts = [str(value).strip().removesuffix(".0") for value in values]
    if not all(text.isdecimal() and len(text) < 19 for text in texts):
        return False
    numbers = np.array(list(map(int, texts)))
    steps = np.diff(numbers)
    return bool(len(steps) > 2 and (steps > 0).all() and (len(numbers) >= _FEWEST_ROWS or numbers[-1] == len(numbers)))


def without_other_columns(run: Run, counts: pd.DataFrame, all_fields: Sequence[str], are_species: bool) -> pd.DataFrame:
    """Without the columns whose values show that they are no species, or no sites. The user is told which."""
    kind = "species" if are_species else "sites"
    reasons = dict.fromkeys(_measurements(counts) if are_species else (), "it looks like a measurement")
    reasons |= _summaries(counts.drop(columns=list(reasons)))
    if reasons:
        found = listed((f"{name} ({reason})" for name, reason in reasons.items()), 30)
        run.warn(f"Not taken as {kind}: {found}. If that is wrong, choose the {kind} in FIELDS.")
    counts = counts.drop(columns=list(reasons))
    if are_species and (doubtful := _doubtful_species(counts, all_fields)):
        run.warn(
            f"Taken as species, though they stand apart from or are unlike the rest: {listed(doubtful, 30)}. If they "
            "are something else, choose the species in FIELDS."
        )
    return counts


def _doubtful_species(counts: pd.DataFrame, all_fields: Sequence[str]) -> list[str]:
    """Those with unusual values; and, as species usually stand side by side, a few that stand among other fields."""
    usual = set(counts) - set(_unlike_the_rest(counts))
    blocks = [set(block) for is_usual, block in groupby(all_fields, usual.__contains__) if is_usual]
    longest = max(blocks, key=len, default=usual)
    trusted = longest if 3 * len(longest) >= 2 * len(usual) else usual
    trusted = trusted.union(*(block for block in blocks if len(block) >= _LONG_BLOCK))
    return [name for name in counts if name not in trusted]


def _measurements(counts: pd.DataFrame) -> list[str]:
    """The columns that go below 0, or that have many decimals, or some and no absence, beside columns of counts."""
    is_whole = (counts.fillna(0) % 1 == 0).all()
    is_never_absent = (counts > 0).all()
    are_counts = 2 * (is_whole & ~is_never_absent).sum() > (~is_never_absent).sum()
    is_negative = ((counts < 0) & (counts > -99)).any()
    decimals = (counts.loc[:, ~is_whole] % 1).round(6).nunique().reindex(counts.columns, fill_value=0)
    is_continuous = (decimals > _MANY_DECIMALS) & (is_whole.mean() > 0.9)
    return list(counts.columns[is_negative | is_continuous | (~is_whole & is_never_absent & are_counts)])


def _summaries(counts: pd.DataFrame) -> dict[str, str]:
    """The first or last few columns that add up or count all those between them, under whatever name."""
    values = np.nan_to_num(counts.to_numpy(float))
    width = values.shape[1]
    for before, after in ((a, b) for a in range(3) for b in range(4) if 0 < a + b <= width - 3):
        inner = values[:, before : width - after]
        summaries = {
            "the sum of the others": inner.sum(axis=1),
            "the number of others present": (inner > 0).sum(axis=1),
        }
        found = {
            str(counts.columns[at]): reason
            for at in (*range(before), *range(width - after, width))
            for reason, summary in summaries.items()
            if np.count_nonzero(summary) >= 3 and (inner > 0).sum() > len(inner) and np.allclose(values[:, at], summary)
        }
        if found:
            return {**found, **_summaries(counts.drop(columns=list(found)))}
    return {}


def _unlike_the_rest(counts: pd.DataFrame) -> list[str]:
    """Among species that are often absent, the columns that never are, and are far larger or nearly all different."""
    is_never_absent = (counts > 0).all()
    others = counts.loc[:, ~is_never_absent].to_numpy(float)
    if len(counts) < _FEWEST_ROWS or 3 * is_never_absent.mean() > 2 or not (others > 0).any():
        return []
    present = counts.loc[:, is_never_absent]
    is_large = present.min() > _FAR_LARGER * np.median(others[others > 0])
    return list(present.columns[is_large | (present.nunique() > 0.8 * len(counts))])
