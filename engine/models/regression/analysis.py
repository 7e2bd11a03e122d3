"""One response against the environment, allowing for space."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...networks.connect import Rule, connect
from ...runtime.choices import AUTOMATIC, DISTRIBUTIONS
from ...runtime.errors import InputError
from ...runtime.libraries import pd
from ...runtime.notes import Note, counted, figure, warning
from ...runtime.progress import Progress, silent, stage
from ...space.sites import Sites
from ..autocorrelation import Autocorrelation, row_standardized
from ..design import DesignMatrix, Variables, collinearity_notes, eigenfunction_columns, joined, orthonormal
from ..linear import require_residual_df
from ..permutations import Permutations
from ..response import LEAST_SITES
from . import checks
from .distributions import count_log_likelihood
from .glm import RegressionFit, Separation, fit_glm
from .mixed import SpatialTerm, fit_mixed, require_room_for_field
from .result import SpatialRegression

LEAST_PLACES = 6

_OVERDISPERSED = 2.71  # the 5% point of the likelihood ratio, for a parameter that cannot be negative
_TOO_VARIED = 1.5  # a dispersion
_SKEWED = 2.0
_LOW_COUNT = 5  # clumped counts nearly always fall to this somewhere


def spatial_regression(
    response: pd.Series,
    explanatory: pd.DataFrame,
    sites: Sites | None,
    distribution: str = AUTOMATIC,
    *,
    offset: np.ndarray | None = None,
    eigenfunctions: pd.DataFrame | None = None,
    permutations: Permutations | None = None,
    ids: np.ndarray | None = None,
    is_logged: bool = False,
    progress: Progress = silent,
) -> SpatialRegression:
    """Fit link(mean of the response) = intercept + X b + offset + a spatial term.

    The spatial term is the random field of `fit_mixed`. Given `eigenfunctions` it is their sum instead, with fixed
    coefficients, and the model is the plain one of `fit_glm`.

    Args:
        response: n complete values, under their field's name.
        explanatory: n rows, perhaps of no column. Factors are compared with their first class.
        sites: needed unless there are `eigenfunctions`.
        distribution: `AUTOMATIC`, or one of `DISTRIBUTIONS`.
        offset: on the scale of the link, shape (n,).
        permutations: for the residuals' Moran's I.
        ids: what messages call the sites, where there are no `sites`.
        is_logged: whether the response is a logarithm already, so that none is advised.
    """
    if len(response) < LEAST_SITES:
        raise InputError(f"A regression needs {LEAST_SITES} or more sites with values, but has {len(response)}.")
    name = str(response.name)
    ids = sites.ids if sites else np.arange(1, len(response) + 1) if ids is None else ids
    chosen = first_distribution(distribution, response.to_numpy(float), offset is not None)
    y, notes = checks.suited_to(chosen, response, ids)
    checks.presence_notes(y, name, chosen, 0)  # so that a very rare species is refused as that, not for its classes
    is_foregone, more = checks.foregone_sites(y, name, explanatory, chosen)
    rows = np.flatnonzero(~is_foregone)
    y = y[rows]
    explanatory = explanatory.iloc[rows]
    sites = sites.take(rows) if sites else None
    offset = np.zeros(len(y)) if offset is None else offset[rows]
    design, spatial, collinear = _designs(explanatory, None if eigenfunctions is None else eigenfunctions.iloc[rows])
    both = joined(len(y), design, spatial)
    notes += [*more, *collinear, *checks.presence_notes(y, name, chosen, both.width)]

    model = _Model(y, name, offset, stage(progress, 0, 0))
    if distribution == AUTOMATIC:
        chosen, note = model.automatic_distribution(chosen, both)
        notes.insert(0, note)
    plain = model.glm(design, chosen)
    if eigenfunctions is None:
        fit, term, has_settled = model.mixed(design, plain, _placed(sites), stage(progress, 0, 0.9))
        notes += [] if has_settled else [warning(_UNSETTLED)]
    else:
        fit = model.glm(both, chosen)
        term = None
    if chosen != "normal":
        own = slice(1, design.width + 1)
        notes += checks.near_separation_notes(design, fit.coefficients[own], np.sqrt(np.diag(fit.covariance))[own])
    notes += [] if is_logged else _scale_notes(y, name, fit, plain)
    after, before = _autocorrelations(y, (fit, plain), sites, permutations or Permutations(), stage(progress, 0.9, 1))
    return SpatialRegression(
        name=name,
        is_used=~is_foregone,
        sites=sites,
        y=y,
        offset=offset,
        explanatory=explanatory,
        design=design,
        eigenfunctions=spatial,
        fit=fit,
        plain=plain,
        term=term,
        autocorrelation=after,
        plain_autocorrelation=before,
        notes=(*notes, *_fit_notes(y, fit, has_own_term=term is not None)),
    )


def first_distribution(asked: str, y: np.ndarray, has_offset: bool) -> str:
    """The distribution that was asked for, or the simplest that suits the values."""
    if asked == AUTOMATIC:
        return {"presences": "binomial", "counts": "poisson"}.get(checks.kind_of_response(y, has_offset), "normal")
    if asked not in DISTRIBUTIONS:
        raise InputError(f"DISTRIBUTION cannot be '{asked}'. Choose one of {', '.join((AUTOMATIC, *DISTRIBUTIONS))}.")
    return asked


def _designs(explanatory: pd.DataFrame, eigenfunctions: Variables) -> tuple[DesignMatrix, DesignMatrix, list[Note]]:
    """The columns of each that add something."""
    size = len(explanatory)
    design = DesignMatrix.of(explanatory, size)
    spatial = eigenfunction_columns(eigenfunctions, size)
    basis, is_kept = orthonormal(design.values)
    added, is_added = orthonormal(spatial.values, basis)
    require_residual_df(size, basis.shape[1] + added.shape[1], design, spatial)
    notes = [
        *collinearity_notes(design, is_kept, "explanatory variables"),
        *collinearity_notes(spatial, is_added, "eigenfunctions"),
    ]
    return design.take(np.flatnonzero(is_kept)), spatial.take(np.flatnonzero(is_added)), notes


def _placed(sites: Sites | None) -> Sites:
    if sites is None:
        raise InputError("The spatial term needs the sites' coordinates. Give a layer of points, or EIGENFUNCTIONS.")
    sites.require(LEAST_PLACES, "A spatial regression")
    require_room_for_field(len(sites))
    return sites


def _autocorrelations(
    y: np.ndarray, fits: tuple[RegressionFit, ...], sites: Sites | None, permutations: Permutations, progress: Progress
) -> list[Autocorrelation | None]:
    if sites is None or len(sites.locations.sites) < LEAST_PLACES:
        return [None] * len(fits)
    weights = row_standardized(connect(sites, Rule("gabriel"), progress=stage(progress, 0, 0)))
    return [
        Autocorrelation.of(
            fit.pearson_residuals(y), weights, permutations, stage(progress, k / len(fits), (k + 1) / len(fits))
        )
        for k, fit in enumerate(fits)
    ]


@dataclass(frozen=True, eq=False)
class _Model:
    """Fits on standardized columns, which any units suit, with the coefficients turned back to the users' units."""

    y: np.ndarray
    name: str
    offset: np.ndarray
    progress: Progress

    def glm(self, design: DesignMatrix, distribution: str) -> RegressionFit:
        columns, to_units = _standardized(design)
        try:
            fit = fit_glm(self.y, columns, self.offset, distribution, self.progress)
        except Separation as error:
            raise checks.separation_error(self.y, self.name, design, distribution, error.direction[1:]) from None
        if fit.dispersion <= 1e-20 * np.square(self.y).mean() and distribution == "normal":
            raise InputError(f"The fit is exact. Take '{self.name}', and what is computed from it, out of EXPLANATORY.")
        return _in_units(fit, to_units)

    def mixed(
        self, design: DesignMatrix, plain: RegressionFit, sites: Sites, progress: Progress
    ) -> tuple[RegressionFit, SpatialTerm, bool]:
        columns, to_units = _standardized(design)
        fit, term, has_settled = fit_mixed(self.y, columns, self.offset, sites, plain.distribution, progress)
        return _in_units(fit, to_units), term, has_settled

    def automatic_distribution(self, simplest: str, design: DesignMatrix) -> tuple[str, Note]:
        """Counts get the negative binomial if it is significantly likelier than the Poisson."""
        reasons = {
            "normal": "looks like a measurement",
            "binomial": "holds only 0 and 1",
            "poisson": "holds counts that are not clearly more varied than a Poisson's",
            "negative-binomial": "holds counts that vary more than a Poisson's",
        }
        chosen = simplest
        if simplest == "poisson":
            fits = [self.glm(design, name) for name in ("poisson", "negative-binomial")]
            even, clumped = (count_log_likelihood(self.y, fit.fitted, fit.distribution.clumping).sum() for fit in fits)
            chosen = "negative-binomial" if 2 * (clumped - even) > _OVERDISPERSED else "poisson"
        if chosen == "negative-binomial" and self.y.min() > _LOW_COUNT:
            return chosen, warning(
                f"DISTRIBUTION chosen: {chosen}, as '{self.name}' holds whole numbers. But none is below "
                f"{figure(self.y.min())}, so they may be measurements, such as concentrations. If they are, set "
                "DISTRIBUTION to normal, and for skewed ones TRANSFORM to log."
            )
        text = f"DISTRIBUTION chosen: {chosen}, as '{self.name}' {reasons[chosen]}. Set DISTRIBUTION if that is not so."
        return chosen, Note(text)


