"""Columns of the sites. The data frames are indexed by position, so `frame.loc[layer.rows]` is always aligned."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Union

import numpy as np
import pandas as pd

from ...engine.runtime.errors import InputError
from ...engine.runtime.notes import counted, listed
from ...engine.text import fields
from ...engine.text.spelling import lookalikes
from ...engine.text.variables import match_fields, read_variable
from .sites import SiteTable

Fields = Union[str, Iterable[str]]
"""A column's name, a pattern such as MEM*, a range such as Brachy:Trimalc2, or several of these."""


def plain_values(column: pd.Series) -> list[object]:
    """A column as Python values, None where missing."""
    return column.astype(object).where(column.notna(), None).tolist()


def names(layer: SiteTable, given: Fields, argument: str) -> list[str]:
    """The columns that an argument stands for."""
    if isinstance(given, (pd.DataFrame, pd.Series)) or not isinstance(given, Iterable):
        raise InputError(
            f"{argument} is a {type(given).__name__}, but takes names of columns of {layer.name}. Join the variables "
            "to the sites, and give their names."
        )
    known = [str(name) for name, kind in layer.table.dtypes.items() if kind.name != "geometry"]
    items = [given] if isinstance(given, str) else map(str, given)
    patterns = [part for item in items for part in ([item] if item in known else item.split(";"))]
    return match_fields(patterns, known, argument, "table")


def read_numbers(layer: SiteTable, given: Fields, argument: str) -> pd.DataFrame:
    """Numeric columns, of which there must be one, for the sites in use. Missing values are NaN."""
    if not (found := names(layer, given, argument)):
        raise InputError(f"{argument} is empty. Choose at least one field.")
    columns = {name: _column(layer, name) for name in found}
    numbers = {name: fields.read_numbers(plain_values(column), name) for name, column in columns.items()}
    if texts := [name for name, column in columns.items() if not pd.api.types.is_numeric_dtype(column)]:
        layer.log.note(f"Text read as numbers: {listed(texts)}.")
    frame = pd.DataFrame(numbers).loc[layer.rows]
    _warn_of_missing_codes(layer, frame)
    return frame


def read_explanatory(layer: SiteTable, given: Fields, argument: str, factors: Fields) -> pd.DataFrame:
    """Numeric columns and factors, for the sites in use. A categorical column is a factor, whatever it holds."""
    coded = names(layer, factors, "FACTORS")
    columns = {name: _column(layer, name) for name in names(layer, given, argument)}
    variables = {
        name: read_variable(plain_values(column), name, name in coded or column.dtype.name == "category")
        for name, column in columns.items()
    }
    frame = pd.DataFrame(variables, index=np.arange(len(layer.table))).loc[layer.rows]
    classes = [f"{f} ({counted(frame[f].nunique(), 'class', 'classes')})" for f in frame.select_dtypes("category")]
    for kind, found in (("numbers", list(frame.select_dtypes("number"))), ("factors", classes)):
        if found:
            layer.log.note(f"{argument} read as {kind}: {listed(found)}.")
    for name, column in frame.select_dtypes("category").items():
        _warn_of_lookalikes(layer, name, column.cat.categories)
    _warn_of_missing_codes(layer, frame.select_dtypes("number"))
    return frame


def read_order(layer: SiteTable, field: str) -> tuple[SiteTable, np.ndarray]:
    """The sites that have a value in the order field, and those values. Dates are in days."""
    order, are_dates = fields.read_order(_values(layer, field, "ORDER_FIELD"), field)
    layer.log.note(f"Field '{field}' is read as {'dates, in days' if are_dates else 'numbers'}.")
    kept = layer.without(np.isnan(order[layer.rows]), f"no value in '{field}'")
    return kept, order[kept.rows]


def read_groups(layer: SiteTable, field: str) -> tuple[SiteTable, np.ndarray]:
    """The sites that have a value in the group field, and the group of every row of the table."""
    labels = np.array([fields.as_label(value) for value in _values(layer, field, "GROUP_FIELD")], object)
    _warn_of_lookalikes(layer, field, labels[layer.rows])
    return layer.without(pd.isna(labels[layer.rows]), f"no value in '{field}'"), labels


def complete(layer: SiteTable, *frames: pd.DataFrame) -> SiteTable:
    """The sites that have a value in every column. The others are counted in a warning."""
    gaps = pd.concat([frame.loc[layer.rows].isna() for frame in frames], axis=1)
    lacking = dict.fromkeys(gaps.columns[gaps.any().to_numpy(bool)])
    return layer.without(gaps.any(axis=1).to_numpy(bool), f"no value in {listed(lacking, 4)}")


def measured(layer: SiteTable, frame: pd.DataFrame) -> SiteTable:
    """The sites that have a value in at least one column."""
    return layer.without(frame.loc[layer.rows].isna().all(axis=1).to_numpy(bool), "no value in any of the fields")


def _warn_of_lookalikes(layer: SiteTable, field: str, labels: Iterable[str | None]) -> None:
    if groups := lookalikes(filter(None, labels)):
        layer.log.warn(f"In '{field}', these look alike but count as different: {listed(map(' / '.join, groups), 4)}.")


def _warn_of_missing_codes(layer: SiteTable, frame: pd.DataFrame) -> None:
    codes = {field: fields.missing_code(column.to_numpy()) for field, column in frame.items()}
    if found := [f"{code:g} in '{field}'" for field, code in codes.items() if code is not None]:
        layer.log.warn(f"Used as measurements, but perhaps codes for no value: {listed(found)}. If so, make them NaN.")


def _column(layer: SiteTable, name: str) -> pd.Series:
    return layer.table.iloc[:, layer.table.columns.map(str).get_loc(name)]


def _values(layer: SiteTable, field: str, argument: str) -> list[object]:
    found = names(layer, field, argument)
    if len(found) != 1:
        raise InputError(f"{argument} stands for {counted(len(found), 'field')}. Give the name of one.")
    return plain_values(_column(layer, found[0]))
