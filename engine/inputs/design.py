"""What the sampling design means for the tests: repeated visits, tight clusters, and blocks that are the units."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..runtime.choices import AUTOMATIC, REPEAT_CHOICES
from ..runtime.errors import InputError
from ..runtime.libraries import np, pd
from ..runtime.notes import counted, listed
from ..runtime.progress import interruptibly
from ..space.surfaces import measured
from ..text.fields import as_label
from . import kinds
from .run import Run
from .site_layer import SiteLayer

if TYPE_CHECKING:
    from ..models.permutations import Permutations
    from ..networks.clusters import Grouping

_LEAST_UNITS = 6


def declare_repeats() -> kinds.Parameter:
    """REPEATS, for a method that treats the site as the unit."""
    help_text = (
        "automatic: records that share an id, or lie far closer together than the sites do, are visits to one site, "
        "and are averaged. separate: every record is a site of its own."
    )
    return kinds.advanced(kinds.choice("REPEATS", "Repeated visits", help_text, REPEAT_CHOICES))


def read_visits(run: Run, layer: SiteLayer) -> Grouping | None:
    """The sites that the records in use belong to, by a repeated id or else by their places; None if each is a site."""
    from ..networks.clusters import Grouping, repeated_visits

    if run.choice("REPEATS") != AUTOMATIC:
        return None
    ids = pd.factorize(np.array([as_label(name) for name in layer.ids], object))[0]
    if ids.max() + 1 < len(ids):
        visits = Grouping.of(layer.sites, ids)
        _require_compact(layer, visits)
        how = f"share their '{layer.id_field}' with others"
    elif found := interruptibly(lambda: repeated_visits(layer.sites), run.progress(0, 0)):
        visits = found
        how = _closeness(layer, visits)
    else:
        return None
    run.note(
        f"Of the {len(ids):,} records, {_repeated_count(visits):,} {how}. They are taken as repeated visits or "
        f"subsamples, which leaves {counted(visits.count, 'site')}. If they are not, set REPEATS to separate."
    )
    return visits


def blocks_as_units(
    run: Run, layer: SiteLayer, permutations: Permutations, environment: pd.DataFrame
) -> Grouping | None:
    """The blocks, if each is a place of its own and they are to be compared whole; otherwise None."""
    from ..models.design import DesignMatrix
    from ..models.permutations import WHOLE_BLOCKS
    from ..networks.clusters import Grouping

    if permutations.blocks is None or permutations.blocks.count < _LEAST_UNITS:
        return None
    schemes = permutations.parts(DesignMatrix.of(environment, len(environment)).values)
    blocks = Grouping.of(layer.sites, permutations.blocks.of_site)
    if any(scheme.permute != WHOLE_BLOCKS for scheme, _ in schemes) or not blocks.is_compact(layer.sites):
        return None
    run.note(f"The {blocks.count:,} blocks are compared whole, so each counts as one site, by the mean of its records.")
    return blocks


def one_for_each(layer: SiteLayer, visits: Grouping | None) -> SiteLayer:
    """The record nearest to the centre of each site, which stands for its place."""
    return layer if visits is None else layer.only(np.isin(np.arange(len(layer.rows)), visits.central))


def records_of(layer: SiteLayer, visits: Grouping | None, sites: SiteLayer) -> tuple[SiteLayer, np.ndarray]:
    """The records of those of `one_for_each` that are still in `sites`, and the number there of each one's site."""
    central_row = layer.rows if visits is None else layer.rows[visits.central[visits.of_record]]
    is_kept = np.isin(central_row, sites.rows)
    return layer.only(is_kept), np.searchsorted(sites.rows, central_row[is_kept])


def among_sites(
    run: Run, permutations: Permutations, records: SiteLayer, sites: SiteLayer, visits: Grouping | None
) -> Permutations:
    """Permutations that were read for the records, for the sites. Blocks remain if they are groups of whole sites."""
    from ..models.blocks import Blocks

    if permutations.blocks is None:
        return permutations
    of_record = permutations.blocks.of_site
    if visits and (of_record != of_record[visits.central[visits.of_record]]).any():
        run.warn("BLOCK_FIELD differs among the records of one site. Those are averaged, so the blocks are not used.")
        return permutations.free
    blocks = Blocks.of(of_record[np.searchsorted(records.rows, sites.rows)])
    return replace(permutations, blocks=blocks) if 1 < blocks.count < len(sites.rows) else permutations.free


def _require_compact(layer: SiteLayer, visits: Grouping) -> None:
    if visits.is_compact(layer.sites):
        return
    repeated = layer.ids[visits.central[np.bincount(visits.of_record) > 1]]
    raise InputError(
        f"The id field '{layer.id_field}' repeats the values {listed(repeated)}, but those records lie too far apart "
        "to be visits to one site. If the field names groups of sites, give it as BLOCK_FIELD. Otherwise leave "
        "ID_FIELD empty, to use row numbers."
    )


def _repeated_count(groups: Grouping) -> int:
    sizes = np.bincount(groups.of_record)
    return int(sizes[sizes > 1].sum())


def _closeness(layer: SiteLayer, visits: Grouping) -> str:
    if np.isnan(visits.spacing):
        return "share their place with others"
    scatter, spacing = (measured(float(f"{d:.2g}"), layer.sites.surface) for d in (visits.scatter, visits.spacing))
    return f"lie in groups that scatter by about {scatter} and are some {spacing} apart"


def warn_of_groups(run: Run, layer: SiteLayer) -> None:
    """For a method whose shuffles take the records as independent: say so if they are visits or in tight clusters."""
    from ..networks.clusters import repeated_visits, tight_clusters

    has_blocks = run.declares("BLOCK_FIELD")
    expects_repeats = run.declares("REPEATS") or run.declares("TIME_FIELD") or (has_blocks and run.has("BLOCK_FIELD"))
    if layer.all_xy is None or expects_repeats or not run.declares("PERMUTATIONS"):
        return
    try:
        sites = layer.sites
    except InputError:
        return  # a method that needs the places will say what is wrong with them
    if visits := interruptibly(lambda: repeated_visits(sites), run.progress(0, 0)):
        mend = "Name the site in BLOCK_FIELD with PERMUTE whole-blocks" if has_blocks else "Average them by site"
        run.warn(
            f"Of the {len(sites):,} records, {_repeated_count(visits):,} {_closeness(layer, visits)}, as repeated "
            f"visits or subsamples of {counted(visits.count, 'site')} would. Plain shuffling takes the records as "
            "independent, so any lasting difference between sites passes for spatial structure, or for an effect. "
            f"{mend}, or use 'Complete spatial analysis', which treats the site as the unit."
        )
    elif clusters := tight_clusters(sites):
        mend = " To compare whole clusters, name them in BLOCK_FIELD with PERMUTE whole-blocks." * has_blocks
        run.warn(
            f"The sites lie in {clusters.count:,} tight clusters. Plain shuffling takes the sites as independent, so "
            f"any lasting difference between clusters passes for a broad pattern, or for an effect.{mend}"
        )
