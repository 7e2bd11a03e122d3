"""What a response must be like for each distribution, and the data that give no finite coefficients."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...runtime.errors import InputError
from ...runtime.libraries import pd
from ...runtime.notes import Note, counted, figure, listed, warning
from ..design import DesignMatrix, is_constant, unit_columns
from .glm import Separation, fit_glm

LEAST_PRESENCES = 3
_PRESENCES_PER_COEFFICIENT = 5  # Vittinghoff & McCulloch (2007)
_FEW_PRESENCES = 10
_HUGE = 5.0  # for one standard deviation: a factor of 150
_LARGEST_LEAST_COUNT = 50  # whole numbers that never fall to this are more likely heights or concentrations


def kind_of_response(y: np.ndarray, has_offset: bool = False) -> str:
    """'presences', 'counts' or 'measurements'.

    >>> [kind_of_response(np.array(y)) for y in ([0, 1], [0, 7], [0.5, 7], [340, 900])]
    ['presences', 'counts', 'measurements', 'measurements']
    """
    if np.isin(y, (0, 1)).all():
        return "presences"
    are_whole = y.min() >= 0 and (y == y.round()).all()
    return "counts" if are_whole and (has_offset or y.min() <= _LARGEST_LEAST_COUNT) else "measurements"


def suited_to(distribution: str, response: pd.Series, ids: np.ndarray) -> tuple[np.ndarray, list[Note]]:
    """The response's values, as presences for the binomial. Values that the distribution cannot give are refused."""
    y = response.to_numpy(float)
    if is_constant(y):
        raise InputError(f"'{response.name}' is {figure(y[0])} at every site. Choose a RESPONSE that varies.")
    if distribution == "normal":
        return y, []
    is_wrong = y < 0
    if distribution != "binomial" or y.max() <= 1:
        is_wrong |= y != y.round()
    if is_wrong.any():
        needs = "presences (0 or 1)" if distribution == "binomial" else "counts (whole numbers from 0)"
        raise InputError(
            f"The {distribution} distribution is for {needs}, but '{response.name}' is {figure(y[is_wrong][0])} at "
            f"site {ids[is_wrong][0]}. Set DISTRIBUTION to normal, or give the counts themselves as RESPONSE and the "
            "effort or area as OFFSET."
        )
    if distribution == "binomial" and y.max() > 1:
        return np.sign(y), [Note(f"'{response.name}' was reduced to presence (above 0) and absence.")]
    return y, []


def foregone_sites(
    y: np.ndarray, name: str, explanatory: pd.DataFrame, distribution: str
) -> tuple[np.ndarray, list[Note]]:
    """Whether each site is in a class where the species is never, or as a presence always, found.

    Such a class's coefficient is infinite, and in that limit its sites say nothing about the other coefficients.
    """
    is_foregone = np.zeros(len(y), bool)
    outcomes = {"normal": (), "binomial": (0, 1)}.get(distribution, (0,))
    found = list[str]()
    before = -1
    while len(found) > before:  # leaving out one class can make another foregone
        before = len(found)
        for label, is_member in _classes(explanatory):
            values = y[is_member & ~is_foregone]
            if len(values) and values[0] in outcomes and not np.ptp(values):
                found.append(f"{'present' if values[0] else 'absent'} at {_all_of(len(values))} where {label}")
                is_foregone |= is_member
    if not found:
        return is_foregone, []
    facts = f"'{name}' is {'; '.join(found[:8])}{f'; and {len(found) - 8} more such' if len(found) > 8 else ''}."
    if is_foregone.all():
        raise InputError(
            f"{facts} That decides every site (separation), so no coefficient has a finite estimate. Report this as "
            "it is, or merge classes, or take the field out of EXPLANATORY."
        )
    text = (
        f"{facts} Such a class has no finite coefficient (separation), so {counted(is_foregone.sum(), 'site')} were "
        "left out, and the results are for the others. To use every site, merge each such class with a similar one."
    )
    return is_foregone, [warning(text)]


