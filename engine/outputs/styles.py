"""How a result looks on the map. A style only describes that; QGIS makes the renderer."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from typing import Union

from ..runtime.libraries import np, pd
from ..runtime.notes import figure
from . import palette
from .aliases import in_plain_words

_MOST_CATEGORIES = 24


@dataclass(frozen=True)
class Symbol:
    """A site (a dot, or a filled polygon), a line, an arrow or a ring. `width` is a line's, in millimetres."""

    shape: str
    colour: str
    width: float = 0.35


@dataclass(frozen=True)
class Graduated:
    """Classes of a numeric field, each with its lower and upper bound, its symbol and its label."""

    field: str
    classes: Sequence[tuple[float, float, Symbol, str]]


@dataclass(frozen=True)
class Categorized:
    """Values of a field, each with its symbol and its label. None stands for all the others."""

    field: str
    classes: Sequence[tuple[object, Symbol, str]]


@dataclass(frozen=True)
class Ramp:
    """One of the palette's ramps on a raster's band, counted from 0, between its 2nd and 98th percentiles."""

    colours: Sequence[str]
    band: int = 0


@dataclass(frozen=True)
class Credited:
    """A style, and the name, summary and credit that the layer should carry."""

    style: Style
    name: str
    summary: str
    rights: Sequence[str]


@dataclass(frozen=True)
class Views:
    """Several styles by name, among which the user can switch. `first` names the one that is shown."""

    styles: Mapping[str, Style]
    first: str


Style = Union[Symbol, Graduated, Categorized, Ramp, Credited, Views]

MOST_VIEWS = 8


PLAIN_SITES = Symbol("site", "white")
PLAIN_RIVER = Symbol("line", palette.WATER, 0.5)
FLOW_ARROWS = Categorized(
    "origin",
    [
        (1, Symbol("arrow", palette.CATEGORIES[1]), "from the origin"),
        (None, Symbol("arrow", palette.WATER), "between sites"),
    ],
)


def diverging(field: str, values: np.ndarray) -> Style:
    """Seven classes from blue through white at 0 to red."""
    step = float(f"{palette.diverging_limit(values) / 6:.1g}")
    largest = max(float(np.nanmax(np.abs(values))) * 1.001, 7 * step)
    bounds = [-largest, *(step * k for k in (-5, -3, -1, 1, 3, 5)), largest]
    return _graduated_sites(field, bounds, palette.DIVERGING)


def sequential(field: str, values: np.ndarray) -> Style:
    """Up to seven classes of equal counts, from light to dark."""
    known = values[np.isfinite(values)]
    inner = np.unique([float(f"{bound:.3g}") for bound in np.quantile(known, np.arange(1, 7) / 7)]).tolist()
    margin = float(np.ptp(known)) + 1
    colours = [palette.SEQUENTIAL[round(step)] for step in np.linspace(0, 6, len(inner) + 1).tolist()]
    return _graduated_sites(field, [known.min() - margin, *inner, known.max() + margin], colours)


def views(columns: pd.DataFrame, first: str, style_of: Callable[[str, np.ndarray], Style] = diverging) -> Style:
    """A view for each of the first columns that vary, and for the column `first`, which is shown."""
    varying = (name for name in columns if columns[name].nunique() > 1)
    names = list(islice(varying, MOST_VIEWS))
    names = names if first in names else [first, *names[:-1]]
    styles = {in_plain_words(name): style_of(name, columns[name].to_numpy(float)) for name in names}
    return Views(styles, in_plain_words(first))


def _graduated_sites(field: str, bounds: Sequence[float], colours: Sequence[str]) -> Style:
    labels = [f"{figure(low)} to {figure(high)}" for low, high in zip(bounds, bounds[1:])]
    labels[0] = f"below {figure(bounds[1])}"
    labels[-1] = f"above {figure(bounds[-2])}"
    symbols = [Symbol("site", colour) for colour in colours]
    return Graduated(field, list(zip(bounds, bounds[1:], symbols, labels))[::-1])


def links(weights: np.ndarray) -> Style:
    """Plain lines, or thicker for heavier links if the weights differ."""
    bounds = np.unique(np.quantile(weights, np.linspace(0, 1, 5))).tolist() if len(weights) else []
    if len(bounds) < 3 or bounds[0] > 0.99 * bounds[-1]:
        return Symbol("line", palette.LINK)
    edges = [bounds[0] * 0.999, *bounds[1:-1], bounds[-1] * 1.001]  # files round the extremes
    symbols = [Symbol("line", palette.LINK, 0.15 + 0.22 * rank) for rank in range(len(bounds) - 1)]
    labels = [f"{low:.3g} to {high:.3g}" for low, high in zip(bounds, bounds[1:])]
    return Graduated("weight", list(zip(edges, edges[1:], symbols, labels)))


def rivers(count: int) -> Style:
    """Arrows, in a colour for each separate river."""
    numbers = zip(range(1, min(count, _MOST_CATEGORIES) + 1), cycle(palette.CATEGORIES))
    largest = [(number, Symbol("arrow", colour), f"river {number}") for number, colour in numbers]
    rest = [(None, Symbol("arrow", palette.LINK), "smaller pieces")] if count > _MOST_CATEGORIES else []
    return Categorized("river_id", [*largest, *rest])


def zones(field: str, count: int, see_through: bool = False) -> Style:
    """A colour for each zone, numbered from 1. Areas should be see-through, so as not to hide their sites."""
    colours = enumerate((f"#99{colour[1:]}" if see_through else colour for colour in palette.zone_colours(count)), 1)
    return Categorized(field, [(number, Symbol("site", colour), f"zone {number}") for number, colour in colours])


def alerts(field: str, kinds: Sequence[str]) -> Style:
    """Rings that leave the place itself in view, in a colour for each kind."""
    colours = cycle((palette.ALERT, *palette.CATEGORIES[1:]))
    return Categorized(field, [(kind, Symbol("ring", colour), kind) for kind, colour in zip(kinds, colours)])
