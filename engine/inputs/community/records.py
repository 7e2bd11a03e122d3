"""Long records, as databases and Darwin Core give them: a row for each site and species."""

from __future__ import annotations

import re

from ...runtime.choices import AUTOMATIC
from ...runtime.errors import InputError
from ...runtime.libraries import np, pd, sparse
from ...runtime.notes import counted, listed
from ...text import species as names
from ...text.coordinates import coordinate_fields
from ...text.fields import as_label, is_blank, is_missing_class
from ..run import Run
from ..table import Table
from ..variables import tell_readings, warn_of_lookalikes
from . import amounts, cells
from .survey import FORMAT_FIELD, Community, RowPlaces, data_rows, numbered, places_of, require_counts

_DARWIN_CORE = ("occurrenceid|gbifid|basisofrecord|occurrencestatus",)
_DARWIN_CORE_SITES = ("locationid", "eventid")
_STATUS = ("occurrencestatus",)
_GENUS = ("genus|genre|genero|género|gattung",)
_EPITHET = re.compile(r"[a-z-]+\.?( ?\d+)?")
_DIVISIONS = "transect|block|subplot|year|season|month|visit|date"
_MOST_CARRIED_FIELDS = 40


def needed_fields(run: Run, fields: list[str]) -> list[str]:
    """The fields of INPUT to read. A download has dozens that say nothing of the sites, in up to millions of rows."""
    are_records = run.has("SPECIES_FIELD") and (run.has("SITE_FIELD") or run.has("CELL_SIZE"))
    if not names.field_named(fields, _DARWIN_CORE) and not (are_records and len(fields) > _MOST_CARRIED_FIELDS):
        return fields
    patterns = [*names.SPECIES_FIELDS[:3], *names.COUNT_FIELDS, *names.SITE_FIELDS, *_DARWIN_CORE_SITES, *_STATUS]
    if not names.field_named(fields, _DARWIN_CORE):
        patterns += [*_GENUS, *_DIVISIONS.split("|")]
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
    is_darwin_core = _is_darwin_core(table)
    patterns = _DARWIN_CORE_SITES if is_darwin_core else names.SITE_FIELDS
    found = [names.field_named(table.field_names, [pattern]) for pattern in patterns]
    found += [shared for other in others for name in other.field_names[:1] if (shared := table.find(name))]
    for field in filter(None, found):
        values = table.values(field)
        site, ids = numbered(values if is_darwin_core else _filled_down(values) or values)
        if (site >= 0).mean() >= 0.95 and 1 < len(ids) < len(site):
            return field
    return ""


def _is_darwin_core(table: Table) -> bool:
    return bool(table.find("scientificName") and table.find("decimalLatitude"))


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
    kind, species = numbered(_species_names(run, table, field))
    kind = kind[rows]
    if (kind < 0).all():
        raise InputError(f"The field '{field}' of INPUT is empty in every row. Choose another SPECIES_FIELD.")
    if count := int((kind < 0).sum()):
        run.warn(f"Not counted, as '{field}' is empty: {counted(count, 'record')}.")
    count_field = _count_field(run, table, [name for name in table.field_names if name not in (field, by)])
    values = _amounts(run, table, count_field, rows)
    own_places = places_of(run, table)
    places = own_places and own_places.take(rows)
    if by:
        site, ids, site_places = _by_field(run, table, by, rows, places)
    else:
        site, ids, site_places = cells.by_place(run, places, kind >= 0, others)
    is_used = (site >= 0) & (kind >= 0)
    is_unfolded = bool(by) and len(np.unique(site[is_used] * len(species) + kind[is_used])) == is_used.sum()
    is_unfolded = is_unfolded and is_used.sum() == len(ids) * len(species)
    values = _with_gaps_filled(run, table, count_field, rows[is_used], values[is_used], is_unfolded)
    counts = sparse.coo_matrix((values, (site[is_used], kind[is_used])), (len(ids), len(species))).tocsr()
    if count_field and (repeats := int(is_used.sum()) - counts.nnz):
        run.note(f"Added to an earlier record of the same species and site: {counted(repeats, 'record')}.")
    counts.eliminate_zeros()
    labels = [str(int(one) if isinstance(one, float) and one.is_integer() else one) for one in species]
    order = sorted(range(len(labels)), key=lambda k: (len(labels[k]) if labels[k].isdigit() else 99, labels[k]))
    are_cells = not by and site_places is not None and site_places.polygons is not None
    carried = [] if are_cells else [name for name in table.field_names if name not in (field, by, count_field)]
    if by:
        _warn_of_pooling(run, table, carried, rows, site, by)
    return Community(
        ids=ids,
        species=[labels[k] for k in order],
        counts=counts[:, order],
        fields=_site_fields(table, carried, rows, site, len(ids)),
        places=site_places,
        record_counts=np.bincount(site[is_used], minlength=len(ids)),
    )


def _species_names(run: Run, table: Table, field: str) -> list[object]:
    """The field's values. Where those are only epithets, such as vulgaris, each gets its genus from another field."""
    values = [None if is_missing_class(one) else one for one in table.values(field)]
    genus = names.field_named(table.field_names, _GENUS)
    known = set(values) - {None}
    if genus in ("", field) or 2 * sum(bool(_EPITHET.fullmatch(str(one).strip())) for one in known) <= len(known):
        return values
    run.note(f"Each species is named by its '{genus}' and its '{field}' together.")
    pairs = zip(table.values(genus), values)
    return [" ".join(str(part).strip() for part in pair if not is_missing_class(part)) or None for pair in pairs]


