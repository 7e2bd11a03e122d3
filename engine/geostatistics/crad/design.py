"""What CRAD needs of the sites alone: distance classes, trial ranges, weights and smoothers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ...runtime.errors import InputError
from ...runtime.libraries import sparse, spatial
from ...runtime.progress import Progress, silent, stage, tracked
from ...space.sites import Sites
from ..fitting.lags import PAIRS_PER_CLASS, LagPairs, exact_traces, pairs_by_class, quadratic_form, weight_traces
from ..kriging.drift import Smoother
from ..kriging.drift_windows import DriftWindows, support_sites
from ..model.lmc import DriftRule
from ..model.shapes import Shape

FEWEST_PLACES = 50
FEWEST_CLASSES = 5
PILOT_RANGES = (0.25, 0.35, 0.5, 0.7, 1.0, 2.0)  # of the pilot's large-scale Gaussian, in diameters

_CLASSES = 20
_FEWEST_PAIRS = 20
_RANGE_STEP = 1.05
_MOST_RANGES = 80
_BIAS_PAIRS = 300
_KNOTS = 4000


class CradSites:
    """The sites of a CRAD. Everything here is computed once and kept, so that many data sets can share one design.

    Attributes:
        shapes: the small-scale structure at each trial range.
        support: the sites that the drift and the first phase use.
        support_lags, lags: the pairs of the support, and of all the sites; the same object for few sites.
    """

    def __init__(self, sites: Sites, structure: str = "spherical", progress: Progress = silent) -> None:
        sites.require(FEWEST_PLACES, "CRAD")
        self.sites = sites
        self.diameter = sites.extent
        self.support = support_sites(sites.xy)
        self.support_lags = _lags(sites.take(self.support), self.diameter, stage(progress, 0, 0.1))
        self.is_sampled = len(self.support) < len(sites)
        self.lags = _lags(sites, self.diameter, stage(progress, 0.1, 0.3)) if self.is_sampled else self.support_lags
        self.shapes = [Shape(structure, length) for length in _trial_ranges(sites, self.diameter)]
        self._coarse = np.arange(min(4, len(self.shapes) - 1), len(self.shapes), 8)
        self.pilot_shapes = [Shape("gaussian", share * self.diameter) for share in PILOT_RANGES]
        self._weighed = [Shape(), *(self.shapes[trial] for trial in self._coarse), *self.pilot_shapes]
        self._traces = exact_traces(self.support_lags, self._weighed, stage(progress, 0.3, 1))
        self._all_traces: dict[Shape, np.ndarray] = {}
        self._smoothers: dict[DriftRule, tuple[Smoother, np.ndarray]] = {}
        self._windows: dict[tuple[int, float | None], DriftWindows] = {}
        self._own_bases: dict[DriftRule, np.ndarray] = {}
        self._plain: dict[tuple[LagPairs, Shape], np.ndarray] = {}

    def coarse(self, trial: int) -> Shape:
        """The nearest of every eighth trial range, for which weights are kept."""
        return self.shapes[self._coarse[np.abs(self._coarse - trial).argmin()]]

    def traces(self, lags: LagPairs, shapes: Sequence[Shape], progress: Progress = silent) -> np.ndarray:
        """The traces that weigh variograms, (structures, structures, classes, classes): for a nugget, then `shapes`."""
        if lags is self.support_lags:
            index = [0, *map(self._weighed.index, shapes)]
            return self._traces[np.ix_(index, index)]
        # The support's weights would not do for all the sites: they distrust the short distances, where it has few
        # pairs, and so lean on the long ones, where whatever the drift has missed weakens the correlations.
        if shapes[0] not in self._all_traces:
            self._all_traces[shapes[0]] = weight_traces(lags, [Shape(), *shapes], progress)
        return self._all_traces[shapes[0]]

    def smoother(self, rule: DriftRule, progress: Progress = silent) -> tuple[Smoother, np.ndarray]:
        """The smoother of a rule, and its matrix at the support sites."""
        if rule not in self._smoothers:
            if sum(matrix.size + kept.operator.size for kept, matrix in self._smoothers.values()) > 20_000_000:
                self._smoothers.clear()
            smoother = Smoother(self.sites.xy, rule, progress, self._windows.get((rule.order, rule.window)))
            self._windows[rule.order, rule.window] = smoother.windows
            self._smoothers[rule] = smoother, smoother.matrix(self.support_lags.xy)
        return self._smoothers[rule]

    def plain_basis(self, lags: LagPairs, shape: Shape) -> np.ndarray:
        """A structure's variogram, averaged over the pairs of each class."""
        if (lags, shape) not in self._plain:
            self._plain[lags, shape] = np.array([1 - shape.at(distance).mean() for distance in lags.distances])
        return self._plain[lags, shape]

    def residual_bases(self, lags: LagPairs, rules: Sequence[DriftRule], progress: Progress = silent) -> np.ndarray:
        """The expected variograms of the residuals, shape (trials, p, p, classes, 2): the nugget's, then the shape's.

        Taking off a fitted drift S z also takes off some small-scale variation. With U = I - S, the expectation is
        tr(U_j' A_k U_i rho). Each distance's share of that sum is found first, and serves every trial range.
        """
        different = list(dict.fromkeys(rules))
        bias = np.empty((len(different), len(different), len(lags.pairs), len(self.shapes) + 1))
        for number, (rows, form, weights) in enumerate(
            tracked(self._classes(lags, different), len(lags.pairs), progress, every=1)
        ):
            applied = [form @ matrix for matrix in weights]
            to_knots = (
                self._support_knots
                if len(rows) == len(self.support) and lags is self.support_lags
                else self._knots(lags, rows)
            )
            across = [to_knots @ part.ravel() for part in applied]
            for i, j in zip(*np.triu_indices(len(different))):
                by_knot = self._support_knots @ (weights[j].T @ applied[i]).ravel() - across[i] - across[j]
                bias[i, j, number] = bias[j, i, number] = by_knot @ self._correlations
        index = [different.index(rule) for rule in rules]
        plain = np.column_stack([np.ones(len(lags.pairs)), *(self.plain_basis(lags, shape) for shape in self.shapes)])
        bases = np.moveaxis(bias[np.ix_(index, index)] + plain, 3, 0)
        return np.stack([np.broadcast_to(bases[0], bases[1:].shape), bases[1:]], axis=4)

    def own_bases(self, rule: DriftRule, progress: Progress = silent) -> np.ndarray:
        """The `residual_bases` of one variable at the support sites."""
        if rule not in self._own_bases:
            self._own_bases[rule] = self.residual_bases(self.support_lags, [rule], progress)
        return self._own_bases[rule]

    def _classes(
        self, lags: LagPairs, rules: Sequence[DriftRule]
    ) -> Iterator[tuple[np.ndarray, sparse.csr_matrix, list[np.ndarray]]]:
        """For each class: the sites of its pairs, or of a sample of them; their form; and the smoothers' rows there."""
        random = np.random.default_rng(1)
        for pairs, form, distance in zip(lags.pairs, lags.forms, lags.distances):
            if lags is self.support_lags:
                yield np.arange(len(lags.xy)), form, [self.smoother(rule)[1] for rule in rules]
            else:
                canonical = np.lexsort((lags.xy[pairs].sum(axis=(1, 2)), distance))
                rows, local = np.unique(
                    pairs[canonical[random.permutation(len(pairs))[:_BIAS_PAIRS]]], return_inverse=True
                )
                matrices = [self.smoother(rule)[0].matrix(lags.xy[rows]) for rule in rules]
                yield rows, quadratic_form(local.reshape(-1, 2), len(rows)), matrices

    @cached_property
    def _correlations(self) -> np.ndarray:
        """At each knot, of the nugget and each trial shape. The last row stands for a record with itself."""
        distance = self.diameter * (np.arange(_KNOTS + 2) / _KNOTS) ** 2
        table = np.column_stack([np.zeros(len(distance)), *(shape.at(distance) for shape in self.shapes)])
        return np.vstack([table, np.ones(table.shape[1])])

    @cached_property
    def _support_knots(self) -> sparse.csc_matrix:
        return self._knots(self.support_lags, np.arange(len(self.support)))

    def _knots(self, lags: LagPairs, rows: np.ndarray) -> sparse.csc_matrix:
        """The matrix that shares a value for each (site, support site) between the two knots around their distance."""
        distance = spatial.distance.cdist(lags.xy[rows], self.support_lags.xy).ravel()
        lower, share = np.divmod(np.sqrt(distance / self.diameter) * _KNOTS, 1)
        knots = np.minimum(lower, _KNOTS).astype(np.int32)[:, None] + np.arange(2, dtype=np.int32)
        knots[
            (rows[:, None] == (np.arange(len(self.support)) if lags is self.support_lags else self.support)).ravel()
        ] = _KNOTS + 2
        entries = np.column_stack([1 - share, share]).ravel(), knots.ravel(), np.arange(0, knots.size + 1, 2)
        return sparse.csc_matrix(entries, (_KNOTS + 3, len(distance)))


