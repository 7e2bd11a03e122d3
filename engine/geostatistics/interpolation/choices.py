"""Choosing each field's transform, covariates and helping fields, by cross-validation."""

from __future__ import annotations

import numpy as np

from ...runtime.choices import AUTOMATIC
from ...runtime.errors import InputError
from ...runtime.notes import Note, counted, listed, warning
from ...runtime.progress import Progress, silent, stage
from ..fitting.lags import by_priority
from ..fitting.likely_sills import LEAST_SHARED_SITES
from .measurements import Measurements
from .predictor import Predictor

_TRIAL_SITES = 600
_FEWEST_TRIAL_SITES = 200
_HEAP = 0.1  # the share of the values on one extreme, such as 0, that only normal scores can honour
_HANDICAP = 1.005  # a transform or a covariate must win by this much
_MOST_HELPERS = 3
_LEAST_CORRELATION = 0.3
_MORE_SITES = 0.1  # a helper must add this share to a field's own sites
_NO_WORSE = 1.02


def chosen_predictor(
    measurements: Measurements,
    field: str,
    transform: str = AUTOMATIC,
    support: str = "point",
    progress: Progress = silent,
) -> tuple[Predictor, list[Note]]:
    """The best way found to map one field, and notes on the choices.

    The transform, and then each covariate, is tried with a quick model on at most 600 sites. The full model is then
    fitted, alone and with the fields that were measured at other sites.
    """
    own = measurements.of_fields([field])
    _require_places(own)
    transforms = _candidates(own, support) if transform == AUTOMATIC else [transform]
    notes = []
    if len(transforms) > 1 or own.covariates:
        some = _trial_sites(own)
        trying = stage(progress, 0.1, 0.1)
        trials = [Predictor.of(some.complete(), name, False, trying) for name in transforms]
        best = min(trials, key=lambda trial: trial.loss * _handicap(trial))
        best = _without_idle_covariates(best, some, trying)
        transforms = [best.transform]
        kept = best.measurements.covariate_names
        if dropped := [name for name in own.covariate_names if name not in kept]:
            notes.append(Note(f"Covariates not used for {field}, as they do not improve its map: {listed(dropped)}."))
        own = own.with_covariates(kept)
        if len(lost := own.sites.ids[own.covariate_gaps.any(axis=1).to_numpy(bool)]):
            notes.append(
                warning(
                    f"Left out of the map of {field}, for having no value in {_lacking(own)}: "
                    f"{counted(len(lost), 'site')} ({listed(lost)})."
                )
            )
    alone = Predictor.of(own.complete(), transforms[0], progress=stage(progress, 0.3, 0.7))
    return _helped_if_better(alone, measurements, support, stage(progress, 0.7, 1)), notes


def _require_places(own: Measurements) -> None:
    needed = f"A validated map needs values at {LEAST_SHARED_SITES} or more different places"
    field = own.table.columns[0]
    if (places := _place_count(own)) < LEAST_SHARED_SITES:
        raise InputError(
            f"{needed}, but '{field}' has them at {counted(places, 'place')}. Add sites, or leave it out of FIELDS."
        )
    if (places := _place_count(own.complete())) < LEAST_SHARED_SITES:
        raise InputError(
            f"{needed}, but '{field}' and its covariates have them at {counted(places, 'place')}. The other sites have "
            f"no value in {_lacking(own)}. Fill those gaps, or leave out that covariate."
        )


def _place_count(own: Measurements) -> int:
    return len(own.sites.locations.sites) if len(own.sites) else 0


def _lacking(own: Measurements) -> str:
    return listed([name for name, has_gaps in own.covariate_gaps.any().items() if has_gaps], 4)


def _handicap(trial: Predictor) -> float:
    """Normal scores come back through the very histogram that they are judged on, which flatters few places."""
    flattery = 1 / len(trial.survey.data.sites) if trial.transform == "normal-scores" else 0
    return 1.0 if trial.transform == "none" else _HANDICAP + flattery


def _candidates(own: Measurements, support: str) -> list[str]:
    """The transforms worth trying for one field.

    Normal scores give the histogram of single samples. That suits neither a mean over an area, nor a true value
    behind errors of measurement.
    """
    values = own.table.iloc[:, 0].to_numpy(float)
    is_heaped = max(np.sum(values == values.min()), np.sum(values == values.max())) >= max(_HEAP * len(values), 4)
    if is_heaped and support == "point":
        return ["normal-scores"]
    may_be_lognormal = values.min() > 0 and np.mean((values - values.mean()) ** 3) > 0
    return ["none", *["log"] * bool(may_be_lognormal), *["normal-scores"] * (support == "point" and own.errors is None)]


def _trial_sites(own: Measurements) -> Measurements:
    """All the records at a random part of the places, unless those show no variation or too few have the covariates."""
    locations = own.sites.locations
    places = by_priority(locations.sites.xy)[:_TRIAL_SITES]
    some = own.take(np.flatnonzero(np.isin(locations.of_site, places)))
    usable = some.complete()
    if len(usable.sites) < min(len(own.complete().sites), _FEWEST_TRIAL_SITES):
        return _trial_sites(own.complete())
    return some if usable.table.iloc[:, 0].nunique() > 1 else own


def _without_idle_covariates(best: Predictor, some: Measurements, progress: Progress) -> Predictor:
    """Each covariate in turn, from the last, is dropped if the other covariates do as well without it.

    They may then use the sites that lack it, so a covariate with gaps must also make up for those.
    """
    for name in reversed(best.measurements.covariate_names):
        others = [other for other in best.measurements.covariate_names if other != name]
        trial = Predictor.of(some.with_covariates(others).complete(), best.transform, False, progress)
        if trial.judged_like(best).loss <= best.loss * _HANDICAP:
            best = trial
    return best


def _helped_if_better(alone: Predictor, measurements: Measurements, support: str, progress: Progress) -> Predictor:
    """Cokriging, if it is better where the helpers were measured, and no worse elsewhere."""
    measurements = measurements.with_covariates(alone.measurements.covariate_names).complete()
    helpers = _helpers(measurements, alone.name)
    transform = alone.transform
    if transform == "log" and (measurements.table[helpers].min() <= 0).any():
        transform = "normal-scores" if support == "point" else "none"
    if not helpers:
        return alone
    together = measurements.of_fields([alone.name, *helpers])
    helped = Predictor.of(together, transform, progress=stage(progress, 0, 0.7))
    if helped.loss > _NO_WORSE * alone.loss:
        return alone
    return helped if helped.knowing_the_others(stage(progress, 0.7, 1)).loss < alone.loss else alone


def _helpers(measurements: Measurements, field: str) -> list[str]:
    """The most related of the fields that were also measured elsewhere. One at the same sites adds next to nothing."""
    spots = measurements.table.groupby(measurements.sites.locations.of_site).mean()
    has_own = spots[field].notna()
    related = {}
    for other in spots.columns.drop(field):
        shared = spots.loc[has_own, [field, other]].dropna()
        if spots.loc[~has_own, other].count() >= _MORE_SITES * has_own.sum() and len(shared) >= LEAST_SHARED_SITES:
            related[other] = np.nan_to_num(abs(shared.rank().corr().iloc[0, 1]))
    strong = [other for other in related if related[other] >= _LEAST_CORRELATION]
    return sorted(strong, key=lambda other: -related[other])[:_MOST_HELPERS]
