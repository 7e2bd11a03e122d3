import numpy as np
import pandas as pd
import pytest

from multiscale.engine.runtime.errors import InputError
from support.data import outside_file
from support.maps import field_of, fitted, kriged_folds, rmse_of, true_model

TRUTH = true_model("spherical", 250, nugget=0.2)
ROUTES = [{}, {"structures": "nugget + spherical"}]


def own_variances(fit):
    """The nugget, and the rest of the sill."""
    variances = fit.model.variances[:, 0] * fit.model.scaling.scale[0] ** 2
    return [variances[0], variances[1:].sum()]


def over_fields(fit_of):
    tables = [field_of(TRUTH, 280, seed)[0] for seed in range(3)]
    return np.mean([own_variances(fit_of(table, np.random.default_rng(9 + k))) for k, table in enumerate(tables)], 0)


@pytest.mark.parametrize("route", ROUTES)
def test_the_model_is_of_what_numbers_and_classes_leave(route):
    def fit_of(table, random):
        covariates = pd.DataFrame({"depth": random.normal(size=280), "soil": random.choice(["a", "b", "c"], 280)})
        table = table.assign(z=table["z"] + 3 * covariates["depth"] + 4 * (covariates["soil"] == "b"))
        fit = fitted(table, ["z"], covariates=covariates, **route)
        assert [(one.name, one.is_factor) for one in fit.model.covariates] == [("depth", False), ("soil", True)]
        return fit

    assert over_fields(fit_of) == pytest.approx([0.2, 0.8], rel=0.3)


@pytest.mark.parametrize("route", ROUTES)
def test_given_errors_stay_out_of_the_nugget(route):
    def fit_of(table, random):
        errors = pd.DataFrame({"z": random.choice([0.1, 1.0], 280)})
        return fitted(table.assign(z=table["z"] + random.normal(0, errors["z"])), ["z"], errors=errors, **route)

    assert over_fields(fit_of) == pytest.approx([0.2, 0.8], abs=0.15)  # the errors would add 0.5


@pytest.mark.parametrize("deviation", [0, 0.05, 0.7])
def test_the_nugget_holds_the_spread_of_replicates(deviation):
    def fit_of(table, random):
        table = pd.concat([table, table[:150]])
        return fitted(table.assign(z=table["z"] + random.normal(0, deviation, len(table))), ["z"])

    assert over_fields(fit_of) == pytest.approx([0.2 + deviation**2, 0.8], rel=0.3)


def test_meuse_zinc_with_the_distance_to_the_river():
    table = pd.read_csv(outside_file("data/benchmarks/meuse_zinc.csv"))
    assert rmse_of(kriged_folds(table, ["cov"])) < 225


def test_what_leaves_nothing_to_model_is_refused():
    table = field_of(TRUTH, 50, 0)[0]
    with pytest.raises(InputError, match="give 'z' exactly"):
        fitted(table, ["z"], covariates=pd.DataFrame({"twice": 2 * table["z"]}))
    with pytest.raises(InputError, match="exceed all of its variation"):
        fitted(table, ["z"], errors=pd.DataFrame({"z": np.full(50, 9.0)}))
