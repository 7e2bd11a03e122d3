"""The colours that layers and charts share: ColorBrewer's and Okabe and Ito's, safe for colour blindness."""

from __future__ import annotations

from collections.abc import Sequence

from ..runtime.libraries import np

DIVERGING = ("#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b")
SEQUENTIAL = ("#ffffd4", "#fee391", "#fec44f", "#fe9929", "#ec7014", "#cc4c02", "#8c2d04")
UNCERTAINTY = ("#f2f0f7", "#dadaeb", "#bcbddc", "#9e9ac8", "#807dba", "#6a51a3", "#4a1486")
CATEGORIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#8c7a00", "#555555")
INK = "#26323c"
LINK = "#6b7b8c"
FAINT = "#c3ccd5"
WATER = CATEGORIES[0]
ALERT = "#d7191c"


def zone_colours(count: int) -> list[str]:
    """A colour for each of so many areas: the categories, then paler ones, and then the same again."""
    paler = ("#9ecae1", "#f0e442", "#a1d99b", "#f1c6e0", "#6a51a3", "#fdbe85", "#8c510a", "#bdbdbd")
    return [(CATEGORIES + paler)[number % (len(CATEGORIES) + len(paler))] for number in range(count)]


def diverging_limit(values: np.ndarray) -> float:
    """Where the ramp should reach its full colour, so that a few extremes do not wash out the rest."""
    sizes = np.abs(values[np.isfinite(values)])
    sizes = sizes[sizes > 1e-3 * sizes.max(initial=0.0)]
    return float(np.quantile(sizes, 0.95)) if len(sizes) else 1.0


def limits(values: np.ndarray, colours: Sequence[str]) -> tuple[float, float]:
    """The values at the two ends of a ramp: the 2nd and 98th percentiles, made symmetric for the diverging one."""
    known = values[np.isfinite(values)]
    low, high = np.quantile(known, [0.02, 0.98]).tolist() if len(known) else (0.0, 0.0)
    if colours == DIVERGING:
        high = max(-low, high) or 1.0
        return -high, high
    return low, high if high > low else low + (abs(low) or 1.0) / 100


def for_band(name: str, usual: Sequence[str]) -> Sequence[str]:
    """The ramp for a band of a raster whose other bands take the `usual` one."""
    if name.endswith(("_var", "_sd")):
        return UNCERTAINTY
    return SEQUENTIAL if "_above_" in name or name.endswith(("_drift", "_est", "_est_mean")) else usual
