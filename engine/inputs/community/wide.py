"""A table that has a column for each species, or a column for each site."""

from __future__ import annotations

import re
from collections.abc import Collection

from ...runtime.choices import AUTOMATIC
from ...runtime.errors import InputError
from ...runtime.libraries import np, pd, sparse
from ...runtime.notes import counted, listed
from ...text import species as names
from ...text.coordinates import coordinate_fields
from ...text.fields import as_label
from ...text.headings import ID_NAME, MADE_UP_NAME
from ...text.variables import match_fields
from .. import blanks
from ..run import Run
from ..table import ColumnTable, Table
from ..variables import tell_readings
from . import amounts, records, sorting
from .matching import index_of
from .survey import FORMAT_FIELD, Community, data_rows, numbered, places_of, require_counts

RECORDS = "records"
SITES_IN_ROWS = "sites-in-rows"
SPECIES_IN_ROWS = "species-in-rows"
LAYOUTS = (AUTOMATIC, RECORDS, SITES_IN_ROWS, SPECIES_IN_ROWS)

_MOST_HEADER_ROWS = 30


def layout_of(run: Run, table: Table, others: list[Table]) -> str:
    """LAYOUT, or else what the settings, the names and the ids of the other tables show."""
    if (layout := run.choice("LAYOUT")) != AUTOMATIC:
        return layout
    if run.has("COUNT_FIELD") or run.has("CELL_SIZE") or (run.has("SITE_FIELD") and run.has("SPECIES_FIELD")):
        return RECORDS
    ids = _ids_in(others)
    field = records.species_field(run, table)
    if field and not run.has("SPECIES_FIELD") and table.stored_as(table.index(field)) == "numbers":
        field = field if records.site_field(run, table, others) else ""  # codes of species, or else their number
    labels = _row_labels(table, field or _label_field(table))[1]
    as_columns = len(ids & {_as_id(name, ids) for name in table.field_names})
    if as_columns > max(len(ids & set(map(as_label, labels))), len(table.field_names) / 2, 2):
        return SPECIES_IN_ROWS
    has_places = table.has_geometry or bool(coordinate_fields(table.field_names))
    if field:
        is_long = has_places or records.site_field(run, table, others) or len(numbered(labels)[1]) < len(labels) / 2
        return RECORDS if is_long or len(table.field_names) < 4 else SPECIES_IN_ROWS
    if has_places or run.has("SITE_FIELD") or len(ids & set(map(as_label, labels))) > len(labels) / 2:
        return SITES_IN_ROWS
    as_sites = sum(bool(ID_NAME.fullmatch(name.rstrip("0123456789 _.-"))) for name in table.field_names)
    is_turned = names.are_species_names(labels) or 2 * as_sites > len(table.field_names)
    is_clear = names.are_species_names(table.field_names) or ID_NAME.fullmatch(_label_field(table))
    if not (is_turned or is_clear or run.has("FIELDS")):
        run.warn(
            f"The columns of INPUT ({listed(table.field_names[1:], 3)}) are taken as species. If they are sites, set "
            f"LAYOUT to {SPECIES_IN_ROWS}."
        )
    return SPECIES_IN_ROWS if is_turned else SITES_IN_ROWS


def sites_in_rows(run: Run, table: Table, needs_ids: bool) -> Community:
    """The table as it is. Fields that are no species stay as the sites' fields."""
    field, labels = _row_labels(table, records.field_of(run, table, "SITE_FIELD") or _label_field(table))
    rows = data_rows(run, table, field)
    if not labels and needs_ids:
        raise InputError("No field of INPUT is clearly the id that the other tables use. Choose it as SITE_FIELD.")
    ids = [labels[row] for row in rows] if labels else (rows + 1).tolist()
    site, different = numbered(ids)
    if len(different) < len(ids):
        raise InputError(_why_no_ids(field, ids, site))
    located = {name for pair in coordinate_fields(table.field_names) for name in (pair.x, pair.y)}
    located |= {table.find(run.text(name)) or "" for name in ("X_FIELD", "Y_FIELD")}
    rest = [name for name in table.field_names if name != field and not FORMAT_FIELD.fullmatch(name)]
    counts = _counts(run, table, rows, [name for name in rest if name not in located], are_species=True)
    rest = [name for name in rest if name not in counts]
    run.note(f"INPUT is read as {counted(len(ids), 'site')} in rows, and {counts.shape[1]:,} species in columns.")
    run.note(f"The species are: {listed(counts, 30)}.")
    if kept := [name for name in rest if name not in located]:
        run.note(f"Not taken as species: {listed(kept, 30)}. To choose the species yourself, give FIELDS.")
    places = places_of(run, table)
    return Community(
        ids=pd.Series(ids, name=field or "site", dtype=object),
        species=list(counts),
        counts=sparse.csr_matrix(counts.to_numpy()),
        fields=table.as_frame(rest).iloc[rows].reset_index(drop=True),
        places=places and places.take(rows),
    )


