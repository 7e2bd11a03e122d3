"""Fields, graphs, progress and memory."""

import datetime
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from multiscale.engine.runtime.errors import CancelledError, InputError, MissingLibraryError, TooLargeError
from multiscale.engine.runtime.libraries import Deferred
from multiscale.engine.runtime.memory import require_memory
from multiscale.engine.runtime.progress import interruptibly, silent
from multiscale.engine.space.graphs import connected_pieces, is_bridge
from multiscale.engine.text.fields import as_label, read_numbers, read_order


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["1.5", " 2 ", "-3e2"], [1.5, 2, -300]),
        (["1,5", "1,234"], [1.5, 1.234]),
        (["0,123"], [0.123]),
        (["1.234"], [1.234]),
        (["1\N{NO-BREAK SPACE}234,5", "\N{MINUS SIGN}2"], [1234.5, -2]),
        (["", "NA", None, float("nan"), 4], [np.nan] * 4 + [4]),
        ([None, float("nan"), 4, 0.5], [np.nan, np.nan, 4, 0.5]),
    ],
)
def test_numbers_stored_as_text(values, expected):
    np.testing.assert_array_equal(read_numbers(values, "f"), expected)


@pytest.mark.parametrize(
    ("values", "shown"),
    [(["7", "1,234"], "1,234"), (["1", "<0.5"], "<0.5"), (["2,5", "1.234"], "1.234"), (["1", "1_0"], "1_0")],
)
def test_doubtful_numbers_are_refused_by_field_row_and_value(values, shown):
    with pytest.raises(InputError, match=f"'depth' holds '{shown}' in row 2"):
        read_numbers(values, "depth")


def test_dates_are_days():
    values = [datetime.date(1970, 1, 2), "1970/01/03", "1970-01-03T12:00", "1970-01-03 12:00:00+06:00"]
    assert read_order(values, "f")[0].tolist() == [1, 2, 2.5, 2.25]


def test_dates_with_dots_have_the_day_first():
    assert read_order(["1.2.1970"], "visit")[0].tolist() == [31]


@pytest.mark.parametrize("text", ["01/02/2024", "2024-13-01", "2.13.2024"])
def test_doubtful_dates_are_refused(text):
    with pytest.raises(InputError, match="year first"):
        read_order([text], "visit")


def test_labels_agree_across_types():
    assert [as_label(value) for value in (7, 7.0, " 7 ", "NA", "", None)] == ["7", "7", "7", "NA", None, None]


@given(st.lists(st.tuples(st.integers(0, 8), st.integers(0, 8)), min_size=1, max_size=14))
def test_a_bridge_is_an_edge_whose_removal_parts_the_graph(edges):
    pairs = np.array(edges)
    before = connected_pieces(9, pairs).max()
    parts = [connected_pieces(9, np.delete(pairs, edge, axis=0)).max() > before for edge in range(len(pairs))]
    assert is_bridge(9, pairs).tolist() == parts


def test_a_long_library_call_can_be_cancelled():
    started, release = threading.Event(), threading.Event()

    def cancel_once_started(_):
        if started.is_set():
            raise CancelledError

    with pytest.raises(CancelledError):
        interruptibly(lambda: (started.set(), release.wait()), cancel_once_started)
    release.set()


def test_a_library_call_passes_its_error_on():
    with pytest.raises(ZeroDivisionError):
        interruptibly(lambda: 1 / 0, silent)


def test_the_memory_limit_can_be_raised(monkeypatch):
    monkeypatch.delenv("MULTISCALE_MEMORY_GB", raising=False)
    with pytest.raises(TooLargeError, match=r"about 5 GB .* limit of 4 GB\. Do less\."):
        require_memory(5e9, "The job", "Do less.")
    monkeypatch.setenv("MULTISCALE_MEMORY_GB", "6")
    require_memory(5e9, "The job", "Do less.")


def test_a_missing_library_is_named():
    with pytest.raises(MissingLibraryError, match="library no_such_library is missing"):
        Deferred("no_such_library.part").anything()
