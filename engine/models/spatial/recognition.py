"""Telling variables that stand for space itself from those of the environment."""

from __future__ import annotations

import re

import numpy as np

from ...space.sites import Sites
from ..design import DesignMatrix, is_constant, orthonormal, unit_columns, without
from ..polynomials import trend_terms
from .relation import Where, sites_of

_EIGENFUNCTION = re.compile(r"(MEM|AEM|PCNM)_?[0-9]+$")
_NUMBERED = re.compile(r"(.*?)[0-9]+")
_PRINCIPAL_COMPONENT = re.compile(r"pc|dim|axis|comp", re.IGNORECASE)
_HIGHEST_DEGREE = 3
_ROUNDED = 1e-4


def stands_for_space(variables: DesignMatrix, where: Where) -> bool:
    """Whether every column is a spatial eigenfunction, or a polynomial of the coordinates.

    Eigenfunctions are known by their names or, under another prefix, by being a numbered orthonormal series.
    """
    numeric = [column for column, name in enumerate(variables.names) if name == variables.variables[column]]
    if not variables.width or len(numeric) < variables.width:
        return False
    rest = variables.take([column for column, name in enumerate(variables.names) if not _EIGENFUNCTION.search(name)])
    rest = rest.take(np.flatnonzero(~_are_polynomials(rest.values, sites_of(where))))
    return not rest.width or _are_a_series(rest)


def _are_polynomials(values: np.ndarray, sites: Sites) -> np.ndarray:
    trend = orthonormal(trend_terms(sites, _HIGHEST_DEGREE).values)[0]
    # At a few places a cubic fits anything.
    if 2 * trend.shape[1] >= len(sites.locations.sites):
        trend = orthonormal(trend_terms(sites, 1).values)[0]
    return (np.linalg.norm(without(unit_columns(values), trend), axis=0) < _ROUNDED) & ~is_constant(values)


def _are_a_series(variables: DesignMatrix) -> bool:
    prefixes = {match[1] if (match := _NUMBERED.fullmatch(name)) else None for name in variables.names}
    prefix = prefixes.pop()
    if prefixes or prefix is None or _PRINCIPAL_COMPONENT.search(prefix) or variables.width < 3:
        return False
    products = variables.values.T @ variables.values
    return bool(np.abs(products - products[0, 0] * np.eye(variables.width)).max() < _ROUNDED * products[0, 0])
