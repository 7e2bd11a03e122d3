"""Normal scores of a variable with many equal values, such as zeros or a detection limit.

All the equal values have one score, but they stand for a whole interval of the normal variable behind them. So every
score in that interval must come back as that value, and each realization draws the samples' own scores within it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...runtime.libraries import special
from ...runtime.notes import Note, figure, listed
from ...runtime.progress import Progress, blocks, silent, stage
from ..kriging.survey import Survey

_HEAVY_SHARE = 0.05  # of a variable's values must be equal, for its ties to matter
_TIED_SHARE = 0.02  # then every value that is this common gets an interval
_FEWEST_TIED = 3
_SWEEPS = 25
_FAR = 8.0  # stands for an infinite score


@dataclass(frozen=True, eq=False)
class Ties:
    """A survey on the scale of the normal variable behind the scores.

    Attributes:
        low, high: the bounds on each of that survey's `data`, shape (n, p); NaN for a value that is known exactly.
    """

    survey: Survey
    low: np.ndarray
    high: np.ndarray
    note: Note

    def drawn(
        self, means: np.ndarray, generators: list[np.random.Generator], progress: Progress = silent
    ) -> np.ndarray:
        """The data less their `means` (n, p, R or 1), with each tied value drawn anew; shape (n, p, R).

        This is a Gibbs sampler. Each tied value in turn is drawn from its simple cokriging from all the other values,
        truncated to its interval.
        """
        count = len(generators)
        values = np.nan_to_num(self.survey.data.values[..., None] - means) * np.ones(count)
        flat = values.reshape(-1, count)
        low, high = ((bound[..., None] - means).reshape(len(flat), -1) for bound in (self.low, self.high))
        steps = self._conditionals(stage(progress, 0, 0.2))
        for sweep in range(_SWEEPS):
            uniform = np.column_stack([generator.random(len(steps)) for generator in generators])
            for block in blocks(len(steps), 500, stage(progress, *(0.2 + 0.8 * np.r_[sweep, sweep + 1] / _SWEEPS))):
                for (own, others, weights, deviation), chance in zip(steps[block], uniform[block]):
                    mean = weights @ flat[others]
                    bounds = (low[own] - mean) / deviation, (high[own] - mean) / deviation
                    flat[own] = mean + deviation * _truncated_normal(*bounds, chance)
        return np.where(np.isnan(self.survey.data.values)[..., None], np.nan, values)

    def _conditionals(self, progress: Progress) -> list[tuple[int, np.ndarray, np.ndarray, float]]:
        """For each tied value: its flat index, those of the values that predict it, their weights, and the error."""
        data = self.survey.data
        count = data.values.shape[1]
        kriger = self.survey.kriger(data.values[..., None], with_variance=True, progress=stage(progress, 0, 0))
        best = np.zeros(len(data.sites))
        found = {}
        for system, sites, reached, weight in kriger.systems(data.sites.xy):
            progress(float((best > 0).mean()))
            precision = system.precision()
            others = (sites * count + np.arange(count)[:, None]).ravel()
            is_better = np.isin(reached, sites) & (weight > best[reached])
            best[reached[is_better]] = weight[is_better]
            for site in reached[is_better]:
                position = np.searchsorted(sites, site)
                for variable in np.flatnonzero(np.isfinite(self.low[site])):
                    row = precision[variable, position]
                    if (own := row[variable, position]) > 0:
                        index = site * count + variable
                        found[index] = index, others, np.where(others == index, 0, -row.ravel() / own), own**-0.5
        return [found[index] for index in sorted(found)]


def find_ties(survey: Survey) -> Ties | None:
    """The ties of a survey in normal scores, if some variable has many equal values."""
    scaling = survey.model.scaling
    if scaling.transform.name != "normal-scores":
        return None
    drift = survey.drift_at(survey.data.sites.xy)
    scores = (survey.data.values + drift) * scaling.scale + scaling.center
    low, high = np.full((2, *scores.shape), np.nan)
    tables = list(scaling.transform.tables)
    stretch = np.ones(len(tables))
    tied = []
    for k, column in enumerate((survey.records.values * scaling.scale + scaling.center).T):
        known = column[np.isfinite(column)]
        distinct, counts = np.unique(known, return_counts=True)
        if len(distinct) < 2 or counts.max() < max(_HEAVY_SHARE * len(known), 2 * _FEWEST_TIED):
            continue
        is_tied = counts >= max(_TIED_SHARE * len(known), _FEWEST_TIED)
        values = np.interp(distinct, *tables[k][::-1])
        starts, ends = _intervals(distinct, counts / len(known), is_tied)
        tables[k] = np.repeat(values, 2), np.column_stack([starts, ends]).ravel()
        for score, start, end in zip(distinct[is_tied], starts[is_tied], ends[is_tied]):
            is_equal = np.abs(scores[:, k] - score) < 1e-9
            low[is_equal, k] = start
            high[is_equal, k] = end
        # Ties take variance out of the scores, and so out of the model. The variable behind them has a variance of 1.
        stretch[k] = max(1 / known.std(), 1)
        tied.append(f"{scaling.variables[k]} ({counts.max() / len(known):.0%} are {figure(values[counts.argmax()])})")
    if not tied:
        return None
    behind = replace(scaling, scale=scaling.scale * stretch, transform=replace(scaling.transform, tables=tuple(tables)))
    stretched = replace(
        survey,
        model=replace(survey.model, scaling=behind),
        records=replace(survey.records, values=survey.records.values / stretch, scaling=behind),
        data=replace(survey.data, values=survey.data.values / stretch, scaling=behind),
        drifts=tuple(one.divided(by) for one, by in zip(survey.drifts, stretch)),
    )
    low, high = ((bound - behind.center) / behind.scale - drift / stretch for bound in (low, high))
    note = Note(f"Many values are equal in {listed(tied)}. Realizations keep such values, in about that proportion.")
    return Ties(stretched, low, high, note)


def _intervals(scores: np.ndarray, shares: np.ndarray, is_tied: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the rising scores start and end. A tied one spans its share of the normal law; another has no width."""
    cumulative = special.ndtr(scores)
    starts, ends = (special.ndtri((cumulative + side * shares * is_tied / 2).clip(0, 1)) for side in (-1, 1))
    # The scores may have been made for other data, so an interval is kept from reaching its neighbours.
    ends[:-1] = np.minimum(ends[:-1], scores[1:] - 1e-6)
    starts[1:] = np.maximum(starts[1:], ends[:-1] + 1e-7)
    starts[0] = -_FAR if is_tied[0] else starts[0]
    ends[-1] = _FAR if is_tied[-1] else ends[-1]
    return starts, np.maximum(ends, starts)


def _truncated_normal(low: np.ndarray, high: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """Standard normal draws between bounds, by inversion in the lower tail, which has the finer numbers."""
    sign = np.where(low + high > 0, -1, 1)
    start, end = special.ndtr(sign * low), special.ndtr(sign * high)
    margin = 1e-3 * (high - low)  # so that rounding cannot carry a sample out of its interval
    return (sign * special.ndtri(start + uniform * (end - start))).clip(low + margin, high - margin)
