"""Variograms, shapes, the model file and STRUCTURES."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from multiscale.engine.geostatistics.fitting.formula import Term, parse_formula
from multiscale.engine.geostatistics.fitting.variograms import Directions, variograms
from multiscale.engine.geostatistics.model.file import model_text, parse_model
from multiscale.engine.geostatistics.model.samples import samples_of
from multiscale.engine.geostatistics.model.shapes import FAMILIES, Shape
from multiscale.engine.geostatistics.model.transforms import SampleTransform
from multiscale.engine.runtime.errors import InputError, TooLargeError
from multiscale.engine.space.sites import Sites
from multiscale.engine.space.surfaces import Ellipsoid, Plane
from support.data import assert_close, reference, text_of
from support.geostatistics import as_table, case_table, model_members

CASES = reference("variograms")["cases"]


@pytest.mark.parametrize("key", CASES)
def test_reference_variograms(key):
    settings, expected = CASES[key]["settings"], CASES[key]["variograms"]
    azimuths = tuple(dict.fromkeys(one["azimuth"] for one in expected if one["azimuth"] is not None))
    samples = samples_of(*case_table(settings), standardize=settings["standardisation"] is not None)
    table = variograms(samples, settings["class_edges"][1], settings["class_edges"][-1], Directions(azimuths)).table()
    assert len(table) == sum(len(one["pairs"]) for one in expected)
    for one in expected:
        rows = table[(table[["field1", "field2"]] == one["variables"]).all(axis=1)]
        rows = rows[rows["azimuth"] == one["azimuth"]] if azimuths else rows
        assert (rows["upper"].tolist(), rows["pairs"].tolist()) == (one["class_upper"], one["pairs"])
        np.testing.assert_allclose(rows["distance"], one["mean_distance"], 1e-8)
        np.testing.assert_allclose(rows["gamma"], one["gamma"], 1e-8)


@given(st.integers(0, 10**6), st.sampled_from([(Plane(), 0.1), (Ellipsoid(), 12_000)]))
def test_gaps_and_repeated_sites_against_brute_force(seed, space):
    random, (surface, lag) = np.random.default_rng(seed), space
    xy, values = random.random((90, 2)), random.normal(5, 2, (90, 3))
    values[random.random(values.shape) < 0.2] = np.nan
    xy[1], values[:2] = xy[0], [[1, 2, 3], [9, 9, 9]]
    sites = Sites.at(xy, surface)
    found = variograms(samples_of(sites, as_table(values), standardize=False), lag, 4.5 * lag)
    pairs = np.triu_indices(90, 1)
    distance, change = sites.distance(*pairs), values[pairs[0]] - values[pairs[1]]
    for row in found.table().itertuples():
        u, v = (change[:, "abc".index(name)] for name in (row.field1, row.field2))
        used = np.isfinite(u * v) & (distance > (np.ceil(row.upper / lag - 1e-9) - 1) * lag) & (distance <= row.upper)
        assert row.pairs == used.sum()
        assert row.gamma == pytest.approx((u * v)[used].mean() / 2)
        assert row.codispersion == pytest.approx(
            (u * v)[used].sum() / np.sqrt((u[used] ** 2).sum() * (v[used] ** 2).sum())
        )
    assert "at one spot are in no class, and were left out: 1." in text_of(found.notes)


def test_several_blocks_of_pairs_and_directions_against_brute_force():
    random = np.random.default_rng(0)
    xy, values = random.random((2500, 2)), random.normal(size=(2500, 2))
    xy[:300] = 0.5 + 1e-3 * xy[:300]  # so that a site has all the rows of a block in one class
    samples = samples_of(Sites.at(xy), as_table(values), standardize=False)
    found = variograms(samples, 0.3, 1.1, Directions((0, 90), 45))
    first, second = np.triu_indices(len(xy), 1)
    (east, north), change = (xy[first] - xy[second]).T, values[first] - values[second]
    distance = np.hypot(east, north)
    for direction, is_held in enumerate((abs(north) > abs(east), abs(north) < abs(east))):
        for lag, (lower, upper) in enumerate([(0, 0.3), (0.3, 0.6), (0.6, 0.9), (0.9, 1.1)]):
            used = is_held & (distance > lower) & (distance <= upper)
            assert found.pairs[direction, lag, 0, 1] == used.sum()
            assert found.distance[direction, lag, 0, 1] == pytest.approx(distance[used].mean(), 1e-10)
            np.testing.assert_allclose(
                found.gamma[direction, lag], change[used].T @ change[used] / 2 / used.sum(), 1e-9
            )


@pytest.mark.parametrize(("sites", "fields"), [(600, 10), (200, 30)])
def test_the_memory_estimate_covers_what_is_used(sites, fields, monkeypatch):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.random((sites, fields))).add_prefix("v")
    job = samples_of(Sites.at(random.random((sites, 2))), table), 0.005, 1.5, Directions((0, 45, 90, 135))
    variograms(*job)  # the first run imports libraries
    tracemalloc.start()
    variograms(*job)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    monkeypatch.setenv("MULTISCALE_MEMORY_GB", str(peak / 1e9))
    with pytest.raises(TooLargeError):
        variograms(*job)


def test_variables_in_separate_rows_at_one_spot_have_a_cross_variogram():
    xy, values = np.random.default_rng(0).random((2, 40, 2))
    stacked = pd.concat([as_table(values)[["a"]], as_table(values)[["b"]]])
    together, apart = (
        variograms(samples_of(Sites.at(xy), as_table(values))),
        variograms(samples_of(Sites.at([xy, xy]), stacked)),
    )
    assert_close(apart.gamma, together.gamma)


@pytest.mark.parametrize(
    ("values", "transform", "message"),
    [
        ([2, 2, 2, 2], "none", "same value everywhere"),
        ([1, 0, 2, 3], "log", "0 or less at sites 2"),
        ([1, 2, np.nan, np.nan], "none", "only 2 values"),
    ],
)
def test_unusable_fields(values, transform, message):
    with pytest.raises(InputError, match=message):
        samples_of(Sites.at(np.eye(4, 2)), pd.DataFrame({"a": values}), transform)


@pytest.mark.parametrize("count", [30, 5000])
def test_normal_scores_are_normal_and_come_back_exactly(count):
    values = np.random.default_rng(0).lognormal(size=(count, 1)).round(3)
    transform = SampleTransform("normal-scores").fitted_to(values, ["a"], np.arange(count))
    assert abs(transform.forward(values).mean()) < 0.01
    assert transform.forward(values).std() == pytest.approx(1, abs=0.03)
    wider = np.vstack([values, [[-1], [999]]])
    transform = transform.fitted_to(wider, ["a"], np.arange(count + 2))
    assert_close(transform.back(transform.forward(wider)), wider, 1e-12)


@pytest.mark.parametrize("name", FAMILIES)
def test_reference_wavelength_spectrum(name):
    file = reference("wavelength_spectrum")
    case, shape = file["models"][name], Shape(name, 3.0)
    np.testing.assert_allclose(
        3 * shape.wavelength_spectrum(3 * np.array(file["settings"]["wavelength"])), case["zeta"], 0, 1e-8
    )
    above = quad(lambda w: shape.wavelength_spectrum(np.array([w]))[0], 3, np.inf)[0]
    assert above == pytest.approx(case["share_of_variance_at_wavelengths_above_the_range"], abs=1e-5)
    wavelengths = np.arange(1e-6, 2, 5e-6)
    assert wavelengths[shape.wavelength_spectrum(3 * wavelengths).argmax()] == pytest.approx(
        case["peak_wavelength"], abs=1e-5
    )


NUGGET = {"type": "nugget", "sills": [[0.3, 0.05], [0.05, 0.15]]}
LONG = {"type": "spherical", "range": 1300, "azimuth": 45, "ratio": 0.5, "sills": [[0.7, 0.4], [0.4, 0.85]]}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_model_survives_its_file(encoding):
    members = model_members(
        [NUGGET, LONG], ["Cd", 'é [1,\n 2] "'], [1.31, 19.7], [0.92, 8.2], transform="log", unit="feet"
    )
    assert json.loads(model_text(parse_model(json.dumps(members).encode(encoding)))) == members


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3, "novelty": 1}, "'version' is 3.*Update the plugin"),
        ({"format": "other"}, "'format'"),
        ({"center": [1]}, "'center' must be a list of 2 numbers"),
        ({"scale": [1, 0]}, "'scale' must be above 0"),
        ({"variables": ["a", "a"]}, "'variables'"),
        ({"transfrom": "log"}, "unknown member 'transfrom' .*'transform'"),
        (
            {"structures": [NUGGET, {**LONG, "sills": [[1, 2], [2, 1]]}]},
            r"structure 2 \(spherical\) must be positive semidefinite",
        ),
        ({"structures": [{**NUGGET, "sills": [[1, 0.2], [0.1, 1]]}]}, "structure 1 .* symmetric"),
        ({"structures": [{**LONG, "range": -1}]}, "'range' of structure 1"),
        ({"structures": [{**LONG, "ratio": 2}]}, "'ratio' of structure 1"),
        ({"structures": [{**LONG, "type": "cubic"}]}, "'type' of structure 1"),
        ({"structures": [{**NUGGET, "sills": [[1, 0], [0, 0]]}]}, "'b' no variance"),
        ({"drift": {"rules": []}}, "'rules' of 'drift'"),
    ],
)
def test_an_invalid_model_is_refused_by_member(change, message):
    with pytest.raises(InputError, match=message):
        parse_model(json.dumps({**model_members([NUGGET, LONG]), **change}))


@pytest.mark.parametrize(
    "content",
    [b"", b"[]", b"\xff\xfe\x00", b"[" * 100_000, b'{"a": 1, "a": 2}', b" " * 20_000_001, b"1" * 9000],
    ids=range(7),
)
def test_a_file_that_is_no_model_is_refused(content):
    with pytest.raises(InputError, match="model is not valid"):
        parse_model(content)


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=2),
    max_leaves=6,
)
RULE = {"order": 1, "window": 5, "type": "spherical", "range": 2, "nugget_share": 0.5}


@given(st.data(), JSON)
def test_any_damage_to_a_model_gives_a_model_or_a_refusal(data, junk):
    drift = {"rules": [RULE, RULE], "covariance": NUGGET["sills"], "corrected_covariance": NUGGET["sills"]}
    scores = [{"values": [1, 2], "scores": [-1, 1]}] * 2
    members = place = json.loads(
        json.dumps(model_members([NUGGET, LONG], transform="normal-scores", normal_scores=scores, drift=drift))
    )
    while True:
        key = data.draw(st.sampled_from(list(place) if isinstance(place, dict) else range(len(place))))
        if not isinstance(place[key], (dict, list)) or not data.draw(st.integers(0, 3)):
            break
        place = place[key]
    place[key] = junk
    try:
        model = parse_model(json.dumps(members))
    except InputError:
        return
    assert np.linalg.eigvalsh(model.sills).min() >= -1e-9 * np.abs(model.sills).max()
    assert model_text(parse_model(model_text(model))) == model_text(model)


def test_formulas():
    assert parse_formula(" ") == ()
    assert parse_formula("Nugget+spherical( 2e+2 ) + gaussian()") == (
        Term("nugget", is_bare=True),
        Term("spherical", 200),
        Term("gaussian", is_bare=True),
    )
    assert parse_formula("exponential(9, azimuth=30)") == (Term("exponential", 9, 30, None),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nugget + sperical", "Did you mean 'spherical'"),
        ("spherical(1,5)", "decimal comma"),
        ("nugget +", "not a structure"),
        ("spherical(200 m)", "not a number"),
        ("spherical(0)", "above 0"),
        ("spherical(5, 0, 2)", "at most 1"),
        ("nugget(0.3)", "too many"),
        ("nugget + nugget", "one nugget"),
        ("gaussian+" * 99, "longer than 500"),
    ],
)
def test_bad_formulas(text, message):
    with pytest.raises(InputError, match=message):
        parse_formula(text)


@given(
    st.lists(
        st.sampled_from(
            ["nugget", "spherical", "(", ")", "+", ",", "?", "=", "ratio", "1", ".5", "e999", "-", " ", "é"]
        ),
        max_size=12,
    )
)
def test_any_formula_gives_usable_terms_or_a_refusal(pieces):
    try:
        terms = parse_formula("".join(pieces))
    except InputError:
        return
    assert all((term.range or 1) > 0 and 0 < (term.ratio or 1) <= 1 for term in terms)
