"""Writing a weights file. libpysal lays it out, and what it would lose although the format can hold it is put back."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...runtime.choices import LARGEST_FILE_MB, WEIGHTS_FILES
from ...runtime.errors import InputError
from ...runtime.libraries import sparse
from ...runtime.memory import require_memory
from ...runtime.notes import Note, counted, listed, warning
from ...runtime.progress import Progress, interruptibly, silent
from ...runtime.pysal import import_libpysal
from ...text.fields import as_label
from ..network import Network
from .handlers import written
from .reading import NO_FIELD

_BYTES_PER_ENTRY = 600
_DBF_NAME = 10  # characters
_DBF_WEIGHT = ("N", 24, 15)
_DBF_RANGE = (1e-9, 1e8)


@dataclass(frozen=True, eq=False)
class _Job:
    matrix: sparse.csr_matrix
    ids: list[str]
    id_field: str | None
    layer_name: str

    def as_w(self, ids: Sequence[int]) -> Any:
        """The weights for libpysal. It gets numbers for ids, since it writes text in the computer's own encoding."""
        ends = np.split(np.array(ids)[self.matrix.indices], self.matrix.indptr[1:-1])
        values = np.split(self.matrix.data, self.matrix.indptr[1:-1])
        neighbours, weights = ({i: row.tolist() for i, row in zip(ids, rows)} for rows in (ends, values))
        return import_libpysal().weights.W(neighbours, weights, id_order=list(ids), silence_warnings=True)

    def lines(self, kind: str) -> list[list[str]]:
        """The words of each line after the header, with row numbers from 0 for ids."""
        content = written(kind, lambda writer: writer.write(self.as_w(range(len(self.ids)))))
        return [line.split() for line in content.decode().splitlines()[1:]]

    @property
    def geoda_header(self) -> str:
        return f"0 {len(self.ids)} {self.layer_name} {self.id_field or 'unknown'}"

    @property
    def is_isolated(self) -> np.ndarray:
        return np.diff(self.matrix.indptr) == 0


@dataclass(frozen=True)
class Format:
    """A kind of weights file, and what it can hold."""

    name: str
    write: Callable[[_Job], bytes]
    holds_weights: bool = True
    names_isolated_sites: bool = True
    is_arcgis: bool = False


def _gal(job: _Job) -> bytes:
    lines = [job.geoda_header if job.id_field else str(len(job.ids))]
    for index, words in enumerate(job.lines("gal")):
        lines.append(" ".join(job.ids[int(w)] for w in words) if index % 2 else f"{job.ids[int(words[0])]} {words[1]}")
    return _text(lines)


def _triples(job: _Job) -> list[str]:
    # libpysal rounds the weights to six digits.
    entries = zip(job.lines("gwt"), job.matrix.data.tolist())
    return [f"{job.ids[int(start)]} {job.ids[int(end)]} {weight!r}" for (start, end, _), weight in entries]


def _gwt(job: _Job) -> bytes:
    return _text([job.geoda_header, *_triples(job)])


def _arcgis_text(job: _Job) -> bytes:
    alone = (f"{name} {name} 0" for name, is_alone in zip(job.ids, job.is_isolated) if is_alone)
    return _text([job.id_field or NO_FIELD, *_triples(job), *alone])


def _swm(job: _Job) -> bytes:
    def write(writer: Any) -> None:
        writer.varName = job.id_field or NO_FIELD
        writer.write(job.as_w(list(map(int, job.ids))))

    header, _, body = written("swm", write).partition(b"\n")
    # libpysal adds a sum of weights even to a site without neighbours, which neither ArcGIS nor libpysal can read.
    ends = 8 + np.cumsum(16 + 12 * np.diff(job.matrix.indptr).astype(int))
    strays = (ends[job.is_isolated, None] - np.arange(1, 9)).ravel() if len(body) == ends[-1] else []
    return header + b"\n" + np.delete(np.frombuffer(body, np.uint8), strays).tobytes()


def _dbf(job: _Job) -> bytes:
    entries = job.matrix.tocoo()
    if entries.data.min() < _DBF_RANGE[0] or entries.data.max() >= _DBF_RANGE[1]:
        raise InputError(
            f"The weights run from {entries.data.min():g} to {entries.data.max():g}, and a .dbf table holds only "
            f"{_DBF_RANGE[0]:g} to {_DBF_RANGE[1]:g}. Save as .swm."
        )
    name = job.id_field or NO_FIELD
    if len(name.encode()) > _DBF_NAME or not name.isascii() or name.upper() in ("NID", "WEIGHT"):
        raise InputError(
            f"A .dbf table cannot call its id field '{name}': the name must have at most {_DBF_NAME} plain characters, "
            "and be neither NID nor WEIGHT. Rename the field, or save as .swm."
        )

    def write(writer: Any) -> None:
        # libpysal's own layout for this table keeps only six decimals.
        writer.header = [name, "NID", "WEIGHT"]
        writer.field_spec = [("N", 11, 0), ("N", 11, 0), _DBF_WEIGHT]
        for start, end, weight in zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist()):
            writer.write([int(job.ids[start]), int(job.ids[end]), weight])

    return written("dbf", write)


