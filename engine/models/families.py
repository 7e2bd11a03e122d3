"""The families of eigenfunctions that the complete analysis compares. They depend on the design alone."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..eigenfunctions.aem import aem
from ..eigenfunctions.basis import Eigenbasis, Selection, selection_notes
from ..eigenfunctions.dbmem import Dbmem, dbmem
from ..eigenfunctions.mem import collapse_notes, mem
from ..eigenfunctions.solvers import require_room_for_eigenfunctions
from ..networks.clusters import is_uneven
from ..networks.connect import Rule, band_threshold, chosen_threshold, connect
from ..networks.proximity import safer_threshold
from ..networks.rivers.flow import river_flow
from ..networks.rivers.river import direction_notes
from ..networks.rivers.snapping import RiverSites
from ..runtime.choices import AUTOMATIC, DEFAULT_MAX_COUNT
from ..runtime.errors import InputError
from ..runtime.memory import require_memory
from ..runtime.notes import Note, warning
from ..runtime.progress import Progress, silent, stage
from ..space.sites import Sites
from ..space.surfaces import measured
from .design import DesignMatrix

LEAST_PLACES = 6

_JUDGED = 5  # eigenfunctions, for collapse
_MANY_SITES = 600
_MOST_SITES_WITH_ALL = 20_000
_MOST_VALUES = 12_500_000  # of a family on more sites
_BYTES_PER_VALUE = 160  # since the analysis holds a family many times over

_GRAPHS = {
    "Gabriel MEM": ("gabriel", "row"),
    "relative-neighbourhood MEM": ("relative-neighbourhood", "laplacian"),
}
"""The rule and the normalization of the families for uneven designs. Neither collapses onto the densest cluster."""


@dataclass(frozen=True, eq=False)
class Family:
    """Eigenfunctions of one kind, all with a positive Moran's I.

    Attributes:
        threshold: that of dbMEM; with several rivers, the largest.
        normalize: that of dbMEM or MEM.
        flow: the direction of AEM.
        graph: the rule of the network of MEM.
        is_by_water: whether its links follow a river.
    """

    name: str
    prefix: str
    basis: Eigenbasis
    threshold: float | None = None
    normalize: str = "none"
    flow: str | None = None
    graph: str | None = None
    is_by_water: bool = False

    @property
    def design(self) -> DesignMatrix:
        """Its columns."""
        names = tuple(self.basis.names(self.prefix))
        return DesignMatrix(self.basis.vectors, names, names)

    @property
    def ranks(self) -> np.ndarray:
        """The place of each from broad to fine. Staggered ones are numbered by river, so they go by patch width."""
        if self.basis.group is None:
            return self.basis.rank
        return np.argsort(np.argsort(-self.basis.scale, kind="stable")) + 1


@dataclass(frozen=True, eq=False)
class Families:
    """The families for some sites, and the river that those are on, if any.

    Attributes:
        is_uneven: whether the sites are overland, and so unevenly spaced that dbMEM see little.
    """

    sites: Sites
    river: RiverSites | None
    members: list[Family]
    is_uneven: bool
    notes: tuple[Note, ...]

    @property
    def has_graphs(self) -> bool:
        """Whether graph-based MEM are among them."""
        return any(family.graph for family in self.members)


def eigenfunction_families(
    sites: Sites,
    river: RiverSites | None = None,
    threshold: float | None = None,
    flow: str = "upstream",
    progress: Progress = silent,
    choice: str = AUTOMATIC,
) -> Families:
    """The eigenfunctions that suit the design.

    There are always overland dbMEM. A river adds watercourse dbMEM and AEM. On land, an uneven design adds the MEM of
    two graphs, which link each site to its nearest neighbours however dense they are (Dray et al. 2006).

    Args:
        threshold: for the overland dbMEM. Giving one asks for dbMEM, so no graph is tried.
        flow: the direction of the AEM.
        choice: one of `FAMILY_CHOICES`. With dbmem no graph is tried.
    """
    sites.require(LEAST_PLACES, "The complete analysis")
    is_vast = len(sites) > _MOST_SITES_WITH_ALL
    selection = Selection("positive", max(_MOST_VALUES // len(sites), 100) if is_vast else DEFAULT_MAX_COUNT)
    way_out = "Use a sample of the sites, or the single algorithms, starting from dbMEM with a lower MAX_COUNT."
    require_room_for_eigenfunctions(len(sites), selection.max_count + 1, way_out)
    values = len(sites) * min(selection.max_count, len(sites))
    require_memory(_BYTES_PER_VALUE * values, f"The complete analysis of {len(sites):,} sites", way_out)
    uneven = river is None and is_uneven(sites)
    tries_graphs = uneven and choice == AUTOMATIC and threshold is None
    notes = [Note(_WHY_GRAPHS)] if tries_graphs else []
    if threshold is None:
        threshold, note = _threshold(sites, stage(progress, 0, 0))
        notes.append(note)

    makers: dict[str, Callable[[str, Progress], Family]] = {}
    overland = "overland dbMEM" if river else "dbMEM"
    makers[overland] = lambda name, here: _distance_based(name, sites, threshold, selection, here)
    if river:
        makers["watercourse dbMEM"] = lambda name, here: _distance_based(name, river, None, selection, here)
        makers["AEM"] = lambda name, here: _directional(name, river, flow, selection, here)
    if tries_graphs:
        makers |= dict.fromkeys(_GRAPHS, lambda name, here: _graph_based(name, sites, selection, here))

    members = []
    for index, (name, make) in enumerate(makers.items()):
        try:
            members.append(make(name, stage(progress, index / len(makers), (index + 1) / len(makers))))
        except InputError as error:
            if len(makers) == 1 or (not members and index == len(makers) - 1):
                raise
            notes.append(warning(f"The {name} could not be made, and are left out of the comparison. {error}"))
    members = [replace(family, basis=replace(family.basis, notes=_notes(family, selection))) for family in members]
    return Families(sites, river, members, uneven, tuple(notes))


_WHY_GRAPHS = (
    "The sites are unevenly spaced, so dbMEM need a long threshold and miss the finer patterns. The eigenfunctions of "
    "two graphs were tried too. Set FAMILIES to dbmem to use dbMEM alone."
)


def _notes(family: Family, selection: Selection) -> tuple[Note, ...]:
    """The basis's own notes, without the advice on settings that only the single algorithms have."""
    basis = family.basis
    advice = selection_notes(basis, selection)
    notes = [note for note in basis.notes if note not in advice and "They have collapsed" not in note.text]
    if basis.group is not None:
        notes.append(Note("They are numbered river after river, so for the scales they are ranked by patch width."))
    if basis.is_cut:
        notes.append(
            warning(f"Only the first {basis.count:,} are candidates, so the finest patterns are not modelled.")
        )
    if basis.is_tied.any():
        text = "Some share an eigenvalue, as on symmetric designs. Other software may select other mixtures of those."
        notes.append(Note(text))
    return tuple(replace(note, text=f"[{family.name}] {note.text}") for note in notes)


