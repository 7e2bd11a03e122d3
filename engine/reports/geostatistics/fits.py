"""The report of a fitted model."""

from __future__ import annotations

import contextlib
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from ...geostatistics.fitting.fit import LIKELIHOOD, Fit
from ...geostatistics.fitting.variogram_map import thinned
from ...geostatistics.fitting.variograms import Directions, Variograms, variograms
from ...geostatistics.model.lmc import Model
from ...geostatistics.model.shapes import Shape
from ...outputs import palette
from ...runtime.errors import InputError
from ...runtime.libraries import pd
from ...runtime.notes import counted, figure, roughly
from .. import charts
from ..page import Chart, Listing, Report, Section
from .models import contrast_in_words, correlation_charts, hull_of, share_chart, share_table
from .variogram_map import variogram_map_chart
from .variograms import MOST_SHOWN, PlottedVariogram, hollow_note, left_off, matrix_chart, observed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SITES_IN_A_CHART = 4000
_MOST_IN_WORDS = 3


def fit_report(fit: Fit) -> Report:
    """The report of 'Fit a coregionalization model'."""
    model = fit.model
    found = fit.variograms
    scales = list(map(str, model.shapes))
    labels = model.scaling.labels
    correlations = [model.correlations(k) for k in range(len(scales))]
    parts = ", ".join(f"{share:.0%} is in {name}" for name, share in zip(scales, model.shares.mean(axis=1)))
    misfit = "" if fit.method == LIKELIHOOD else f"; the misfit is {figure(fit.misfit)}"
    variance = "variance that the covariates leave" if model.covariates else "variance"
    findings = [
        f"The model is {model}, with ranges in {model.unit}. It was fitted by {fit.method} to "
        f"{counted(len(labels), 'variable')} at {counted(len(found.samples.sites), 'site')}{misfit}."
        + stretch_in_words(max(model.shapes, key=lambda shape: shape.range)),
        f"Of {'the average' if labels[1:] else 'the'} variable's {variance}, {parts}.",
        _sills_in_words(model),
        *contrast_in_words(labels, [f"in {name}" for name in scales], correlations, model.shares),
    ]
    sections: list[Section] = [
        fit_chart(model, found, fit.method == LIKELIHOOD),
        Listing("Nugget and sills", f"{_units(model)} The sill is the sum of the structures.", _variance_table(model)),
        variogram_map_chart(found, model.shapes),
    ]
    sections.append(share_chart(labels, scales, model.shares, "Each variable's total sill, by structure."))
    sections.append(
        Listing(
            "Shares of the variance",
            "The same, in numbers. The output 'Sills' also has the cross sills.",
            share_table(labels, scales, model.shares),
        )
    )
    sections += correlation_charts("Structural correlations", labels, scales, correlations)
    if not all(shape.is_nugget for shape in model.shapes):
        reading = (
            "The model's variance along a line, by the wavelength of the pattern. A structure peaks at one and a half "
            "to two times its range. The nugget has no wavelength, and is left out."
        )
        sections.append(Chart("Spectrum", reading + left_off(len(labels)), lambda: _spectrum(model)))
    return Report(findings, sections)


