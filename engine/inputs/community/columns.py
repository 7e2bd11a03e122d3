"""The columns of the finished community table: which species stay, under which names, and what stands beside them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ...runtime.errors import InputError
from ...runtime.libraries import np, pd, sparse
from ...runtime.memory import require_memory
from ...runtime.notes import counted, listed
from ...text.coordinates import coordinate_fields
from ...text.fields import COULD_BE_THOUSANDS, as_label, reads_as_number
from ...text.headings import ID_NAME, MADE_UP_NAME
from ...text.quantities import undressed
from ...text.species import alike_species, field_named
from ...text.spelling import tidied
from ...text.variables import MOST_NAMES
from ..community_layer import RICHNESS
from ..run import Run
from .sorting import are_rising_ids
from .survey import Community

RECORD_COUNT = "n_records"
_RESERVED = (RICHNESS, RECORD_COUNT, "fid", "geom", "geometry")
_SUMMARIES = ("totals?|sum|(species)?richness|nspecies|shannon(diversity)?|simpson|(species)?diversity|evenness",)
_BYTES_PER_CELL = 40  # in the table, and in the layer that is made of it
_SHORTEST_NAME = 6  # A and a may be two codes


def with_final_species(run: Run, survey: Community) -> Community:
    """Names that differ only in case are one species. Look-alikes are pointed out, and rare species dropped."""
    tidy = [tidied(name).replace(";", ",")[:200] for name in survey.species]
    kind, _ = pd.factorize(
        np.array([name.casefold() if len(name) >= _SHORTEST_NAME else name for name in tidy], object)
    )
    spellings = (
        pd.Series(tidy).groupby(kind).agg(lambda group: sorted(set(group), key=lambda one: one != one.capitalize()))
    )
    if merged := [" / ".join(group) for group in spellings if len(group) > 1]:
        run.warn(f"These differ only in case, and are added up as one species: {listed(merged, 20)}.")
    names = np.array([group[0] for group in spellings], object)
    counts = survey.counts @ sparse.csr_matrix((np.ones(len(kind)), (np.arange(len(kind)), kind)))
    if alike := alike_species(names):
        run.warn(
            f"These look like one species, but are kept apart: {listed(map(' / '.join, alike), 40)}. If they are one, "
            "correct the names in INPUT."
        )
    least = run.integer("MIN_SITES")
    presences = np.bincount(counts.indices[counts.data > 0], minlength=len(names))
    is_kept = presences >= least
    if not is_kept.any():
        raise InputError(
            f"No species is at {counted(least, 'site')} or more; the most is {presences.max()}. Lower MIN_SITES."
        )
    if not is_kept.all():
        rare = "found nowhere" if least == 1 else f"found at fewer than {least} sites"
        run.note(f"Dropped, as {rare}: {(~is_kept).sum():,} species ({listed(names[~is_kept])}).")
    survey = replace(survey, species=names[is_kept].tolist(), counts=counts[:, np.flatnonzero(is_kept)])
    return _with_distinct_names(run, survey)


def _with_distinct_names(run: Run, survey: Community) -> Community:
    """Most formats cannot tell names apart by their case, and keep some for themselves."""
    taken = set(_RESERVED)
    renamed = []

    def distinct(names: Iterable[str]) -> list[str]:
        result = []
        for name in names:
            choices = (f"{name}_{number}" if number > 1 else name for number in range(1, len(taken) + 2))
            result.append(next(choice for choice in choices if choice.casefold() not in taken))
            taken.add(result[-1].casefold())
            renamed.extend([f"'{name}' is '{result[-1]}'"] * (name != result[-1]))
        return result

    id_name = "site" if MADE_UP_NAME.fullmatch(str(survey.ids.name)) else str(survey.ids.name)
    ids = survey.ids.rename(distinct([id_name])[0])
    species = distinct(survey.species)
    fields = dict(zip(survey.fields, distinct(survey.fields)))
    if renamed:
        run.warn(f"As their names are taken, {listed(renamed)}.")
    variables = tuple(fields[name] for name in survey.variables)
    return replace(survey, ids=ids, species=species, fields=survey.fields.rename(columns=fields), variables=variables)


def variables_of(run: Run, survey: Community, all_counts: sparse.csr_matrix) -> list[str]:
    """The fields of ENVIRONMENT, or else the sites' own, without ids, coordinates, constants and mostly empty ones.

    Fields that sum up the species, as they were in `all_counts` before any was dropped, cannot explain them.
    """
    if run.has("ENVIRONMENT_FIELDS") and run.has("ENVIRONMENT"):
        return list(survey.variables)
    located = {name for pair in coordinate_fields(list(survey.fields)) for name in (pair.x, pair.y)}
    located |= {run.text(f"{stem}{axis}_FIELD") for stem in ("", "SITES_") for axis in "XY"}
    variables = []
    others = []
    for name in survey.variables if run.has("ENVIRONMENT") else survey.fields:
        labels = set(map(as_label, survey.fields[name].tolist())) - {None}
        is_naming = 2 * len(labels) > len(survey.ids) and not _are_numbers(list(labels), name)
        is_filled = 2 * survey.fields[name].count() > len(survey.ids)
        is_naming |= bool(MADE_UP_NAME.fullmatch(name)) and are_rising_ids(survey.fields[name].tolist())
        if _sums_up(survey.fields[name], all_counts):
            run.note(f"'{name}' sums up the species, so it is not passed on as environment.")
        elif is_filled and len(labels) > 1 and name not in located and not is_naming and not ID_NAME.fullmatch(name):
            variables.append(name)
        elif name not in located:
            others.append(name)
    if others:
        run.note(
            f"Kept, but not passed on as environment, being names, dates, constant or mostly empty: {listed(others)}."
        )
    return variables


def _sums_up(column: pd.Series, counts: sparse.csr_matrix) -> bool:
    """Whether a field is the sites' total, their number of species, or named as such a figure."""
    values = pd.to_numeric(column.astype(str), errors="coerce").to_numpy(float)
    summaries = (np.asarray(one.sum(axis=1)).ravel() for one in (counts, counts.sign()))
    is_same = any(len(set(one)) > 2 and np.allclose(values, one) for one in summaries)
    return is_same or bool(field_named([str(column.name)], _SUMMARIES))


