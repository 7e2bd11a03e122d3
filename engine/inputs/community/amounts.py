"""Amounts of species that are not written as numbers: cover classes, crosses, yes and no."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence

from ...runtime.errors import InputError
from ...runtime.libraries import np
from ...runtime.notes import listed
from ...runtime.progress import tracked
from ...text.fields import TRUTHS, are_plain_numbers, as_label, holds_dates, is_blank, is_missing, plain_number
from .. import kinds
from ..run import Run
from ..table import Table

# About the middle of each class, in percent of cover.
_BRAUN_BLANQUET = {"r": 0.1, "+": 0.5, "1": 2.5, "2m": 4, "2a": 10, "2": 15, "2b": 20, "3": 37.5, "4": 62.5, "5": 87.5}
_CROSSES = dict.fromkeys(("x", "+", "*", "\N{MULTIPLICATION SIGN}", "\N{CHECK MARK}"), 1)
_ANSWERS = {**TRUTHS, "y": 1, "n": 0, "present": 1, "absent": 0}
_EXAMPLE = "such as r = 0.1; + = 0.5; 1 = 3"
_LONGEST_TEXT = 2000


def declare() -> kinds.Parameter:
    """CLASS_VALUES."""
    help_text = (
        f"For amounts that are written as classes: the number that each stands for, {_EXAMPLE}. If empty, "
        "Braun-Blanquet's classes become percent cover, and a cross or a yes becomes 1."
    )
    return kinds.advanced(kinds.text("CLASS_VALUES", "Values of cover classes", help_text))


def holds_answers(values: Iterable[object]) -> bool:
    """Whether a column has only words such as yes and no. Those may as well describe the site as a species."""
    labels = _labels(values)
    return bool(labels) and labels <= set(_ANSWERS)


def can_be_amounts(run: Run, table: Table, field: str) -> bool:
    """Whether at least half of a field's filled cells are numbers or known classes."""
    values = table.values(field)
    if are_plain_numbers(values):
        return True
    classes = {*_BRAUN_BLANQUET, *_CROSSES, *_ANSWERS, *_typed(run)}
    labels = _labels(values)
    if labels <= classes:
        return True
    plain = [one for one in table.plain_values(field) if not (is_blank(one) or is_missing(one))]
    verdicts = {one: _label(one) in classes - set(_ANSWERS) or _is_number(_label(one)) for one in set(plain)}
    return not holds_dates(plain) and 2 * sum(verdicts[one] for one in plain) >= len(plain)


def read(run: Run, table: Table, fields: Sequence[str]) -> dict[str, np.ndarray]:
    """Each field as numbers, with NaN where it is empty. One scale serves all, as a rare species shows little of it."""
    labels = {field: _labels(table.values(field)) for field in fields}
    scale = _typed(run) or _evident_scale(run, set().union(*labels.values()))
    columns = {}
    for field in tracked(fields, len(fields), run.progress(0, 0), every=16):
        if labels[field] & set(scale):
            columns[field] = _on_scale(table.values(field), scale, field)
            continue
        try:
            columns[field] = table.numbers(field)
        except InputError as error:
            raise InputError(f"{error} If these are classes, give their CLASS_VALUES, {_EXAMPLE}.") from None
    return columns


def _label(value: object) -> str:
    return (as_label(value) or "").lower()


def _labels(values: Iterable[object]) -> set[str]:
    return {_label(value) for value in set(values) if not (is_blank(value) or is_missing(value))}


def _is_number(label: str) -> bool:
    return plain_number(label) is not None


def _typed(run: Run) -> dict[str, float]:
    """CLASS_VALUES, by the class in lower case."""
    text = run.text("CLASS_VALUES") if run.has("CLASS_VALUES") else ""
    if len(text) > _LONGEST_TEXT:
        raise InputError(f"CLASS_VALUES may have {_LONGEST_TEXT:,} characters. Give only the classes that you use.")
    scale: dict[str, float] = {}
    for entry in filter(str.strip, text.split(";")):
        name, _, value = entry.partition("=")
        label = _label(name)
        if not label or label in scale or not re.fullmatch(r"\d{1,9}([.,]\d+)?|\.\d+", value.strip()):
            raise InputError(
                f"In CLASS_VALUES, '{entry.strip()}' is not a new class and its number. Put ';' between the classes, "
                f"{_EXAMPLE}."
            )
        scale[label] = float(value.replace(",", "."))
    return scale


def _evident_scale(run: Run, labels: set[str]) -> Mapping[str, float]:
    """The values of the classes, if all the amounts together leave no doubt; otherwise none."""
    codes = {label for label in labels if not _is_number(label)}
    numbers = labels - codes - {"0"}
    marks = {**_CROSSES, **_ANSWERS}
    if not codes:
        return {}
    if codes <= set(marks) and not numbers:
        run.note(f"Read as presence or absence: {_shown(marks, codes)}.")
        return marks
    if codes | numbers <= set(_BRAUN_BLANQUET):
        run.warn(
            f"The amounts are taken as Braun-Blanquet classes, and become percent cover: "
            f"{_shown(_BRAUN_BLANQUET, labels)}. For other values, give CLASS_VALUES in that form."
        )
        return _BRAUN_BLANQUET
    if codes <= set(marks) - {"+"}:  # a + among larger numbers is a class of another scale, such as Domin's
        run.warn(
            f"Some amounts are not numbers, and are read as {_shown(marks, codes)}. If they cannot be compared with "
            "the others, analyse the table with TRANSFORM presence-absence."
        )
        return {code: marks[code] for code in codes}
    return {}


def _shown(scale: Mapping[str, float], labels: set[str]) -> str:
    return "; ".join(f"{label} = {value:g}" for label, value in scale.items() if label in labels)


def _on_scale(values: Sequence[object], scale: Mapping[str, float], field: str) -> np.ndarray:
    """A number that is no class of the scale stays as it is."""
    labels = {value: _label(value) for value in set(values) if not (is_blank(value) or is_missing(value))}
    others = {label for label in labels.values() if label not in scale}
    if unknown := sorted(label for label in others if not re.fullmatch(r"-?\d{1,15}(\.\d+|,\d\d?)?", label)):
        raise InputError(
            f"Field '{field}' holds {listed(map(repr, unknown), 6)}, which are neither plain numbers nor known "
            f"classes. Give the number for every class in CLASS_VALUES, {_EXAMPLE}."
        )
    numbers = {**{label: float(label.replace(",", ".")) for label in others}, **scale}
    return np.array([numbers[labels[value]] if value in labels else np.nan for value in values], float)
