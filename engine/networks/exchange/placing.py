"""Putting the weights of a file on the sites."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...runtime.errors import InputError
from ...runtime.notes import Note, counted, listed, warning
from ...runtime.progress import Progress, silent
from ...space.sites import Sites
from ...text.fields import LONGEST_NUMBER, as_label
from ..network import Network
from ..pieces import piece_notes
from .reading import StoredWeights

_NUMBER = re.compile(r"[+-]?\d{1,15}(\.0*)?|\d(\.\d+)?e\+\d\d", re.ASCII)
_ENOUGH_TO_JUDGE = 20  # sites


def rows_by_id(stored: StoredWeights, ids: Sequence[object], is_subset: bool) -> np.ndarray:
    """The row of each of the file's ids. Among only some of the sites, one that is not there has -1.

    Ids that differ only as other programs respell them (007 and 7, 'plot A' and plot_A) match if that leaves no doubt.
    """
    labels = [str(as_label(value)) for value in ids]
    exact = {label: row for row, label in enumerate(labels)}
    keys = [_respelt(label) for label in labels]
    alike = Counter(keys)
    loose = {key: row for row, key in enumerate(keys) if alike[key] == 1}
    rows = np.array([exact.get(name, loose.get(_respelt(name), -1)) for name in stored.ids], int)
    if (rows < 0).any() and (not is_subset or (rows < 0).all()):
        strangers = [name[:LONGEST_NUMBER] for name, row in zip(stored.ids, rows) if row < 0]
        field = f"'{stored.id_field}'" if stored.id_field else "the field that the file was made with"
        raise InputError(
            f"{len(strangers):,} of the file's {counted(len(rows), 'id')} belong to no site ({listed(strangers)}); "
            f"the sites have ids such as {listed(labels[:3])}. Set ID_FIELD to {field}, or leave it empty if the file "
            "has row numbers. If ids have accents, save the file as UTF-8."
        )
    _refuse_twins(stored, rows)
    return rows


def rows_by_number(stored: StoredWeights, count: int) -> tuple[np.ndarray, tuple[Note, ...]]:
    """The rows of a file that numbers `count` sites from 1, as GeoDa and R do, or from 0, as PySAL does."""
    numbers = np.array(
        [int(key) if (key := _respelt(name)).isdecimal() and len(key) < 16 else -1 for name in stored.ids]
    )
    first = 0 if 0 in numbers else 1
    field = f"the field that holds them ('{stored.id_field}' in the file)" if stored.id_field else "their field"
    if len(odd := np.flatnonzero((numbers < 0) | (numbers - first >= count))):
        raise InputError(
            f"The file's ids ({listed(stored.ids[k][:LONGEST_NUMBER] for k in odd)}) are not row numbers of the "
            f"{counted(count, 'site')}. Set ID_FIELD to {field}, and check that the file was made for this layer."
        )
    if stored.count not in (None, count):
        raise InputError(
            f"The file is for {counted(stored.count or 0, 'site')}, but there are {count:,}, so its ids cannot be "
            f"taken as row numbers. Choose the layer that it was made for, or set ID_FIELD to {field}."
        )
    _refuse_twins(stored, numbers)
    text = f"No ID_FIELD was given, so the file's ids are read as row numbers from {first}. "
    text += f"The file took them from a field '{stored.id_field}', which the sites lack. " if stored.id_field else ""
    if first and count not in numbers:
        text += "The file names neither row 0 nor the last row: if it counts from 0, every link is one row off. "
    return numbers - first, (warning(f"{text}The rows must be in the order that they had when the file was made."),)


def placed_network(
    stored: StoredWeights, site: np.ndarray, sites: Sites, as_binary: bool = False, progress: Progress = silent
) -> Network:
    """The network whose `matrix` is the file's. `site` has a site's number, or -1, for each of the file's ids.

    A pair with the same weight both ways is one link. Any other is two, one of which may have weight 0.
    """
    names = np.array(stored.ids, object)
    is_self = stored.pairs[:, 0] == stored.pairs[:, 1]
    weight = np.ones(len(is_self)) if stored.weight is None else stored.weight
    notes = [*stored.notes, *_coverage_notes(stored, site, sites)]
    if len(selves := names[stored.pairs[is_self & (weight != 0), 0]]):
        notes.append(warning(f"The weights of {counted(len(selves), 'site')} on themselves were dropped."))
    if stored.weight is None or as_binary:
        weight = np.ones(len(weight))
        notes.append(Note("Every link in the file has been given weight 1."))
    if len(bad := np.flatnonzero(~is_self & ~(np.isfinite(weight) & (weight >= 0)))):
        start, end = names[stored.pairs[bad[0]]]
        raise InputError(
            f"The link from {start} to {end} has the weight {weight[bad[0]]:g}. Weights must be 0 or more: correct "
            "the file, or set BINARY to use only its links."
        )
    is_kept = ~is_self & (site[stored.pairs] >= 0).all(axis=1)
    if not weight[is_kept].any():
        raise InputError(
            "The file has no link of positive weight between two of the sites. Check that it is the right one."
        )
    pairs, weight = _paired(site[stored.pairs[is_kept]], weight[is_kept], sites.ids, notes)
    network = Network(len(sites), pairs, sites.distance(*pairs.T), weight)
    notes += [*_doubts(network, sites), *piece_notes(network, sites.ids, sites, progress)]
    return replace(network, notes=tuple(notes))


def _respelt(label: str) -> str:
    if _NUMBER.fullmatch(label) and float(label).is_integer():
        return str(int(float(label)))
    return "_".join(unicodedata.normalize("NFC", as_label(label) or "").split())


def _refuse_twins(stored: StoredWeights, rows: np.ndarray) -> None:
    if len(repeated := np.flatnonzero(np.bincount(rows[rows >= 0]) > 1)):
        twins = (stored.ids[k] for k in np.flatnonzero(rows == repeated[0]))
        raise InputError(f"The file spells one site's id in several ways ({listed(twins)}). Spell it in one.")


def _coverage_notes(stored: StoredWeights, site: np.ndarray, sites: Sites) -> list[Note]:
    notes = []
    if unused := [name for name, number in zip(stored.ids, site) if number < 0]:
        text = f"The links of {counted(len(unused), 'site')} in the file ({listed(unused)}) were dropped"
        notes.append(warning(f"{text}, as those sites are not in use."))
    if len(absent := np.delete(sites.ids, site[site >= 0])):
        notes.append(warning(f"The file does not name {counted(len(absent), 'site')} ({listed(absent)})."))
    if stored.count is not None and stored.count > len(sites) + len(unused):
        text = f"The file is for {counted(stored.count, 'site')}, more than are here."
        notes.append(warning(f"{text} Check that it is whole, and that it was made for this layer."))
    return notes


def _paired(pairs: np.ndarray, weight: np.ndarray, ids: np.ndarray, notes: list[Note]) -> tuple[np.ndarray, np.ndarray]:
    """Links from the entries of a matrix. `notes` is told if it is not symmetric."""
    ordered = np.sort(pairs, axis=1)
    way = (pairs[:, 0] > pairs[:, 1]).astype(int)
    _, first, link = np.unique(ordered @ np.array([len(ids), 1], np.int64), return_index=True, return_inverse=True)
    both_ways = np.zeros((len(first), 2))
    both_ways[link, way] = weight
    if len(clash := np.flatnonzero(both_ways[link, way] != weight)):
        start, end = ids[pairs[clash[0]]]
        raise InputError(f"The file gives the link from {start} to {end} two different weights. Keep one.")
    differs = both_ways[:, 0] != both_ways[:, 1]
    if differs.any():
        notes.append(
            warning(
                f"The weights are not symmetric, as with nearest neighbours or row-standardized weights. "
                f"{counted(int(differs.sum()), 'pair')} of sites have a line each way, with weight 0 for a way that "
                "the file lacks. 'MEM from a network' uses the mean of the two."
            )
        )
    is_drawn = np.column_stack([np.ones(len(first), bool), differs])
    return np.stack([ordered[first], ordered[first, ::-1]], axis=1)[is_drawn], both_ways[is_drawn]


def _doubts(network: Network, sites: Sites) -> list[Note]:
    """Signs that the file does not mean what it was taken to mean."""
    links = network.between_nodes
    notes = []
    varies = all(np.ptp(values) > 0.01 * values.max() for values in (links.weight, links.distance))
    if varies and np.corrcoef(links.weight / links.weight.max(), links.distance)[0, 1] > 0.9:
        notes.append(
            warning(
                "The file's values grow with the length of the links, so they look like distances, which GeoDa puts "
                "in GWT files. As weights they make far neighbours count most. Set BINARY to use only the links."
            )
        )
    if len(sites) >= _ENOUGH_TO_JUDGE and network.matrix.nnz < len(sites) ** 2 / 4:
        any_two = np.random.default_rng(0).integers(len(sites), size=(2, 2000))
        if np.median(links.distance) > 0.75 * np.median(sites.distance(*any_two)):
            notes.append(
                warning(
                    "The linked sites are hardly nearer to each other than any two sites. If they should be "
                    "neighbours, the ids have been matched wrongly: check ID_FIELD and the order of the rows."
                )
            )
    return notes
