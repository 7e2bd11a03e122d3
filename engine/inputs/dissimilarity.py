"""Dissimilarities as the response: computed from the fields, or supplied as a square table or a table of pairs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..runtime.choices import CORRECTIONS, DISSIMILARITIES
from ..runtime.errors import InputError
from ..runtime.libraries import np, pd
from ..runtime.notes import counted, figure, listed
from ..runtime.progress import tracked
from ..text.fields import as_label
from . import kinds
from .run import Run
from .site_layer import SiteLayer
from .table import Table

if TYPE_CHECKING:
    from ..models.dissimilarities import Dissimilarity

_LEAST_MATCHES = 3
_LEAST_SQUARE = 4
_ROUNDING = 1e-6  # of the largest dissimilarity
_SLIGHTLY_NEGATIVE = 0.25  # of the largest: estimates such as Fst can fall a little below 0
_COUNTERS = re.compile(r"(ogc_)?fid|objectid|field_1|", re.IGNORECASE)
_VALUE_NAMES = ("dissimilarity", "distance", "dist", "value")

Labels = Sequence["str | None"]


def declare() -> list[kinds.Parameter]:
    """DISSIMILARITY, MATRIX and CORRECTION."""
    dissimilarity_help = (
        "For species: analyse how much each pair of sites differs, after any transform. bray-curtis compares amounts, "
        "and jaccard and sorensen presences. none analyses the fields themselves."
    )
    matrix_help = (
        "In place of the response fields: your own dissimilarities, such as genetic distances. Either a square table "
        "with the sites' ids as its column names, or a table of two ids and a value for each pair."
    )
    correction_help = (
        "Dissimilarities can have negative eigenvalues. square-root analyses their roots, which removes those of the "
        "three built in. lingoes adds a constant instead. none keeps them, as vegan's dbrda does by default."
    )
    return [
        kinds.choice("DISSIMILARITY", "Dissimilarity", dissimilarity_help, DISSIMILARITIES),
        kinds.advanced(kinds.layer("MATRIX", "Matrix of dissimilarities", matrix_help, kinds.TABLE, optional=True)),
        kinds.advanced(kinds.choice("CORRECTION", "Correction of dissimilarities", correction_help, CORRECTIONS)),
    ]


def is_supplied(run: Run) -> bool:
    """Whether a matrix stands in for the response fields."""
    return run.declares("MATRIX") and run.has("MATRIX")


def read(run: Run, table: pd.DataFrame) -> Dissimilarity | None:
    """How to take the table of responses; None for the fields themselves. A matrix has rows' numbers as its columns."""
    from ..models.dissimilarities import MATRIX, Dissimilarity

    if not run.declares("DISSIMILARITY"):
        return None
    name = MATRIX if table.columns.dtype.kind == "i" else run.choice("DISSIMILARITY")
    return None if name == "none" else Dissimilarity(name, run.choice("CORRECTION"))


def as_matrix_if_square(run: Run, layer: SiteLayer, table: pd.DataFrame, name: str) -> pd.DataFrame:
    """The fields of the parameter `name`; or if they are a matrix of dissimilarities, that as from `read_matrix`."""
    values = table.to_numpy(float)
    if not _LEAST_SQUARE <= len(values) == values.shape[1] or np.diag(values).any() or not values.any():
        return table
    if not np.allclose(values, values.T, rtol=0, atol=_ROUNDING * np.nanmax(values)) or values.min() < 0:
        return table
    facts = (
        f"{name} is a matrix of dissimilarities: it has a field for each site, is symmetric, and has 0 on its diagonal"
    )
    if not run.declares("MATRIX"):
        run.warn(f"{facts}. This algorithm cannot take one, and treats its columns as measurements.")
        return table
    run.warn(f"{facts}. It is analysed as if it had been given as MATRIX.")
    return pd.DataFrame((values + values.T) / 2, index=layer.rows, columns=layer.rows)


