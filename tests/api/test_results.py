"""What a result offers besides its numbers, and how Python is spoken to."""

import html
import pickle

import numpy as np
import pytest

from multiscale import api

pytestmark = pytest.mark.filterwarnings("ignore::multiscale.api.MultiscaleWarning")


@pytest.fixture(scope="module")
def jura():
    return api.example("jura").iloc[::4]


def test_a_notebook_shows_the_report_in_pythons_words(jura):
    found = api.dbmem(jura, max_count=3)
    page = found.report()
    assert "<td>max_count</td>" in page
    assert "MAX_COUNT" not in page + " ".join(found.notes)
    assert html.escape(page) in found._repr_html_()


def test_a_failed_write_keeps_the_earlier_report_and_names_the_users_path(jura, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"report\.html'"):
        api.network(jura).report(tmp_path / "nowhere" / "report.html")
    assert list(tmp_path.iterdir()) == []


def test_the_callers_own_names_are_not_respelt(jura):
    with pytest.raises(api.InputError, match="response and explanatory both hold SEED"):
        api.rda(jura.assign(SEED=1.0), ["Cd", "SEED"], "SEED")


def test_other_algorithms_are_named_as_functions(jura):
    with pytest.raises(api.InputError, match=r"such as network\(\) makes"):
        api.mem(jura, jura)


def test_wrong_arguments_are_pythons_own_errors(jura):
    with pytest.raises(TypeError, match=r"dbmem\(\) got an unexpected keyword argument 'treshold'"):
        api.dbmem(jura, treshold=3)
    with pytest.raises(TypeError, match="explanatory"):
        api.rda(jura, "Cd")


def test_help_tells_every_argument_and_attribute():
    text = api.cross_validate.__doc__
    assert all(f"\n    {name}: " in text for name in ("sites", "model", "withhold", "progress", "scores", "msdr"))


def test_a_result_and_a_function_can_be_pickled(jura):
    found = api.trend_surface(jura, "Cd", cell_size=500, permutations=9)
    cells = found.raster["Cd_trend"]
    copy = pickle.loads(pickle.dumps(found))
    assert (copy.r2, copy.notes, copy.output.equals(found.output)) == (found.r2, found.notes, True)
    assert np.array_equal(copy.raster["Cd_trend"], cells)
    with pytest.raises(api.MultiscaleError, match="before this result was pickled"):
        copy.report()
    assert pickle.loads(pickle.dumps(api.trend_surface)) is api.trend_surface


def test_a_raster_that_is_not_used_costs_nothing_and_needs_no_coordinates(jura):
    table = api.dbmem(jura, max_count=4).output[["Cd", "MEM1", "MEM2"]]
    found = api.submodels(table, "Cd", "MEM*")
    assert found.count
    with pytest.raises(api.InputError, match="sites is a table without geometry"):
        found.raster  # noqa: B018


def test_a_model_shows_its_variables_and_sills(jura):
    model = api.fit_lmc(jura, ["Cd", "Ni"], "nugget + spherical(900)", transform="log").model
    assert str(model) == "nugget + spherical(900)"
    assert all(text in repr(model) for text in ("Cd", "Ni", "log", "spherical(900)", "metres"))
    assert "array" not in repr(model)
