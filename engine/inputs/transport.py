"""A matrix of transport between places: square, or as a row for each pair."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

from ..runtime.errors import InputError
from ..runtime.libraries import np, pd
from ..runtime.notes import counted, listed
from ..text.fields import as_label, is_missing, reads_as_number
from . import kinds
from .run import Run
from .site_layer import SiteLayer
from .table import Table

_COUNTER = re.compile(r"fid|id|ogc_fid|objectid|field_1|unnamed.*|", re.IGNORECASE)
_TOTAL = re.compile(r"(grand|row|col|column)?[ _.]?(total|sum)s?|all", re.IGNORECASE)
_SOURCE = re.compile(r"from|source|src|orig|release|start|donor|spawn|natal", re.IGNORECASE)
_DESTINATION = re.compile(r"to$|to_?(id|site|node)|sink|dest|dst|target|settle|end|recipient|receiv", re.IGNORECASE)
_SEPARATION = re.compile(r"dist|length|km$|cost", re.IGNORECASE)
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")


def declare() -> list[kinds.Parameter]:
    """MATRIX, and its fields if it holds pairs."""
    return [
        kinds.layer(
            "MATRIX",
            "Dispersal or transport",
            "A square table with a row for each source and a column for each destination, named by the sites' ids; or "
            "a row for each pair. It may hold places that were not sampled.",
            kinds.TABLE,
        ),
        kinds.field("FROM_FIELD", "Source (for pairs)", "If empty, it is found by its ids.", parent="MATRIX"),
        kinds.field("TO_FIELD", "Destination (for pairs)", "If empty, it is found by its ids.", parent="MATRIX"),
        kinds.field(
            "WEIGHT_FIELD", "Amount carried (for pairs)", "If empty, the one other field of numbers.", parent="MATRIX"
        ),
    ]


def read(run: Run, layer: SiteLayer) -> tuple[np.ndarray, np.ndarray]:
    """Source and destination, shape (m, 2), and the amounts. The sites in use come first, and then other places."""
    table = run.table("MATRIX", run.progress(0.05, 0.1))
    has_pairs = run.has("FROM_FIELD") or run.has("TO_FIELD")
    square = None if has_pairs else _square(run, table, _possible_names(layer))
    sources, destinations, amount = square or _pairs(run, table, layer)
    if len(negative := np.flatnonzero(amount < 0)):
        row = negative[0]
        raise InputError(
            f"MATRIX holds {amount[row]:g} from {sources[row]} to {destinations[row]}. Transport must be 0 or more; if "
            "that is a code for no value, empty it."
        )
    names = _site_names(run, layer, {*sources, *destinations})
    number = pd.factorize(np.array([*names, *sources, *destinations], object))[0]
    pairs = number[len(names) :].reshape(2, -1).T
    is_used = (pairs >= 0).all(axis=1) & (amount > 0)
    return pairs[is_used], amount[is_used]


def _labels(table: Table, field: str) -> list[str | None]:
    return [as_label(value) for value in table.values(field)]


def _possible_names(layer: SiteLayer) -> set[str | None]:
    """All that MATRIX may call the sites: their ids, and without ID_FIELD the values of any field."""
    known = {as_label(name) for name in layer.ids.tolist()}
    if layer.has_row_numbers_as_ids:
        known |= {name for field in layer.table.field_names for name in _labels(layer.table, field)}
    return known


def _square(
    run: Run, table: Table, known: set[str | None]
) -> tuple[list[str | None], list[str | None], np.ndarray] | None:
    """The cells of a table whose columns are named as its rows are, or that has as many columns as rows."""
    choices = [(field, _labels(table, field)) for field in table.field_names[:3]]
    if table.own_ids is not None:
        choices.append(("", [as_label(name) for name in table.own_ids.tolist()]))
    own, rows = max(choices, key=lambda choice: len(_rows_of_columns(table.field_names, choice[1])))
    fields = [field for field in table.field_names if field != own and not _COUNTER.fullmatch(field)]
    row_of = _rows_of_columns(fields, rows)
    if len(row_of) < max(2, len(fields) / 2):
        fields = unused_numbers(table)
        has_text = any(field not in fields and not _COUNTER.fullmatch(field) for field in table.field_names)
        if has_text or len(fields) != len(table) or len(fields) < 4:
            return None
        row_of = {}
        rows = [_column_name(field, known) for field in fields]
        run.note("MATRIX has no column of ids, so its rows are taken to be in the order of its columns.")
    run.note("MATRIX is read as a square table, with a row for each source and a column for each destination.")
    columns = [row_of.get(field) or _column_name(field, known) for field in fields]
    totals = {name for name in {*rows, *columns} - known if name and _TOTAL.fullmatch(name)}
    if totals:
        run.note(f"The totals of MATRIX were left out: {listed(sorted(totals))}.")
    expected = {*rows, *known, *totals}
    if strays := [name for name in columns if name not in expected]:
        run.warn(
            f"Some columns of MATRIX name neither a row nor a site ({listed(strays)}), so what they receive is left "
            "out. If they are sites, spell them as the rows do."
        )
    values = np.column_stack([table.numbers(field) for field in fields])
    is_place = np.outer([name not in totals for name in rows], [name not in totals for name in columns])
    row, column = np.nonzero(np.nan_to_num(values) * is_place)
    return [rows[k] for k in row], [columns[k] for k in column], values[row, column]


def _column_name(field: str, known: set[str | None]) -> str | None:
    """The place that a column stands for. R puts an X before a number, and calls unnamed columns V1, V2 and so on."""
    return field[1:] if field not in known and re.fullmatch(r"[XV]\d+", field) else as_label(field)


def _rows_of_columns(fields: Sequence[str], rows: Sequence[str | None]) -> dict[str, str]:
    """The row that each column is named after. Programs that write headings change their case and punctuation."""
    names = {name for name in rows if name}
    alike = defaultdict(list)
    for name in names:
        alike[_plain(name)].append(name)
    found = {}
    for field in fields:
        matches = alike[_plain(field)] or alike[_plain(re.sub(r"^[XV](?=\d)", "", field))]
        if (label := as_label(field)) in names:
            found[field] = str(label)
        elif len(matches) == 1:
            found[field] = matches[0]
    return found


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", ".", name.casefold())


def _pairs(run: Run, table: Table, layer: SiteLayer) -> tuple[list[str | None], list[str | None], np.ndarray]:
    weight = run.text("WEIGHT_FIELD")
    source = run.text("FROM_FIELD")
    destination = run.text("TO_FIELD")
    if bool(source) != bool(destination):
        raise InputError("FROM_FIELD and TO_FIELD go together. Choose both, or leave both empty.")
    if not source:
        source, destination = _fields_of_ids(run, table, layer, weight)
        run.note(f"MATRIX is read as pairs, from '{source}' to '{destination}'.")
    weight = weight or _field_of_amounts(run, table, source, destination)
    amount = table.numbers(weight) if weight else np.ones(len(table))
    if blank := int(np.isnan(amount).sum()):
        run.warn(f"{counted(blank, 'row')} of MATRIX had no amount, and were left out.")
    sources = _labels(table, source)
    destinations = _labels(table, destination)
    if repeats := len(table) - len(set(zip(sources, destinations))):
        run.warn(f"{counted(repeats, 'row')} of MATRIX repeat a pair. Their amounts were added up.")
    return sources, destinations, amount


def _field_of_amounts(run: Run, table: Table, *ends: str) -> str:
    """The field called weight, or else the only other field of numbers; empty if there is none."""
    others = unused_numbers(table, *ends)
    if weight := table.find("weight"):
        others = [weight]
    if len(others) > 1:
        raise InputError(f"MATRIX has several fields of numbers: {listed(others)}. Choose one as WEIGHT_FIELD.")
    if not others:
        run.warn(
            "MATRIX has no field that holds only numbers, so every link has weight 1. If it has amounts, choose their "
            "field as WEIGHT_FIELD."
        )
        return ""
    run.note(f"The amounts are in '{others[0]}'.")
    if _has_word(others[0], _SEPARATION):
        run.warn(
            f"'{others[0]}' is read as the amount carried, so larger values make stronger links. If it is a distance "
            "or a cost, remove it from MATRIX. Otherwise set WEIGHT_FIELD to confirm it."
        )
    return others[0]


def unused_numbers(table: Table, *used: str) -> list[str]:
    """The fields of numbers that could be weights: those that are neither `used` nor row counters."""
    taken = {table.find(field) for field in used}
    fields = [field for field in table.field_names if field not in taken and not _COUNTER.fullmatch(field)]
    cells = {field: [cell for cell in table.column(table.index(field)) if not is_missing(cell)] for field in fields}
    return [field for field, values in cells.items() if values and all(map(reads_as_number, values))]


def _fields_of_ids(run: Run, table: Table, layer: SiteLayer, weight: str) -> tuple[str, str]:
    """The fields of source and destination: by their names, or else the first two that hold the sites' ids."""
    known = _possible_names(layer)
    fields = [field for field in table.field_names if field != weight and not _COUNTER.fullmatch(field)]
    fields = [field for field in fields if known & set(_labels(table, field)) - {None}]
    if len(fields) < 2:
        raise InputError(
            f"MATRIX has neither columns named by the sites' ids ({listed(layer.ids, 3)}), nor two fields that hold "
            "them. Set ID_FIELD, and for a table of pairs FROM_FIELD and TO_FIELD."
        )
    source = next((field for field in fields if _has_word(field, _SOURCE)), None)
    destination = next((field for field in fields if field != source and _has_word(field, _DESTINATION)), None)
    if not (source or destination):
        run.warn(
            f"The names in MATRIX do not tell which way the transport runs, so it is taken to go from '{fields[0]}' to "
            f"'{fields[1]}'. Set FROM_FIELD and TO_FIELD to confirm or change that."
        )
    rest = iter(field for field in fields if field not in (source, destination))
    return source or next(rest), destination or next(rest)


