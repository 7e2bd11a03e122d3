"""Joining the tables of places and environment to the species, by the ids that they share."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Optional

from ...runtime.errors import InputError
from ...runtime.libraries import np, pd
from ...runtime.notes import counted, listed
from ...text.fields import as_label
from ...text.headings import ID_NAME, MADE_UP_NAME
from ...text.variables import match_fields
from ..run import Run
from ..table import Table
from .survey import FORMAT_FIELD, Community, data_rows, places_of

_INDEX = "the index"
_MOST_NAMED = 500

Labels = Sequence[Optional[str]]


@dataclass(frozen=True, eq=False)
class _Match:
    """The field `own` of a table holds the values of the sites' field `theirs`. `rows` has each site's row, or -1."""

    own: str
    theirs: str
    rows: np.ndarray

    @property
    def count(self) -> int:
        return int((self.rows >= 0).sum())


def index_of(table: Table) -> list[object] | None:
    """A data frame's index, unless it only counts the rows."""
    index = None if table.own_ids is None else table.own_ids.tolist()
    return None if index == list(range(len(table))) else index


def joined(run: Run, survey: Community, tables: dict[str, Table]) -> tuple[Community, pd.DataFrame]:
    """The survey with the places and fields of SITES and ENVIRONMENT; and the ids without a partner.

    A table may be matched through a field of the other, as when the places go by another number than the species.
    """
    lone: list[tuple[str, str, str]] = []
    waiting = dict(tables)
    keys: set[str] = set()
    while waiting:
        matches = {name: _match(run, survey, table) for name, table in waiting.items()}
        ranks = {name: (match.theirs == survey.ids.name, match.count) for name, match in matches.items() if match}
        if not ranks:
            name, table = next(iter(waiting.items()))
            raise InputError(
                f"No field of {name} holds the ids of the sites, which are {listed(survey.ids, 4)}. Its fields are "
                f"{listed(table.field_names, 12) or 'none'}. Choose SITE_FIELD and {name}_ID_FIELD so that they hold "
                f"the same ids.{table.hint}"
            )
        name = max(ranks, key=lambda name: ranks[name][0])
        match = matches[name]
        if match is not None:
            keys.add(match.theirs)
            lists_sites = name == "SITES" or "SITES" not in tables
            survey = _join(run, survey, waiting.pop(name), match, lists_sites, lone)
    variables = tuple(name for name in survey.variables if name not in keys)
    return replace(survey, variables=variables), pd.DataFrame(lone, columns=["id", "found_in", "missing_from"])


def _match(run: Run, survey: Community, table: Table) -> _Match | None:
    """The best pair of fields, or None if no pair shares enough of its ids."""
    typed = run.text(f"{table.name}_ID_FIELD")
    fields = [table.field_names[table.index(typed)]] if typed else table.field_names[:60]
    own = {name: _labels(table.values(name)) for name in fields if typed or not FORMAT_FIELD.fullmatch(name)}
    if not typed and (index := index_of(table)):
        own[_INDEX] = _labels(index)
    primary = str(survey.ids.name)
    theirs = {
        name: _labels(column.tolist())
        for name, column in survey.fields.items()
        if column.dtype.kind != "f" or (column.dropna() % 1 == 0).all()
    }
    theirs = {primary: _labels(survey.ids.tolist()), **{name: one for name, one in theirs.items() if _differ(one)}}
    for their_names in ([primary], list(theirs)[1:]):
        pairs = [(a, b) for a in own for b in their_names if typed or _is_alike(a, b) or _differ(own[a])]
        found = [_Match(a, b, _rows(own[a], theirs[b])) for a, b in pairs]
        found = [
            one
            for one in found
            if 2 * one.count >= min(len(table), len(survey.ids)) or (typed and one.count and one.theirs == primary)
        ]
        found = [one for one in found if _is_alike(one.own, one.theirs)] or found
        found = [one for one in found if ID_NAME.fullmatch(one.own)] or found
        if found:
            best = max(found, key=lambda one: one.count)
            # Row numbers fit any ids that count from 1, so they prove nothing by fitting better.
            equals = (one for one in found if one.count == best.count or MADE_UP_NAME.fullmatch(best.own))
            if rival := next((one for one in equals if (one.rows != best.rows).any()), None):
                raise InputError(
                    f"In {table.name}, both '{best.own}' and '{rival.own}' could be the ids of the sites. Choose one "
                    f"as {table.name}_ID_FIELD."
                )
            return best
    return None


def _labels(values: Sequence[object]) -> Labels:
    return [as_label(value) for value in values]


def _differ(labels: Labels) -> bool:
    known = list(filter(None, labels))
    return len(set(known)) == len(known) > len(labels) / 2


def _is_alike(first: str, second: str) -> bool:
    return re.sub(r"[\W_]", "", first.casefold()) == re.sub(r"[\W_]", "", second.casefold())


