import numpy as np
import pytest
from scipy import linalg, stats

from multiscale.engine.geostatistics.fitting.groups import groups_of
from multiscale.engine.geostatistics.fitting.likelihood import Likelihood
from multiscale.engine.geostatistics.model.shapes import Shape

RANDOM = np.random.default_rng(0)
XY = RANDOM.uniform(0, 100, (40, 2))
VALUES = RANDOM.standard_normal(40)
TERMS = np.column_stack([np.ones(40), RANDOM.standard_normal(40)])
ERRORS = RANDOM.uniform(0, 0.2, 40)
VARIANCES = np.array([0.2, 0.5, 0.4])
NUMBERS = np.array([[np.log(30), 0.4, np.log(0.5)], [np.log(70), 2.0, np.log(0.8)]])


def shapes_at(numbers):
    return [
        Shape(),
        *(
            Shape(kind, np.exp(length), np.degrees(azimuth), np.exp(ratio))
            for kind, (length, azimuth, ratio) in zip(("spherical", "matern"), numbers)
        ),
    ]


def covariance():
    return sum(v * shape.among(XY) for v, shape in zip(VARIANCES, shapes_at(NUMBERS))) + np.diag(ERRORS)


def test_the_deviance_is_that_of_the_contrasts():
    contrasts = linalg.null_space(TERMS.T)
    density = stats.multivariate_normal(cov=contrasts.T @ covariance() @ contrasts).logpdf(contrasts.T @ VALUES)
    found = Likelihood(XY, VALUES, TERMS, ERRORS, [np.arange(40)]).deviance(shapes_at(NUMBERS), VARIANCES)
    assert found == pytest.approx(-2 * density - 38 * np.log(2 * np.pi), rel=1e-6)


def test_the_slopes_are_those_of_the_deviance():
    likelihood = Likelihood(XY, VALUES, TERMS, ERRORS, [np.arange(25), np.arange(20, 40)])
    found = likelihood.with_slopes(shapes_at(NUMBERS), VARIANCES)
    moved = [likelihood.deviance(shapes_at(NUMBERS), VARIANCES + step) for step in 1e-6 * np.eye(3)]
    moved += [likelihood.deviance(shapes_at(NUMBERS + step.reshape(2, 3)), VARIANCES) for step in 1e-6 * np.eye(6)]
    slopes = np.r_[found.by_variance, found.by_shape[1:].ravel()]
    np.testing.assert_allclose(slopes, (np.array(moved) - found.value) / 1e-6, rtol=1e-3, atol=1e-3)


def test_a_left_out_site_is_kriged_from_the_rest():
    _, errors, variances = Likelihood(XY, VALUES, TERMS, ERRORS, [np.arange(40)]).left_out(
        shapes_at(NUMBERS), VARIANCES
    )
    matrix = np.block([[covariance(), TERMS], [TERMS.T, np.zeros((2, 2))]])
    weights = np.linalg.solve(matrix[1:, 1:], matrix[1:, 0])
    assert errors[0] == pytest.approx(VALUES[0] - weights[:39] @ VALUES[1:], rel=1e-5)
    assert variances[0] == pytest.approx(matrix[0, 0] - weights @ matrix[1:, 0], rel=1e-5)


def test_groups_of_many_sites_are_few_and_show_every_scale():
    xy = np.random.default_rng(0).random((50_000, 2))
    groups = groups_of(xy, 1200)
    widths = np.array([np.ptp(xy[rows], axis=0).max() for rows in groups])
    assert sum(map(len, groups)) < 2600
    assert np.histogram(widths, [0, 0.09, 0.2, 0.7, 1])[0].all()