def read_matrix(run: Run, layer: SiteLayer) -> tuple[SiteLayer, pd.DataFrame]:
    """The sites that MATRIX names, and their dissimilarities. Rows and columns are labelled by the layer's rows."""
    from ..models.dissimilarities import require_room_for_dissimilarities

    if run.has("RESPONSE"):
        raise InputError("Give either RESPONSE or MATRIX, not both.")
    require_room_for_dissimilarities(len(layer.rows))
    table = run.table("MATRIX", run.progress(0, 0))
    labels = _site_labels(run, layer, table)
    names = list(dict.fromkeys(labels))
    columns = _columns_named(table, names)
    values = _square(run, table, names, columns) if len(columns) >= _LEAST_MATCHES else _pairs(run, table, names)
    is_known = ~np.isnan(values) & ~np.eye(len(names), dtype=bool)
    is_named = is_known.any(axis=0) | is_known.any(axis=1)
    names = [name for name, kept in zip(names, is_named) if kept]
    number = pd.Index(names).get_indexer(labels)
    layer = layer.without(number < 0, "no dissimilarity in MATRIX")
    number = number[number >= 0]
    matrix = _checked(run, values[np.ix_(is_named, is_named)], names)
    return layer, pd.DataFrame(matrix[np.ix_(number, number)], index=layer.rows, columns=layer.rows)


def _site_labels(run: Run, layer: SiteLayer, table: Table) -> Labels:
    """What the matrix calls each site in use. Without ID_FIELD, a field of the sites that matches better is used."""
    cells = {as_label(value) for index in range(min(len(table.field_names), 3)) for value in table.column(index)}
    cells |= {as_label(name) for name in ([] if table.own_ids is None else table.own_ids.tolist())}

    def matches(labels: Labels) -> int:
        columns = _columns_named(table, labels)
        return len(columns) if len(columns) >= _LEAST_MATCHES else len(set(labels) & cells - {None})

    labels = [as_label(name) for name in layer.ids.tolist()]
    if layer.id_field is None and matches(labels) < len(labels):
        for index, field in enumerate(layer.table.field_names):
            values = layer.table.column(index)
            own = [as_label(values[row]) for row in layer.rows]
            if len(set(own) - {None}) == len(own) == matches(own):
                run.note(f"No ID_FIELD was given, so MATRIX is matched to the sites by '{field}', which it names.")
                return own
    if matches(labels) < _LEAST_MATCHES:
        raise InputError(
            f"MATRIX does not name the sites, whose ids are {listed(labels, 4)}. Its columns are "
            f"{listed(table.field_names, 4)}. Set ID_FIELD to the field whose values it uses, as the names of its "
            "columns or in two columns of pairs."
        )
    if layer.id_field is None and layer.table.own_ids is None:
        if layer.table.is_partial:
            raise InputError("A selection or a filter renumbers the sites. Give the ID_FIELD whose values MATRIX uses.")
        run.warn("No ID_FIELD was given, so the ids in MATRIX are read as the sites' row numbers.")
    elif layer.has_row_numbers_as_ids and matches(labels) < len(labels):
        raise InputError("The sites are numbered from 0, and MATRIX lacks some of those numbers. Give them its ids.")
    return labels


def _columns_named(table: Table, labels: Labels) -> dict[str | None, str]:
    """The field of each site that has one. R puts an X before a name that is a number, and a dot for a space."""
    fields = {as_label(field): field for field in table.field_names}
    found: dict[str | None, str] = {}
    for label in filter(None, labels):
        as_in_r = re.sub(r"^(?=\d)", "X", re.sub(r"[^\w.]", ".", label))
        if field := fields.get(label) or fields.get(as_in_r):
            found[label] = field
    return found


def _square(run: Run, table: Table, names: Labels, columns: dict[str | None, str]) -> np.ndarray:
    """Shape (names, names), with NaN for what is not given."""
    others = [field for field in table.field_names if field not in set(columns.values())]
    choices = [[as_label(value) for value in table.values(field)] for field in others[:3] if field.lower() != "fid"]
    if table.own_ids is not None and table.own_ids.tolist() != list(range(len(table))):
        choices.insert(0, [as_label(name) for name in table.own_ids.tolist()])
    rows = next((labels for labels in choices if len(set(labels) & set(columns)) >= len(columns) - 1), None)
    if rows is None:
        site_of_field = {field: label for label, field in columns.items()}
        rows = [site_of_field.get(field) for field in table.field_names if not _COUNTERS.fullmatch(field)]
        if len(rows) != len(table):
            raise InputError(
                f"MATRIX has {counted(len(table), 'row')} and {counted(len(rows), 'column')}, and no column of the "
                "sites' ids. Add the id of each row as its first column."
            )
        run.note("MATRIX has no column of ids, so its rows are taken to be in the order of its columns.")
    number = pd.Index(names).get_indexer(rows)
    if (repeats := np.bincount(number[number >= 0], minlength=len(names)) > 1).any():
        raise InputError(f"MATRIX has more than one row for site {names[int(repeats.argmax())]}. Keep one.")
    values = np.full((len(names), len(names)), np.nan)
    for column, name in enumerate(tracked(names, len(names), run.progress(0, 0), every=1)):
        if name in columns:
            values[number[number >= 0], column] = table.numbers(columns[name])[number >= 0]
    run.note(f"MATRIX is read as a square table of {counted(len(columns), 'site')}.")
    return values