def species_in_rows(run: Run, table: Table, others: list[Table]) -> Community:
    """The table turned round. Rows of one species, as for several layers of a forest, are added up."""
    field, labels = _row_labels(table, records.species_field(run, table) or _label_field(table))
    if not labels:
        raise InputError("No field of INPUT is clearly the name of the species. Choose it as SPECIES_FIELD.")
    rows = data_rows(run, table, field)
    rest = [name for name in table.field_names if name != field and not FORMAT_FIELD.fullmatch(name)]
    headers = _header_rows(run, table, {int(row): name for row in rows if (name := as_label(labels[row]))}, field)
    rows = rows[~np.isin(rows, list(headers))]
    counts = _counts(run, _emptied(table, headers), rows, rest, are_species=False)
    kind, species = numbered([labels[row] for row in rows])
    if (kind < 0).any():
        raise InputError(f"The field '{field}' of INPUT is empty in row {rows[kind.argmin()] + 1}. Name the species.")
    if repeats := len(kind) - len(species):
        run.warn(f"Added to an earlier row of the same species: {counted(repeats, 'row')} of INPUT.")
    summed = counts.groupby(kind).sum().mask(counts.isna().groupby(kind).any())
    run.note(f"INPUT is read as {len(species):,} species in rows, and {counted(counts.shape[1], 'site')} in columns.")
    if unused := [name for name in rest if name not in counts]:
        run.note(f"Not taken as sites: {listed(unused, 30)}. To choose the sites yourself, give FIELDS.")
    if headers:
        run.note(f"These rows describe the sites, and are not taken as species: {listed(headers.values(), 30)}.")
    columns = [table.values(site) for site in counts] if headers else []
    about = ColumnTable(table, {name: [column[row] for column in columns] for row, name in headers.items()})
    known = _ids_in(others)
    return Community(
        ids=pd.Series([_as_id(name, known) for name in counts], name="site", dtype=object),
        species=[str(as_label(name)) for name in species],
        counts=sparse.csr_matrix(summed.to_numpy().T),
        fields=about.as_frame().reindex(np.arange(counts.shape[1])),
        places=places_of(run, about) if headers else None,
    )


def _header_rows(run: Run, table: Table, labels: dict[int, str], field: str) -> dict[int, str]:
    """Of these rows and their names, those that describe the sites: by their names, or as words near the top."""
    named = sorting.named_as_no_species(list(labels.values()))
    headers = {}
    for row, name in labels.items():
        cells = zip(table.field_names, table.row(row)) if row < _MOST_HEADER_ROWS else ()
        filled = [value for column, value in cells if column != field and as_label(value)]
        is_words = len(filled) > max(2, 0.8 * len(table.field_names) - 1)
        if name in named or (is_words and not amounts.can_be_amounts(run, ColumnTable(table, {name: filled}), name)):
            headers[row] = name
    return headers if len(headers) < len(labels) else {}


def _emptied(table: Table, rows: Collection[int]) -> Table:
    """With nothing in these rows. The others keep their numbers, for messages."""
    if not rows:
        return table
    columns = {name: table.column(index) for index, name in enumerate(table.field_names)}
    emptied = {name: [None if row in rows else one for row, one in enumerate(columns[name])] for name in columns}
    return ColumnTable(table, emptied)


