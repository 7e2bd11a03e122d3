"""Phrases and table headings that reports share."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ..models.response import Response
from ..runtime.libraries import pd
from ..runtime.notes import counted

TRANSFORMED = {
    "none": "not transformed",
    "hellinger": "Hellinger-transformed",
    "chord": "chord-transformed",
    "chi-square": "chi-square-transformed",
    "log1p": "transformed to ln(1 + y)",
    "square-root": "square-root transformed",
    "presence-absence": "reduced to presence and absence",
    "standardize": "standardized to unit variance",
}

_HEADINGS = {
    "r2": "R²",
    "adj_r2": "Adjusted R²",
    "r2_cum": "R² so far",
    "adj_r2_cum": "Adjusted R² so far",
    "global_adj_r2": "Adjusted R² of all",
    "selected_adj_r2": "Their adjusted R²",
    "spatial_adj_r2": "With the trend",
    "added_adj_r2": "Added to broader",
    "chance_r2": "R² by chance",
    "p_corrected": "Corrected p",
    "p_permutation": "p by permutation",
    "p_patchy_corrected": "Corrected p, allowing for patches",
    "p_scale_corrected": "Corrected p for scale",
    "p_sites": "p by whole sites",
    "p_classic": "Usual p",
    "moran_i": "Moran's I",
    "moran_p_corrected": "Corrected p of I",
    "geary_c": "Geary's c",
    "geary_p_corrected": "Corrected p of c",
    "LCBD_p": "p",
    "LCBD_p_cor": "Corrected p",
    "best": "Best MEM",
    "best_r2": "Its R²",
    "effective_n": "Effective sites",
    "n": "Sites",
    "ttlqv": "TTLQV",
    "three_tlqv": "3TLQV",
    "mem_count": "MEM",
    "aicc": "AICc",
    "f": "F",
    **{name: name for name in ("df", "t", "p", "r")},
}


def percent(share: float) -> str:
    """A share, to a tenth of a percent."""
    return f"{round(100 * share, 1) + 0.0:.1f}%"


def p_text(p: float) -> str:
    """A p-value in a sentence."""
    if np.isnan(p):
        return "not testable"
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.3g}"


def in_words(items: Sequence[str]) -> str:
    """a, b and c; with a comma before the last if the items are phrases."""
    joint = ", and " if any(" and " in item or "," in item for item in items) else " and "
    return joint.join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def subject(response: Response, noun: str = "response field") -> str:
    """The responses, as in 'the variation in ...'."""
    done = [] if response.transform == "none" else [TRANSFORMED.get(response.transform, response.transform)]
    done += [str(response.dissimilarity)] if response.dissimilarity and response.fields else []
    done += [] if response.detrend == "none" else [f"{response.detrend} trend removed"]
    if (fields := response.named_fields) is None:
        what = f"the {response.dissimilarity}"
    else:
        what = fields.names[0] if len(fields.names) == 1 else f"the {counted(len(fields.names), noun)}"
    return f"{what} ({', '.join(done)})" if done else what


def for_reading(table: pd.DataFrame) -> pd.DataFrame:
    """The table with headings in words, no needless decimals, and no empty columns."""
    shares = {name: table[name].round(4) + 0.0 for name in table if "r2" in name}
    ratios = {name: table[name].round(2) + 0.0 for name in ("t", "f", "r") if name in table}
    shown = table.assign(**shares, **ratios).dropna(axis=1, how="all")
    return shown.rename(columns=lambda name: _HEADINGS.get(name, _spelt_out(name)))


def _spelt_out(name: str) -> str:
    return opening(re.sub(r"_|(?=[0-9]+$)", " ", name))


def item(text: str) -> str:
    """A finding that belongs under the one before it."""
    return f"• {text}"


def opening(text: str) -> str:
    """The text with a capital, and its other letters as they are."""
    return text if text.startswith("dbMEM") else text[:1].upper() + text[1:]
