"""The numbers that a figure shows, read back from its marks, so that users can draw it their own way."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..runtime.libraries import Deferred, pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_collections = Deferred("matplotlib.collections")
_quiver = Deferred("matplotlib.quiver")

_COLUMNS = ["panel", "x_axis", "y_axis", "series", "mark", "x", "y", "value", "text"]
Marks = tuple[str, str, dict[str, Any]]
"""Their name in the legend if any, their kind, and their columns."""


def plotted_numbers(figure: Figure) -> pd.DataFrame:
    """A row for each point, vertex, bar, cell and label. `value` is what a colour stands for, or a bar's length.

    Marks without a name in the legend are numbered within their panel. Maps give the layer's own coordinates.
    """
    parts = []
    for number, panel in enumerate(figure.axes, 1):
        if panel.get_label() == "<colorbar>":
            continue
        names = {
            "panel": _one_line(panel.get_title()) or number,
            "x_axis": _one_line(panel.get_xlabel()),
            "y_axis": _one_line(panel.get_ylabel()),
        }
        for count, (name, kind, columns) in enumerate(_marks(panel), 1):
            series = count if not name or name.startswith("_") else _one_line(name)
            table = pd.DataFrame(columns).dropna(subset=["x", "y"])
            if (to_layer := getattr(panel, "unproject", None)) is not None:
                table[["x", "y"]] = to_layer(table[["x", "y"]].to_numpy(float))
            parts.append(table.assign(**names, series=series, mark=kind))
    filled = [part for part in parts if len(part)]
    return pd.concat(filled, ignore_index=True).reindex(columns=_COLUMNS) if filled else pd.DataFrame(columns=_COLUMNS)


def _marks(panel: Axes) -> Iterator[Marks]:
    for line in panel.lines:
        if line.get_transform() == panel.transData:  # the others are guides and scale bars
            kind = "point" if line.get_linestyle() == "None" else "line"
            yield line.get_label(), kind, _at(line.get_xydata())
    for collection in panel.collections:
        yield from _of_collection(collection)
    for bars in panel.containers:
        if hasattr(bars, "patches"):
            yield bars.get_label(), "bar", _of_bars(bars)
    for patch in panel.patches:
        if hasattr(patch, "get_closed"):  # a polygon, and not one of the bars
            yield patch.get_label(), "outline", _at(patch.get_xy())
    for image in panel.images:
        yield "", "cell", _of_image(image)
    for text in panel.texts:
        if getattr(text, "arrow_patch", None) is not None:
            yield "", "arrow", _at(np.array([text.xyann, text.xy]))
        elif text.get_transform() == panel.transData:
            yield "", "label", {**_at(np.array([text.get_position()])), "text": _one_line(text.get_text())}
    for axis, name in ((panel.xaxis, "x"), (panel.yaxis, "y")):
        if type(axis.get_major_locator()).__name__ == "FixedLocator" and not hasattr(panel, "unproject"):
            texts = [_one_line(text) for text in axis.get_major_formatter().format_ticks(axis.get_majorticklocs())]
            yield "", f"{name} tick", {"x": 0.0, "y": 0.0, name: axis.get_majorticklocs(), "text": texts}


def _of_collection(collection: Any) -> Iterator[Marks]:
    name = collection.get_label()
    if isinstance(collection, _quiver.Quiver):
        start = np.column_stack([collection.X, collection.Y])
        ends = np.stack([start, start + np.column_stack([collection.U, collection.V])], axis=1)
        yield name, "arrow", _at(ends.reshape(-1, 2))
    elif isinstance(collection, _collections.PathCollection):
        yield name, "point", {**_at(collection.get_offsets()), **_colours(collection)}
    elif isinstance(collection, _collections.QuadMesh):
        corners = np.array([path.vertices[:4].mean(axis=0) for path in collection.get_paths()])
        yield name, "cell", {**_at(corners), **_colours(collection)}
    elif collection.get_paths():
        kind = "segment" if isinstance(collection, _collections.LineCollection) else "outline"
        yield name, kind, _at(np.vstack([path.vertices for path in collection.get_paths()]))


def _colours(collection: Any) -> dict[str, np.ndarray]:
    values = collection.get_array()
    return {} if values is None else {"value": np.ma.filled(values.astype(float), np.nan).ravel()}


def _of_bars(bars: Any) -> dict[str, np.ndarray]:
    """The middle of the end of each bar, and its length."""
    left, bottom, width, height = np.reshape([bar.get_bbox().bounds for bar in bars.patches], (-1, 4)).T
    is_lying = getattr(bars, "orientation", None) == "horizontal"
    if is_lying:
        return {"x": left + width, "y": bottom + height / 2, "value": width}
    return {"x": left + width / 2, "y": bottom + height, "value": height}


def _of_image(image: Any) -> dict[str, np.ndarray]:
    values = np.ma.filled(image.get_array().astype(float), np.nan)
    values = values if values.ndim == 2 else values.mean(axis=2)
    left, right, bottom, top = image.get_extent()
    first, last = (top, bottom) if image.origin == "upper" else (bottom, top)
    row, column = np.nonzero(np.isfinite(values))
    x = left + (column + 0.5) * (right - left) / values.shape[1]
    y = first + (row + 0.5) * (last - first) / values.shape[0]
    return {"x": x, "y": y, "value": values[row, column]}


def _at(xy: Any) -> dict[str, np.ndarray]:
    points = np.ma.filled(np.ma.asarray(xy, float), np.nan).reshape(-1, 2)
    return {"x": points[:, 0], "y": points[:, 1]}


def _one_line(text: str) -> str:
    return " ".join(text.replace(r"\$", "$").split())
