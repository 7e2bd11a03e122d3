"""Result tables in long form."""

from __future__ import annotations

import numpy as np

from .libraries import pd


def crossed(outer: pd.DataFrame, inner: pd.DataFrame, **values: np.ndarray) -> pd.DataFrame:
    """Each row of `outer` with each of `inner`, and values of shape (inner, outer).

    >>> crossed(pd.DataFrame({"a": [1, 2]}), pd.DataFrame({"b": [3]}), c=np.array([[4, 5]])).values.tolist()
    [[1, 3, 4], [2, 3, 5]]
    """
    slow, fast = np.indices((len(outer), len(inner))).reshape(2, -1)
    labels = pd.concat([outer.iloc[slow].reset_index(drop=True), inner.iloc[fast].reset_index(drop=True)], axis=1)
    return labels.assign(**{name: array.T.ravel() for name, array in values.items()})
