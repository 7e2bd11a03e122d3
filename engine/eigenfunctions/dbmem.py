"""Distance-based MEM (Borcard & Legendre 2002; Dray et al. 2006), overland or along a river."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..networks.connect import Rule, among_copies, band_threshold, chosen_threshold, connect, copy_notes
from ..networks.network import Network
from ..networks.pieces import piece_notes
from ..networks.rivers.routes import connecting_route, mean_line_weights, passabilities, routes_within
from ..networks.rivers.snapping import RiverSites
from ..networks.weighting import Weighting
from ..runtime.arrays import members
from ..runtime.errors import InputError
from ..runtime.memory import require_memory
from ..runtime.notes import Note, counted, figure, listed, rounded_up, warning
from ..runtime.progress import Progress, interruptibly, silent, stage
from ..space.sites import Sites
from ..space.surfaces import measured
from ..text.fields import sorted_labels
from .basis import Eigenbasis, Selection, selection_notes
from .extraction import PatternSetting
from .mem import collapse_notes, mem_on

_WEIGHTING = Weighting("dbmem")

# From some of the sites and a threshold if given: their network, the threshold used, and their layout.
_Band = Callable[[np.ndarray, "float | None", Progress], "tuple[Network, float, PatternSetting]"]


@dataclass(frozen=True, eq=False)
class Dbmem:
    """The eigenfunctions, and the threshold used in each group of sites; the one group is called "" otherwise."""

    basis: Eigenbasis
    thresholds: dict[str, float]

    @property
    def threshold(self) -> float:
        """The threshold; of several, the largest."""
        return max(self.thresholds.values())


def dbmem(
    where: Sites | RiverSites,
    threshold: float | None = None,
    groups: Sequence[object] | np.ndarray | None = None,
    selection: Selection | None = None,
    normalize: str = "none",
    progress: Progress = silent,
) -> Dbmem:
    """Distance-based Moran's eigenvector maps, in the form of Dray, Legendre & Peres-Neto (2006).

    Two sites at a distance 0 < d <= t have the weight 1 - (d / 4t)², and all other pairs 0. The dbMEM are the
    eigenvectors of that matrix W after double centring. On a river the weight is also multiplied by the route's
    passability and by the mean weight of its lines. Groups, and separate rivers, are staggered: each is analysed
    alone, and its eigenfunctions are 0 elsewhere.

    Args:
        where: n sites, for straight distances; or sites on a river, for distances by water.
        threshold: t. By default the longest link of the shortest tree that joins the sites.
        groups: a label for each site, shape (n,).
        selection: which dbMEM to keep, by the sign of Moran's I, and how many.
        normalize: how W is rescaled first, as in `mem`.

    Returns:
        The basis, whose `vectors` have shape (n, kept), and the threshold of each group.

    >>> result = dbmem(Sites.at([[x, 0] for x in range(50)]))
    >>> result.threshold, result.basis.count
    (1.0, 24)
    """
    selection = selection or Selection()
    if threshold is not None and not threshold > 0:
        raise InputError(f"THRESHOLD is {threshold:g}. Give a distance above 0, or leave it empty to have it chosen.")
    if isinstance(where, RiverSites):
        sites = where.sites
        place = where.course.node_of_site
        band = _by_water(where)
    else:
        sites = where
        place = where.locations.of_site
        band = _overland(where)
    sites.require(3, "dbMEM")
    subsets = _subsets(groups, where.catchment if isinstance(where, RiverSites) else np.zeros(len(sites), int))
    usable = {name: rows for name, rows in subsets.items() if len(np.unique(place[rows])) > 1}
    if not usable:
        raise InputError("No group or river holds sites at two different places. Check GROUP_FIELD, and river gaps.")

    bases = {}
    thresholds = {}
    notes = list[Note]()
    ends = np.cumsum([0, *map(len, usable.values())]) / len(sites)
    for (name, rows), start, end in zip(usable.items(), ends, ends[1:]):
        step = stage(progress, start, end)
        label = f"[{name}] " if len(subsets) > 1 else ""
        try:
            network, thresholds[name], layout = band(rows, threshold, stage(step, 0, 0.1))
        except InputError as error:
            raise InputError(f"{label}{error}") from None
        bases[name] = mem_on(network, selection, normalize, layout, stage(step, 0.1, 1))
        chosen = [chosen_threshold(thresholds[name], sites.surface.unit)] if threshold is None else []
        for note in (*chosen, *network.notes, *collapse_notes(bases[name], selection, normalize)):
            notes.append(replace(note, text=label + note.text))
    if len(subsets) == 1:
        (basis,) = bases.values()
    else:
        basis = _staggered(bases, usable, len(sites), selection.max_count)
        notes += _stagger_notes(basis, list(subsets))
    return Dbmem(replace(basis, notes=(*notes, *selection_notes(basis, selection))), thresholds)


def _overland(sites: Sites) -> _Band:
    def band(rows: np.ndarray, given: float | None, progress: Progress) -> tuple[Network, float, PatternSetting]:
        some = sites if len(rows) == len(sites) else sites.take(rows)
        threshold = band_threshold(some, given, stage(progress, 0, 0.5))
        network = connect(some, Rule("distance-band", threshold), _WEIGHTING, stage(progress, 0.5, 1))
        return network, threshold, interruptibly(lambda: PatternSetting.of(network, some), stage(progress, 1, 1))

    return band


def _by_water(placed: RiverSites) -> _Band:
    def band(rows: np.ndarray, given: float | None, progress: Progress) -> tuple[Network, float, PatternSetting]:
        nodes, place = np.unique(placed.course.node_of_site[rows], return_inverse=True)
        least = connecting_route(placed.course, nodes)
        ids = placed.sites.ids[rows]
        threshold = given or least
        enough = measured(rounded_up(least), placed.sites.surface)
        pairs, length = routes_within(placed.course, nodes, threshold, placed.river.segments.touching, progress)
        if not len(pairs):
            raise InputError(
                f"No two of sites {listed(ids)} are within {figure(threshold)} of each other by water. "
                f"Leave THRESHOLD empty, or give {enough} to join them all."
            )
        heartbeat = stage(progress, 1, 1)
        weight = _WEIGHTING.weights(length, threshold) * passabilities(placed.course, nodes[pairs], heartbeat)
        weight *= mean_line_weights(placed, nodes[pairs], length, heartbeat)
        if not weight.any():
            raise InputError(f"Barriers cut every link within the threshold. Leave THRESHOLD empty, or give {enough}.")
        pairs, source = among_copies(pairs[weight > 0], place)
        network = Network(len(rows), pairs, length[weight > 0][source], weight[weight > 0][source])
        is_short = threshold < least
        advice = f"A THRESHOLD of {enough} would join them." if is_short else "Barriers or weights of 0 part them."
        is_warning = is_short or not network.neighbour_counts.all()
        pieces = [Note(f"{note.text} {advice}", is_warning) for note in piece_notes(network, ids, None)]
        notes = (*copy_notes(place, ids), *pieces)
        return replace(network, notes=notes), threshold, PatternSetting.along_lines(network, place)

    return band


def _subsets(groups: Sequence[object] | np.ndarray | None, catchment: np.ndarray) -> dict[str, np.ndarray]:
    """The rows of each group on each river, by name, in order."""
    names, group = ([""], np.zeros(len(catchment), int)) if groups is None else _numbered(groups)
    keys, subset = np.unique(np.column_stack([group, catchment]), axis=0, return_inverse=True)
    several_rivers = len(np.unique(catchment)) > 1
    labels = [", ".join(filter(None, [names[g], f"river {c + 1}" if several_rivers else ""])) for g, c in keys]
    return dict(zip(labels, members(subset.ravel(), len(keys))))


def _numbered(groups: Sequence[object] | np.ndarray) -> tuple[list[str], np.ndarray]:
    texts = [str(group) for group in groups]
    names = sorted_labels(texts)
    number = {name: index for index, name in enumerate(names)}
    return names, np.array([number[text] for text in texts])


def _staggered(bases: dict[str, Eigenbasis], subsets: dict[str, np.ndarray], size: int, max_count: int) -> Eigenbasis:
    """The groups' eigenfunctions one after another. A cut takes the same share from each."""
    parts = list(bases.values())
    rows = list(subsets.values())
    owner = np.concatenate([np.full(part.count, index) for index, part in enumerate(parts)])
    depth = np.concatenate([_depth(part) for part in parts])
    is_kept = np.zeros(len(owner), bool)
    is_kept[np.argsort(depth, kind="stable")[:max_count]] = True
    require_memory(
        8.0 * size * is_kept.sum(), f"A table of {size:,} sites by {is_kept.sum():,} dbMEM", "Lower MAX_COUNT."
    )
    vectors = np.zeros((size, is_kept.sum()), order="F")
    for index, (part, own) in enumerate(zip(parts, rows)):
        columns = np.flatnonzero(owner[is_kept] == index)
        vectors[np.ix_(own, columns)] = part.vectors[:, is_kept[owner == index]] * np.sqrt(size / len(own))

    def gathered(attribute: str) -> np.ndarray:
        return np.concatenate([getattr(part, attribute) for part in parts])[is_kept]

    network = Network(
        size,
        np.vstack([own[part.network.pairs] for part, own in zip(parts, rows)]),
        np.concatenate([part.network.distance for part in parts]),
        np.concatenate([part.network.weight for part in parts]),
    )
    return Eigenbasis(
        vectors=vectors,
        rank=np.arange(1, vectors.shape[1] + 1),
        eigenvalue=gathered("eigenvalue"),
        moran=gathered("moran"),
        scale=gathered("scale"),
        is_tied=gathered("is_tied"),
        network=network,
        is_cut=not is_kept.all() or any(part.is_cut for part in parts),
        group=np.array(list(bases), object)[owner[is_kept]],
    )


def _depth(basis: Eigenbasis) -> np.ndarray:
    """How far down its group's list each eigenfunction is, from the end that a cut would keep."""
    steps = np.arange(basis.count) / len(basis.vectors)
    return steps[::-1] if (basis.moran < 0).all() else steps


def _stagger_notes(basis: Eigenbasis, names: list[str]) -> list[Note]:
    notes = [
        Note(
            f"The {len(names):,} groups or rivers were analysed one by one (staggered): each eigenfunction lives on "
            "one and is 0 on the others. They cannot model differences between groups; use the group as a factor for "
            "that."
        )
    ]
    if bare := [name for name in names if basis.group is not None and name not in basis.group]:
        text = f"No eigenfunction was kept for {counted(len(bare), 'group')} ({listed(bare)}): their sites hold 0."
        notes.append(warning(text))
    return notes