def _text(lines: list[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()


FORMATS = {
    ".gwt": Format(WEIGHTS_FILES[".gwt"], _gwt, names_isolated_sites=False),
    ".gal": Format(WEIGHTS_FILES[".gal"], _gal, holds_weights=False),
    ".swm": Format(WEIGHTS_FILES[".swm"], _swm, is_arcgis=True),
    ".txt": Format(WEIGHTS_FILES[".txt"], _arcgis_text, is_arcgis=True),
    ".dbf": Format(WEIGHTS_FILES[".dbf"], _dbf, names_isolated_sites=False, is_arcgis=True),
}


def matrix_of_rows(network: Network, rows: np.ndarray, count: int, is_directed: bool) -> sparse.csr_matrix:
    """The weights among all `count` rows of a layer, of which `rows` are the network's nodes."""
    links = network.between_nodes
    both_ways = network.matrix.tocoo()
    weight, (start, end) = (links.weight, links.pairs.T) if is_directed else (both_ways.data, both_ways.nonzero())
    return sparse.csr_matrix((weight, (rows[start], rows[end])), (count, count))


def weights_file(
    matrix: sparse.csr_matrix,
    ids: Sequence[object],
    suffix: str,
    id_field: str | None = None,
    layer_name: str = "",
    progress: Progress = silent,
) -> tuple[bytes, tuple[Note, ...]]:
    """The content of a file in one of `FORMATS`, and notes on what it could not hold."""
    if suffix not in FORMATS:
        raise InputError(f"The file's ending chooses its format. End its name in one of {', '.join(FORMATS)}.")
    require_memory(_BYTES_PER_ENTRY * matrix.nnz, "Writing the weights", "Use a network with fewer links.")
    form = FORMATS[suffix]
    labels = [str(as_label(value)) for value in ids]
    names = _whole_numbers(labels) if form.is_arcgis else _single_words(labels)
    job = _Job(matrix.sorted_indices(), names, id_field and _word(id_field), _word(layer_name) or "unknown")
    content = interruptibly(lambda: form.write(job), progress)
    notes = _losses(job, form)
    if changed := [f"'{label}' as {name}" for label, name in zip(labels, names) if label != name]:
        notes.append(warning(f"An id in a weights file is one plain word, so some were respelt: {listed(changed, 4)}."))
    if len(content) > LARGEST_FILE_MB * 10**6:
        notes.append(warning(f"The file is over {LARGEST_FILE_MB} MB, more than 'Import spatial weights' reads."))
    return content, tuple(notes)


def _word(text: str) -> str:
    return re.sub(r'[\s;"]+', "_", text.strip())


def _single_words(labels: list[str]) -> list[str]:
    names = ["_".join(label.split()) for label in labels]
    if twins := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"An id in a weights file cannot hold spaces, and with '_' in their place several sites would be called "
            f"{listed(twins)}. Choose another ID_FIELD."
        )
    return names


def _whole_numbers(labels: list[str]) -> list[str]:
    if odd := [
        label for label in labels if not re.fullmatch(r"0|-?[1-9][0-9]{0,9}", label) or abs(int(label)) >= 2**31
    ]:
        raise InputError(
            f"ArcGIS needs ids that are whole numbers of up to nine digits, unlike {listed(odd, 4)}. Choose an "
            "ID_FIELD of such numbers, or save as .gwt or .gal."
        )
    return labels


def _losses(job: _Job, form: Format) -> list[Note]:
    notes = []
    if not form.holds_weights and (job.matrix.data != 1).any():
        notes.append(
            warning(f"A {form.name} holds only who is a neighbour, so the weights are lost. A .gwt keeps them.")
        )
    unnamed = job.is_isolated & (np.bincount(job.matrix.indices, minlength=len(job.ids)) == 0)
    if unnamed.any() and not form.names_isolated_sites:
        sites = f"{counted(int(unnamed.sum()), 'site')} ({listed(np.array(job.ids, object)[unnamed])})"
        notes.append(
            warning(
                f"This format cannot name sites without neighbours, so the file leaves out {sites}. A program that "
                "reads it without the layer will miss them. A .gal or .swm keeps them."
            )
        )
    if (job.matrix != job.matrix.T).nnz:
        kept = "Each direction is written with its own weight" if form.holds_weights else "One-way links stay one-way"
        notes.append(warning(f"The weights are not symmetric. {kept}; some methods of other programs refuse that."))
    if job.id_field is None:
        text = "No ID_FIELD was given, so the file's ids are row numbers from 1, and hold only while the rows keep "
        needs = f" ArcGIS needs them in an integer field called {NO_FIELD}." if form.is_arcgis else ""
        notes.append(Note(f"{text}their order.{needs}", is_warning=form.is_arcgis))
    if form.write is _dbf:
        notes.append(Note(f"The table keeps {_DBF_WEIGHT[2]} decimals of each weight."))
    return notes
