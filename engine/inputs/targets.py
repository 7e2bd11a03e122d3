"""Where to estimate or simulate, on a grid or at the points or polygons of a layer, and what."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ..runtime.choices import ESTIMATES, SUPPORTS
from ..runtime.errors import InputError
from ..runtime.libraries import np, pd
from ..runtime.notes import counted, listed
from ..runtime.progress import tracked
from ..space.grid import Grid, box_around, default_cell, snapped
from ..space.surfaces import measured
from . import covariates, grid, kinds, polygons, sites, variables
from .run import Run
from .site_layer import SiteLayer, site_layer

if TYPE_CHECKING:
    from ..geostatistics.kriging.areas import Areas, Rings
    from ..geostatistics.kriging.external import ExternalDrift
    from ..geostatistics.kriging.survey import Survey

IF_NO_REACH = (
    "If empty, every cell is filled, except that a CRAD drift is mapped only within half its window of a site."
)


def declare_estimate(default: str) -> kinds.Parameter:
    """ESTIMATE."""
    return kinds.choice(
        "ESTIMATE",
        "What to map",
        "total: the variables themselves (Cd_est). components: the part of each variable in each structure of the "
        "model (Cd_s1, Cd_s2 ...). factors: the principal components of each structure (s2_f1 ...). without-nugget: "
        "the total without its nugget, as when that is measurement error.",
        ESTIMATES,
        default,
    )


def declare(if_no_reach: str = IF_NO_REACH) -> list[kinds.Parameter]:
    """The grid, TARGETS, SUPPORT and PREFIX."""
    targets_help = "Points or polygons to compute at, instead of a grid. The result is then a layer, and not a raster."
    support_help = (
        "point: the value at the centre of each cell or target. area: the mean over each cell, or over each polygon of "
        "the targets. A mean is far better known than the value at a point."
    )
    return [
        *grid.declare(if_no_reach),
        kinds.layer("TARGETS", "Or target points or polygons", targets_help, kinds.TABLE, optional=True),
        kinds.choice("SUPPORT", "Values at points, or means over areas", support_help, SUPPORTS),
        sites.declare_prefix(),
    ]


@dataclass(frozen=True, eq=False)
class Targets:
    """A grid; or a layer of targets on the sites' plane, and a grid that serves only the report.

    Attributes:
        points: of the layer's targets, shape (m, 2).
        areas: of those targets, with the support "area".
        shapes: the parts of each of those that is a polygon, as rings.
        fields: their covariates that no raster gives. With these, the grid cannot be mapped.
    """

    grid: Grid
    layer: SiteLayer | None = None
    points: np.ndarray | None = None
    support: str = "point"
    areas: Areas | None = None
    fields: pd.DataFrame | None = None
    shapes: Sequence[Sequence[Rings]] = ()

    @property
    def places(self) -> np.ndarray | Areas:
        """The layer's targets, as cokriging and simulation take them."""
        if self.areas is not None:
            return self.areas
        return np.empty((0, 2)) if self.points is None else self.points

    def describe(self, survey: Survey) -> str:
        """Ends the sentence "... was computed"."""
        if self.areas is not None:
            return f"as means over {counted(len(self.areas), 'area')}"
        if self.points is not None:
            return f"at {counted(len(self.points), 'target point')}"
        cells = f"{counted(self.grid.wanted_count, 'cell')} of {measured(self.grid.cell, survey.data.sites.surface)}"
        return f"as means over {cells}" if self.support == "area" else f"on {cells}"


def read(
    run: Run,
    layer: SiteLayer,
    survey: Survey,
    rasters: list[str],
    layers: list[str],
    default_reach: float | None = None,
    nodes_per_polygon: int | None = None,
) -> Targets:
    """The targets.

    Args:
        rasters, layers: the outputs that a grid gives, and those that TARGETS give.
        default_reach: how far from the sites a grid is filled, unless the user or a CRAD drift says otherwise.
        nodes_per_polygon: for `Areas.of_polygons`.
    """
    has_points = run.has("TARGETS")
    given, others = (layers, rasters) if has_points else (rasters, layers)
    if asked := [name for name in others if run.has(name)]:
        cause = "TARGETS gives points, not a grid" if has_points else "there are no TARGETS"
        if not any(map(run.has, given)):
            raise InputError(f"{listed(asked)} cannot be made, as {cause}. Switch on {' or '.join(given)} instead.")
        run.note(f"Not made, as {cause}: {listed(asked)}.")
    support = run.choice("SUPPORT")
    if not has_points:
        cells = grid.read(run, layer, survey.drift_reach or default_reach)
        return Targets(cells if survey.external is None else _covered(run, cells, survey.external), support=support)
    targets = site_layer(run, run.table("TARGETS", run.progress(0.1, 0.1)), "", run.progress(0.1, 0.1))
    targets = _within_reach(run, targets, targets.sites_in(layer.planar_frame).xy, survey)
    fields = None
    if survey.external is not None and survey.external.source.fields:
        fields = covariates.read_at_targets(run, targets, survey.external.source)
        targets = variables.complete(targets, fields)
    areas = None
    shapes: Sequence[Sequence[Rings]] = ()
    if support == "area":
        targets, areas, shapes = _areas(run, targets, layer, survey, nodes_per_polygon)
    elif targets.is_polygon.any():
        run.warn(
            "TARGETS holds polygons, but SUPPORT is point, so each gets the value at one point inside it. For the mean "
            "over each polygon, set SUPPORT to area."
        )
    where = Targets(
        grid=_around(survey),
        layer=targets,
        points=layer.planar_frame.to_working(targets.xy, targets.crs, "TARGETS"),
        support=support,
        areas=areas,
        shapes=shapes,
        fields=None if fields is None else fields.loc[targets.rows],
    )
    if survey.external is not None:
        _require_covariates(where, survey)
    return where