def _standardized(design: DesignMatrix) -> tuple[np.ndarray, np.ndarray]:
    """Ones and the standardized columns; and the matrix that takes their coefficients to those of the design."""
    means = design.values.mean(axis=0)
    spreads = design.values.std(axis=0)
    to_units = np.diag(np.r_[1, 1 / spreads])
    to_units[0, 1:] = -means / spreads
    return np.column_stack([np.ones(len(design.values)), (design.values - means) / spreads]), to_units


def _in_units(fit: RegressionFit, to_units: np.ndarray) -> RegressionFit:
    return replace(fit, coefficients=to_units @ fit.coefficients, covariance=to_units @ fit.covariance @ to_units.T)


def _fit_notes(y: np.ndarray, fit: RegressionFit, has_own_term: bool) -> list[Note]:
    notes = [] if has_own_term else [warning(_FIXED_EIGENFUNCTIONS)]
    residuals = fit.pearson_residuals(y)
    if fit.distribution.name == "poisson":
        dispersion = fit.dispersion if has_own_term else np.square(residuals).sum() / (len(y) - len(fit.coefficients))
        if dispersion > _TOO_VARIED:
            effect = "The intervals were widened to match" if has_own_term else "The intervals are too narrow"
            text = f"The counts vary {figure(dispersion, 2)} times as much as a Poisson's. {effect}."
            notes.append(warning(f"{text} Set DISTRIBUTION to negative-binomial, which is made for that."))
    return notes


