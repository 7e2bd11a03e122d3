"""What the names of new columns and bands mean, in words for legends and attribute tables."""

from __future__ import annotations

import re

# The first that fits is used. In each, \1 is the user's own field, or a prefix.
_MEANINGS = (
    (r"(.*)scale(\d+)_(\d+)", r"\1Scale \2, axis \3"),
    (r"(.*)scale(\d+)", r"\1Scale \2"),
    (r"(.*)trend_(\d+)", r"\1Trend, axis \2"),
    (r"(.+?)(?:_est)?_above_(.+)", r"\1: chance of exceeding \2"),
    (r"(.+)_est", r"\1: estimate"),
    (r"(.+)_lower", r"\1: lower limit"),
    (r"(.+)_upper", r"\1: upper limit"),
    (r"(.+)_drift", r"\1: large scale"),
    (r"(.+)_spatial", r"\1: small scale"),
    (r"(.+)_nugget", r"\1: micro scale"),
    (r"(.+)_total", r"\1: large plus small scale"),
    (r"(.+)_trend", r"\1: trend"),
    (r"(.+)_residual", r"\1: residual"),
    (r"(.+)_smooth", r"\1: smooth"),
    (r"(.*)s(\d+)_f(\d+)", r"\1Structure \2, factor \3"),
    (r"(.+)_s(\d+)", r"\1: structure \2"),
    (r"(.+)_b(\d+)", r"\1: band \2"),
    (r"(.+)_d(\d+)", r"\1: detail \2"),
    (r"(.*)RDA(\d+)", r"\1RDA axis \2"),
)
_STATISTICS = {"var": "variance", "mean": "mean", "sd": "standard deviation"}
_COLUMNS = {
    "from_id": "From site",
    "to_id": "To site",
    "snap_dist": "Distance moved",
    "reach_id": "Reach",
    "river_id": "River",
    "r2": "R²",
    "adj_r2": "Adjusted R²",
    "corrected_r2": "Corrected R²",
    "p_spatial": "p, allowing for space",
    "p_corrected": "Corrected p",
    "moran_i": "Moran's I",
    "df": "Degrees of freedom",
    "LCBD": "Uniqueness (LCBD)",
    "LCBD_p": "p of LCBD",
    "LCBD_p_cor": "Corrected p of LCBD",
}


def in_plain_words(column: str) -> str:
    """The name itself, if there is nothing to add to it.

    >>> [in_plain_words(name) for name in ("scale1_2", "Cd_est_above_0.8", "Cd_s2_sd", "Cd_s2_r3", "MEM1")]
    ['Scale 1, axis 2', 'Cd: chance of exceeding 0.8', 'Cd: structure 2, standard deviation', \
'Cd: structure 2, realization 3', 'MEM1']
    """
    if column in _COLUMNS:
        return _COLUMNS[column]
    quantity, _, ending = column.rpartition("_")
    if quantity and (ending in _STATISTICS or re.fullmatch(r"r\d+", ending)):
        words = in_plain_words(quantity)
        return f"{words}{':' if words == quantity else ','} {_STATISTICS.get(ending) or f'realization {ending[1:]}'}"
    for pattern, meaning in _MEANINGS:
        if match := re.fullmatch(pattern, column, re.DOTALL):
            return match.expand(meaning)
    return column
