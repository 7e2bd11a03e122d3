"""What else is known of a river: how its lines connect, their weights and names, and its barriers and lakes."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..runtime.errors import InputError
from ..runtime.libraries import np
from ..runtime.notes import counted, figure, listed
from ..runtime.progress import Progress
from ..space.crs import Frame
from ..text.fields import as_label, is_missing
from . import kinds
from .places import points_of
from .run import Run
from .site_layer import SiteLayer
from .table import Table

if TYPE_CHECKING:
    from ..networks.rivers.landmarks import Barriers
    from ..networks.rivers.river import Particulars
    from ..networks.rivers.snapping import StreamNames

_PUBLISHED_LINKS = {"NHDPlus": ("FromNode", "ToNode"), "HydroRIVERS": ("HYRIV_ID", "NEXT_DOWN")}
_FIELDS_OF_LINES = ("FROM_FIELD", "TO_FIELD", "WEIGHT_FIELD", "RIVER_NAME_FIELD", "SITE_NAME_FIELD")


def declare(are_all_advanced: bool) -> list[kinds.Parameter]:
    """The parameters after MAX_SNAP. The barriers are in plain view where the river is the main input."""
    barriers = [
        kinds.layer(
            "BARRIERS",
            "Barriers on the river",
            "Weirs, dams, culverts or falls. They weaken or cut the links that cross them, and change no distance.",
            kinds.POINTS,
            optional=True,
        ),
        kinds.field(
            "PASSABILITY_FIELD",
            "Passability of the barriers",
            "The share that gets past each, from 0 to 1. If empty, nothing does.",
            parent="BARRIERS",
        ),
    ]
    rare = [
        kinds.field(
            "WEIGHT_FIELD",
            "Weight of the river lines",
            "Such as discharge or stream order. A link's weight is multiplied by the harmonic mean along its route.",
            parent="RIVERS",
        ),
        kinds.layer(
            "LAKES",
            "Lakes",
            "Streams that end in a lake or on its shore are joined across its water.",
            kinds.POLYGONS,
            optional=True,
        ),
        kinds.choice(
            "DIRECTION",
            "Direction of the river lines",
            "automatic: lines that are drawn backwards are turned, and doubtful ones are pointed out. as-drawn: water "
            "flows from each line's first vertex to its last.",
            ("automatic", "as-drawn"),
        ),
        kinds.field(
            "FROM_FIELD",
            "Upper node, or id, of each river line",
            "With the next field it tells how the lines connect and flow. Those of NHDPlus (FromNode, ToNode) and "
            "HydroRIVERS (HYRIV_ID, NEXT_DOWN) are found by themselves.",
            parent="RIVERS",
        ),
        kinds.field(
            "TO_FIELD", "Lower node, or id of the next line down", "It goes with the field above.", parent="RIVERS"
        ),
        kinds.field(
            "SITE_NAME_FIELD",
            "Stream name or reach id of each site",
            "A site then moves to the nearest line that has the same value, which settles sites between two streams.",
        ),
        kinds.field(
            "RIVER_NAME_FIELD",
            "Stream name or reach id of each river line",
            "If empty, the field of the same name as that of the sites.",
            parent="RIVERS",
        ),
    ]
    return [*(map(kinds.advanced, barriers) if are_all_advanced else barriers), *map(kinds.advanced, rare)]


def read_table(run: Run, progress: Progress) -> Table:
    """RIVERS. Published rivers have many fields, so the values are read only if some are needed."""
    if not any(map(run.has, _FIELDS_OF_LINES)):
        table = run.table("RIVERS", progress, with_attributes=False)
        if not (_published_links(table) or table.find("weight") or table.find("FTYPE")):
            return table
        del table
    return run.table("RIVERS", progress)


def read(run: Run, table: Table, row_of_line: np.ndarray, frame: Frame, uses_weights: bool) -> Particulars:
    """All but the names. `row_of_line` is the row of `table` that each line comes from."""
    from ..networks.rivers.river import Particulars

    _warn_of_coastlines(run, table)
    nodes = _nodes(run, table)
    weights = _weights(run, table) if uses_weights else None
    return Particulars(
        nodes=None if nodes is None else [nodes[row] for row in row_of_line.tolist()],
        weights=None if weights is None else weights[row_of_line],
        is_as_drawn=run.choice("DIRECTION") == "as-drawn",
        lakes=_lakes(run, frame) if run.has("LAKES") else (),
        barriers=_barriers(run, frame) if uses_weights and run.has("BARRIERS") else None,
    )


def read_names(run: Run, layer: SiteLayer, table: Table, row_of_line: np.ndarray) -> StreamNames | None:
    """The names or ids by which sites are snapped, if a field was chosen."""
    from ..networks.rivers.snapping import StreamNames

    of_sites = run.text("SITE_NAME_FIELD")
    of_lines = run.text("RIVER_NAME_FIELD")
    if not (of_sites or of_lines):
        return None
    site_values = layer.table.values(of_sites or of_lines)
    line_values = table.values(of_lines or of_sites)
    return StreamNames(
        of_site=[as_label(site_values[row]) for row in layer.rows.tolist()],
        of_line=[as_label(line_values[row]) for row in row_of_line.tolist()],
    )


def read_points(run: Run, name: str, frame: Frame) -> tuple[Table, np.ndarray, np.ndarray]:
    """A layer of points on the river, their working coordinates, and the rows that have a point."""
    table = run.table(name, run.progress(0.15, 0.15))
    xy = points_of(run, table, run.progress(0.15, 0.15))[0] if table.has_geometry else np.empty((0, 2))
    rows = np.flatnonzero(np.isfinite(xy).all(axis=1))
    if not len(rows):
        raise InputError(f"{name} holds no points. Choose a layer of points on the river, or leave {name} empty.")
    return table, frame.to_working(xy[rows], table.crs, name), rows


def _published_links(table: Table) -> str | None:
    return next((source for source, fields in _PUBLISHED_LINKS.items() if all(map(table.find, fields))), None)


def _nodes(run: Run, table: Table) -> list[tuple[str | None, str | None]] | None:
    upper = run.text("FROM_FIELD")
    lower = run.text("TO_FIELD")
    if bool(upper) != bool(lower):
        raise InputError("FROM_FIELD and TO_FIELD go together. Choose both, or leave both empty.")
    if not upper:
        if (source := _published_links(table)) is None:
            return None
        upper, lower = _PUBLISHED_LINKS[source]
        run.note(f"The lines are joined and directed by their fields {upper} and {lower}, as in {source}.")
    above, below = ([None if is_missing(cell) else as_label(cell) for cell in table.values(f)] for f in (upper, lower))
    # Some formats store a missing value as 0, and no line flows from a node to itself.
    nodes = [(None, None) if top == bottom else (top, bottom) for top, bottom in zip(above, below)]
    if blank := nodes.count((None, None)):
        run.warn(f"{counted(blank, 'line')} had no values in {upper} and {lower}, and were joined by their geometry.")
    return None if blank == len(nodes) else nodes


def _weights(run: Run, table: Table) -> np.ndarray | None:
    field = run.text("WEIGHT_FIELD")
    if not field:
        if table.find("weight") and set(map(as_label, table.values("weight"))) - {None, "1"}:
            run.warn(
                f"{table.name} has a field '{table.find('weight')}' that is not used. To use it, set WEIGHT_FIELD."
            )
        return None
    weights = table.numbers(field)
    if len(negative := np.flatnonzero(weights < 0)):
        raise InputError(
            f"Field '{field}' of {table.name} is negative in rows {listed(negative + 1)}, down to "
            f"{figure(weights[negative].min())}. Weights must be 0 or more; if that is a code for no value, empty it."
        )
    if not (weights > 0).any():
        raise InputError(f"Field '{field}' of {table.name} holds no weight above 0. Choose another WEIGHT_FIELD.")
    return weights


def _barriers(run: Run, frame: Frame) -> Barriers:
    from ..networks.rivers.landmarks import Barriers

    table, xy, rows = read_points(run, "BARRIERS", frame)
    field = run.text("PASSABILITY_FIELD")
    if not field:
        run.note("No PASSABILITY_FIELD was given, so nothing gets past the barriers.")
        if unused := table.find("passability"):
            run.warn(f"BARRIERS has a field '{unused}' that is not used. To use it, set PASSABILITY_FIELD.")
        return Barriers(xy, np.zeros(len(rows)), rows + 1)
    passability = table.numbers(field)[rows]
    if len(odd := np.flatnonzero((passability < 0) | (passability > 1))):
        raise InputError(
            f"Field '{field}' of BARRIERS holds {figure(passability[odd[0]])} in row {rows[odd[0]] + 1}. A passability "
            "runs from 0 to 1: divide percentages by 100."
        )
    if len(blank := rows[np.isnan(passability)] + 1):
        run.warn(f"Barriers without a passability were given 0 (rows {listed(blank)}).")
    return Barriers(xy, np.nan_to_num(passability), rows + 1)


def _lakes(run: Run, frame: Frame) -> list[list[np.ndarray]]:
    table = run.table("LAKES", run.progress(0.15, 0.15), with_attributes=False)
    lakes = [lake for lake in table.rings() if lake and len(lake[0]) > 3] if table.has_geometry else []
    if not lakes:
        raise InputError("LAKES holds no polygons. Choose a layer of lake polygons, or leave LAKES empty.")
    rings = [ring for lake in lakes for ring in lake]
    ends = np.cumsum([len(ring) for ring in rings])
    moved = iter(np.split(frame.to_working(np.vstack(rings), table.crs, "LAKES"), ends[:-1]))
    return [[next(moved) for _ in lake] for lake in lakes]


def _warn_of_coastlines(run: Run, table: Table) -> None:
    if field := table.find("FTYPE"):
        types = [as_label(value) for value in table.values(field)]
        for code, written in (("Coastline", "'Coastline'"), ("566", "566")):
            if code in types:
                run.warn(
                    f"{table.name} holds {counted(types.count(code), 'coastline')}, which join rivers by way of the "
                    f'sea. To keep the rivers apart, filter the layer with "{field}" <> {written}.'
                )
