"""Long records, as databases and Darwin Core give them: a row for each site and species."""

from __future__ import annotations

from ...runtime.errors import InputError
from ...runtime.libraries import np, pd, sparse
from ...runtime.notes import counted, listed
from ...text import species as names
from ...text.coordinates import coordinate_fields
from ...text.fields import is_missing_class
from ..run import Run
from ..table import Table
from ..variables import tell_readings, warn_of_lookalikes
from . import cells
from .survey import FORMAT_FIELD, Community, RowPlaces, data_rows, numbered, places_of, require_counts

_DARWIN_CORE = ("occurrenceid|gbifid|basisofrecord|occurrencestatus",)
_DARWIN_CORE_SITES = ("locationid", "eventid")
_STATUS = ("occurrencestatus",)
_MOST_CARRIED_FIELDS = 40


def needed_fields(run: Run, fields: list[str]) -> list[str]:
    """The fields of INPUT to read. A download has dozens that say nothing of the sites, in up to millions of rows."""
    are_records = run.has("SPECIES_FIELD") and (run.has("SITE_FIELD") or run.has("CELL_SIZE"))
    if not names.field_named(fields, _DARWIN_CORE) and not (are_records and len(fields) > _MOST_CARRIED_FIELDS):
        return fields
    patterns = (*names.SPECIES_FIELDS[:3], *names.COUNT_FIELDS, *names.SITE_FIELDS, *_DARWIN_CORE_SITES, *_STATUS)
    needed = {names.field_named(fields, [pattern]) for pattern in patterns}
    needed |= {field for pair in coordinate_fields(fields) for field in (pair.x, pair.y)}
    named = {name.strip().casefold() for name in run.named_fields("INPUT")}
    return [field for field in fields if field in needed or field.strip().casefold() in named]


def field_of(run: Run, table: Table, parameter: str) -> str:
    """The field that a parameter names, as the table spells it; empty if none was given."""
    typed = run.text(parameter)
    return table.field_names[table.index(typed)] if typed else ""


def species_field(run: Run, table: Table) -> str:
    """SPECIES_FIELD, or else the field that is named so or holds Latin names; empty if there is none."""
    if field := field_of(run, table, "SPECIES_FIELD") or names.field_named(table.field_names, names.SPECIES_FIELDS):
        return field
    first = enumerate(table.field_names[:_MOST_CARRIED_FIELDS])
    return next((field for index, field in first if names.are_species_names(table.column(index)[:2000])), "")


def site_field(run: Run, table: Table, others: list[Table]) -> str:
    """SITE_FIELD, or else a field that is named so, or that another table has too, and that nearly every row fills."""
    if field := field_of(run, table, "SITE_FIELD"):
        return field
    is_darwin_core = bool(table.find("scientificName") and table.find("decimalLatitude"))
    patterns = _DARWIN_CORE_SITES if is_darwin_core else names.SITE_FIELDS
    found = [names.field_named(table.field_names, [pattern]) for pattern in patterns]
    found += [shared for other in others for name in other.field_names[:1] if (shared := table.find(name))]
    for field in filter(None, found):
        site, ids = numbered(table.values(field))
        if (site >= 0).mean() >= 0.95 and 1 < len(ids) < len(site):
            return field
    return ""


def gather(run: Run, table: Table, others: dict[str, Table]) -> Community:
    """The records summed by site and species."""
    field = species_field(run, table)
    if not field:
        raise InputError(f"Choose the SPECIES_FIELD of INPUT. Its fields are: {listed(table.field_names, 12)}.")
    if run.has("SITE_FIELD") and run.has("CELL_SIZE"):
        raise InputError("Give either SITE_FIELD or CELL_SIZE, not both.")
    by = "" if run.has("CELL_SIZE") else site_field(run, table, list(others.values()))
    if by == field:
        raise InputError(f"SITE_FIELD and SPECIES_FIELD are both '{by}'. Choose two different fields.")
    run.note(f"INPUT is read as {counted(len(table), 'record')}, with the species in '{field}'.")
    rows = data_rows(run, table, field, by)
    kind, species = numbered([None if is_missing_class(one) else one for one in table.values(field)])
    kind = kind[rows]
    if (kind < 0).all():
        raise InputError(f"The field '{field}' of INPUT is empty in every row. Choose another SPECIES_FIELD.")
    if count := int((kind < 0).sum()):
        run.warn(f"Not counted, as '{field}' is empty: {counted(count, 'record')}.")
    amounts, count_field = _amounts(run, table, rows, kind >= 0, (field, by))
    own_places = places_of(run, table)
    places = own_places and own_places.take(rows)
    if by:
        site, ids, site_places = _by_field(run, table, by, rows, places)
    else:
        site, ids, site_places = cells.by_place(run, places, kind >= 0, others)
    is_used = (site >= 0) & (kind >= 0)
    counts = sparse.coo_matrix((amounts[is_used], (site[is_used], kind[is_used])), (len(ids), len(species))).tocsr()
    if count_field and (repeats := int(is_used.sum()) - counts.nnz):
        run.note(f"Added to an earlier record of the same species and site: {counted(repeats, 'record')}.")
    counts.eliminate_zeros()
    labels = [str(int(one) if isinstance(one, float) and one.is_integer() else one) for one in species]
    order = sorted(range(len(labels)), key=lambda k: (len(labels[k]) if labels[k].isdigit() else 99, labels[k]))
    carried = [name for name in table.field_names if name not in (field, by, count_field)] if by else []
    return Community(
        ids=ids,
        species=[labels[k] for k in order],
        counts=counts[:, order],
        fields=_site_fields(table, carried, rows, site, len(ids)),
        places=site_places,
        record_counts=np.bincount(site[is_used], minlength=len(ids)),
    )


