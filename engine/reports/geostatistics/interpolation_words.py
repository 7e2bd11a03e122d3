"""The findings and the methods paragraph of 'Interpolate measurements'."""

from __future__ import annotations

from ...geostatistics.fitting.suspects import described
from ...geostatistics.interpolation.interpolation import POOR_R2, Interpolation
from ...geostatistics.interpolation.maps import FieldMap
from ...geostatistics.interpolation.predictor import Predictor
from ...runtime.identity import PRODUCT, version
from ...runtime.libraries import pd
from ...runtime.notes import counted, figure, listed, roughly
from ..words import in_words
from .fits import stretch_in_words

_GRADES = ((0.8, "very good"), (0.55, "good"), (0.3, "fair"), (POOR_R2, "weak"))
_SCALES = {"none": "untransformed", "log": "as natural logarithms", "normal-scores": "as normal scores"}
_CLUSTERED = "But many samples lie close together. Between them, expect"
_MOST_IN_WORDS = 6


def findings(found: Interpolation, scores: pd.DataFrame) -> list[str]:
    """How good the maps are, how honest their intervals, what the pattern is, and which samples are suspect."""
    is_single = len(found.maps) == 1
    return [
        _quality(found.maps[0], scores.iloc[0]) if is_single else _qualities(found, scores),
        _honesty(found, scores),
        *([_pattern(found.maps[0].predictor)] if is_single else []),
        _suspects(found),
    ]


def methods_paragraph(found: Interpolation, scores: pd.DataFrame, where: str) -> str:
    """For a paper. `where` ends the sentence "... were computed"."""
    each = [_method_of(one, row) for one, (_, row) in zip(found.maps, scores.iterrows())]
    level = f"{100 * found.maps[0].level:g}%"
    spread = (
        "Each mean over an area was taken to be normal, or lognormal for logarithms."
        if found.support == "area"
        else "Their distributions were calibrated on the leave-one-out errors."
    )
    return (
        f"We interpolated the measurements by kriging with {PRODUCT} {version()}. Covariance models were fitted by "
        "restricted maximum likelihood, and their structures chosen by penalized likelihood and leave-one-out "
        f"cross-validation. {' '.join(each)} Means and {level} prediction intervals, in the original units, were "
        f"computed {where}. {spread}"
    )


def _grade(r2: float) -> str:
    return next((word for least, word in _GRADES if r2 >= least), "poor")


def _quality(one: FieldMap, row: pd.Series) -> str:
    between = max(one.r2_between, 0)
    text = (
        f"The map of {row['field']} is {_grade(between if one.is_flattered else row['r2'])}. With each of the "
        f"{row['n']:,} samples left out in turn, it explains {max(row['r2'], 0):.0%} of their variance, and its "
        f"typical error (RMSE) is {figure(row['rmse'], 3)}."
    )
    return f"{text} {_CLUSTERED} {between:.0%}." if one.is_flattered else text


def _qualities(found: Interpolation, scores: pd.DataFrame) -> str:
    opening = "With each sample left out in turn, the maps explain this much of the variance"
    rest = " The scores below have the other fields." if len(scores) > _MOST_IN_WORDS else ""
    scores = scores[:_MOST_IN_WORDS]
    left_out = [f"{max(r2, 0):.0%} for {field}" for field, r2 in zip(scores["field"], scores["r2"])]
    if not any(one.is_flattered for one in found.maps[:_MOST_IN_WORDS]):
        return f"{opening}: {in_words([f'{text} ({_grade(r2)})' for text, r2 in zip(left_out, scores['r2'])])}.{rest}"
    expected = in_words([f"{max(r2, 0):.0%} ({_grade(r2)})" for r2 in scores["r2_between"]])
    return f"{opening}: {in_words(left_out)}. {_CLUSTERED} {expected}.{rest}"


def _honesty(found: Interpolation, scores: pd.DataFrame) -> str:
    shares = dict.fromkeys(f"{share:.0%}" for share in (scores["coverage"].min(), scores["coverage"].max()))
    text = f"The {100 * found.maps[0].level:g}% intervals hold {' to '.join(shares)} of the left-out samples."
    if found.support == "area":
        return f"{text} These figures are for points: the means over areas are better known."
    return f"{text} Their width was adjusted on those same samples."


def _pattern(predictor: Predictor) -> str:
    model = predictor.survey.model
    longest = model.shapes[-1]
    helpers = [*predictor.measurements.covariate_names, *model.variables[1:]]
    uses = f"The map also uses {in_words(helpers)}. " if helpers else ""
    if longest.is_nugget:
        return f"{uses}Neighbouring samples are {'otherwise ' if helpers else ''}no more alike than distant ones."
    if longest.range >= predictor.survey.data.sites.extent / 2:
        reach = "Samples grow less alike with distance across most of the area."
    else:
        reach = f"Samples are alike up to about {roughly(longest.range)} {model.unit} apart."
    return uses + reach + stretch_in_words(longest)


def _suspects(found: Interpolation) -> str:
    if not found.suspects:
        return "No sample stands out from its neighbours as a likely slip."
    worst = sorted(found.suspects, key=lambda one: not one.is_ruling)
    named = listed([described(found.samples, one) for one in worst], 2)
    return f"Check {counted(len(worst), 'value')} far from the neighbours: {named}."


def _method_of(one: FieldMap, row: pd.Series) -> str:
    predictor = one.predictor
    model = predictor.survey.model
    covariates = predictor.measurements.covariate_names
    how = f"cokriged with {in_words(model.variables[1:])}" if model.variables[1:] else "kriged"
    drift = f"{in_words(covariates)} as external drift" if covariates else "an unknown constant mean"
    neighbours = predictor.survey.neighbours
    local = f", in local neighbourhoods of {neighbours} sites" if neighbours else ""
    errors = " Measurement error was allowed for." if predictor.survey.measurement else ""
    clustered = f" The samples are clustered, and the R² expected between them is {one.r2_between:.2f}."
    return (
        f"The field {predictor.name} (n = {row['n']:,}) was {how} {_SCALES[predictor.transform]}, with {drift}{local}. "
        f"Its model was {model}, with practical ranges in {model.unit} and {_nugget_share(predictor):.0%} of the sill "
        f"in the nugget.{errors} Cross-validation gave an R² of {row['r2']:.2f} and an RMSE of "
        f"{figure(row['rmse'], 3)}.{clustered if one.is_flattered else ''}"
    )


def _nugget_share(predictor: Predictor) -> float:
    return float(predictor.survey.model.shares[0, 0])