def _scale_notes(y: np.ndarray, name: str, fit: RegressionFit, plain: RegressionFit) -> list[Note]:
    """The warning that an amount should be fitted on a log scale, if so."""
    if fit.distribution.name != "normal" or y.min() < 0:
        return []
    advice = f"Set TRANSFORM to {'log' if y.min() > 0 else 'log1p'}."
    # The spatial term takes up the peaks, so the residuals without it are checked too.
    if any(np.mean(left**3) > _SKEWED * left.std() ** 3 for left in (y - fit.fitted, y - plain.fitted)):
        text = f"The residuals are strongly skewed, so a few high values of '{name}' among {counted(len(y), 'site')}"
        return [warning(f"{text} decide the fit. {advice}")]
    if y.min() > 0 and (below := int((fit.fitted < 0).sum())):
        text = f"'{name}' is always above 0, but its fitted value is below 0 at {counted(below, 'site')}."
        return [warning(f"{text} {advice}")]
    return []


_UNSETTLED = (
    "The spatial term was still changing when the fit stopped, so the figures are approximate. Fewer explanatory "
    "variables, or for counts the negative-binomial DISTRIBUTION, usually settle it."
)
_FIXED_EIGENFUNCTIONS = (
    "With EIGENFUNCTIONS the intervals take the residuals as independent and the eigenfunctions as known beforehand. "
    "If the variables are patchy, the intervals are too narrow. Leave EIGENFUNCTIONS empty for intervals that allow "
    "for that."
)
