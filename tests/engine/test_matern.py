import json

import numpy as np
import pytest
from scipy.integrate import quad

from multiscale.engine.geostatistics.fitting.fit import fit_lmc
from multiscale.engine.geostatistics.fitting.formula import parse_formula
from multiscale.engine.geostatistics.model.file import model_text, parse_model
from multiscale.engine.geostatistics.model.samples import samples_of
from multiscale.engine.geostatistics.model.shapes import Shape, matern
from multiscale.engine.geostatistics.model.waves import Waves
from multiscale.engine.runtime.errors import InputError
from support.geostatistics import jura, model_of

DISTANCES = np.array([0, 1e-9, 0.01, 0.3, 1, 2.5, 1e6])
NUGGET = {"type": "nugget", "sills": [[0.2]]}


def correlation(smoothness):
    return Shape("matern", 1, smoothness=smoothness).at(DISTANCES)


def test_the_roughest_is_the_exponential():
    np.testing.assert_allclose(correlation(0.5), Shape("exponential", 1).at(DISTANCES), atol=1e-12)


@pytest.mark.parametrize("smoothness", [1.5, 2.5])
def test_closed_forms_agree_with_the_bessel_function(smoothness):
    np.testing.assert_allclose(correlation(smoothness), correlation(smoothness + 1e-9), atol=1e-8)


@pytest.mark.parametrize("smoothness", [0.7, 1, 1.5, 2.5, 10])
def test_range_reach_spectrum_and_waves(smoothness):
    family = matern(smoothness)
    assert correlation(smoothness)[[0, 4]] == pytest.approx([1, np.exp(-3)])
    assert family.correlation(np.array([family.reach]))[0] < 1e-14
    from_spectrum = quad(family.line_spectrum, 0, np.inf, weight="cos", wvar=2 * np.pi * 0.3)[0]
    assert from_spectrum == pytest.approx(correlation(smoothness)[3], abs=1e-6)

    shape = Shape("matern", 100, 30, 0.5, smoothness)
    random = np.random.default_rng(0)
    offsets = np.array([[0, 3], [10, 17], [17, -10], [40, 40], [0, 150]])
    drawn = [Waves.draw(shape, 40, random) for _ in range(40)]
    gamma = [(1 - np.cos(2 * np.pi * offsets @ waves.frequency)) @ (waves.cosines**2).mean(axis=1) for waves in drawn]
    np.testing.assert_allclose(np.mean(gamma, axis=0), 1 - shape.between(offsets, np.zeros((1, 2)))[:, 0], rtol=0.03)


@pytest.mark.parametrize(("kind", "version"), [("matern", 2), ("spherical", 1)])
def test_only_a_file_with_a_matern_structure_is_of_version_2(kind, version):
    model = model_of([NUGGET, {"type": kind, "range": 9, "sills": [[1]]}])
    assert json.loads(model_text(model))["version"] == version
    assert parse_model(model_text(model)).shapes == model.shapes


@pytest.mark.parametrize(("kind", "smoothness", "message"), [("matern", 0, "from 0.5"), ("gaussian", 1, "only for")])
def test_a_wrong_smoothness_is_refused(kind, smoothness, message):
    with pytest.raises(InputError, match=message):
        model_of([{"type": kind, "range": 9, "smoothness": smoothness, "sills": [[1]]}])
    with pytest.raises(InputError, match="smoothness"):
        parse_formula(f"{kind}(9, smoothness={smoothness})")


def test_the_printed_formula_gives_the_same_model():
    sites, table = jura()
    samples = samples_of(sites, table[["Ni"]])
    first = fit_lmc(samples, "nugget + matern(smoothness=2.5)", "wls-pairs").model
    second = fit_lmc(samples, str(first), "wls-pairs").model
    assert first.shapes[1].smoothness == 2.5
    assert second.shapes == first.shapes
