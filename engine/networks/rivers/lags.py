"""Pairs of sites in classes of distance by water, with flow-connected and unconnected pairs apart."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...runtime.errors import InputError
from ...runtime.libraries import pd, sparse
from ...runtime.memory import require_memory
from ...runtime.notes import Note, counted, warning
from ...runtime.progress import Progress, silent, tracked
from ...space.grid import round_step
from ...space.pairs import DistanceClasses
from ...space.surfaces import measured
from .routes import all_routes
from .snapping import RiverSites

FLOW_KINDS = ("connected", "unconnected")
FEW_PAIRS = 30


@dataclass(frozen=True, eq=False)
class WaterPairs:
    """The m pairs of sites that have a route within the last class, and a known flow.

    Attributes:
        pairs, distance: shapes (m, 2) and (m,).
        lag: each pair's class, from 0.
        flow: each pair's place in `FLOW_KINDS`. A pair is connected if water flows from one site to the other.
    """

    size: int
    classes: DistanceClasses
    pairs: np.ndarray
    distance: np.ndarray
    lag: np.ndarray
    flow: np.ndarray
    notes: tuple[Note, ...]

    def links(self, kind: str) -> tuple[pd.DataFrame, list[sparse.csr_matrix]]:
        """For the classes that hold pairs of one kind: their table, and an (n, n) matrix with a 1 for each pair."""
        is_own = self.flow == FLOW_KINDS.index(kind)
        used = np.unique(self.lag[is_own])
        rows = [np.flatnonzero(is_own & (self.lag == lag)) for lag in used]
        table = {
            "class": used + 1,
            "distance": [self.distance[own].mean() for own in rows],
            "pairs": [len(own) for own in rows],
            "upper": self.classes.upper[used],
        }
        shape = (self.size, self.size)
        return pd.DataFrame(table), [
            sparse.csr_matrix((np.ones(len(own)), tuple(self.pairs[own].T)), shape) for own in rows
        ]


def water_pairs(
    placed: RiverSites, lag: float | None, limit: float | None, share: float, progress: Progress = silent
) -> WaterPairs:
    """Classes (lower, upper] of width `lag`. Without a `limit` they cover this `share` of the longest route."""
    size = len(placed.sites)
    surface = placed.sites.surface
    require_memory(120.0 * size**2, f"The pairs of {size:,} sites on a river", "Use a sample of the sites.")
    routes = all_routes(placed, progress=progress)
    first, second = np.nonzero(np.triu(np.isfinite(routes.distance), 1))
    distance = routes.distance[first, second]
    if not distance.any():
        raise InputError("No river holds sites at two different places. Check RIVERS for gaps, with 'River network'.")
    notes = []
    reach = share * distance.max() if limit is None else limit
    width = round_step(reach / np.clip(size // 8, 6, 20)) if lag is None and reach > 0 else lag or 0.0
    classes = DistanceClasses(width, width * np.ceil(reach / width) if limit is None and width else reach)
    if lag is None or limit is None:
        text = f"{measured(classes.width, surface)} wide, up to {measured(classes.limit, surface)}"
        notes.append(Note(f"Classes of distance by water chosen: {text}."))
    number = classes.of(distance, placed.sites.resolution)
    joined = routes.upstream[first, second] + routes.upstream[second, first]
    if unknown := int((np.isnan(joined) & (number < classes.count)).sum()):
        notes.append(warning(f"Left out, as their flow is unknown: {counted(unknown, 'pair')} of sites."))
    is_used = ~np.isnan(joined) & (number < classes.count)
    if not is_used.any():
        raise InputError(
            f"No two sites with a known flow are within {measured(classes.limit, surface)} by water. Raise "
            "MAX_DISTANCE, or give OUTLETS."
        )
    flow = ((joined == 0) & (distance > 0)).astype(int)[is_used]
    counts = np.bincount(2 * number[is_used] + flow)
    if thin := int(((counts > 0) & (counts < FEW_PAIRS)).sum()):
        text = f"Results are unreliable in {counted(thin, 'class', 'classes')} with fewer than {FEW_PAIRS} pairs"
        notes.append(warning(f"{text} of sites. A wider LAG gives each class more."))
    pairs = np.column_stack([first, second])[is_used]
    return WaterPairs(size, classes, pairs, distance[is_used], number[is_used], flow, tuple(notes))


def water_variograms(
    found: WaterPairs, values: np.ndarray, names: list[str], progress: Progress = silent
) -> pd.DataFrame:
    """For variables u and v: gamma = Σ (u_a - u_b)(v_a - v_b) / (2 N), over the N pairs of a class and kind of flow.

    `values` has shape (n, p), with NaN where one is missing. Pairs at one spot are in no class. The table has a row
    for each pair of variables, kind of flow and class that has pairs.
    """
    count = found.classes.count
    first, second = found.pairs[found.distance > 0].T
    cell = (found.flow * count + found.lag)[found.distance > 0]
    distance = found.distance[found.distance > 0]
    parts = []
    both = list(zip(*np.triu_indices(len(names))))
    for one, other in tracked(both, len(both), progress, every=1):
        u = values[first, one] - values[second, one]
        v = values[first, other] - values[second, other]
        is_known = np.isfinite(u * v)
        used, pairs = np.unique(cell[is_known], return_counts=True)
        lengths, uv, uu, vv = (np.bincount(cell[is_known], x[is_known])[used] for x in (distance, u * v, u * u, v * v))
        columns = {
            "field1": names[one],
            "field2": names[other],
            "azimuth": np.nan,
            "upper": found.classes.upper[used % count],
            "distance": lengths / pairs,
            "pairs": pairs,
            "gamma": uv / (2 * pairs),
            "codispersion": np.clip(uv / np.sqrt(np.where(uu * vv > 0, uu * vv, np.nan)), -1, 1),
            "flow": np.array(FLOW_KINDS, object)[used // count],
        }
        parts.append(pd.DataFrame(columns))
    table = pd.concat(parts, ignore_index=True)
    if table.empty:
        raise InputError("No two sites that have values are within MAX_DISTANCE by water. Raise it, or add sites.")
    return table