def _are_numbers(labels: Sequence[object], field: str) -> bool:
    """Also with a unit. Mixed units are left for the analysis to refuse."""
    try:
        return any(map(reads_as_number, undressed(labels, field, lambda: {"."})[0]))
    except InputError:
        return True


def warn_of_gaps(run: Run, survey: Community) -> None:
    """Name the sites that stay in the table, but that an analysis will leave out."""
    is_lacking = np.isnan(np.asarray(survey.counts.sum(axis=1)).ravel())
    if is_lacking.any():
        run.warn(
            f"Some amounts are missing at {counted(int(is_lacking.sum()), 'site')} ({listed(survey.ids[is_lacking])}), "
            "which an analysis will leave out. If empty cells stand for 0, set BLANKS to zero."
        )
    if survey.places is None:
        run.warn("The sites have no coordinates, which spatial analyses need. Give their places as SITES.")
    elif (is_lost := np.isnan(survey.places.xy).any(axis=1)).any():
        run.warn(
            f"Without a place, so that a spatial analysis will leave them out: {counted(int(is_lost.sum()), 'site')} "
            f"({listed(survey.ids[is_lost])})."
        )


def finished(run: Run, survey: Community) -> pd.DataFrame:
    """A row for each site: its id, its fields, its numbers of records and species, and then the species."""
    summary = {} if survey.record_counts is None else {RECORD_COUNT: survey.record_counts}
    names = [str(survey.ids.name), *survey.fields, *summary, RICHNESS, *survey.species]
    way_out = "Raise MIN_SITES to drop rare species."
    if len(survey.species) > MOST_NAMES:
        raise InputError(f"There are {len(survey.species):,} species, and an analysis takes {MOST_NAMES:,}. {way_out}")
    try:
        run.door.check_width("OUTPUT", names)
    except InputError as error:
        raise InputError(f"{error} {way_out}" if "at most" in str(error) else str(error)) from None
    job = f"A table of {counted(len(survey.ids), 'site')} and {len(survey.species):,} species"
    require_memory(_BYTES_PER_CELL * len(survey.ids) * len(names), job, f"{way_out} Or gather into larger cells.")
    counts = survey.counts.toarray()
    are_whole = bool((survey.counts.data % 1 == 0).all() and counts.max() < 2**53)
    ids = survey.ids.infer_objects()
    parts = [
        ids if ids.dtype.kind in "iu" else survey.ids.map(as_label),
        survey.fields.infer_objects().apply(_of_one_type) if survey.fields.shape[1] else survey.fields,
        pd.DataFrame({**summary, RICHNESS: (counts > 0).sum(axis=1)}),
        pd.DataFrame(counts.astype(np.int64) if are_whole else counts, columns=survey.species),
    ]
    return pd.concat(parts, axis=1)


def _of_one_type(column: pd.Series) -> pd.Series:
    """Numbers, or else text. Numbers that QGIS has read as text become numbers, unless they are codes such as 007."""
    if column.dtype.kind in "iuf":
        return column
    if column.dtype.kind == "b":
        return column.astype(np.int64)
    texts = column.astype(object).map(lambda value: None if pd.isna(value) or value == "" else str(value))
    known = texts.dropna()
    is_plain = known.str.fullmatch(r"-?(0|[1-9]\d{0,14})(\.\d+)?").all() if len(known) else False
    pointed = [text for text in known if "." in text]
    is_doubtful = bool(pointed) and all(map(COULD_BE_THOUSANDS.fullmatch, pointed))  # 1.100 beside 950
    return pd.to_numeric(texts) if is_plain and not is_doubtful else texts