def _has_word(field: str, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.match, _WORD.findall(field)))


def _site_names(run: Run, layer: SiteLayer, places: set[str | None]) -> list[str | None]:
    """What the matrix calls each site. Without ID_FIELD, a field of the sites that matches better is used."""
    names = [as_label(name) for name in layer.ids.tolist()]
    chosen = ""
    for field in layer.table.field_names if layer.has_row_numbers_as_ids else ():
        every = _labels(layer.table, field)
        own = [every[row] for row in layer.rows.tolist()]
        gain = len(places & set(own)) - len(places & set(names))
        is_called_id = not chosen and field.lower().endswith("id")
        if len(set(own) - {None}) == len(own) and (gain > 0 or (gain == 0 and is_called_id)):
            names = own
            chosen = field
    if len(places & set(names)) < 2:
        raise InputError(
            f"MATRIX names places such as {listed(sorted(filter(None, places)), 3)}, and the sites have ids such as "
            f"{listed(names, 3)}. Set ID_FIELD to the field that holds the matrix's names."
        )
    if chosen:
        run.note(f"The sites are matched to MATRIX by their field '{chosen}'.")
    elif layer.has_row_numbers_as_ids:
        counts_from_zero = "0" in places and str(len(layer.table)) not in places
        if counts_from_zero:
            names = [str(row) for row in layer.rows.tolist()]
        counting = ", counted from 0" if counts_from_zero else ""
        run.warn(f"No ID_FIELD was given, so the ids of MATRIX are read as the sites' row numbers{counting}.")
    return names