def fit_chart(model: Model, found: Variograms, is_by_likelihood: bool, heading: str = "The fit") -> Chart:
    """The model over the experimental variograms, in the variables' units. An anisotropy is shown by direction."""
    stretched = [shape for shape in model.shapes if shape.ratio < 1]
    if stretched and not found.directions.azimuths:
        along = float(round(min(stretched, key=lambda shape: shape.ratio).azimuth))
        directions = Directions((along, (along + 90) % 180))
        classes = found.classes
        with contextlib.suppress(InputError):  # no pairs in those directions
            found = variograms(thinned(found.samples, SITES_IN_A_CHART), classes.width, classes.limit, directions)
    distance = np.linspace(1e-9, 1, 80) * found.classes.limit
    colours = cycle(palette.CATEGORIES if stretched else [palette.INK])
    azimuths = found.directions.each if stretched else [None]
    curves = [
        PlottedVariogram(distance, _across_sector(model, distance, azimuth, found.directions.tolerance), colour)
        for azimuth, colour in zip(azimuths, colours)
    ]
    caption = "Dots are the experimental variograms, and curves the model." + hollow_note(found.pairs)
    if found.directions.azimuths:
        caption += " Each colour is a direction, in degrees from north."
    if model.covariates:
        caption += " Both are of what the covariates leave unexplained."
    if is_by_likelihood:
        caption += " The model was fitted to the samples and not to the dots, so it may leave them at long distances."
    if len(model.variables) > 1:
        caption += " The dashed hull is the model's limit for perfectly correlated variables."
    scale = model.scaling.scale
    series = [one.scaled(scale) for one in (*observed(found), *curves)]
    hull = hull_of(model, distance).scaled(scale)
    return matrix_chart(heading, caption, model.scaling.labels, model.unit, series, hull)


def stretch_in_words(shape: Shape) -> str:
    """A space and a sentence, if a structure is markedly anisotropic."""
    if shape.ratio > 0.8:
        return ""
    axes = ("north-south", "northeast-southwest", "east-west", "northwest-southeast")
    return (
        f" The pattern reaches {roughly(1 / shape.ratio)} times as far along azimuth {shape.azimuth:.0f}°, roughly "
        f"{axes[round(shape.azimuth / 45) % 4]}, as across it."
    )


def _across_sector(model: Model, distance: np.ndarray, azimuth: float | None, tolerance: float) -> np.ndarray:
    """The model's variograms, averaged over the directions that the experimental ones gather."""
    if azimuth is None:
        return model.gamma(distance)
    return np.mean([model.gamma(distance, azimuth + turn) for turn in tolerance * np.linspace(-1, 1, 15)[1::2]], axis=0)


def _variance_table(model: Model) -> pd.DataFrame:
    variances = (model.variances * model.scaling.scale**2).T
    names = pd.DataFrame({"Variable": model.scaling.labels})
    by_structure = pd.DataFrame(variances, columns=list(map(str, model.shapes)))
    return pd.concat([names, by_structure, pd.DataFrame({"Sill": variances.sum(axis=1)})], axis=1)


def _sills_in_words(model: Model) -> str:
    variances = model.variances * model.scaling.scale**2
    nuggets = variances[[shape.is_nugget for shape in model.shapes]].sum(axis=0)
    each = [
        f"{name} has a nugget of {figure(nugget)} and a sill of {figure(sill)}"
        for name, nugget, sill in zip(model.scaling.labels, nuggets, variances.sum(axis=0))
    ]
    rest = " A table below has the others." if len(each) > _MOST_IN_WORDS else ""
    return f"{'; '.join(each[:_MOST_IN_WORDS])}. {_units(model)}{rest}"


def _units(model: Model) -> str:
    if model.scaling.transform.name == "none":
        return "These are variances, in the square of the data's units."
    return "These are variances of the transformed data."


def _spectrum(model: Model) -> Figure:
    ranges = [shape.range for shape in model.shapes if not shape.is_nugget]
    wavelength = np.geomspace(min(ranges) / 5, 20 * max(ranges), 300)
    result, (panel,) = charts.panels(1, 1, 2.8, 7.5)
    density = np.array(
        [0 * wavelength if shape.is_nugget else shape.wavelength_spectrum(wavelength) for shape in model.shapes]
    )
    for name, shares, colour in zip(model.scaling.labels[:MOST_SHOWN], model.shares.T, palette.CATEGORIES):
        panel.plot(wavelength, shares @ density, color=colour, linewidth=1.2, label=charts.plain(f" {name}"))
    panel.set(xscale="log", ylim=(0, None))
    panel.xaxis.set_major_formatter(lambda value, _: roughly(value))
    panel.legend(frameon=False, fontsize=charts.FONT_SIZE, loc="upper left", bbox_to_anchor=(1, 1))
    charts.label(panel, x=f"Wavelength ({model.unit})", y="Share per unit of wavelength")
    return result
