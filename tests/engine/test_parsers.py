"""Whatever is typed gives a value or a refusal, and nothing beyond a parser's limit is looked at."""

import json
import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from multiscale.engine.geostatistics.fitting.formula import parse_formula
from multiscale.engine.geostatistics.model.file import model_text, parse_model
from multiscale.engine.geostatistics.simulation.summaries import summary_of
from multiscale.engine.runtime.errors import InputError
from multiscale.engine.text.fields import as_label, missing_code, read_numbers, read_order
from multiscale.engine.text.number_lists import read_number_list
from multiscale.engine.text.spelling import Names, is_formula, kept_as_text, tidied
from multiscale.engine.text.variables import match_fields, read_variable
from support.geostatistics import model_members

NUGGET = {"type": "nugget", "sills": [[1, 0.5], [0.5, 1]]}
MODEL = json.dumps(model_members([NUGGET, {**NUGGET, "type": "spherical", "range": 30}], unit="feet"))
FIELDS = ["a", "b", "a:b", "MEM1", "é", ""]
PIECES = [*"0159.,;:-+eE()?*= \t\n\0\u00a0\u2212٣²é'", "000", "999", "NA", "inf", "a", "MEM", "nugget", "spherical"]
TYPED = st.lists(st.sampled_from(PIECES), max_size=10).map("".join) | st.text(max_size=8)
PARSERS = {
    "number": lambda text: read_numbers([text], "F"),
    "variable": lambda text: read_variable([text, "1", "2"], "F").to_numpy(float),
    "date": lambda text: read_order([text], "F")[0],
    "list": lambda text: read_number_list(text, "F"),
    "thresholds": lambda text: summary_of(["a_est"], text).thresholds[0],
    "fields": lambda text: [FIELDS.index(field) for field in match_fields(text.split(";"), FIELDS, "F")],
    "structures": lambda text: [term.range or 1 for term in parse_formula(text)],
}


@pytest.mark.parametrize("parser", PARSERS)
@settings(max_examples=200)
@given(TYPED)
@example("0001-01-01T00:00+14:00")
@example("1e999")
def test_any_text_gives_ordinary_numbers_or_a_refusal(parser, text):
    try:
        values = PARSERS[parser](text)
    except InputError:
        return
    assert not np.isinf(values).any()


@settings(max_examples=200)
@given(st.integers(0, len(MODEL)), st.integers(0, 4), st.binary(max_size=3) | TYPED.map(str.encode))
@example(MODEL.index("feet"), 0, rb"\ud800")
@example(MODEL.index('"a"') + 1, 0, rb"\udc00")
def test_any_slip_in_a_model_file_gives_a_model_that_can_be_saved_or_a_refusal(place, lost, typed):
    try:
        model = parse_model(MODEL[:place].encode() + typed + MODEL[place + lost :].encode())
    except InputError:
        return
    assert parse_model(model_text(model).encode()).variables == model.variables


@pytest.mark.parametrize(
    ("parser", "piece", "limit"),
    [
        ("number", "1", "at most 64 characters"),
        ("date", "2024-01-01 00:00:00.1", "cannot be read as a date"),
        ("list", "1 ", "longer than 10,000 characters"),
        ("thresholds", "a=1;", "longer than 10,000 characters"),
        ("fields", "*a", "256 characters"),
        ("fields", "a;", "10,000 names"),
        ("structures", "( ", "longer than 500 characters"),
    ],
)
def test_a_megabyte_is_refused_in_few_words(parser, piece, limit):
    with pytest.raises(InputError, match=limit) as error:
        PARSERS[parser](piece * (10**6 // len(piece)))
    assert len(str(error.value)) < 400


def test_patterns_are_limited_but_names_that_look_like_them_are_not():
    names = [f"sp{k}?" for k in range(300)]
    assert match_fields(names, names, "F") == names
    with pytest.raises(InputError, match="200 of them patterns"):
        match_fields(["sp*"] * 201, names, "F")


@given(st.floats(-1e12, 1e12), st.sampled_from(".,"), st.sampled_from(["", " ", "\u00a0", "\u202f"]))
def test_a_number_is_read_as_it_was_written(number, mark, space):
    assert read_numbers([f"{number:_.4f}".replace(".", mark).replace("_", space)], "F") == float(f"{number:.4f}")


@given(st.lists(st.floats(-1e4, 1e4), min_size=1, max_size=4), st.data())
def test_a_list_is_read_as_it_was_meant_or_refused(numbers, data):
    mark, between = data.draw(st.sampled_from([(m, b) for m in ".," for b in (" ", ", ", ";", "; ")] + [(".", ",")]))
    texts = [f"{number:.{data.draw(st.integers(0, 3))}f}" for number in numbers]
    try:
        found = read_number_list(between.join(text.replace(".", mark) for text in texts), "F")
    except InputError:
        return
    assert found == [float(text) for text in texts]


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("", []),
        ("100 200 400", [100, 200, 400]),
        ("4, 11", [4, 11]),
        ("0,45,90", [0, 45, 90]),
        ("0.5,2", [0.5, 2]),
        ("0,5;", [0.5]),
        ("0,125; 1,5", [0.125, 1.5]),
        ("000 045 090", [0, 45, 90]),
    ],
)
def test_clear_lists(text, numbers):
    assert read_number_list(text, "BREAKS") == numbers


@pytest.mark.parametrize(
    "text",
    ["0,5", "4,11", "0,5 1,5", "0,5, 2", "1,5,2,5", "1,000", "1,500; 2", "1,500.5", "1.500,5", "2 000", "1 500; 9"],
)
def test_doubtful_lists(text):
    with pytest.raises(InputError, match=r"In BREAKS, '.+' could be read in two ways"):
        read_number_list(text, "BREAKS")


def test_a_no_data_value_is_refused_or_pointed_out():
    with pytest.raises(InputError, match=r"'F' is infinite or nearly so in row 2 \(-1.797"):
        read_numbers([1, -1.797e308], "F")
    assert missing_code(np.array([math.nan, 4, -3.4e38])) == -3.4e38
    assert missing_code(np.array([math.nan, 4, -98])) is None


def test_text_that_looks_the_same_is_the_same():
    assert as_label("pre\u0301\u00a0sec ") == as_label("pré sec")
    assert match_fields(["Pré"], ["pre\u0301 "], "F") == ["pre\u0301 "]
    assert [Names(["pH", "PH "]).find(typed) for typed in ("pH", "PH", "ph")] == ["pH", "PH ", None]


@given(TYPED)
def test_guarded_text_is_no_formula_and_comes_back(text):
    assert not is_formula(kept_as_text(text))
    assert tidied(kept_as_text(text)) == tidied(text)
