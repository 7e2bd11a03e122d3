"""Lists of fields. The data frames are indexed by the layer's row, so `frame.loc[layer.rows]` is always aligned."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from ..runtime.errors import InputError
from ..runtime.libraries import np, pd
from ..runtime.notes import counted, listed
from ..runtime.progress import tracked
from ..text.fields import DASHES, missing_code
from ..text.spelling import lookalikes
from ..text.variables import match_fields, read_variable
from . import kinds
from .run import Run
from .site_layer import SiteLayer
from .table import Table

_PATTERNS = "In models and scripts you may also type patterns and ranges, such as MEM* or Brachy:Trimalc2."


def declare(name: str, label: str, help_text: str, optional: bool = False) -> kinds.Parameter:
    """A list of fields of the sites."""
    return kinds.fields(name, label, f"{help_text} {_PATTERNS}", optional)


def declare_factors() -> kinds.Parameter:
    """FACTORS, which `read_explanatory` needs."""
    help_text = "Fields whose numbers are only codes for classes, such as habitats 1, 2 and 3. Text is always a class."
    return kinds.advanced(declare("FACTORS", "Numeric fields to treat as classes", help_text, optional=True))


def names(run: Run, layer: SiteLayer, name: str) -> list[str]:
    """The fields that the parameter stands for; none if it was left empty."""
    patterns = [layer.table.aliases.get(text, text) for text in run.texts(name, layer.table.field_names)]
    try:
        return match_fields(patterns, layer.table.field_names, name)
    except InputError as error:
        raise InputError(f"{error}{layer.table.hint}") from None


def one_name(run: Run, layer: SiteLayer, name: str) -> str:
    """The field of a parameter that takes one, which a pattern may stand for; empty if none was given."""
    typed = run.text(name)
    if layer.table.find(typed) or not set(typed) & set("*?"):
        return typed
    found = match_fields([typed], layer.table.field_names, name)
    if len(found) > 1:
        raise InputError(f"{name} stands for {counted(len(found), 'field')}. Give the name of one.")
    return found[0]


def read_numbers(run: Run, layer: SiteLayer, name: str) -> pd.DataFrame:
    """Numeric fields, of which there must be one, for the sites in use. Missing values are NaN."""
    fields = names(run, layer, name)
    if not fields:
        raise InputError(f"{name} is empty. Choose at least one field.")
    return numbers_of(run, layer, fields)


def numbers_of(run: Run, layer: SiteLayer, fields: list[str]) -> pd.DataFrame:
    """As `read_numbers`, for fields that are known by name."""
    table = layer.table
    columns = {field: table.numbers(field) for field in tracked(fields, len(fields), run.progress(0, 0), every=1)}
    if texts := [field for field in fields if table.stored_as(table.index(field)) != "numbers"]:
        run.note(f"Text read as numbers: {listed(texts)}.")
    tell_readings(run, table, fields)
    frame = pd.DataFrame(columns, index=np.arange(len(table))).loc[layer.rows]
    warn_of_missing_codes(run, frame)
    return frame


def read_explanatory(run: Run, layer: SiteLayer, name: str) -> pd.DataFrame:
    """Numeric fields and factors (as categoricals), for the sites in use. It has no columns if none was given."""
    factors = names(run, layer, "FACTORS") if run.has("FACTORS") else []
    return explanatory_of(run, layer, names(run, layer, name), factors, name)


def explanatory_of(run: Run, layer: SiteLayer, fields: list[str], factors: Collection[str], name: str) -> pd.DataFrame:
    """As `read_explanatory`, for fields and factors that are known by name. The log calls them `name`."""
    read = tracked(fields, len(fields), run.progress(0, 0), every=1)
    columns = {field: _variable(layer, field, field in factors) for field in read}
    frame = pd.DataFrame(columns, index=np.arange(len(layer.table))).loc[layer.rows]
    classes = [f"{f} ({counted(frame[f].nunique(), 'class', 'classes')})" for f in frame.select_dtypes("category")]
    for kind, found in (("numbers", list(frame.select_dtypes("number"))), ("factors", classes)):
        if found:
            run.note(f"{name} read as {kind}: {listed(found)}.")
    tell_readings(run, layer.table, frame.select_dtypes("number"))
    warn_of_missing_codes(run, frame.select_dtypes("number"))
    return frame


def tell_readings(run: Run, table: Table, fields: Iterable[str]) -> None:
    """Say which of these numeric fields had a unit, marks between thousands, or dates."""
    groups: dict[str, list[str]] = {}
    for field in fields:
        groups.setdefault(table.readings.get(field, ""), []).append(field)
    for reading, group in groups.items():
        if reading:
            run.note(f"Read {reading}: {listed(group)}.")


def read_labels(run: Run, layer: SiteLayer, name: str) -> pd.Series | None:
    """The class of each site in use, from a field that only serves a picture; None if none was given."""
    field = one_name(run, layer, name)
    return _variable(layer, field, is_factor=True).loc[layer.rows] if field else None


def warn_of_lookalikes(run: Run, field: str, labels: Iterable[str | None]) -> None:
    """Few and few may be one class typed in two ways, but A and a may well be two."""
    if groups := lookalikes(filter(None, labels)):
        run.warn(f"In '{field}', these look alike but count as different: {listed(map(' / '.join, groups), 4)}.")


def _variable(layer: SiteLayer, field: str, is_factor: bool) -> pd.Series:
    is_factor = is_factor or layer.table.stored_as(layer.table.index(field)) == "classes"
    values = layer.table.values(field)
    try:
        values = values if is_factor else layer.table.plain_values(field)
    except InputError as error:
        raise InputError(f"{error} If the field holds classes, name it in FACTORS.") from None
    column = read_variable(values, field, is_factor)
    if column.dtype == float:
        layer.table.check_points(field, values)
    else:
        classes = set(column.cat.categories)
        warn_of_lookalikes(layer.run, field, classes)
        if classes & DASHES and "+" not in classes:
            layer.run.warn(f"In '{field}', a dash counts as a class. If it stands for no value, replace it with NA.")
    return column


def warn_of_missing_codes(run: Run, frame: pd.DataFrame, mend: str = "") -> None:
    """A value such as -9999 is used as it is, but pointed out."""
    codes = {field: missing_code(column.to_numpy()) for field, column in frame.items()}
    if found := [f"{code:g} in '{field}'" for field, code in codes.items() if code is not None]:
        run.warn(
            f"Used as measurements, but perhaps codes for no value: {listed(found)}. "
            f"If so, {mend or f'make them {run.door.no_value}'}."
        )


def complete(layer: SiteLayer, *frames: pd.DataFrame) -> SiteLayer:
    """The sites that have a value in every column. The others are counted in a warning."""
    gaps = pd.concat([frame.loc[layer.rows].isna() for frame in frames], axis=1)
    fields = dict.fromkeys(gaps.columns[gaps.any().to_numpy(bool)])
    return layer.without(gaps.any(axis=1).to_numpy(bool), f"no value in {listed(fields, 4)}")


def measured(layer: SiteLayer, frame: pd.DataFrame) -> SiteLayer:
    """The sites that have a value in at least one column."""
    return layer.without(frame.loc[layer.rows].isna().all(axis=1).to_numpy(bool), "no value in any of the fields")
