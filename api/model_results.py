"""What the models return. The tables have the columns that the algorithm reference lists."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import pandas as pd

from .messages import Result


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Result):
    """The complete analysis.

    Attributes:
        output: the sites, with the pattern at each scale, that of a significant trend, and the eigenfunctions selected.
        tests: of the trend and of each family of eigenfunctions.
        scales, relations: the eigenfunctions of each scale, and what goes with it.
        fractions: set 1 is the environment, 2 the trend and catchment, 3 the eigenfunctions.
        adj_r2: of the whole spatial model; `selected_adj_r2` is of the eigenfunctions, after any detrending.
        family: the one that explains most; empty if nothing was selected.
    """

    output: gpd.GeoDataFrame
    tests: pd.DataFrame
    scales: pd.DataFrame
    relations: pd.DataFrame
    fractions: pd.DataFrame
    adj_r2: float
    selected_adj_r2: float
    selected: list[str]
    family: str


@dataclass(frozen=True, eq=False, repr=False)
class ForwardSelection(Result):
    """What was selected, which may be nothing.

    Attributes:
        steps: a row for each of the `count` columns that entered; classes of a factor enter one by one.
        selected: the fields that they came from.
        global_adj_r2, global_p: of all the candidates together. This is the test to report.
    """

    steps: pd.DataFrame
    selected: list[str]
    count: int
    adj_r2: float
    global_adj_r2: float
    global_p: float
    stopped_by: str


@dataclass(frozen=True, eq=False, repr=False)
class Rda(Result):
    """A redundancy analysis.

    Attributes:
        output: the sites, with their scores RDA1, RDA2 ...
        axes, variables: the test of each axis, and of what each variable adds to all the others.
        loadings: what a triplot shows.
    """

    output: gpd.GeoDataFrame
    axes: pd.DataFrame
    variables: pd.DataFrame
    loadings: pd.DataFrame
    r2: float
    adj_r2: float
    f: float
    p: float


@dataclass(frozen=True, eq=False, repr=False)
class Partition(Result):
    """A variation partitioning.

    Attributes:
        fractions, unions: a row for what lies inside just the sets named; and one for those sets as a whole.
        adj_r2, p: of all the sets together.
    """

    fractions: pd.DataFrame
    unions: pd.DataFrame
    adj_r2: float
    p: float