def _threshold(sites: Sites, progress: Progress) -> tuple[float, Note]:
    least = band_threshold(sites, None, progress)
    if (safer := safer_threshold(sites.locations.sites, least, progress)) is None:
        return least, chosen_threshold(least, sites.surface.unit)
    text = (
        f"Threshold distance chosen: {measured(safer, sites.surface)}. The design looks regular, with small errors of "
        f"position, and the usual {measured(least, sites.surface)} would cut its links at random."
    )
    return safer, Note(text)


def _distance_based(
    name: str, where: Sites | RiverSites, threshold: float | None, selection: Selection, progress: Progress
) -> Family:
    """Classic dbMEM, or those of the Laplacian where the classic ones collapse onto dense clusters."""
    # On large designs, which usually collapse, the first few tell at a small part of the cost.
    is_large = isinstance(where, Sites) and len(where) > _MANY_SITES
    trial = Selection(max_count=_JUDGED) if is_large else selection
    halfway = 0.1 if is_large else 0.5
    result = dbmem(where, threshold, selection=trial, progress=stage(progress, 0, halfway))
    normalize = "laplacian" if _has_collapsed(result) else "none"
    if is_large or normalize != "none":
        result = dbmem(where, threshold, None, selection, normalize, stage(progress, halfway, 1))
    basis = result.basis
    if normalize != "none":
        note = Note("The classic eigenfunctions collapse onto dense clusters here, so those of the Laplacian are used.")
        basis = replace(basis, notes=(note, *basis.notes))
    return Family(name, "MEM", basis, result.threshold, normalize, is_by_water=isinstance(where, RiverSites))


def _graph_based(name: str, sites: Sites, selection: Selection, progress: Progress) -> Family:
    rule, normalize = _GRAPHS[name]
    network = connect(sites, Rule(rule), progress=stage(progress, 0, 0.1))
    basis = mem(network, selection, normalize, sites, stage(progress, 0.1, 1))
    return Family(name, "MEM", basis, normalize=normalize, graph=rule)


def _has_collapsed(result: Dbmem) -> bool:
    basis = result.basis
    if basis.group is None:
        return bool(collapse_notes(basis, Selection(), "none"))
    # Staggered ones are judged on their own river.
    parts = (basis.vectors[:, basis.group == name][:, :5] for name in result.thresholds if name in basis.group)
    own = (part[part.any(axis=1)] for part in parts)
    return any(collapse_notes(replace(basis, vectors=part / part.std(axis=0)), Selection(), "none") for part in own)


def _directional(name: str, river: RiverSites, direction: str, selection: Selection, progress: Progress) -> Family:
    flow = river_flow(river, direction)
    basis = aem(flow, selection, None, progress)
    notes = (*direction_notes(river.river), *flow.network.notes, *basis.notes)
    return Family(name, "AEM", replace(basis, notes=notes), flow=direction, is_by_water=True)