def _pairs(run: Run, table: Table, names: Labels) -> np.ndarray:
    """As `_square`."""
    fields = [field for field in table.field_names if not _COUNTERS.fullmatch(field)]
    ends = [field for name in ("from_id", "to_id") if (field := table.find(name))]
    ends = ends if len(ends) == 2 else fields[:2]
    others = [field for field in fields if field not in ends]
    named = [field for name in _VALUE_NAMES if (field := table.find(name)) in others]
    if not named and len(others) != 1:
        raise InputError(
            f"The columns of MATRIX ({listed(table.field_names, 4)}) are not the sites' ids, nor two ids and one "
            "value. For a table of pairs, name them from_id, to_id and dissimilarity."
        )
    field = (named or others)[0]
    first, second = (pd.Index(names).get_indexer([as_label(value) for value in table.values(end)]) for end in ends)
    given = table.numbers(field)
    is_used = (first >= 0) & (second >= 0) & ~np.isnan(given)
    values = np.full((len(names), len(names)), np.nan)
    values[first[is_used], second[is_used]] = given[is_used]
    if (clashes := is_used & (values[first, second] != given)).any():
        row = clashes.argmax()
        raise InputError(f"MATRIX gives two values for sites {names[first[row]]} and {names[second[row]]}. Keep one.")
    run.note(f"MATRIX is read as pairs of '{ends[0]}' and '{ends[1]}', with the dissimilarity '{field}'.")
    return values


def _checked(run: Run, values: np.ndarray, names: Labels) -> np.ndarray:
    """Symmetric, complete, with no negative value and 0 on the diagonal. One triangle may have been left empty or 0."""

    def pair(is_wrong: np.ndarray) -> tuple[str, float, float]:
        row, column = np.argwhere(is_wrong)[0]
        return f"sites {names[row]} and {names[column]}", values[row, column], values[column, row]

    largest = np.nanmax(np.abs(values))
    if (is_wrong := np.abs(np.diag(values)) > _ROUNDING * largest).any():
        raise InputError(
            f"MATRIX gives {figure(np.diag(values)[is_wrong][0])} between site {names[is_wrong.argmax()]} and itself, "
            "where a dissimilarity is 0. If it holds similarities, give 1 minus each."
        )
    is_filler = values == 0
    if not (np.nan_to_num(values) * np.nan_to_num(values.T)).any():
        values = np.where(is_filler & ~np.isnan(values.T), values.T, values)
    values = np.where(np.isnan(values), values.T, values)
    np.fill_diagonal(values, 0)
    if (is_wrong := ~np.isfinite(values)).any():
        raise InputError(
            f"MATRIX has no dissimilarity for {counted(is_wrong.sum() // 2, 'pair')}, such as {pair(is_wrong)[0]}. "
            "Every pair needs one: fill them in, or leave out such sites."
        )
    if (is_wrong := np.abs(values - values.T) > _ROUNDING * largest).any():
        sites, there, back = pair(is_wrong)
        raise InputError(
            f"MATRIX gives both {figure(there, 7)} and {figure(back, 7)} for {sites}. A dissimilarity is the same both "
            "ways: if one triangle holds something else, such as p-values, empty it."
        )
    if (is_wrong := values < -_SLIGHTLY_NEGATIVE * largest).any():
        sites, there, _ = pair(is_wrong)
        raise InputError(f"MATRIX gives {figure(there)} for {sites}. Give dissimilarities, which are 0 or more.")
    if count := int((values < 0).sum() // 2):
        run.warn(
            f"Values a little below 0 in MATRIX, as estimates of Fst can be, were set to 0: {counted(count, 'pair')}."
        )
    return np.maximum((values + values.T) / 2, 0)
