"""The complete analysis, forward selection, RDA and variation partitioning."""

from __future__ import annotations

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from ..engine.models import analysis, ordination, partition, selection
from ..engine.models.families import eigenfunction_families
from ..engine.models.permutations import Permutations
from ..engine.models.transforms import RESPONSE_TRANSFORMS
from ..engine.networks.connect import Rule, connect
from ..engine.networks.weighting import Weighting
from ..engine.runtime.choices import DEGREES, FLOWS
from .inputs.response import prepare, read_tables
from .inputs.rivers import read_river
from .inputs.settings import require_choice, require_integers, require_numbers
from .inputs.sites import SiteTable, read_sites
from .inputs.variables import Fields
from .messages import Log, changed
from .model_results import Analysis, ForwardSelection, Partition, Rda
from .networks import AnyNetwork, read_links


def analyse(
    sites: gpd.GeoDataFrame,
    response: Fields,
    explanatory: Fields = (),
    *,
    transform: str = "automatic",
    detrend: str = "automatic",
    rivers: gpd.GeoDataFrame | None = None,
    outlets: gpd.GeoDataFrame | None = None,
    tolerance: float | None = None,
    max_snap: float | None = None,
    flow: str = "upstream",
    threshold: float | None = None,
    factors: Fields = (),
    alpha: float = 0.05,
    permutations: int = 999,
    seed: int = 1,
    prefix: str = "",
) -> Analysis:
    """Is the response spatially structured, at which scales, and how much of that is the environment?

    Args:
        explanatory: the environmental variables.
        transform, detrend: automatic, or as for `rda`.
        rivers: with lines, overland dbMEM are compared with dbMEM by water and AEM. See `dbmem` and `aem`.
        threshold: of the overland dbMEM.
        alpha: the chance of finding any structure in noise, over all the tests.
    """
    require_choice((analysis.AUTOMATIC, *RESPONSE_TRANSFORMS), transform=transform)
    require_choice((analysis.AUTOMATIC, *DEGREES), detrend=detrend)
    require_choice(FLOWS, flow=flow)
    require_numbers(threshold=threshold, alpha=alpha)
    log, recipe = Log(), analysis.Recipe(transform, detrend, alpha, _permutations(permutations, seed))
    layer, table, (environment,) = read_tables(read_sites(log, sites), response, {"EXPLANATORY": explanatory}, factors)
    if rivers is None:
        log.ignore(outlets=outlets, tolerance=tolerance, max_snap=max_snap, flow=changed(flow, "upstream"))
        placed, places = None, layer.sites
    else:
        layer, placed, frame = read_river(layer, rivers, outlets, tolerance, max_snap)
        places = layer.sites_in(frame)
    families = eigenfunction_families(places, placed, threshold, flow)
    found = analysis.analyse(table.loc[layer.rows], families, environment.loc[layer.rows], recipe)
    log.tell(found.notes)
    best = found.best
    return Analysis(
        log.notes,
        output=layer.extended(found.columns.add_prefix(prefix)),
        tests=found.tests,
        scales=found.submodels.table,
        relations=found.submodels.relations,
        fractions=found.partition.fractions,
        adj_r2=found.adj_r2,
        selected_adj_r2=best.selection.adj_r2 if best else 0.0,
        selected=[prefix + name for name in best.selection.variables] if best else [],
        family=best.family.name if best else "",
    )


def forward_selection(
    sites: pd.DataFrame,
    response: Fields,
    candidates: Fields,
    *,
    covariables: Fields = (),
    transform: str = "none",
    detrend: str = "none",
    method: str = "double-stopping",
    alpha: float = 0.05,
    keep_certain: bool = False,
    test_count: int = 1,
    network: AnyNetwork | None = None,
    factors: Fields = (),
    permutations: int = 999,
    seed: int = 1,
) -> ForwardSelection:
    """Test all the candidates together, then add the best one at each step. Other arguments are as for `rda`.

    Args:
        method: when to stop: double-stopping, aicc, residual-moran or per-response.
        keep_certain: whether a candidate beyond doubt may pass the adjusted R² of all the candidates.
        test_count: how many families of candidates are compared; the first test is made at `alpha` over this.
        network: for residual-moran; by default that of the default dbMEM.
    """
    require_numbers(alpha=alpha)
    require_integers(test_count=test_count)
    log, has_ceiling, on_residuals = Log(), method in ("double-stopping", "per-response"), method == "residual-moran"
    shuffles = _permutations(permutations, seed)
    rules = selection.Rules(method, alpha, shuffles, test_count, keep_certain and has_ceiling)
    log.ignore(keep_certain=None if has_ceiling else keep_certain or None, network=None if on_residuals else network)
    asked = {"CANDIDATES": candidates, "COVARIABLES": covariables}
    layer, table, (offered, given) = read_tables(read_sites(log, sites), response, asked, factors)
    prepared = prepare(layer, table, transform, detrend, given)
    found = selection.forward_selection(
        prepared, offered, given, rules, _weights(layer, network) if on_residuals else None
    )
    log.tell(found.notes)
    return ForwardSelection(
        log.notes,
        steps=found.steps,
        selected=found.variables,
        count=len(found.columns),
        adj_r2=found.adj_r2,
        global_adj_r2=found.overall.adj_r2 if found.overall else np.nan,
        global_p=found.overall.p if found.overall else np.nan,
        stopped_by=found.rule,
    )


