"""The report on a spatial regression."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...models.permutations import LEVEL
from ...models.regression.result import SpatialRegression
from ...outputs import palette
from ...runtime.libraries import pd
from ...runtime.notes import counted, figure, roughly
from ...space.surfaces import measured
from .. import charts
from ..page import Chart, Listing, Passage, Report, Section
from ..patterns import pattern_chart
from ..words import in_words, item, p_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MODELS = {
    "normal": "a normal model",
    "poisson": "a Poisson model with a log link",
    "negative-binomial": "a negative binomial model with a log link",
    "binomial": "a binomial model with a logit link",
}
_MOST_EFFECTS = 6
_MOST_DRAWN = 25
_HEADINGS = {"term": "Term", "estimate": "Estimate", "se": "Standard error", "lower": "From", "upper": "To"}


def regression_report(result: SpatialRegression) -> Report:
    """The effects with their intervals, beside those of a model that ignores space; and the checks of the fit."""
    distribution = result.fit.distribution
    scale = "response" if distribution.name == "normal" else "log" if distribution.is_count else "logit"
    effects = (
        f"The change on the {scale} scale for one standard deviation of a number, or for a class against the first "
        "class, with its 95% interval. Blue allows for space, and grey does not."
    )
    patterns = {"Spatial term": result.spatial, "Pearson residuals": result.fit.pearson_residuals(result.y)}
    maps = "The spatial term is the pattern that the variables leave. The residuals should show none."
    table = result.coefficients.assign(**{"p ignoring space": result.plain_coefficients["p"]})
    table = table.assign(**{name: [_p_cell(p) for p in table[name]] for name in ("p", "p ignoring space")})
    sections: list[Section] = [
        *([Chart("Effects", effects, lambda: _effects(result))] if result.design.width else []),
        Listing(
            "Coefficients",
            f"On the {scale} scale, for one unit of each variable, with 95% intervals.{_baselines(result)}",
            table.rename(columns=_HEADINGS),
        ),
        pattern_chart("Space and what is left", maps, patterns, result.sites),
        Chart(
            "The fit",
            "The fitted values include the spatial term, so they lie closer to the data than predictions for new "
            "places would. The residuals should scatter evenly about 0.",
            lambda: _fit(result),
        ),
    ]
    return Report(_findings(result), sections, [Passage("Methods", [_methods(result)])])


def _p_cell(p: float) -> str:
    return "" if np.isnan(p) else p_text(p).removeprefix("p ").removeprefix("= ")


def _baselines(result: SpatialRegression) -> str:
    factors = result.explanatory.select_dtypes(exclude=["number", "bool"])
    firsts = [f"{name} {_first_class(column)}" for name, column in factors.items() if name in result.design.variables]
    return f" Classes are compared with {in_words(firsts)}." if firsts else ""


def _first_class(column: pd.Series) -> object:
    return column.astype("category").cat.remove_unused_categories().cat.categories[0]


def _findings(result: SpatialRegression) -> list[str]:
    count = result.design.width
    p = result.coefficients["p"].to_numpy()[1 : count + 1]
    clear = [column for column in np.argsort(p, kind="stable") if p[column] <= LEVEL]
    opening = (
        f"{result.name} at {counted(len(result.y), 'site')} was fitted by {_MODELS[result.fit.distribution.name]}."
    )
    if not count:
        findings = [f"{opening} There is no explanatory variable, so the model describes only the spatial pattern."]
    else:
        verdict = (
            f"{len(clear) or 'none'} of {counted(count, 'coefficient')} {'differ' if len(clear) > 1 else 'differs'}"
        )
        findings = [f"{opening} Allowing for space, {verdict} clearly from 0 (p ≤ {LEVEL}, each tested on its own)."]
    findings += [item(_effect(result, column)) for column in clear[:_MOST_EFFECTS]]
    seems_clear = result.plain_coefficients["p"].to_numpy()[1:] <= LEVEL
    if lost := [_term(result, column) for column in np.flatnonzero(seems_clear & (p > LEVEL))]:
        findings.append(
            f"A model that ignores space would also have called {in_words(lost[:_MOST_EFFECTS])} significant. These "
            "sites cannot tell such an effect from a patchy pattern with another cause."
        )
    return [*findings, *_residual_findings(result)]


def _level(result: SpatialRegression, column: int) -> str:
    """The class that a column stands for; empty for a number."""
    return result.design.names[column][len(result.design.variables[column]) :]


def _term(result: SpatialRegression, column: int) -> str:
    return f"{result.design.variables[column]} {_level(result, column)}".strip()


def _effect(result: SpatialRegression, column: int) -> str:
    row = result.coefficients.iloc[column + 1]
    variable = result.design.variables[column]
    values = result.design.values[:, column]
    if level := _level(result, column):
        step = 1.0
        change = f"Where {variable} is {level} and not {_first_class(result.explanatory[variable])}"
    else:
        step = float(np.ptp(values) if len(np.unique(values)) == 2 else f"{values.std():.1g}")
        change = f"For each {figure(step)} more of {variable}"
    sizes = step * row[["estimate", "lower", "upper"]].to_numpy(float)
    distribution = result.fit.distribution
    if distribution.name == "normal":
        outcome = f"{result.name} changes by"
    else:
        sizes = np.exp(np.minimum(sizes, 700))
        subject = f"mean of {result.name} is" if distribution.is_count else "odds of presence are"
        outcome = f"the {subject} multiplied by"
    estimate, lower, upper = (figure(size, 3) for size in sizes)
    return f"{change}, {outcome} {estimate} (95% interval {lower} to {upper}, {p_text(row['p'])})."


def _residual_findings(result: SpatialRegression) -> list[str]:
    before = result.plain_autocorrelation
    after = result.autocorrelation
    if before is None or after is None:
        return []
    text = (
        f"Moran's I of the residuals is {before.moran_i:.2f} ({p_text(before.p)}) ignoring space, and "
        f"{after.moran_i:.2f} ({p_text(after.p)}) allowing for it."
    )
    if after.p <= LEVEL:
        cause = "a variable is missing, or acts along a curve" if result.term else "the eigenfunctions miss some of it"
        return [f"{text} Some pattern remains, so {cause}."]
    is_overfitted = result.term and after.moran_i < -0.05
    return [f"{text} A value below 0 is usual once a spatial term has been fitted." if is_overfitted else text]


def _methods(result: SpatialRegression) -> str:
    distribution = result.fit.distribution
    variables = list(dict.fromkeys(result.design.variables))
    text = f"{result.name} was regressed on {in_words(variables) or 'an intercept'} by {_MODELS[distribution.name]}"
    text += " and an offset" * bool(result.offset.any())
    if distribution.name == "negative-binomial":
        text += f" (theta = {figure(1 / distribution.clumping, 3)})" if distribution.clumping > 1e-3 else ""
    if result.term is None:
        space = f", with {counted(result.eigenfunctions.width, 'spatial eigenfunction')} as further fixed terms."
    else:
        covariance = result.term.covariance
        reach = measured(float(roughly(covariance.typical_reach)), result.term.sites.surface)
        space = (
            ", with a Gaussian random field for space. Its covariance was averaged over exponential and Gaussian "
            f"models by their restricted likelihood, which gave a standard deviation of "
            f"{figure(covariance.variance**0.5, 2)} and a range of about {reach}."
        )
    check = " Moran's I of the Pearson residuals was tested, one-sided, on a row-standardized Gabriel network."
    intervals = (
        "Intervals use Student's t, and allow for the doubt about that covariance."
        if result.term
        else "Intervals are Wald's."
    )
    return f"{text}{space} {intervals}{check * bool(result.autocorrelation)}"


def _effects(result: SpatialRegression) -> Figure:
    columns = np.arange(min(result.design.width, _MOST_DRAWN))
    steps = np.array([1.0 if _level(result, k) else result.design.values[:, k].std(ddof=1) for k in columns])
    drawing, (panel,) = charts.panels(1, 1, 0.9 + 0.32 * len(columns), 6.5)
    for table, colour, shift in (
        (result.coefficients, palette.WATER, 0.14),
        (result.plain_coefficients, palette.FAINT, -0.14),
    ):
        estimate, lower, upper = table[["estimate", "lower", "upper"]].to_numpy()[columns + 1].T * steps
        panel.hlines(shift - columns, lower, upper, color=colour, linewidth=2)
        panel.plot(estimate, shift - columns, "o", color=colour, markersize=5)
    panel.axvline(0, color=palette.INK, linewidth=0.8)
    names = [charts.plain(_term(result, column), 30) for column in columns]
    panel.set(yticks=-columns, yticklabels=names, ylim=(0.4 - len(columns), 0.6))
    charts.label(panel, x=f"Effect on {result.name}")
    return drawing


def _fit(result: SpatialRegression) -> Figure:
    drawing, (left, right) = charts.panels(2, 2, 3.0)
    fitted = result.fit.fitted
    look = {"linewidths": 0, "alpha": 0.7, "rasterized": len(fitted) > charts.MOST_VECTOR_MARKS / 2}
    left.plot(*[np.linspace(fitted.min(), fitted.max(), 50)] * 2, color=palette.LINK, linewidth=0.8)
    left.scatter(fitted, result.y, 14, palette.WATER, **look)
    right.axhline(0, color=palette.LINK, linewidth=0.8)
    right.scatter(fitted, result.fit.pearson_residuals(result.y), 14, palette.WATER, **look)
    if result.fit.distribution.is_count and result.y.max() > 5 * (np.median(result.y) + 1):
        # Square roots spread the many low counts, and have room for 0.
        roots = (lambda values: np.sqrt(np.maximum(values, 0)), np.square)
        for set_scale in (left.set_xscale, left.set_yscale, right.set_xscale):
            set_scale("function", functions=roots)
        for set_limit in (left.set_xlim, left.set_ylim, right.set_xlim):
            set_limit(0, None)
    charts.label(left, x="Fitted", y=f"Observed {result.name}")
    charts.label(right, x="Fitted", y="Pearson residual")
    return drawing
