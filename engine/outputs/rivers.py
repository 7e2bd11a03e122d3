"""Rivers, their problems and the sites on them, as layers."""

from __future__ import annotations

import numpy as np

from ..inputs.site_layer import SiteLayer
from ..networks.rivers.problems import ADVICE, Problem
from ..networks.rivers.river import River
from ..networks.rivers.routes import Routes
from ..networks.rivers.snapping import RiverSites
from ..networks.weighting import Weighting
from ..runtime.libraries import pd
from ..space.crs import Frame
from . import styles
from .layers import ExtendedSites, LayerOutput, NewLayer, line_output, point_output
from .networks import ID_COLUMNS

SNAPPED_COLUMNS = ("snap_dist", "reach_id", "river_id", "mouth_dist", "up_length")


def reaches_output(river: River, frame: Frame, weighting: Weighting) -> LayerOutput:
    """The cleaned reaches, drawn downstream."""
    reaches = river.reaches
    lines = list(river.reach_lines())
    line_weight = 1.0 if river.weight is None else reaches.length / reaches.total(river.resistance)
    start, end = np.unique(reaches.pairs, return_inverse=True)[1].reshape(-1, 2).T + 1
    catchment = river.catchment[reaches.pairs[:, 0]]
    table = pd.DataFrame(
        {
            "reach_id": np.arange(1, len(lines) + 1),
            "from_node": start,
            "to_node": end,
            "distance": reaches.length,
            "weight": weighting.weights(reaches.length) * line_weight,
            "river_id": catchment + 1,
            "reversed": (reaches.total(river.is_reversed) > 0).astype(int),
            "flow_known": (reaches.total(river.flow.is_unknown | river.flow.is_guessed) == 0).astype(int),
            "passable": np.exp(-reaches.total(river.obstruction)),
        }
    )
    drawn = np.split(frame.from_working(np.vstack(lines)), np.cumsum([len(line) for line in lines])[:-1])
    return line_output(table, drawn, frame.crs, styles.rivers(river.catchment_count))


def snapped_output(placed: RiverSites, layer: SiteLayer, frame: Frame, prefix: str) -> LayerOutput:
    """The sites at their places on the river, in their own CRS."""
    by_flow = np.where(placed.has_direction, [placed.to_mouth, placed.length_upstream], np.nan)
    values = placed.moved[placed.is_kept], placed.reach + 1, placed.catchment + 1, *by_flow
    columns = pd.DataFrame({prefix + name: column for name, column in zip(SNAPPED_COLUMNS, values)})
    return ExtendedSites(layer, [columns], styles.PLAIN_SITES, moved_to=frame.from_working(placed.sites.xy, layer.crs))


def problem_table(problems: tuple[Problem, ...], frame: Frame) -> pd.DataFrame:
    """The problems, with their coordinates in the river's CRS."""
    x, y = frame.from_working(np.array([[problem.x, problem.y] for problem in problems]).reshape(-1, 2)).T
    kinds = pd.Series([problem.kind for problem in problems], dtype=object)
    gaps = np.array([problem.gap for problem in problems], float)
    return pd.DataFrame({"problem": kinds, "gap": gaps, "advice": kinds.map(ADVICE).astype(object), "x": x, "y": y})


def problems_output(table: pd.DataFrame, frame: Frame) -> LayerOutput:
    """A point for each row of `problem_table`."""
    style = styles.alerts("problem", list(dict.fromkeys(table["problem"])))
    return point_output(table.drop(columns=["x", "y"]), table[["x", "y"]].to_numpy(), frame.crs, style)


def distances_output(routes: Routes, layer: SiteLayer) -> LayerOutput:
    """A row for each ordered pair of different sites."""
    pairs = np.nonzero(~np.eye(len(layer.rows), dtype=bool))
    table = pd.DataFrame(
        {
            "from_id": layer.ids[pairs[0]],
            "to_id": layer.ids[pairs[1]],
            "distance": routes.distance[pairs],
            "upstream": pd.array(routes.upstream[pairs], dtype="Int8"),
            "weight": routes.weight[pairs],
            "passable": routes.passability[pairs],
        }
    )
    return NewLayer(table, sites=layer, id_columns=ID_COLUMNS)