def rda(
    sites: pd.DataFrame,
    response: Fields,
    explanatory: Fields,
    *,
    covariables: Fields = (),
    transform: str = "none",
    detrend: str = "none",
    factors: Fields = (),
    scores: str = "fitted",
    permutations: int = 999,
    seed: int = 1,
    prefix: str = "",
) -> Rda:
    """Redundancy analysis, with permutation tests; partial if there are covariables.

    Args:
        sites: need geometry only for detrending.
        transform: none, hellinger, chord, chi-square, log1p, square-root, presence-absence or standardize.
        detrend: none, linear, quadratic or cubic, after the transform.
        factors: numeric columns that are codes for classes. Text and categorical columns always are.
        scores: fitted (combinations of the explanatory variables) or observed (of the responses).
    """
    require_choice(("fitted", "observed"), scores=scores)
    log, asked = Log(), {"EXPLANATORY": explanatory, "COVARIABLES": covariables}
    layer, table, (explaining, given) = read_tables(read_sites(log, sites), response, asked, factors)
    prepared = prepare(layer, table, transform, detrend, given)
    found = ordination.rda(prepared, explaining, given, _permutations(permutations, seed))
    log.tell(found.notes)
    columns = pd.DataFrame(getattr(found.axes, scores), columns=[prefix + axis for axis in found.axis_tests["axis"]])
    return Rda(
        log.notes,
        output=layer.extended(columns),
        axes=found.axis_tests,
        variables=found.variable_tests,
        loadings=ordination.triplot_table(found, prepared.names, explaining),
        r2=found.overall.r2,
        adj_r2=found.overall.adj_r2,
        f=found.overall.f,
        p=found.overall.p,
    )


def varpart(
    sites: pd.DataFrame,
    response: Fields,
    set1: Fields,
    set2: Fields,
    set3: Fields | None = None,
    set4: Fields | None = None,
    *,
    transform: str = "none",
    detrend: str = "none",
    shared: str = "keep",
    shared_among: Sequence[int] = (),
    factors: Fields = (),
    permutations: int = 999,
    seed: int = 1,
) -> Partition:
    """Split the adjusted R² among two to four sets. An empty set explains nothing. Other arguments are as for `rda`.

    Args:
        shared: keep the overlaps as computed, or hand them out: hierarchical or proportional.
        shared_among: the numbers of the sets whose overlaps are handed out, in order of priority.
    """
    log = Log()
    log.ignore(shared_among=shared_among if shared == "keep" and len(shared_among) else None)
    sets = {number: given for number, given in enumerate((set1, set2, set3, set4), 1) if given is not None}
    asked = {f"SET{number}": given for number, given in sets.items()}
    layer, table, frames = read_tables(read_sites(log, sites), response, asked, factors)
    prepared, shuffles = prepare(layer, table, transform, detrend), _permutations(permutations, seed)
    found = partition.partition(prepared, dict(zip(sets, frames)), shared, list(shared_among), shuffles)
    log.tell(found.notes)
    return Partition(log.notes, found.fractions, found.unions, found.adj_r2, float(found.union(*sets)["p"]))


def _permutations(count: int, seed: int) -> Permutations:
    require_integers(permutations=count)
    require_integers(0, seed=seed)
    return Permutations(count, seed)


def _weights(layer: SiteTable, network: AnyNetwork | None) -> sparse.csr_matrix:
    if network is not None:
        return read_links(layer, network).matrix
    band = connect(layer.sites, Rule("distance-band"), Weighting("dbmem"))
    layer.log.note("No NETWORK was given, so Moran's I is measured on that of the default dbMEM.")
    layer.log.tell(band.notes)
    return band.matrix
