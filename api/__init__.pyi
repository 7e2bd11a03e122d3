# Written by `make reference` from what the methods declare.
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from os import PathLike
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..engine.geostatistics.model.lmc import Model as Model
from ..engine.runtime.errors import InputError as InputError
from ..engine.runtime.errors import MultiscaleError as MultiscaleError
from .examples import example as example
from .messages import MultiscaleWarning as MultiscaleWarning
from .model_file import read_model as read_model
from .model_file import write_model as write_model
from .rasters import Raster as Raster
from .results import Connections, Result

AnyNetwork = Any  # a result, lines, a table of pairs, or libpysal's W or Graph
AnyRaster = Any  # a path, a Raster, or an xarray DataArray or Dataset

class ExampleDataResult(Result):
    output: gpd.GeoDataFrame
    rivers: gpd.GeoDataFrame
    barriers: gpd.GeoDataFrame

def example_data(
    dataset: str = 'mites',
    *,
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> ExampleDataResult:
    """Load example data. What can I try this on?"""

class NetworkResult(Connections):
    output: gpd.GeoDataFrame
    links: float
    pieces: float

def network(
    sites: pd.DataFrame | Result | str | PathLike[str],
    method: str = 'gabriel',
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    distance: float | None = None,
    neighbours: int | None = None,
    order_field: str | None = None,
    weighting: str = 'binary',
    exponent: float | None = None,
    snap: float | None = None,
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> NetworkResult:
    """Connection network. Which sites are neighbours, and how strongly are they connected?"""

class DirectedNetworkResult(Result):
    output: gpd.GeoDataFrame
    links: float

def directed_network(
    sites: pd.DataFrame | Result | str | PathLike[str],
    network: AnyNetwork,
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    azimuth: float | None = None,
    order_field: str | None = None,
    direction: str = 'increasing',
    keep_level: bool = False,
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> DirectedNetworkResult:
    """Directed network. Which way does a current, a wind or a slope carry things between the sites?"""

class RiverNetworkResult(Result):
    output: gpd.GeoDataFrame
    snapped: gpd.GeoDataFrame
    problems: gpd.GeoDataFrame
    distances: pd.DataFrame
    pieces: float
    sampled_pieces: float
    repairs: float
    reversed: float
    problem_count: float

def river_network(
    sites: pd.DataFrame | Result | str | PathLike[str],
    rivers: pd.DataFrame | Result | str | PathLike[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    outlets: pd.DataFrame | Result | str | PathLike[str] | None = None,
    tolerance: float | None = None,
    max_snap: float | None = None,
    barriers: pd.DataFrame | Result | str | PathLike[str] | None = None,
    passability_field: str | None = None,
    weight_field: str | None = None,
    lakes: pd.DataFrame | Result | str | PathLike[str] | None = None,
    direction: str = 'automatic',
    from_field: str | None = None,
    to_field: str | None = None,
    site_name_field: str | None = None,
    river_name_field: str | None = None,
    weighting: str = 'binary',
    exponent: float | None = None,
    prefix: str = '',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> RiverNetworkResult:
    """River network. Is my river one connected network, and how far apart are the sites by water?"""

class LeastCostNetworkResult(Connections):
    output: gpd.GeoDataFrame
    links: float
    pieces: float

def least_cost_network(
    sites: pd.DataFrame | Result | str | PathLike[str],
    resistance: AnyRaster,
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    band: int | None = None,
    cross_corners: bool = False,
    network: AnyNetwork | None = None,
    weighting: str = 'binary',
    exponent: float | None = None,
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> LeastCostNetworkResult:
    """Least-cost network. Which sites are neighbours when some ground is harder to cross than other ground?"""

class ImportWeightsResult(Connections):
    output: gpd.GeoDataFrame
    links: float
    pieces: float

def import_weights(
    sites: pd.DataFrame | Result | str | PathLike[str],
    file: str | PathLike[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    binary: bool = False,
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> ImportWeightsResult:
    """Import spatial weights. How do I use neighbours that I defined in GeoDa, R, PySAL or ArcGIS?"""

class ExportWeightsResult(Result):
    entries: float

def export_weights(
    sites: pd.DataFrame | Result | str | PathLike[str],
    network: AnyNetwork,
    file: str | PathLike[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    directed: bool = False,
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> ExportWeightsResult:
    """Export spatial weights. How do I take my network to GeoDa, R, PySAL or ArcGIS?"""

class ConnectivityNetworkResult(Result):
    output: gpd.GeoDataFrame
    links: float
    lost: float

def connectivity_network(
    sites: pd.DataFrame | Result | str | PathLike[str],
    matrix: pd.DataFrame | Result | str | PathLike[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    from_field: str | None = None,
    to_field: str | None = None,
    weight_field: str | None = None,
    loops: str = 'break',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> ConnectivityNetworkResult:
    """Network from a dispersal matrix. How do currents connect my sites, according to a dispersal model?"""

class DbmemResult(Result):
    output: gpd.GeoDataFrame
    eigenvalues: pd.DataFrame
    count: float
    threshold: float

def dbmem(
    sites: pd.DataFrame | Result | str | PathLike[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    threshold: float | None = None,
    group_field: str | None = None,
    rivers: pd.DataFrame | Result | str | PathLike[str] | None = None,
    outlets: pd.DataFrame | Result | str | PathLike[str] | None = None,
    tolerance: float | None = None,
    max_snap: float | None = None,
    barriers: pd.DataFrame | Result | str | PathLike[str] | None = None,
    passability_field: str | None = None,
    weight_field: str | None = None,
    lakes: pd.DataFrame | Result | str | PathLike[str] | None = None,
    direction: str = 'automatic',
    from_field: str | None = None,
    to_field: str | None = None,
    site_name_field: str | None = None,
    river_name_field: str | None = None,
    normalize: str = 'none',
    keep: str = 'positive',
    max_count: int = 1000,
    prefix: str = 'MEM',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> DbmemResult:
    """dbMEM from distances. Which spatial patterns, from broad to fine, can my sampling design detect?"""

class MemResult(Result):
    output: gpd.GeoDataFrame
    eigenvalues: pd.DataFrame
    count: float

def mem(
    sites: pd.DataFrame | Result | str | PathLike[str],
    network: AnyNetwork,
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    normalize: str = 'none',
    keep: str = 'positive',
    max_count: int = 1000,
    prefix: str = 'MEM',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> MemResult:
    """MEM from a network. Which spatial patterns, from broad to fine, can occur on my own network of sites?"""

class AemResult(Result):
    output: gpd.GeoDataFrame
    eigenvalues: pd.DataFrame
    count: float

def aem(
    sites: pd.DataFrame | Result | str | PathLike[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    rivers: pd.DataFrame | Result | str | PathLike[str] | None = None,
    outlets: pd.DataFrame | Result | str | PathLike[str] | None = None,
    tolerance: float | None = None,
    max_snap: float | None = None,
    barriers: pd.DataFrame | Result | str | PathLike[str] | None = None,
    passability_field: str | None = None,
    weight_field: str | None = None,
    lakes: pd.DataFrame | Result | str | PathLike[str] | None = None,
    direction: str = 'automatic',
    from_field: str | None = None,
    to_field: str | None = None,
    site_name_field: str | None = None,
    river_name_field: str | None = None,
    flow: str = 'upstream',
    weighting: str = 'binary',
    exponent: float | None = None,
    network: AnyNetwork | None = None,
    origin: str = 'automatic',
    order_field: str | None = None,
    keep: str = 'all',
    max_count: int = 1000,
    prefix: str = 'AEM',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> AemResult:
    """AEM for directional processes. Which patterns would a process with a direction leave: a river, a current, a wind, or time?"""

class AnalyseResult(Result):
    output: gpd.GeoDataFrame
    tests: pd.DataFrame
    scales: pd.DataFrame
    relations: pd.DataFrame
    fractions: pd.DataFrame
    species: pd.DataFrame
    raster: Raster
    adj_r2: float
    selected_adj_r2: float
    selected: list[str]
    family: str
    p_spatial: float
    corrected_r2: float
    environment: list[str]

def analyse(
    sites: pd.DataFrame | Result | str | PathLike[str],
    response: str | Iterable[str] | None = None,
    explanatory: str | Iterable[str] = (),
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    dissimilarity: str = 'none',
    matrix: pd.DataFrame | Result | str | PathLike[str] | None = None,
    correction: str = 'square-root',
    rasters: AnyRaster | Sequence[AnyRaster] = (),
    transform: str = 'automatic',
    detrend: str = 'automatic',
    rivers: pd.DataFrame | Result | str | PathLike[str] | None = None,
    outlets: pd.DataFrame | Result | str | PathLike[str] | None = None,
    tolerance: float | None = None,
    max_snap: float | None = None,
    barriers: pd.DataFrame | Result | str | PathLike[str] | None = None,
    passability_field: str | None = None,
    weight_field: str | None = None,
    lakes: pd.DataFrame | Result | str | PathLike[str] | None = None,
    direction: str = 'automatic',
    from_field: str | None = None,
    to_field: str | None = None,
    site_name_field: str | None = None,
    river_name_field: str | None = None,
    flow: str = 'upstream',
    threshold: float | None = None,
    select_environment: bool = False,
    families: str = 'automatic',
    repeats: str = 'automatic',
    blanks: str = 'automatic',
    factors: str | Iterable[str] = (),
    alpha: float = 0.05,
    block_field: str | None = None,
    permute: str = 'automatic',
    permutations: int = 999,
    seed: int = 1,
    prefix: str = '',
    extent: Sequence[float] | np.ndarray | None = None,
    cell_size: float | None = None,
    mask: pd.DataFrame | Result | str | PathLike[str] | None = None,
    max_site_distance: float | None = None,
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> AnalyseResult:
    """Complete spatial analysis. Is my community spatially structured, at which scales, and how much of that is the environment?"""

class CommunityTableResult(Result):
    output: gpd.GeoDataFrame
    totals: pd.DataFrame
    unmatched: pd.DataFrame
    species: list[str]
    variables: list[str]
    site_count: float
    species_count: float

def community_table(
    records: pd.DataFrame | Result | str | PathLike[str],
    *,
    site_field: str | None = None,
    cell_size: float | None = None,
    species_field: str | None = None,
    count_field: str | None = None,
    sites: pd.DataFrame | Result | str | PathLike[str] | None = None,
    sites_id_field: str | None = None,
    sites_x_field: str | None = None,
    sites_y_field: str | None = None,
    environment: pd.DataFrame | Result | str | PathLike[str] | None = None,
    environment_id_field: str | None = None,
    environment_fields: str | Iterable[str] = (),
    min_sites: int = 1,
    layout: str = 'automatic',
    fields: str | Iterable[str] = (),
    class_values: str = '',
    blanks: str = 'automatic',
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> CommunityTableResult:
    """Community table. How do I get from my records, or my separate tables, to one layer of sites and species?"""

class TransformResult(Result):
    output: gpd.GeoDataFrame
    columns: list[str]

def transform(
    sites: pd.DataFrame | Result | str | PathLike[str],
    fields: str | Iterable[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    transform: str = 'none',
    blanks: str = 'automatic',
    prefix: str = '',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> TransformResult:
    """Transform fields. How do I put species counts or skewed measurements on a scale that suits linear models?"""

class TrendSurfaceResult(Result):
    output: gpd.GeoDataFrame
    raster: Raster
    tests: pd.DataFrame
    r2: float
    adj_r2: float
    f: float
    p: float

def trend_surface(
    sites: pd.DataFrame | Result | str | PathLike[str],
    fields: str | Iterable[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    degree: int = 1,
    window: float | None = None,
    extent: Sequence[float] | np.ndarray | None = None,
    cell_size: float | None = None,
    mask: pd.DataFrame | Result | str | PathLike[str] | None = None,
    max_site_distance: float | None = None,
    block_field: str | None = None,
    permute: str = 'automatic',
    permutations: int = 999,
    seed: int = 1,
    prefix: str = '',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> TrendSurfaceResult:
    """Trend surface. Is there a gradient across the whole area, and what is left without it?"""

class ForwardSelectionResult(Result):
    steps: pd.DataFrame
    selected: list[str]
    count: float
    adj_r2: float
    global_adj_r2: float
    global_p: float
    stopped_by: str

def forward_selection(
    sites: pd.DataFrame | Result | str | PathLike[str],
    response: str | Iterable[str] | None = None,
    candidates: str | Iterable[str] | None = None,
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    dissimilarity: str = 'none',
    matrix: pd.DataFrame | Result | str | PathLike[str] | None = None,
    correction: str = 'square-root',
    transform: str = 'none',
    detrend: str = 'none',
    blanks: str = 'automatic',
    rasters: AnyRaster | Sequence[AnyRaster] = (),
    covariables: str | Iterable[str] = (),
    method: str = 'double-stopping',
    alpha: float = 0.05,
    keep_certain: bool = False,
    block_field: str | None = None,
    permute: str = 'automatic',
    permutations: int = 999,
    seed: int = 1,
    test_count: int = 1,
    network: AnyNetwork | None = None,
    factors: str | Iterable[str] = (),
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> ForwardSelectionResult:
    """Forward selection. Which of my eigenfunctions or environmental variables explain the responses?"""

class SelectNetworkResult(Result):
    candidates: pd.DataFrame
    network: gpd.GeoDataFrame
    output: gpd.GeoDataFrame
    best: str
    selected: list[str]
    adj_r2: float

def select_network(
    sites: pd.DataFrame | Result | str | PathLike[str],
    response: str | Iterable[str] | None = None,
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    dissimilarity: str = 'none',
    matrix: pd.DataFrame | Result | str | PathLike[str] | None = None,
    correction: str = 'square-root',
    transform: str = 'none',
    detrend: str = 'none',
    blanks: str = 'automatic',
    methods: str | Iterable[str] = ('gabriel', 'relative-neighbourhood', 'distance-band'),
    weightings: str | Iterable[str] = ('binary', 'linear'),
    exponents: float | Iterable[float] | str = (),
    distances: float | Iterable[float] | str = (),
    max_distance: float | None = None,
    neighbours: int | None = None,
    criterion: str = 'corrected-test',
    alpha: float = 0.05,
    keep_certain: bool = False,
    permutations: int = 999,
    seed: int = 1,
    prefix: str = 'MEM',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> SelectNetworkResult:
    """Select the best network. Which way of connecting the sites explains my responses best?"""

class RdaResult(Result):
    output: gpd.GeoDataFrame
    axes: pd.DataFrame
    variables: pd.DataFrame
    loadings: pd.DataFrame
    r2: float
    adj_r2: float
    f: float
    p: float
    p_spatial: float
    corrected_r2: float

def rda(
    sites: pd.DataFrame | Result | str | PathLike[str],
    response: str | Iterable[str] | None = None,
    explanatory: str | Iterable[str] | None = None,
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    dissimilarity: str = 'none',
    matrix: pd.DataFrame | Result | str | PathLike[str] | None = None,
    correction: str = 'square-root',
    transform: str = 'none',
    detrend: str = 'none',
    blanks: str = 'automatic',
    rasters: AnyRaster | Sequence[AnyRaster] = (),
    covariables: str | Iterable[str] = (),
    rivers: pd.DataFrame | Result | str | PathLike[str] | None = None,
    outlets: pd.DataFrame | Result | str | PathLike[str] | None = None,
    tolerance: float | None = None,
    max_snap: float | None = None,
    barriers: pd.DataFrame | Result | str | PathLike[str] | None = None,
    passability_field: str | None = None,
    weight_field: str | None = None,
    lakes: pd.DataFrame | Result | str | PathLike[str] | None = None,
    direction: str = 'automatic',
    from_field: str | None = None,
    to_field: str | None = None,
    site_name_field: str | None = None,
    river_name_field: str | None = None,
    factors: str | Iterable[str] = (),
    colour_field: str | None = None,
    scores: str = 'fitted',
    block_field: str | None = None,
    permute: str = 'automatic',
    permutations: int = 999,
    seed: int = 1,
    prefix: str = '',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> RdaResult:
    """Redundancy analysis (RDA). How much of the variation in my responses do these variables explain, and along which gradients?"""

class ScalogramResult(Result):
    scalogram: pd.DataFrame
    r2: float

def scalogram(
    sites: pd.DataFrame | Result | str | PathLike[str],
    response: str | Iterable[str] | None = None,
    eigenfunctions: str | Iterable[str] | None = None,
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    dissimilarity: str = 'none',
    matrix: pd.DataFrame | Result | str | PathLike[str] | None = None,
    correction: str = 'square-root',
    transform: str = 'none',
    detrend: str = 'none',
    blanks: str = 'automatic',
    blocks: int | None = None,
    block_field: str | None = None,
    permute: str = 'automatic',
    permutations: int = 999,
    seed: int = 1,
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> ScalogramResult:
    """Scalogram. At which scales do my responses vary most?"""

class SubmodelsResult(Result):
    output: gpd.GeoDataFrame
    raster: Raster
    scales: pd.DataFrame
    relations: pd.DataFrame
    count: float
    adj_r2: float

def submodels(
    sites: pd.DataFrame | Result | str | PathLike[str],
    response: str | Iterable[str] | None = None,
    eigenfunctions: str | Iterable[str] | None = None,
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    dissimilarity: str = 'none',
    matrix: pd.DataFrame | Result | str | PathLike[str] | None = None,
    correction: str = 'square-root',
    transform: str = 'none',
    detrend: str = 'none',
    blanks: str = 'automatic',
    breaks: float | Iterable[float] | str = (),
    explanatory: str | Iterable[str] = (),
    rasters: AnyRaster | Sequence[AnyRaster] = (),
    factors: str | Iterable[str] = (),
    axis_count: int = 2,
    extent: Sequence[float] | np.ndarray | None = None,
    cell_size: float | None = None,
    mask: pd.DataFrame | Result | str | PathLike[str] | None = None,
    max_site_distance: float | None = None,
    permutations: int = 999,
    seed: int = 1,
    prefix: str = '',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> SubmodelsResult:
    """Submodels by scale. What does the pattern look like at each scale, and which variables go with it?"""

class VarpartResult(Result):
    fractions: pd.DataFrame
    unions: pd.DataFrame
    adj_r2: float
    p: float
    corrected_r2: float

def varpart(
    sites: pd.DataFrame | Result | str | PathLike[str],
    response: str | Iterable[str] | None = None,
    set1: str | Iterable[str] | None = None,
    set2: str | Iterable[str] | None = None,
    set3: str | Iterable[str] | None = None,
    set4: str | Iterable[str] | None = None,
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    dissimilarity: str = 'none',
    matrix: pd.DataFrame | Result | str | PathLike[str] | None = None,
    correction: str = 'square-root',
    transform: str = 'none',
    detrend: str = 'none',
    blanks: str = 'automatic',
    rasters: AnyRaster | Sequence[AnyRaster] = (),
    shared: str = 'keep',
    shared_among: float | Iterable[float] | str = (),
    rivers: pd.DataFrame | Result | str | PathLike[str] | None = None,
    outlets: pd.DataFrame | Result | str | PathLike[str] | None = None,
    tolerance: float | None = None,
    max_snap: float | None = None,
    barriers: pd.DataFrame | Result | str | PathLike[str] | None = None,
    passability_field: str | None = None,
    weight_field: str | None = None,
    lakes: pd.DataFrame | Result | str | PathLike[str] | None = None,
    direction: str = 'automatic',
    from_field: str | None = None,
    to_field: str | None = None,
    site_name_field: str | None = None,
    river_name_field: str | None = None,
    factors: str | Iterable[str] = (),
    block_field: str | None = None,
    permute: str = 'automatic',
    permutations: int = 999,
    seed: int = 1,
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> VarpartResult:
    """Variation partitioning. How much of the variation belongs to the environment, how much to space, and how much do they share?"""

class SpatialRegressionResult(Result):
    coefficients: pd.DataFrame
    output: gpd.GeoDataFrame
    raster: Raster
    chosen: str
    moran_i: float
    moran_p: float

def spatial_regression(
    sites: pd.DataFrame | Result | str | PathLike[str],
    response: str,
    explanatory: str | Iterable[str] = (),
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    rasters: AnyRaster | Sequence[AnyRaster] = (),
    factors: str | Iterable[str] = (),
    distribution: str = 'automatic',
    transform: str = 'none',
    offset: str | None = None,
    offset_kind: str = 'automatic',
    eigenfunctions: str | Iterable[str] = (),
    extent: Sequence[float] | np.ndarray | None = None,
    cell_size: float | None = None,
    mask: pd.DataFrame | Result | str | PathLike[str] | None = None,
    max_site_distance: float | None = None,
    permutations: int = 999,
    seed: int = 1,
    prefix: str = '',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> SpatialRegressionResult:
    """Spatial regression. How does one species, richness or measurement depend on the environment, allowing for space?"""

class MultispatiResult(Result):
    output: gpd.GeoDataFrame
    eigenvalues: pd.DataFrame
    loadings: pd.DataFrame
    moran_i: float
    p: float

def multispati(
    sites: pd.DataFrame | Result | str | PathLike[str],
    fields: str | Iterable[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    transform: str = 'standardize',
    network: AnyNetwork | None = None,
    axis_count: int = 2,
    negative_count: int = 0,
    block_field: str | None = None,
    permute: str = 'automatic',
    permutations: int = 999,
    seed: int = 1,
    prefix: str = '',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> MultispatiResult:
    """Spatial principal components (MULTISPATI). Which combinations of my fields form the strongest spatial patterns?"""

class ZonesResult(Result):
    output: gpd.GeoDataFrame
    polygons: gpd.GeoDataFrame
    profiles: pd.DataFrame
    zone_count: float
    suggested: float
    r2: float

def zones(
    sites: pd.DataFrame | Result | str | PathLike[str] | None = None,
    fields: str | Iterable[str] = (),
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    rasters: AnyRaster | Sequence[AnyRaster] = (),
    bands: str = '',
    cell_size: float | None = None,
    transform: str = 'standardize',
    count: int | None = None,
    network: AnyNetwork | None = None,
    prefix: str = '',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> ZonesResult:
    """Zones. Which connected regions are alike in their soil or their species?"""

class MspaResult(Result):
    eigenvalues: pd.DataFrame
    variables: pd.DataFrame
    scales: pd.DataFrame
    profiles: pd.DataFrame
    best: str
    r2: float

def mspa(
    sites: pd.DataFrame | Result | str | PathLike[str],
    fields: str | Iterable[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    transform: str = 'none',
    detrend: str = 'none',
    network: AnyNetwork | None = None,
    mode: str = 'plain',
    covariates: str | Iterable[str] = (),
    supplementary: str | Iterable[str] = (),
    factors: str | Iterable[str] = (),
    centring: str = 'parametric',
    axis_count: int = 3,
    permutations: int = 999,
    seed: int = 1,
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> MspaResult:
    """Multiscale pattern analysis (MSPA). At which scales do my variables vary, and which of them share a scale?"""

class MsoResult(Result):
    classes: pd.DataFrame
    axes: pd.DataFrame
    matrix: pd.DataFrame
    grain: float
    p: float

def mso(
    sites: pd.DataFrame | Result | str | PathLike[str],
    response: str | Iterable[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    transform: str = 'none',
    detrend: str = 'none',
    blanks: str = 'automatic',
    explanatory: str | Iterable[str] = (),
    rasters: AnyRaster | Sequence[AnyRaster] = (),
    covariables: str | Iterable[str] = (),
    factors: str | Iterable[str] = (),
    ordination: str = 'linear',
    grain: float | None = None,
    block_field: str | None = None,
    permute: str = 'automatic',
    permutations: int = 999,
    seed: int = 1,
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> MsoResult:
    """Multiscale ordination (MSO). Does the environment account for the spatial pattern of my community, and in the same way at every scale?"""

class VarianceTestResult(Result):
    classes: pd.DataFrame
    ratio: float
    p: float
    p_patchy: float
    grain: float

def variance_test(
    sites: pd.DataFrame | Result | str | PathLike[str],
    fields: str | Iterable[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    grain: float | None = None,
    blanks: str = 'automatic',
    block_field: str | None = None,
    permute: str = 'automatic',
    permutations: int = 999,
    seed: int = 1,
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> VarianceTestResult:
    """Variance test of species richness. Do species occur together, or avoid each other, and at which distances?"""

class CodependenceResult(Result):
    steps: pd.DataFrame
    output: gpd.GeoDataFrame
    coefficients: pd.DataFrame
    count: float

def codependence(
    sites: pd.DataFrame | Result | str | PathLike[str],
    response: str | Iterable[str],
    explanatory: str | Iterable[str] | None = None,
    eigenfunctions: str | Iterable[str] | None = None,
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    transform: str = 'none',
    detrend: str = 'none',
    blanks: str = 'automatic',
    rasters: AnyRaster | Sequence[AnyRaster] = (),
    factors: str | Iterable[str] = (),
    test: str = 'permutation',
    alpha: float = 0.05,
    block_field: str | None = None,
    permute: str = 'automatic',
    permutations: int = 999,
    seed: int = 1,
    prefix: str = '',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> CodependenceResult:
    """Multiscale codependence analysis. At which scales does my response share a pattern with each environmental variable?"""

class SpaceTimeResult(Result):
    tests: pd.DataFrame
    r2: float
    p: float

def space_time(
    sites: pd.DataFrame | Result | str | PathLike[str],
    response: str | Iterable[str],
    site_field: str,
    time_field: str,
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    transform: str = 'none',
    detrend: str = 'none',
    blanks: str = 'automatic',
    model: str = '5',
    permutations: int = 999,
    seed: int = 1,
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> SpaceTimeResult:
    """Space-time interaction. Has the spatial pattern changed over time, although each site was sampled only once in each survey?"""

class CorrelogramResult(Result):
    classes: pd.DataFrame
    moran_i: float

def correlogram(
    sites: pd.DataFrame | Result | str | PathLike[str],
    fields: str | Iterable[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    lag: float | None = None,
    max_distance: float | None = None,
    network: AnyNetwork | None = None,
    max_steps: int = 5,
    normalize: str = 'none',
    blanks: str = 'automatic',
    block_field: str | None = None,
    permute: str = 'automatic',
    permutations: int = 999,
    seed: int = 1,
    rivers: pd.DataFrame | Result | str | PathLike[str] | None = None,
    outlets: pd.DataFrame | Result | str | PathLike[str] | None = None,
    tolerance: float | None = None,
    max_snap: float | None = None,
    barriers: pd.DataFrame | Result | str | PathLike[str] | None = None,
    passability_field: str | None = None,
    weight_field: str | None = None,
    lakes: pd.DataFrame | Result | str | PathLike[str] | None = None,
    direction: str = 'automatic',
    from_field: str | None = None,
    to_field: str | None = None,
    site_name_field: str | None = None,
    river_name_field: str | None = None,
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> CorrelogramResult:
    """Correlogram. Are nearby sites alike, and up to what distance?"""

class ModifiedTTestResult(Result):
    tests: pd.DataFrame
    p: float
    effective_n: float

def modified_t_test(
    sites: pd.DataFrame | Result | str | PathLike[str],
    fields: str | Iterable[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    class_count: int = 13,
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> ModifiedTTestResult:
    """Correlation test for autocorrelated variables. Are two variables really correlated, or do their patches merely overlap by chance?"""

class BetaDiversityResult(Result):
    output: gpd.GeoDataFrame
    species: pd.DataFrame
    beta: float
    replacement: float
    richness_difference: float

def beta_diversity(
    sites: pd.DataFrame | Result | str | PathLike[str],
    response: str | Iterable[str] | None = None,
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    dissimilarity: str = 'none',
    matrix: pd.DataFrame | Result | str | PathLike[str] | None = None,
    correction: str = 'square-root',
    transform: str = 'none',
    detrend: str = 'none',
    blanks: str = 'automatic',
    block_field: str | None = None,
    permute: str = 'automatic',
    permutations: int = 999,
    seed: int = 1,
    prefix: str = '',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> BetaDiversityResult:
    """Beta diversity. Which sites have the most unusual communities, and which species make the sites differ?"""

class SurrogatesResult(Result):
    output: gpd.GeoDataFrame
    tests: pd.DataFrame
    moran_i: float

def surrogates(
    sites: pd.DataFrame | Result | str | PathLike[str],
    fields: str | Iterable[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    network: AnyNetwork | None = None,
    method: str = 'pair',
    realizations: int = 99,
    seed: int = 1,
    prefix: str = '',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> SurrogatesResult:
    """Spatial surrogates (MSR). What would my fields look like by chance, if they were just as patchy as they are?"""

class InterpolateResult(Result):
    raster: Raster
    output: gpd.GeoDataFrame
    model: Model
    scores: pd.DataFrame
    r2: float
    rmse: float
    coverage: float

def interpolate(
    sites: pd.DataFrame | Result | str | PathLike[str],
    fields: str | Iterable[str],
    targets: pd.DataFrame | Result | str | PathLike[str] | None = None,
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    covariates: str | Iterable[str] = (),
    rasters: AnyRaster | Sequence[AnyRaster] = (),
    factors: str | Iterable[str] = (),
    error_fields: str | Iterable[str] = (),
    thresholds: float | Iterable[float] | Mapping[str, float | Iterable[float]] | str = (),
    level: float = 0.9,
    transform: str = 'automatic',
    extent: Sequence[float] | np.ndarray | None = None,
    cell_size: float | None = None,
    mask: pd.DataFrame | Result | str | PathLike[str] | None = None,
    max_site_distance: float | None = None,
    support: str = 'point',
    prefix: str = '',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    executor: Executor | None = None,
    progress: Callable[[float], None] = ...,
) -> InterpolateResult:
    """Interpolate measurements. What is the value between my samples, and how sure is that?"""

class VariogramResult(Result):
    variograms: pd.DataFrame
    lag: float
    max_distance: float

def variogram(
    sites: pd.DataFrame | Result | str | PathLike[str],
    fields: str | Iterable[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    transform: str = 'none',
    lag: float | None = None,
    max_distance: float | None = None,
    azimuths: float | Iterable[float] | str = (),
    angle_tolerance: float = 22.5,
    standardize: bool = True,
    rivers: pd.DataFrame | Result | str | PathLike[str] | None = None,
    outlets: pd.DataFrame | Result | str | PathLike[str] | None = None,
    tolerance: float | None = None,
    max_snap: float | None = None,
    barriers: pd.DataFrame | Result | str | PathLike[str] | None = None,
    passability_field: str | None = None,
    weight_field: str | None = None,
    lakes: pd.DataFrame | Result | str | PathLike[str] | None = None,
    direction: str = 'automatic',
    from_field: str | None = None,
    to_field: str | None = None,
    site_name_field: str | None = None,
    river_name_field: str | None = None,
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> VariogramResult:
    """Variograms and cross variograms. How does the difference between two samples grow with the distance between them?"""

class FitLmcResult(Result):
    model: Model
    sills: pd.DataFrame
    variograms: pd.DataFrame
    misfit: float
    structures: str

def fit_lmc(
    sites: pd.DataFrame | Result | str | PathLike[str],
    fields: str | Iterable[str],
    structures: str = '',
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    transform: str = 'none',
    lag: float | None = None,
    max_distance: float | None = None,
    azimuths: float | Iterable[float] | str = (),
    angle_tolerance: float = 22.5,
    standardize: bool = True,
    method: str = 'gls',
    fit_to: str = 'automatic',
    covariates: str | Iterable[str] = (),
    rasters: AnyRaster | Sequence[AnyRaster] = (),
    factors: str | Iterable[str] = (),
    error_fields: str | Iterable[str] = (),
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> FitLmcResult:
    """Fit a coregionalization model. How much of each variable varies at each scale, and how are the variables related there?"""

class CradResult(Result):
    output: gpd.GeoDataFrame
    drift_raster: Raster
    spatial_raster: Raster
    total_raster: Raster
    model: Model
    sills: pd.DataFrame
    range: float

def crad(
    sites: pd.DataFrame | Result | str | PathLike[str],
    fields: str | Iterable[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    transform: str = 'none',
    drift: str = 'local-linear',
    window: float | None = None,
    degree: int | None = None,
    structure: str = 'spherical',
    extent: Sequence[float] | np.ndarray | None = None,
    cell_size: float | None = None,
    mask: pd.DataFrame | Result | str | PathLike[str] | None = None,
    max_site_distance: float | None = None,
    prefix: str = '',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    executor: Executor | None = None,
    progress: Callable[[float], None] = ...,
) -> CradResult:
    """CRAD: three scales of variation. How much of each variable varies at the micro, small and large scale, and how are they related at each?"""

class CokrigingResult(Result):
    raster: Raster
    variance_raster: Raster
    output: gpd.GeoDataFrame

def cokriging(
    sites: pd.DataFrame | Result | str | PathLike[str],
    model: Model | str | PathLike[str],
    targets: pd.DataFrame | Result | str | PathLike[str] | None = None,
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    covariates: str | Iterable[str] = (),
    rasters: AnyRaster | Sequence[AnyRaster] = (),
    factors: str | Iterable[str] = (),
    error_fields: str | Iterable[str] = (),
    kind: str = 'ordinary',
    neighbours: int | None = None,
    estimate: str = 'total',
    extent: Sequence[float] | np.ndarray | None = None,
    cell_size: float | None = None,
    mask: pd.DataFrame | Result | str | PathLike[str] | None = None,
    max_site_distance: float | None = None,
    support: str = 'point',
    prefix: str = '',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    executor: Executor | None = None,
    progress: Callable[[float], None] = ...,
) -> CokrigingResult:
    """Cokriging. What is each variable, or its part at one scale, between the samples?"""

class CrossValidateResult(Result):
    output: gpd.GeoDataFrame
    scores: pd.DataFrame
    r2: float
    msdr: float

def cross_validate(
    sites: pd.DataFrame | Result | str | PathLike[str],
    model: Model | str | PathLike[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    covariates: str | Iterable[str] = (),
    rasters: AnyRaster | Sequence[AnyRaster] = (),
    factors: str | Iterable[str] = (),
    error_fields: str | Iterable[str] = (),
    kind: str = 'ordinary',
    neighbours: int | None = None,
    withhold: str = 'site',
    prefix: str = '',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> CrossValidateResult:
    """Cross-validate a model. How well does cokriging with this model predict, and can its variances be believed?"""

class CosimulationResult(Result):
    raster: Raster
    statistics: Raster
    output: gpd.GeoDataFrame
    summary: gpd.GeoDataFrame

def cosimulation(
    sites: pd.DataFrame | Result | str | PathLike[str],
    model: Model | str | PathLike[str],
    targets: pd.DataFrame | Result | str | PathLike[str] | None = None,
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    covariates: str | Iterable[str] = (),
    rasters: AnyRaster | Sequence[AnyRaster] = (),
    factors: str | Iterable[str] = (),
    error_fields: str | Iterable[str] = (),
    kind: str = 'ordinary',
    neighbours: int | None = None,
    estimate: str = 'components',
    realizations: int = 10,
    thresholds: float | Iterable[float] | Mapping[str, float | Iterable[float]] | str = (),
    first_realization: int = 1,
    seed: int = 1,
    extent: Sequence[float] | np.ndarray | None = None,
    cell_size: float | None = None,
    mask: pd.DataFrame | Result | str | PathLike[str] | None = None,
    max_site_distance: float | None = None,
    support: str = 'point',
    prefix: str = '',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    summary_only: bool = False,
    executor: Executor | None = None,
    progress: Callable[[float], None] = ...,
) -> CosimulationResult:
    """Co-simulation. What could the true maps look like, and how likely is a value to exceed a limit?"""

class LmcUncertaintyResult(Result):
    intervals: pd.DataFrame

def lmc_uncertainty(
    sites: pd.DataFrame | Result | str | PathLike[str],
    model: Model | str | PathLike[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    lag: float | None = None,
    max_distance: float | None = None,
    method: str = 'gls',
    level: float = 0.9,
    seed: int = 1,
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> LmcUncertaintyResult:
    """Uncertainty of a model, or of a planned survey. How precisely can these sites estimate each scale's variances and correlations?"""

class ScaleRelationsResult(Result):
    correlations: pd.DataFrame
    loadings: pd.DataFrame
    redundancy: pd.DataFrame

def scale_relations(
    model: Model | str | PathLike[str],
    *,
    group1: str = '',
    group2: str = '',
    group3: str = '',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> ScaleRelationsResult:
    """Relations by scale. How are the variables, and groups of them, related at each scale?"""

class PeriodogramResult(Result):
    spectrum: pd.DataFrame
    cross_spectrum: pd.DataFrame
    output: gpd.GeoDataFrame
    bands: pd.DataFrame
    wavelength: float

def periodogram(
    sites: pd.DataFrame | Result | str | PathLike[str],
    fields: str | Iterable[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    order_field: str | None = None,
    spacing: float | None = None,
    breaks: float | Iterable[float] | str = (),
    prefix: str = '',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> PeriodogramResult:
    """Periodogram. Does a pattern repeat along my transect or over my grid, and at what wavelength?"""

class WaveletsResult(Result):
    output: gpd.GeoDataFrame
    spectrum: pd.DataFrame
    covariances: pd.DataFrame
    wavelength: float

def wavelets(
    sites: pd.DataFrame | Result | str | PathLike[str],
    fields: str | Iterable[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    order_field: str | None = None,
    spacing: float | None = None,
    method: str = 'discrete',
    wavelet: str = 'coif1',
    levels: int | None = None,
    prefix: str = '',
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> WaveletsResult:
    """Wavelets. How large are the features along my transect, and where do they occur?"""

class BlockVarianceResult(Result):
    blocks: pd.DataFrame
    length: float

def block_variance(
    sites: pd.DataFrame | Result | str | PathLike[str],
    fields: str | Iterable[str],
    *,
    id_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: object | None = None,
    order_field: str | None = None,
    spacing: float | None = None,
    max_block: int | None = None,
    figure_width: float = 174,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = ...,
) -> BlockVarianceResult:
    """Block variances and lacunarity. How long are the patches and gaps along my transect of quadrats?"""
