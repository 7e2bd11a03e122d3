"""Result tables that keep their columns' types when they have no rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ..runtime.libraries import pd


def table_of(rows: Sequence[Mapping[str, object]], texts: Sequence[str], numbers: Sequence[str]) -> pd.DataFrame:
    """The text columns and then the numeric ones. What a row lacks is missing.

    >>> table_of([], ["name"], ["p"]).dtypes.astype(str).tolist()
    ['object', 'float64']
    """
    columns = {name: pd.Series([row.get(name) for row in rows], dtype=object) for name in texts}
    for name in numbers:
        values = [row.get(name) for row in rows]
        is_whole = bool(values) and all(isinstance(value, int) for value in values)
        columns[name] = pd.Series(values, dtype=int if is_whole else float)
    return pd.DataFrame(columns)
