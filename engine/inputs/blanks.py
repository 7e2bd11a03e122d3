"""Empty cells and dashes among the responses, which in a table of counts often stand for 0."""

from __future__ import annotations

from ..runtime.choices import AUTOMATIC
from ..runtime.libraries import np, pd
from ..runtime.notes import counted, listed
from ..text.fields import is_blank
from . import kinds
from .run import Run
from .table import Table

_LOW_COUNT = 5
_LOW_COVER = 10


def declare() -> kinds.Parameter:
    """BLANKS."""
    help_text = (
        "What an empty cell or a dash means. automatic: 0 in a table of several fields of counts that holds no 0, "
        "except in a row that is all empty; otherwise a missing value, which leaves the site out. NA is always missing."
    )
    return kinds.advanced(kinds.choice("BLANKS", "Empty cells", help_text, (AUTOMATIC, "missing", "zero")))


def filled(run: Run, table: Table, numbers: pd.DataFrame, name: str, are_species: bool = False) -> pd.DataFrame:
    """Fields of the table, indexed by its row, with 0 for each blank that stands for it. The log calls them `name`.

    Fields that are known to be species need not look like counts: they may be cover or biomass.
    """
    choice = run.choice("BLANKS") if run.declares("BLANKS") else "missing"
    gappy = numbers.columns[numbers.isna().any().to_numpy(bool)]
    if choice == "missing" or not len(gappy):
        return numbers
    blank = pd.DataFrame(False, numbers.index, numbers.columns)
    blank[gappy] = np.column_stack([list(map(is_blank, table.values(field))) for field in gappy])[numbers.index]
    is_all_empty = numbers.isna().all(axis=1).to_numpy(bool)
    if choice == AUTOMATIC:
        blank.loc[is_all_empty] = False
    fields = blank.columns[blank.any().to_numpy(bool)]
    if not len(fields):
        return numbers
    cells = f"{counted(int(blank.to_numpy().sum()), 'empty cell or dash', 'empty cells or dashes')} in {name}"
    lack_zeros = not (numbers == 0).any(axis=None) if are_species else _lack_their_zeros(numbers[~is_all_empty], fields)
    if choice == AUTOMATIC and not lack_zeros:
        if not (numbers < 0).any(axis=None):
            run.note(f"Taken as missing: {cells} ({listed(fields, 4)}). If they stand for 0, set BLANKS to zero.")
        return numbers
    reason = ", as these are counts without any 0. If they were not measured, set BLANKS to missing"
    run.note(f"Taken as zero: {cells}{reason if choice == AUTOMATIC else ''}.")
    return numbers.mask(blank, 0.0)


def _lack_their_zeros(numbers: pd.DataFrame, gappy: pd.Index) -> bool:
    """Whether these are counts that come near 0 and never reach it. Whole-number measurements stay far from it."""
    values = numbers.to_numpy(float)
    known = values[~np.isnan(values)]
    if numbers.shape[1] < 2 or (known <= 0).any() or (known != known.round()).any():
        return False
    least = numbers[gappy].min().fillna(0).median()
    is_sparse = len(known) <= 0.75 * values.size
    return bool(least <= (_LOW_COVER if is_sparse else _LOW_COUNT) or (is_sparse and known.min() == 1))