def _ids_in(tables: list[Table]) -> set[str | None]:
    """What may be ids: the values of the first few fields, and a data frame's index."""
    columns = [table.column(index) for table in tables for index in range(min(len(table.field_names), 5))]
    return {as_label(value) for column in (*columns, *map(index_of, tables)) for value in column or ()}


def _as_id(name: str, ids: set[str | None]) -> str:
    """R puts an X before a column's name that is a number."""
    return name[1:] if re.fullmatch(r"X\d+", name) and name not in ids and name[1:] in ids else name


def _label_field(table: Table) -> str:
    """The field that names the rows: by its name, or as the first one, if it has no name or holds text."""
    fields = [name for name in table.field_names if not FORMAT_FIELD.fullmatch(name)]
    if named := names.field_named(fields, (*names.SITE_FIELDS, "id|name|code")):
        return named if index_of(table) is None or len(set(table.values(named))) == len(table) else ""
    if not fields or index_of(table) is not None:
        return ""
    is_unnamed = MADE_UP_NAME.fullmatch(fields[0]) or fields[0].startswith("Unnamed:")
    is_serial = list(map(as_label, table.values(fields[0]))) == [str(row + 1) for row in range(len(table))]
    is_serial = is_serial or sorting.are_rising_ids(table.values(fields[0]))
    return fields[0] if is_unnamed or is_serial or not table.has_numbers(fields[0]) else ""


def _row_labels(table: Table, field: str) -> tuple[str, list[object]]:
    """The field and its values, or else a data frame's index; nothing if there is neither."""
    return (field, table.values(field)) if field else ("", index_of(table) or [])


def _why_no_ids(field: str, ids: list[object], site: np.ndarray) -> str:
    if (site < 0).any():
        return f"The id field '{field}' of INPUT is empty in row {site.argmin() + 1}. Give every site an id."
    repeated = dict.fromkeys(ids[row] for row in np.flatnonzero(np.bincount(site)[site] > 1))
    return (
        f"The id field '{field}' of INPUT repeats the values {listed(repeated)}. If the rows are records, choose their "
        "SPECIES_FIELD. If they are repeated visits, give the table, with its coordinates, straight to 'Complete "
        "spatial analysis'. Otherwise choose a SITE_FIELD with a different value in every row."
    )


def _counts(run: Run, table: Table, rows: np.ndarray, fields: list[str], are_species: bool) -> pd.DataFrame:
    """The columns of FIELDS, or else those of these fields that can be amounts."""
    patterns = [table.aliases.get(text, text) for text in run.texts("FIELDS", table.field_names)]
    chosen = match_fields(patterns, table.field_names, "FIELDS")
    if chosen:
        possible = [name for name in fields if name in chosen]
    else:
        possible = _possible_amounts(run, table, fields, are_species)
    counts = pd.DataFrame({name: column[rows] for name, column in amounts.read(run, table, possible).items()}, rows)
    if not chosen:
        counts = sorting.without_other_columns(run, counts, table.field_names, are_species)
    if not counts.shape[1]:
        raise InputError(
            "INPUT has no fields of amounts. If its rows are records, choose the SITE_FIELD and the SPECIES_FIELD. "
            "If the amounts are classes, give their CLASS_VALUES. "
            f"Its fields are: {listed(table.field_names, 12)}.{table.hint}"
        )
    for field, column in counts.items():
        require_counts(column.to_numpy(), field)
    tell_readings(run, table, counts)
    return blanks.filled(run, table, counts, "INPUT", are_species=True)


def _possible_amounts(run: Run, table: Table, fields: list[str], are_species: bool) -> list[str]:
    """Those that hold numbers or classes, and are neither row numbers nor named as something else."""
    others = sorting.named_as_no_species(fields) if are_species else sorting.named_as_no_sites(fields)
    others |= {name for name in table.field_names[:1] if sorting.are_rising_ids(table.values(name))}
    fields = [name for name in fields if name not in others and amounts.can_be_amounts(run, table, name)]
    answers = {name for name in fields if amounts.holds_answers(table.values(name))}
    return fields if 2 * len(answers) > len(fields) else [name for name in fields if name not in answers]