def _trial_ranges(sites: Sites, diameter: float) -> list[float]:
    places = sites.locations.sites.tree
    spacing = float(np.median(places.query(places.data, 2)[0][:, 1]))
    shortest = max(min(1.25 * spacing, diameter / 8), diameter / 4 / _RANGE_STEP**_MOST_RANGES / 8)
    count = int(np.log(diameter / 4 / shortest) / np.log(_RANGE_STEP) + 1e-9) + 1
    return (shortest * _RANGE_STEP ** np.arange(count)).tolist()


def _lags(sites: Sites, diameter: float, progress: Progress) -> LagPairs:
    """Classes that widen with distance up to half the diameter, merged until each has enough pairs."""

    def classify(distance: np.ndarray) -> np.ndarray:
        return np.maximum(np.ceil(_CLASSES * np.sqrt(distance / (diameter / 2)) - 1e-9), 1).astype(int) - 1

    upper = diameter / 2 * (np.arange(1, _CLASSES + 1) / _CLASSES) ** 2
    merged: list[np.ndarray] = []
    for pairs in pairs_by_class(sites, upper, classify, PAIRS_PER_CLASS, progress):
        merged.append(np.vstack([merged.pop(), pairs]) if merged and len(merged[-1]) < _FEWEST_PAIRS else pairs)
    if len(merged) > 1 and len(merged[-1]) < _FEWEST_PAIRS:
        merged[-2:] = [np.vstack(merged[-2:])]
    if len(merged) < FEWEST_CLASSES:
        raise InputError(
            f"CRAD needs pairs of sites at many different distances, but these fill only {len(merged)} distance "
            f"classes of the {FEWEST_CLASSES} needed. Analyse distant clusters one at a time, or use 'Fit a "
            "coregionalization model'."
        )
    return LagPairs(sites.xy, merged)
