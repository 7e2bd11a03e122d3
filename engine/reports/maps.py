"""Small maps of sites, links and rivers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..networks.directed import arrow_ends
from ..networks.network import ORIGIN, Network
from ..networks.rivers.river import River
from ..outputs import palette
from ..runtime.libraries import Deferred
from ..space.grid import Grid
from ..space.sites import Sites
from ..space.surfaces import Plane, Surface, measured
from . import charts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure
    from matplotlib.transforms import Transform

_ticker = Deferred("matplotlib.ticker")
_transforms = Deferred("matplotlib.transforms")

_MOST_LINES = 60_000
_TALLEST = 5.2  # inches
_CORNER = 0.2  # inches; a label that is lower on the left side would run into the first one at the bottom
_SMALL = charts.FONT_SIZE - 2


class MapView:
    """The area around some points, north up, and the layout of maps of it."""

    def __init__(self, xy: np.ndarray, surface: Surface, margin: float = 0.12) -> None:
        self._surface = surface
        self._all = xy
        self._inches_per_unit = 1.0
        drawn = self.project(xy)
        size = np.ptp(drawn, axis=0)
        self._size = np.maximum(size, size.max() / 6) + margin * size.max() if size.any() else np.ones(2)
        self._corner = (drawn.min(axis=0) + drawn.max(axis=0) - self._size) / 2

    def project(self, xy: np.ndarray) -> np.ndarray:
        """Where points are drawn."""
        return self._surface.chart(np.vstack([xy.reshape(-1, 2), self._all]))[: xy.size // 2].reshape(xy.shape)

    def unproject(self, drawn: np.ndarray) -> np.ndarray:
        """The coordinates of drawn points (m, 2)."""
        if isinstance(self._surface, Plane):
            return drawn
        origin = self._all[:1]
        longitude = origin[0, 0] + np.degrees((drawn[:, 0] - self.project(origin)[0, 0]) / self._surface.semi_major)
        latitudes = np.linspace(-89.9, 89.9, 360_001)
        heights = self._surface.chart(np.column_stack([np.zeros_like(latitudes), latitudes]))[:, 1]
        return np.column_stack([(longitude + 180) % 360 - 180, np.interp(drawn[:, 1], heights, latitudes)])

    def figure(
        self, count: int = 1, columns: int | None = None, colour_bars: bool = False
    ) -> tuple[Figure, list[Axes]]:
        """Blank maps side by side, by default in as many columns as suit their shape. One has the scale."""
        tallness = self._size[1] / self._size[0]
        columns = columns or min(count, 6 if tallness > 2 else 3 if tallness > 0.6 else 2)
        height = min((charts.WIDTH / columns - 0.65 * colour_bars) * tallness, _TALLEST if count == 1 else 3.4)
        width = max(min(charts.WIDTH, columns * (height / tallness + 0.4 + 0.4 * colour_bars)), 3.5)
        rows = -(-count // columns)
        figure, axes = charts.panels(count, columns, height + (0.5 if count > 1 else 0.2) + 0.2 / rows, width)
        for panel in axes:
            self.prepare(panel, height)
        bottom_left = axes[(count - 1) // columns * columns]
        self._coordinates(bottom_left)
        self._scale_bar(bottom_left)
        return figure, axes

    def prepare(self, panel: Axes, height: float) -> None:
        """Make a blank map of a panel that is about so many inches high."""
        self._inches_per_unit = height / self._size[1]
        x, y = np.column_stack([self._corner, self._corner + self._size])
        panel.set(xlim=x, ylim=y, aspect="equal", xticks=[], yticks=[])
        panel.unproject = self.unproject  # for the figure's numbers
        for spine in panel.spines.values():
            spine.set(visible=True, color=palette.FAINT)

    def dots(
        self, panel: Axes, sites: Sites, colour: object = palette.INK, largest: float = 5.0, **look: object
    ) -> ScalarMappable:
        """The sites, as large as their spacing allows."""
        spacing = 72 * self._inches_per_unit * np.sqrt(self._size.prod() / len(sites))
        size = float(np.clip(0.7 * spacing, 1.2, largest))
        x, y = self.project(sites.xy).T
        edge = {"edgecolors": palette.LINK, "linewidths": 0.3 if size > 3.5 else 0}
        is_many = len(x) > charts.MOST_VECTOR_MARKS / 4
        return panel.scatter(x, y, size**2, colour, zorder=3, rasterized=is_many, **edge, **look)

    def values(self, panel: Axes, sites: Sites, values: np.ndarray) -> None:
        """The sites, from blue through white at 0 to red, with the extremes on top, and the colour bar."""
        ramp = charts.ramp(palette.DIVERGING)
        limit = palette.diverging_limit(values)
        order = np.argsort(np.abs(values))
        shown = self.dots(panel, sites.take(order), values[order], 8.0, cmap=ramp, vmin=-limit, vmax=limit)
        self.colour_bar(panel, shown)

    def image(
        self,
        panel: Axes,
        grid: Grid,
        values: np.ndarray,
        colours: Sequence[str] = palette.DIVERGING,
        limits: tuple[float, float] | None = None,
    ) -> None:
        """A raster of shape (rows, columns) with its colour bar. The diverging ramp is centred on 0."""
        low, high = limits or palette.limits(values, colours)
        left, bottom, right, top = grid.bounds
        ramp = charts.ramp(colours)
        shown = panel.imshow(values, ramp, extent=(left, right, bottom, top), vmin=low, vmax=high, interpolation="none")
        known = values[np.isfinite(values)]
        if limits is None and len(known) and np.ptp(known) <= 1e-9 * abs(known[0]):  # one colour, and one number
            shown.set_clim(known[0] + (abs(known[0]) or 1) * np.array([-1, 1]))
            self.colour_bar(panel, shown, [float(f"{known[0]:.3g}")])
        else:
            self.colour_bar(panel, shown)

    def colour_bar(self, panel: Axes, shown: ScalarMappable, ticks: Sequence[float] = ()) -> None:
        """Beside a map, the key to its colours. It ends in a point where there are values beyond it."""
        width, height = self._size * self._inches_per_unit
        length = min(max(0.8, 0.6 / height), 1.8 / height, 1.0)
        place = panel.inset_axes((1 + 0.05 / width, (1 - length) / 2, 0.08 / width, length))
        place.set_title("", y=1.0)  # as in `charts.panels`
        values = shown.get_array()
        low, high = shown.get_clim()
        beyond = ("neither", "min", "max", "both")[int(np.any(values < low)) + 2 * int(np.any(values > high))]
        bar = panel.figure.colorbar(shown, cax=place, extend=beyond, ticks=ticks or _ticker.MaxNLocator(4))
        bar.ax.tick_params(labelsize=_SMALL, length=2, pad=1.5)
        bar.ax.yaxis.get_offset_text().set_fontsize(_SMALL)
        bar.outline.set(linewidth=0.3, edgecolor=palette.LINK)

    @classmethod
    def of_grid(cls, grid: Grid, surface: Surface) -> MapView:
        """The area of a grid, which is always on a plane."""
        return cls(np.array(grid.bounds).reshape(2, 2), surface, margin=0.0)

    def links(self, panel: Axes, network: Network, sites: Sites) -> None:
        """The links as straight lines; of very many, an even sample."""
        pairs = network.between_nodes.pairs
        ends = self.project(sites.xy)[pairs[:: len(pairs) // _MOST_LINES + 1]]
        # One path with breaks is far lighter than a path for each link.
        path = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2)
        is_many = len(ends) > charts.MOST_VECTOR_MARKS
        panel.plot(*path.T, color=palette.LINK, linewidth=0.25 if is_many else 0.7, rasterized=is_many)

    def arrows(self, panel: Axes, network: Network, sites: Sites) -> None:
        """The directed links, with those from the origin in orange."""
        some = slice(None, None, len(network.pairs) // _MOST_LINES + 1)
        start, end = arrow_ends(network, self.project(sites.xy))[some].transpose(1, 2, 0)
        colours = np.where(network.pairs[some, 0] == ORIGIN, palette.CATEGORIES[1], palette.WATER).tolist()
        is_many = len(colours) > charts.MOST_VECTOR_MARKS
        shape = {"units": "inches", "width": 0.003 if is_many else 0.01, "headwidth": 5, "headlength": 8}
        to_scale = {"angles": "xy", "scale_units": "xy", "scale": 1.08, "headaxislength": 7}
        panel.quiver(*start, *(end - start), color=colours, rasterized=is_many, **shape, **to_scale)

    def river(self, panel: Axes, river: River, colours: Sequence[str] = (palette.FAINT,), width: float = 0.6) -> None:
        """The river's reaches, a colour for each catchment in turn."""
        reaches = river.reaches
        nodes = self.project(river.segments.xy)
        step = len(river.segments.pairs) // (4 * _MOST_LINES) + 1
        shade = river.catchment[river.segments.pairs[reaches.order, 0]] % len(colours)
        reach = reaches.of_edge[reaches.order]
        start, end = river.segments.pairs[reaches.order].T
        is_first = np.diff(reach, prepend=-1) != 0
        is_last = np.diff(reach, append=-1) != 0
        # For each segment: its start, its end, and a break in the line; most need only the end.
        points = np.column_stack([start, end, np.full(len(end), -1)])
        is_drawn = np.column_stack([is_first, is_last | (np.arange(len(end)) % step == 0), is_last])
        nodes = np.vstack([nodes, [np.nan, np.nan]])
        for index in np.unique(shade):
            path = nodes[points[is_drawn & (shade == index)[:, None]]]
            panel.plot(*path.T, color=colours[index], linewidth=width, rasterized=len(path) > charts.MOST_VECTOR_MARKS)

    def _scale_bar(self, panel: Axes) -> None:
        middle = self._all[np.argmin(np.hypot(*(self.project(self._all) - self._corner - self._size / 2).T))][None]
        nudged = middle + [[0, -1e-4 * np.sign(middle[0, 1] or 1)]]
        stretch = np.ptp(self.project(np.vstack([middle, nudged]))[:, 1]) / self._surface.distance(middle, nudged)[0]
        longest = 0.4 * self._size[0] / stretch
        length = max(n for n in np.array([1, 2, 5]) * 10 ** np.floor(np.log10(longest)) if n <= longest * (1 + 1e-9))
        left = self._corner[0]
        look = {"color": palette.INK, "clip_on": False}

        def below(points: float) -> Transform:
            return _transforms.offset_copy(panel.get_xaxis_transform(), panel.figure, y=-points, units="points")

        panel.plot([left, left + length * stretch], [0, 0], linewidth=1.5, transform=below(17), **look)
        text = measured(length, self._surface)
        if self._surface.unit == "metres":
            text = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
        north = "    \N{UPWARDS ARROW} North" if self._surface.has_north else ""
        panel.text(left, 0, charts.plain(text) + north, va="top", fontsize=_SMALL + 1, transform=below(21), **look)

    def _coordinates(self, panel: Axes) -> None:
        """Round values along the bottom and the left side, as many as there is room for."""
        low, high = self.unproject(np.array([self._corner, self._corner + self._size]))
        is_planar = isinstance(self._surface, Plane)
        if not is_planar:  # across the date line
            high[0] += 360 * (high[0] <= low[0])
        for side, axis in enumerate((panel.xaxis, panel.yaxis)):
            inches = self._size[side] * self._inches_per_unit
            steps = _ticker.MaxNLocator(int(np.clip(inches / 0.55, 1, 5)), steps=[1, 2, 5, 10], min_n_ticks=2)
            values = np.array([v for v in steps.tick_values(low[side], high[side]) if low[side] <= v <= high[side]])
            is_clear = (values - low[side]) / (high[side] - low[side]) * inches > _CORNER
            values = values[is_clear] if side and is_clear.any() else values
            room = int(inches / (0.06 * max(len(f"{value:.10g}") + 3 for value in (*values, 0.0))))
            values = values[:: -(-len(values) // max(room, 1)) or 1]
            points = np.tile(self._all[0], (len(values), 1))
            points[:, side] = values
            axis.set_ticks(self.project(points)[:, side])
            axis.set_ticklabels([f"{value:.10g}" if is_planar else _degrees(value, side) for value in values])
        panel.tick_params(labelsize=_SMALL, length=2, pad=1.5, colors=palette.LINK)
        for text in panel.get_yticklabels():
            text.set(rotation=90, va="center")


def _degrees(value: float, side: int) -> str:
    value = (value + 180) % 360 - 180 if side == 0 else value
    return f"{abs(value):.7g}°{('EW', 'NS')[side][int(value < 0)] if abs(value) > 1e-9 else ''}"