def _all_of(count: int) -> str:
    return "the one site" if count == 1 else f"all {count:,} sites"


def _classes(explanatory: pd.DataFrame) -> Iterator[tuple[str, np.ndarray]]:
    """The classes of each factor, and of each number that takes just two values."""
    for name, column in explanatory.items():
        is_number = column.dtype.kind in "fiub"
        if not is_number or column.nunique() == 2:
            for level in column.unique():
                yield f"{name} is {figure(float(level)) if is_number else level}", (column == level).to_numpy()


def presence_notes(y: np.ndarray, name: str, distribution: str, coefficients: int) -> list[Note]:
    """Refuse, or warn of, too few sites with the rarer outcome for so many coefficients beside the intercept."""
    if distribution == "normal":
        return []
    is_common = distribution == "binomial" and y.mean() > 0.5
    count = int((y == 0).sum() if is_common else (y > 0).sum())
    facts = f"'{name}' is {'absent from' if is_common else 'present at'} only {count:,} of {counted(len(y), 'site')}"
    if count < LEAST_PRESENCES:
        raise InputError(
            f"{facts}, too few for any regression. Map those sites instead, or pool it with similar species."
        )
    if count <= coefficients:
        raise InputError(
            f"{facts}, too few for {counted(coefficients, 'coefficient')}. Keep at most {count - 1}, and better one "
            f"for each {_PRESENCES_PER_COEFFICIENT} such sites. A factor counts as its classes less one."
        )
    if count >= max(_FEW_PRESENCES, _PRESENCES_PER_COEFFICIENT * coefficients) or count == len(y):
        return []
    advice = f" Use at most {max(count // _PRESENCES_PER_COEFFICIENT, 1)} of them." if coefficients > 1 else ""
    text = f"{facts}, which is few for {counted(max(coefficients, 1), 'coefficient')}"
    return [warning(f"{text}: the estimates may be too large, and their intervals are rough.{advice}")]


def near_separation_notes(design: DesignMatrix, estimates: np.ndarray, errors: np.ndarray) -> list[Note]:
    """A warning for effects, on the log or logit scale, that are both huge and uncertain. The arrays are (m,)."""
    spreads = design.values.std(axis=0)
    is_wild = (np.abs(estimates) * spreads > _HUGE) & (errors * spreads > _HUGE / 2)
    if not is_wild.any():
        return []
    text = (
        f"The effects of {listed(np.array(design.names)[is_wild])} are huge and very uncertain, as the variables all "
        "but tell presences from absences (near separation). Do not report their sizes. Use fewer variables, or the "
        "logarithm of any that has a few extreme values."
    )
    return [warning(text)]


def separation_error(
    y: np.ndarray, name: str, design: DesignMatrix, distribution: str, direction: np.ndarray
) -> InputError:
    """Names the variables that separate alone, or else those that do together. `direction` has one value a column."""
    alone = [
        variable
        for variable in dict.fromkeys(design.variables)
        if _separates(y, design.of_variables({variable}), distribution)
    ]
    is_involved = np.abs(direction) >= 0.05 * np.abs(direction).max(initial=0.0)
    together = dict.fromkeys(variable for variable, counts in zip(design.variables, is_involved) if counts)
    culprits = listed(alone) if alone else f"a combination of {listed(together)}"
    return InputError(
        f"The sites with and without '{name}' are told apart without error by {culprits} (separation), so the "
        "coefficients would be infinite. The relation may well be real, but these sites cannot say how steep it is. "
        f"Leave out {'that field' if len(alone) == 1 else 'those fields' if alone else 'some of those fields'}, or add "
        "sites near the boundary."
    )


def _separates(y: np.ndarray, design: DesignMatrix, distribution: str) -> bool:
    try:
        fit_glm(y, np.column_stack([np.ones(len(y)), unit_columns(design.values)]), np.zeros(len(y)), distribution)
    except Separation:
        return True
    return False