def _count_field(run: Run, table: Table, free: list[str]) -> str:
    """COUNT_FIELD, or else a field that is named so and holds amounts. Without one, the user is told of any other."""
    named = [name for pattern in names.COUNT_FIELDS if (name := names.field_named(free, [pattern]))]
    filled = (name for name in named if any(map(as_label, set(table.values(name)))))
    field = field_of(run, table, "COUNT_FIELD")
    if field := field or next((name for name in filled if amounts.can_be_amounts(run, table, name)), ""):
        return field
    numeric = [name for name in free if table.stored_as(table.index(name)) == "numbers"]
    located = {name for pair in coordinate_fields(free) for name in (pair.x, pair.y)}
    classes = {name: sorted(filter(None, map(as_label, set(table.values(name))))) for name in named}
    if name := next((name for name in named if classes[name]), ""):
        run.warn(
            f"Each record counts as 1, as '{name}' holds no numbers ({listed(classes[name], 6)}). To use it, give the "
            f"number for each class in CLASS_VALUES, starting as in {classes[name][0]} = 5; ..."
        )
    elif hint := listed(name for name in numeric if name not in located and not FORMAT_FIELD.fullmatch(name)):
        run.warn(f"Each record counts as 1. If the amounts are in a field ({hint}), name it in COUNT_FIELD.")
    else:
        run.note("Each record counts as 1.")
    return ""


def _amounts(run: Run, table: Table, field: str, rows: np.ndarray) -> np.ndarray:
    """What each record adds; NaN where it does not say."""
    values = np.ones(len(rows))
    if field:
        values = amounts.read(run, table, [field])[field][rows]
        require_counts(values, field)
        run.note(f"Each record counts as its value in '{field}'.")
        tell_readings(run, table, [field])
    if status := names.field_named(table.field_names, _STATUS):
        is_absent = np.array([str(one).strip().lower() == "absent" for one in table.values(status)])[rows]
        if is_absent.any():
            run.note(f"Counted as 0, as '{status}' says absent: {counted(int(is_absent.sum()), 'record')}.")
        values[is_absent] = 0
    return values


def _with_gaps_filled(
    run: Run, table: Table, field: str, rows: np.ndarray, values: np.ndarray, is_unfolded: bool
) -> np.ndarray:
    """A record without an amount says that the species was there, unless every species has a row at every site.

    Such records were unfolded from a wide table, and their empty cells mean what they meant there.
    """
    is_gap = np.isnan(values)
    if not is_gap.any():
        return values
    choice = run.choice("BLANKS")
    if choice == AUTOMATIC and not is_unfolded:
        run.warn(
            f"Counted as 1, as '{field}' is empty: {counted(int(is_gap.sum()), 'record')}. If the amounts cannot be "
            "compared, analyse the table with TRANSFORM presence-absence. If empty means absent, set BLANKS to zero."
        )
        return np.where(is_gap, 1.0, values)
    if choice == "zero" or (choice == AUTOMATIC and not (values == 0).any()):
        is_zero = np.array(list(map(is_blank, table.values(field))))[rows]
        reason = ", as every species has a row at every site, and no amount is 0" * (choice == AUTOMATIC)
        if is_zero.any():
            run.note(f"Counted as 0, where '{field}' is empty: {counted(int(is_zero.sum()), 'record')}{reason}.")
        values = np.where(is_zero, 0.0, values)
    return values


def _filled_down(values: list[object]) -> list[object] | None:
    """Merged cells and pivot tables name a site only in the first of its rows. None if these values are not so."""
    site, ids = numbered(values)
    is_named = site >= 0
    if not is_named[0] or is_named.sum() > len(ids) or is_named.mean() > 2 / 3:
        return None
    return [ids[one] for one in np.maximum.accumulate(site)]


def _warn_of_pooling(run: Run, table: Table, fields: list[str], rows: np.ndarray, site: np.ndarray, by: str) -> None:
    """Plot 1 of every transect, or all the years of a plot, become one site. That may not be what was meant."""
    for field in (name for name in fields if names.field_named([name], (*names.SITE_FIELDS, _DIVISIONS))):
        part = numbered(table.column(table.index(field)))[0][rows]
        is_known = (part >= 0) & (site >= 0)
        if count := int((pd.Series(part[is_known]).groupby(site[is_known]).nunique() > 1).sum()):
            run.warn(
                f"At {counted(count, 'site')}, records that differ in '{field}' are added up. To keep them apart, make "
                f"a field that joins '{by}' and '{field}', and choose it as SITE_FIELD."
            )
            return


def _by_field(
    run: Run, table: Table, field: str, rows: np.ndarray, places: RowPlaces | None
) -> tuple[np.ndarray, pd.Series, RowPlaces | None]:
    """The site of each record, or -1; the sites' ids; and their places."""
    values = table.values(field)
    values = [values[row] for row in rows]
    if not _is_darwin_core(table) and (filled := _filled_down(values)):
        run.warn(f"Each site is named only once in '{field}', so the rows below it are taken to be of the same site.")
        values = filled
    site, ids = numbered(values)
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
