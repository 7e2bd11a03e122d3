"""The families of eigenfunctions that the complete analysis compares. They depend on the design alone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..eigenfunctions.aem import aem
from ..eigenfunctions.basis import Eigenbasis, Selection, selection_notes
from ..eigenfunctions.dbmem import Dbmem, dbmem
from ..eigenfunctions.mem import collapse_notes
from ..eigenfunctions.solvers import require_room_for_eigenfunctions
from ..networks.connect import band_threshold, chosen_threshold
from ..networks.proximity import safer_threshold
from ..networks.rivers.flow import river_flow
from ..networks.rivers.river import direction_notes
from ..networks.rivers.snapping import RiverSites
from ..runtime.choices import DEFAULT_MAX_COUNT
from ..runtime.errors import InputError
from ..runtime.notes import Note, warning
from ..runtime.progress import Progress, silent, stage
from ..space.sites import Sites
from ..space.surfaces import measured
from .design import DesignMatrix

LEAST_PLACES = 6

_JUDGED = 5  # eigenfunctions, for collapse
_MANY_SITES = 600
_MANY_REPEATS = 1.1  # records for each place


@dataclass(frozen=True, eq=False)
class Family:
    """Eigenfunctions of one kind, all with a positive Moran's I.

    Attributes:
        threshold, normalize: those of dbMEM; with several rivers, the largest threshold.
        flow: the direction of AEM.
    """

    name: str
    prefix: str
    basis: Eigenbasis
    threshold: float | None = None
    normalize: str = "none"
    flow: str | None = None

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
    """The families for some sites, and the river that those are on, if any."""

    sites: Sites
    river: RiverSites | None
    members: list[Family]
    notes: tuple[Note, ...]


def eigenfunction_families(
    sites: Sites,
    river: RiverSites | None = None,
    threshold: float | None = None,
    flow: str = "upstream",
    progress: Progress = silent,
) -> Families:
    """Overland dbMEM; with a river, also watercourse dbMEM and AEM. `threshold` is for the overland ones."""
    sites.require(LEAST_PLACES, "The complete analysis")
    way_out = "Use a sample of the sites, or the single algorithms, starting from dbMEM with a lower MAX_COUNT."
    require_room_for_eigenfunctions(len(sites), DEFAULT_MAX_COUNT + 1, way_out)
    notes, share = _repeat_notes(sites), 1 / 3 if river else 1.0
    if threshold is None:
        threshold, note = _threshold(sites, stage(progress, 0, 0))
        notes.append(note)
    members = [_distance_based("overland dbMEM" if river else "dbMEM", sites, threshold, stage(progress, 0, share))]
    if river:
        makers = {
            "watercourse dbMEM": lambda name: _distance_based(name, river, None, stage(progress, share, 2 * share)),
            "AEM": lambda name: _directional(name, river, flow, stage(progress, 2 * share, 1)),
        }
        for name, make in makers.items():
            try:
                members.append(make(name))
            except InputError as error:
                notes.append(warning(f"The {name} could not be made, and are left out of the comparison. {error}"))
    notes += [replace(note, text=f"[{family.name}] {note.text}") for family in members for note in _notes(family)]
    return Families(sites, river, members, tuple(notes))


def _repeat_notes(sites: Sites) -> list[Note]:
    places = len(sites.locations.sites)
    text = (
        f"The {len(sites):,} records are at only {places:,} places. The tests take them as independent, so any lasting "
        "difference between places passes for spatial structure. If they are repeated visits or subsamples, average "
        "them for each place first. To test for change over time, use 'Space-time interaction'."
    )
    return [warning(text)] if len(sites) > _MANY_REPEATS * places else []


def _notes(family: Family) -> list[Note]:
    """The basis's own notes, without the advice on settings that only the single algorithms have."""
    basis, advice = family.basis, selection_notes(family.basis, Selection())
    notes = [note for note in basis.notes if note not in advice]
    if basis.group is not None:
        notes.append(Note("They are numbered river after river, so for the scales they are ranked by patch width."))
    if basis.is_cut:
        notes.append(
            warning(f"Only the first {basis.count:,} are candidates, so the finest patterns are not modelled.")
        )
    if basis.is_tied.any():
        text = "Some share an eigenvalue, as on symmetric designs. Other software may select other mixtures of those."
        notes.append(warning(text))
    return notes


def _threshold(sites: Sites, progress: Progress) -> tuple[float, Note]:
    least = band_threshold(sites, None, progress)
    if (safer := safer_threshold(sites.locations.sites, least, progress)) is None:
        return least, chosen_threshold(least, sites.surface.unit)
    text = (
        f"Threshold distance chosen: {measured(safer, sites.surface)}. The design looks regular, with small errors of "
        f"position, and the usual {measured(least, sites.surface)} would cut its links at random."
    )
    return safer, Note(text)


def _distance_based(name: str, where: Sites | RiverSites, threshold: float | None, progress: Progress) -> Family:
    """Classic dbMEM, or those of the Laplacian where the classic ones collapse onto dense clusters."""
    # On large designs, which usually collapse, the first few tell at a small part of the cost.
    is_large = isinstance(where, Sites) and len(where) > _MANY_SITES
    trial = Selection(max_count=_JUDGED) if is_large else None
    result = dbmem(where, threshold, selection=trial, progress=stage(progress, 0, 0.1 if is_large else 0.5))
    if not _has_collapsed(result):
        if is_large:
            result = dbmem(where, threshold, progress=stage(progress, 0.1, 1))
        return Family(name, "MEM", result.basis, result.threshold)
    result = dbmem(where, threshold, normalize="laplacian", progress=stage(progress, 0.1 if is_large else 0.5, 1))
    note = Note("The classic eigenfunctions collapse onto dense clusters here, so those of the Laplacian are used.")
    return Family(name, "MEM", replace(result.basis, notes=(note, *result.basis.notes)), result.threshold, "laplacian")


def _has_collapsed(result: Dbmem) -> bool:
    basis = result.basis
    if basis.group is None:
        return bool(collapse_notes(basis, Selection(), "none"))
    # Staggered ones are judged on their own river.
    parts = (basis.vectors[:, basis.group == name][:, :5] for name in result.thresholds if name in basis.group)
    own = (part[part.any(axis=1)] for part in parts)
    return any(collapse_notes(replace(basis, vectors=part / part.std(axis=0)), Selection(), "none") for part in own)


def _directional(name: str, river: RiverSites, direction: str, progress: Progress) -> Family:
    flow = river_flow(river, direction)
    basis = aem(flow, Selection("positive"), None, progress)
    notes = (*direction_notes(river.river), *flow.network.notes, *basis.notes)
    return Family(name, "AEM", replace(basis, notes=notes), flow=direction)
