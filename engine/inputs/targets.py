"""Where to estimate or simulate, on a grid or at the points of a layer, and what."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..runtime.choices import ESTIMATES
from ..runtime.errors import InputError
from ..runtime.libraries import np
from ..runtime.notes import counted, listed
from ..space.grid import Grid, box_around, default_cell, snapped
from ..space.surfaces import measured
from . import grid, kinds, sites
from .run import Run
from .site_layer import SiteLayer, site_layer

if TYPE_CHECKING:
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


def declare() -> list[kinds.Parameter]:
    """The grid, TARGETS and PREFIX."""
    help_text = "Points to compute at, instead of a grid. The result is then a layer, and no raster is made."
    return [
        *grid.declare(IF_NO_REACH),
        kinds.layer("TARGETS", "Or target points", help_text, kinds.TABLE, optional=True),
        sites.declare_prefix(),
    ]


@dataclass(frozen=True, eq=False)
class Targets:
    """A grid; or a layer with its points on the sites' plane, and a grid that serves only the report."""

    grid: Grid
    layer: SiteLayer | None = None
    points: np.ndarray | None = None

    def describe(self, survey: Survey) -> str:
        """Ends the sentence "... was computed"."""
        if self.points is not None:
            return f"at {counted(len(self.points), 'target point')}"
        return f"on {counted(self.grid.wanted_count, 'cell')} of {measured(self.grid.cell, survey.data.sites.surface)}"


def read(run: Run, layer: SiteLayer, survey: Survey, rasters: list[str], layers: list[str]) -> Targets:
    """The targets. `rasters` and `layers` name the outputs that a grid and points give."""
    has_points = run.has("TARGETS")
    given, others = (layers, rasters) if has_points else (rasters, layers)
    if asked := [name for name in others if run.has(name)]:
        cause = "TARGETS gives points, not a grid" if has_points else "there are no TARGETS"
        if not any(map(run.has, given)):
            raise InputError(f"{listed(asked)} cannot be made, as {cause}. Switch on {' or '.join(given)} instead.")
        run.note(f"Not made, as {cause}: {listed(asked)}.")
    if not has_points:
        return Targets(grid.read(run, layer, survey.drift_reach))
    targets = site_layer(run, run.table("TARGETS", run.progress(0.1, 0.1)), "", run.progress(0.1, 0.1))
    points = targets.sites_in(layer.planar_frame).xy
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
        targets = targets.without(gaps > reach, "no site within MAX_SITE_DISTANCE")
        points = points[gaps <= reach]
    elif survey.drift_reach is not None and (far := int((gaps > survey.drift_reach).sum())):
        run.warn(
            f"{counted(far, 'target')} lie more than half a drift window from every site, where the drift is "
            "unreliable."
        )
    cell = default_cell(box_around(data.xy))
    around = Grid.covering(snapped(box_around(data.xy), cell), cell)
    return Targets(around if survey.drift_reach is None else around.near(data.xy, survey.drift_reach), targets, points)