def _amounts(
    run: Run, table: Table, rows: np.ndarray, is_named: np.ndarray, taken: tuple[str, ...]
) -> tuple[np.ndarray, str]:
    """What each record adds, and the field that it is from, if any."""
    field = field_of(run, table, "COUNT_FIELD")
    free = [name for name in table.field_names if name not in taken]
    named = (names.field_named(free, [pattern]) for pattern in names.COUNT_FIELDS)
    field = field or next((name for name in named if name and table.has_numbers(name)), "")
    amounts = np.ones(len(rows))
    if field:
        amounts = table.numbers(field)[rows]
        require_counts(amounts, field)
        run.note(f"Each record counts as its value in '{field}'.")
        tell_readings(run, table, [field])
    else:
        numeric = [name for name in free if table.stored_as(table.index(name)) == "numbers"]
        located = {name for pair in coordinate_fields(free) for name in (pair.x, pair.y)}
        hint = listed(name for name in numeric if name not in located and not FORMAT_FIELD.fullmatch(name))
        (run.warn if hint else run.note)(
            "Each record counts as 1."
            + f" If the amounts are in a field ({hint}), name it in COUNT_FIELD." * bool(hint)
        )
    if status := names.field_named(free, _STATUS):
        is_absent = np.array([str(one).strip().lower() == "absent" for one in table.values(status)])[rows]
        if is_absent.any():
            run.note(f"Counted as 0, as '{status}' says absent: {counted(int(is_absent.sum()), 'record')}.")
        amounts[is_absent] = 0
    if count := int((np.isnan(amounts) & is_named).sum()):
        run.warn(
            f"Counted as 1, as '{field}' is empty: {counted(count, 'record')}. If the amounts cannot be compared, "
            "analyse the table with TRANSFORM presence-absence."
        )
    return np.where(np.isnan(amounts), 1.0, amounts), field


def _by_field(
    run: Run, table: Table, field: str, rows: np.ndarray, places: RowPlaces | None
) -> tuple[np.ndarray, pd.Series, RowPlaces | None]:
    """The site of each record, or -1; the sites' ids; and their places."""
    values = table.values(field)
    site, ids = numbered([values[row] for row in rows])
    if not ids:
        raise InputError(f"The field '{field}' of INPUT is empty in every row. Choose another SITE_FIELD.")
    if count := int((site < 0).sum()):
        run.warn(
            f"Left out, as '{field}' is empty: {counted(count, 'record')}. If the site is written only in the first of "
            "its rows, fill it down."
        )
    run.note(f"The records are gathered by '{field}' into {counted(len(ids), 'site')}.")
    warn_of_lookalikes(run, field, map(str, ids))
    named = pd.Series(ids, name=field, dtype=object)
    return site, named, places and cells.centres(run, places, site, named)


def _site_fields(table: Table, fields: list[str], rows: np.ndarray, site: np.ndarray, count: int) -> pd.DataFrame:
    """Those fields whose value is the same in all the records of a site, but not at all the sites."""
    columns = {}
    for field in (name for name in fields if not FORMAT_FIELD.fullmatch(name)):
        codes, different = pd.factorize(np.array(table.column(table.index(field)), object)[rows])
        is_known = (codes >= 0) & (site >= 0)
        of_site = np.full(count, -1)
        of_site[site[is_known]] = codes[is_known]
        if len(different) > 1 and (of_site[site] == codes)[is_known].all() and 2 * (of_site >= 0).sum() > count:
            columns[field] = np.array([*different, None], object)[of_site].tolist()
    return pd.DataFrame(columns, index=np.arange(count))
