"""A model as a table."""

from __future__ import annotations

import numpy as np

from ...runtime.libraries import pd
from .lmc import Model


def sill_table(model: Model) -> pd.DataFrame:
    """A row for each structure, and CRAD's drift, and each pair of fields. Sills are those of the working values."""
    parts = [
        (f"s{k + 1}", shape.type, shape.range or np.nan, model.sills[k], model.shares[k], model.correlations(k))
        for k, shape in enumerate(model.shapes)
    ]
    if model.drift:
        covariance = model.drift.covariance
        parts.append(("drift", "drift", np.nan, covariance, model.drift_shares, model.drift.correlations()))
    rows = [
        (
            name,
            kind,
            length,
            model.variables[i],
            model.variables[j],
            sills[i, j],
            *((shares[i], np.nan) if i == j else (np.nan, r[i, j])),
        )
        for name, kind, length, sills, shares, r in parts
        for i, j in zip(*np.triu_indices(len(model.variables)))
    ]
    return pd.DataFrame(rows, columns=["structure", "type", "range", "field1", "field2", "sill", "share", "r"])