def _rows(own: Labels, theirs: Labels) -> np.ndarray:
    """For each of their labels, the row of the same own one, or -1.

    Case, spaces and leading zeros are overlooked where no two ids of one table differ only in those. So are dots and
    hyphens, as R turns spaces and hyphens in the names of columns into dots.

    >>> _rows(["A 01", "b2", "7.0"], ["B2", "a1", "C3", "7"]).tolist()
    [1, 0, -1, 2]
    """

    def loose(labels: Labels) -> Labels:
        plain = (label and re.sub(r"(?<![\d.])0+(?=\d)|(?<=\d)\.0+$", "", label.casefold()) for label in labels)
        plain = (label and re.sub(r"(?<=\d)[\s_.-]+(?=\d)", "/", label) for label in plain)
        return [label and re.sub(r"[\s_]|(?<=\w)[.-]", "", label) for label in plain]

    if all(len(set(loose(labels))) == len(set(labels)) for labels in (own, theirs)):
        own = loose(own)
        theirs = loose(theirs)
    row_of = {label: row for row, label in enumerate(own) if label}
    return np.array([row_of.get(label or "", -1) for label in theirs], np.int64)


def _join(
    run: Run, survey: Community, table: Table, match: _Match, lists_sites: bool, lone: list[tuple[str, str, str]]
) -> Community:
    """`lists_sites` says whether the table's other rows are sites too. Ids without a partner are added to `lone`."""
    name = table.name
    values = (index_of(table) or []) if match.own == _INDEX else table.values(match.own)
    labels = _labels(values)
    kept = [row for row in data_rows(run, table) if labels[row]]
    counts = pd.Series([labels[row] for row in kept], dtype=object).value_counts()
    if len(repeated := counts.index[counts > 1]):
        raise InputError(f"In {name}, '{match.own}' repeats the ids {listed(repeated)}. Keep one row for each site.")
    is_direct = match.theirs == survey.ids.name
    run.note(f"{name} is matched by its '{match.own}' to the sites' {'ids' if is_direct else repr(match.theirs)}.")
    rows = match.rows
    extra = np.setdiff1d(kept, rows).astype(np.int64)
    has_records = survey.record_counts is not None
    adds_sites = lists_sites and has_records
    fate = "kept as sites where nothing was found" if adds_sites else "left out"
    _tell_lone(run, survey.ids[rows < 0].tolist(), "INPUT", name, f"kept, without the values of {name}", lone)
    _tell_lone(run, [values[row] for row in extra], name, "INPUT", fate, lone)
    if adds_sites:
        sites = np.r_[np.arange(len(rows)), np.full(len(extra), -1)]
        ids = [*survey.ids, *(values[row] for row in extra)]
        rows = np.r_[rows, extra]
        order = np.argsort(np.where(rows < 0, len(table), rows), kind="stable")
        survey = survey.take(sites[order], [ids[site] for site in order])
        rows = rows[order]
    if is_direct and MADE_UP_NAME.fullmatch(match.theirs):
        is_named = match.own != _INDEX and not MADE_UP_NAME.fullmatch(match.own)
        survey = replace(survey, ids=survey.ids.rename(match.own if is_named else "site"))
    if (name == "SITES" or survey.places is None) and (places := places_of(run, table)):
        survey = replace(survey, places=places.take(rows))
    return _with_fields(run, survey, table, match.own, rows)


def _tell_lone(
    run: Run, ids: list[object], found: str, lacking: str, fate: str, lone: list[tuple[str, str, str]]
) -> None:
    labels = [str(as_label(one)) for one in ids]
    lone += [(label, found, lacking) for label in labels]
    if labels:
        named = f"{counted(len(labels), 'id')} ({listed(labels, _MOST_NAMED)})"
        run.warn(f"In {found} but not in {lacking}, and {fate}: {named}.")


def _with_fields(run: Run, survey: Community, table: Table, key: str, rows: np.ndarray) -> Community:
    new = table.as_frame([name for name in table.field_names if name != key and not FORMAT_FIELD.fullmatch(name)])
    if again := list(new.columns.intersection(survey.species)):
        run.warn(f"Left out of {table.name}, as they are the species: {listed(again)}.{table.hint}")
    new = new.drop(columns=again).reindex(rows).reset_index(drop=True)
    new = new.loc[:, [any(map(as_label, column.tolist())) for _, column in new.items()]]
    chosen: list[str] = []
    if table.name == "ENVIRONMENT":
        patterns = [table.aliases.get(text, text) for text in run.texts("ENVIRONMENT_FIELDS", table.field_names)]
        chosen = match_fields(patterns, table.field_names, "ENVIRONMENT_FIELDS")
    fields = survey.fields.copy()
    variables = list(survey.variables)
    for name, column in new.items():
        is_known = name in fields and (fields[name].isna() | (fields[name] == column)).all()
        new_name = name if is_known or name not in (*fields, survey.ids.name) else f"{name}_{table.name[:3].lower()}"
        fields[new_name] = column
        if name in chosen or (table.name == "ENVIRONMENT" and not chosen):
            variables.append(new_name)
    return replace(survey, fields=fields, variables=tuple(variables))