def _within_reach(run: Run, targets: SiteLayer, points: np.ndarray, survey: Survey) -> SiteLayer:
    data = survey.data.sites
    gaps = data.tree.query(points)[0]
    if gaps.min() > 10 * max(data.extent, *(shape.range for shape in survey.model.shapes)):
        raise InputError(
            f"All of TARGETS are {measured(gaps.min(), data.surface)} or more from the sites. Check the CRS of both "
            "layers."
        )
    if (reach := run.optional_number("MAX_SITE_DISTANCE")) is not None:
        if gaps.min() > reach:
            raise InputError(
                f"No target is within {measured(reach, data.surface)} of a site. Raise MAX_SITE_DISTANCE, or leave it "
                "empty."
            )
        return targets.without(gaps > reach, "no site within MAX_SITE_DISTANCE")
    if survey.drift_reach is not None and (far := int((gaps > survey.drift_reach).sum())):
        run.warn(
            f"{counted(far, 'target')} lie more than half a drift window from every site, where the drift is "
            "unreliable."
        )
    return targets


def _areas(
    run: Run, targets: SiteLayer, layer: SiteLayer, survey: Survey, nodes: int | None
) -> tuple[SiteLayer, Areas, Sequence[Sequence[Rings]]]:
    """The targets' polygons; or around points, squares of CELL_SIZE."""
    from ..geostatistics.kriging.areas import USUAL_NODES, Areas, area_of, nodes_across_cell

    frame = layer.planar_frame
    if targets.has_polygons:
        shapes = polygons.parts_of(targets, frame)
        has_area = np.array([sum(map(area_of, parts)) > 0 for parts in shapes])
        targets = targets.without(~has_area, "a polygon without area")
        kept = [parts for parts, is_kept in zip(shapes, has_area) if is_kept]
        progress = run.progress(0.1, 0.1)
        return targets, Areas.of_polygons(kept, survey.model, survey.data.sites, nodes or USUAL_NODES, progress), kept
    cell = run.optional_number("CELL_SIZE")
    if not cell:
        raise InputError(
            "SUPPORT is area, but TARGETS holds points. Give polygons, or a CELL_SIZE for the mean over a square "
            "around each point, or set SUPPORT to point."
        )
    run.note(f"Each target stands for a square with sides of {measured(cell, frame.surface)} around it.")
    centres = frame.to_working(targets.xy, targets.crs, "TARGETS")
    return targets, Areas.of_cells(centres, cell, nodes_across_cell(survey.model, cell)), ()


def _around(survey: Survey) -> Grid:
    xy = survey.data.sites.xy
    cell = default_cell(box_around(xy))
    around = Grid.covering(snapped(box_around(xy), cell), cell)
    return around if survey.drift_reach is None else around.near(xy, survey.drift_reach)


def _covered(run: Run, cells: Grid, external: ExternalDrift) -> Grid:
    """Without the cells where the covariates are unknown."""
    mask = np.zeros((cells.rows, cells.columns), bool)
    windows = list(cells.windows())
    for window in tracked(windows, len(windows), run.progress(0.1, 0.1), every=1):
        mask[cells.within(window)][window.is_wanted] = external.is_determined(external.at(window.points())).any(axis=1)
    reason = "without a value in RASTERS, or in a class that holds no sample"
    if not mask.any():
        raise InputError(f"Every cell of the grid is {reason}. Check RASTERS, EXTENT and MASK.")
    if lost := cells.wanted_count - int(mask.sum()):
        run.note(f"Cells left empty for being {reason}: {lost:,}.")
    return replace(cells, mask=mask)


def _require_covariates(where: Targets, survey: Survey) -> None:
    """Name the targets that will be left empty, and stop if that is all of them."""
    from ..geostatistics.kriging.partition import target_parts

    if where.layer is None:
        return
    is_empty = np.zeros(len(where.places), bool)
    for part in (one.ready(survey.external) for one in target_parts(where.places, survey, where.fields)):
        if part.covariates is not None:
            is_empty[part.rows] = np.isnan(part.mean(part.covariates)).any(axis=1)
    reason = "no value in RASTERS (over most of their area)" if where.areas is not None else "no value in RASTERS"
    reason += ", or a class that holds no sample"
    if is_empty.all():
        raise InputError(f"All of TARGETS have {reason}. Check the covariates, and the CRS of each layer.")
    if is_empty.any():
        ids = where.layer.ids[is_empty]
        where.layer.run.warn(f"Left empty for having {reason}: {counted(len(ids), 'target')} ({listed(ids)}).")
