"""What may be wrong with a fitted model, in words."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ...runtime.notes import Note, listed, warning
from ...space.sites import Sites
from ..model.lmc import LEAST_SHARE, Model
from .formula import Term
from .ranges import Target

_POOR_FIT = 0.25
_UNEVEN_VARIANCES = 100
_ALIKE = 0.03  # the widest gap between two variograms of sill 1 that no data could tell apart


def dominance(target: Target, method: str) -> Iterator[Note]:
    """A warning if one variable's unit lets it rule an unweighted fit."""
    variances = np.diag(target.sizes)
    names = target.variograms.samples.scaling.variables
    if small := [name for name, own in zip(names, variances) if own * _UNEVEN_VARIANCES < variances.max()]:
        yield warning(
            f"'{names[variances.argmax()]}' has over {_UNEVEN_VARIANCES} times the variance of {listed(small)}, and "
            f"rules a fit by {method}: the others' sills are unreliable. Switch on STANDARDIZE, or use gls."
        )


def flatness(model: Model) -> Iterator[Note]:
    """A warning on the variables that are almost all nugget."""
    spatial = model.shares[[not shape.is_nugget for shape in model.shapes]].sum(axis=0)
    if flat := [name for name, share in zip(model.variables, spatial) if share < 0.1]:
        if model.covariates:
            yield Note(f"Beside the covariates, almost no spatial structure is left in {listed(flat)}.")
        else:
            yield warning(
                f"Almost no spatial structure was found in {listed(flat)}, so maps of it will be nearly flat."
            )


def _trend_doubts(model: Model, sites: Sites) -> Iterator[Note]:
    """A warning on each structure that is longer than the surveyed area."""
    extent = sites.take(np.flatnonzero(~sites.strays())).extent
    for number, shape in enumerate(model.shapes, 1):
        if shape.range * np.sqrt(shape.ratio) >= extent:
            yield warning(
                f"Structure {number}, {shape}, does not level off within the area, as with a trend. Maps from it are "
                "sound, but its sill and range are guesses. To describe the scales, try CRAD."
            )


def likelihood_doubts(model: Model, target: Target) -> Iterator[Note]:
    """A warning on a model from the data whose sill and range should not be published: with a trend, or a poor fit."""
    if trends := list(_trend_doubts(model, target.variograms.samples.sites)):
        yield from trends
    elif poor := _poorly_fitted(model, target):
        yield warning(
            f"The model lies far from the variogram of {listed(poor)} at long distances. Maps from it rest on the "
            "short ones, but its sill and range describe the area poorly. To report those, set FIT_TO to variograms."
        )


def variogram_doubts(model: Model, terms: Sequence[Term], target: Target) -> Iterator[Note]:
    """Warnings on structures that the variograms cannot support, and on a poor fit."""
    shortest, longest = target.limits
    for number, (shape, term, shares) in enumerate(zip(model.shapes, terms, model.shares), 1):
        name = f"Structure {number}, {shape},"
        if shape.is_nugget:
            continue
        if shares.max() < LEAST_SHARE:
            yield warning(f"{name} holds almost no variance. Leave it out of STRUCTURES.")
        elif shape.range <= 1.02 * shortest:
            yield warning(f"{name} is too short for these classes to tell from a nugget. Try a smaller LAG.")
        elif shape.range >= (0.98 if term.range is None else 1.5) * longest:
            yield warning(
                f"{name} does not level off within the classes, as with a trend: its sill is a guess. Try CRAD."
            )
        if term.azimuth is not None and term.ratio is None and shape.ratio == 1:
            yield warning(
                f"{name} does not reach farther along azimuth {term.azimuth:g} than across it. The azimuth is that of "
                "the longest range: try another, or write ? for it."
            )
    held = [shape for shape, shares in zip(model.shapes, model.shares) if shares.max() >= LEAST_SHARE]
    for first, second in itertools.combinations((shape for shape in held if not shape.is_nugget), 2):
        if np.abs(target.basis(first) - target.basis(second)).max() < _ALIKE:
            yield warning(
                f"{first} and {second} have almost the same variogram, so the way they share the variance, and their "
                "correlations, are arbitrary. Leave one out of STRUCTURES."
            )
    if poor := _poorly_fitted(model, target):
        yield warning(
            f"The model fits the variogram of {listed(poor)} poorly, and may be unreliable. Look at the fit in the "
            "report."
        )


def _poorly_fitted(model: Model, target: Target) -> list[str]:
    return [name for name, miss in zip(model.variables, _relative_misses(model, target)) if miss > _POOR_FIT]


def _relative_misses(model: Model, target: Target) -> np.ndarray:
    """The typical gap between each direct variogram and the model, over all directions, as a share of the variance."""
    found = target.variograms
    gamma = target.laid_out(found.gamma)
    pairs = np.diagonal(target.laid_out(found.pairs))
    error = np.diagonal(gamma - target.modelled(model))
    in_class = np.nonzero(target.is_used)[1] == np.arange(found.classes.count)[:, None]
    squares = (in_class @ (pairs * error)) ** 2 / np.maximum(in_class @ pairs, 1)
    return np.sqrt(squares.sum(axis=0) / pairs.sum(axis=0)) / np.nanvar(found.samples.values, axis=0)
