"""multiscale:zones"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ...inputs import cells, kinds, network, pooled, sites
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...inputs.site_layer import SiteLayer
from ...outputs import styles
from ...outputs.layers import NewLayer, extended, point_output, polygon_output, table_output
from ...reports import citations
from ...runtime.errors import InputError
from ...runtime.libraries import pd
from ...space.crs import frame_of
from ...space.sites import Sites
from ..method import Method, Results

if TYPE_CHECKING:
    from ...models.zones.zoning import Zoning


class Zones(Method):
    title = "Zones"
    keywords = "constr.hclust, constrained clustering, ward, regions, regionalization, management zones, contiguous"
    sources = (citations.GUENARD_2022, citations.LEGENDRE_2012)
    by_position = ("INPUT", "FIELDS")
    about = """
        Which connected regions are alike in their soil or their species?

        Starts from single sites, or the cells of a raster, and keeps joining the two neighbouring groups that are most
        alike (Ward's clustering). Each zone is therefore in one piece, and two distant zones may be alike. Use it for
        management zones or ecological regions.

        Give sites and fields, or else rasters such as the maps of 'Interpolate measurements' or of CRAD. A number of
        zones is suggested, and the report says what sets each apart. For species, set the transform to hellinger.
        """

    def declare(self) -> list[Declaration]:
        layer, *others = sites.declare()
        fields, transform = pooled.declare(optional=True)
        return [
            replace(layer, is_optional=True),
            *others,
            fields,
            *cells.declare("Each band is a field, and cells that share a side are neighbours."),
            transform,
            kinds.integer("COUNT", "Number of zones", "If empty, where more zones stop improving the fit much."),
            network.declare("Connection network", "For sites. If empty, a Gabriel network is built.", optional=True),
            sites.declare_prefix(),
            kinds.layer_output(
                "OUTPUT",
                "Sites with zones",
                "Every site, or a point for every cell, with its zone. Zones are numbered from the largest.",
                kinds.ANY_GEOMETRY,
                by_default=True,
            ),
            kinds.layer_output(
                "POLYGONS",
                "Zones",
                "A row for each: zone, count, and the fields that are high and low in it. Around points, a zone is the "
                "land nearest to its sites.",
                kinds.POLYGONS,
                by_default=True,
                is_large=True,
            ),
            kinds.layer_output(
                "PROFILES",
                "Profiles of the zones",
                "A row for each zone and field: zone, field, count, mean, sd, and contrast, which is the zone's mean "
                "less the overall mean, in standard deviations of the transformed field.",
                kinds.TABLE,
            ),
            kinds.report_output(),
            kinds.number_output("ZONE_COUNT", "Number of zones"),
            kinds.number_output("SUGGESTED", "Suggested number of zones"),
            kinds.number_output("R2", "Share of the variation between the zones"),
        ]

    def compute(self, run: Run) -> Results:
        if run.has("INPUT") == run.has("RASTERS"):
            raise InputError(f"Give either INPUT with FIELDS, or RASTERS{', not both' if run.has('INPUT') else ''}.")
        result, maps = _of_cells(run) if run.has("RASTERS") else _of_sites(run)
        run.tell(result.notes)
        return {
            **maps,
            "PROFILES": lambda: table_output(result.profiles),
            "ZONE_COUNT": result.count,
            "SUGGESTED": result.suggested,
            "R2": result.r2,
        }


def _of_sites(run: Run) -> tuple[Zoning, Results]:
    from ...models.zones.clustering import require_room_to_cluster
    from ...models.zones.zoning import find_zones
    from ...reports.models.zones import zones_report

    layer, table, prepared = pooled.read(run, sites.read(run))
    column = run.text("PREFIX") + "zone"
    layer.reserve("OUTPUT", [column])
    pairs = network.read_or_gabriel(run, layer).between_nodes.pairs
    require_room_to_cluster(
        len(table), table.shape[1], len(pairs), "Use a sample of the sites, or a NETWORK with fewer links."
    )
    where = layer.sites_if_any
    places = where.locations.of_site if where and not run.has("NETWORK") else None
    result = find_zones(table, prepared, pairs, run.optional_integer("COUNT"), places, run.progress(0.2, 1))
    results: Results = {
        "OUTPUT": lambda: extended(layer, pd.DataFrame({column: result.zone}), styles.zones(column, result.count)),
        "REPORT": lambda: zones_report(result, where),
    }
    return result, ({**results, "POLYGONS": lambda: _polygons(run, layer, result)} if where else results)


def _polygons(run: Run, layer: SiteLayer, result: Zoning) -> NewLayer:
    from ...models.zones import outlines

    style = styles.zones("zone", result.count, see_through=True)
    if own := layer.polygons():
        return polygon_output(
            result.summary, outlines.dissolved(own, result.zone, run.progress(1, 1)), layer.crs, style
        )
    shapes = outlines.around_sites(layer.planar_sites, result.zone, run.progress(1, 1))
    return polygon_output(result.summary, shapes, layer.planar_frame.working_crs, style)


def _of_cells(run: Run) -> tuple[Zoning, Results]:
    from ...models.zones.clustering import require_room_to_cluster
    from ...models.zones.outlines import around_cells
    from ...models.zones.zoning import cell_neighbours, find_zones
    from ...reports.models.zones import zones_report

    found = cells.read(run)
    require_room_to_cluster(len(found.table), found.table.shape[1], 2 * len(found.table), cells.COARSER)
    pairs, notes = cell_neighbours(found.grid.is_wanted)
    run.tell(notes)
    prepared = pooled.prepare(run, found.table)
    result = find_zones(found.table, prepared, pairs, run.optional_integer("COUNT"), None, run.progress(0.2, 1))
    centres = found.grid.points()
    frame = frame_of(run.geodesy, found.crs, centres, "RASTERS")
    style = styles.zones("zone", result.count)
    return result, {
        "OUTPUT": lambda: point_output(pd.DataFrame({"zone": result.zone}), centres, found.crs, style),
        "POLYGONS": lambda: polygon_output(
            result.summary, around_cells(found.grid, result.zone, run.progress(1, 1)), found.crs, style
        ),
        "REPORT": lambda: zones_report(
            result, Sites.at(frame.to_working(centres, found.crs, "RASTERS"), frame.surface), found.grid
        ),
    }
