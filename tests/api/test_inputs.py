"""What only Python users bring: indexes, dtypes, libpysal's weights and mistyped arguments."""

import logging
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from multiscale import api
from multiscale.engine.runtime.errors import MissingLibraryError, TooLargeError
from multiscale.engine.runtime.pysal import import_libpysal
from support.data import assert_close
from support.tables import numbered, point_table, river_tables

pytestmark = pytest.mark.filterwarnings("ignore::multiscale.api.MultiscaleWarning")
XY = np.random.default_rng(0).uniform(0, 100, (20, 2)) + [5e5, 5e6]
INDEXES = {
    "positions": pd.RangeIndex(20),
    "text": pd.Index([f"plot {19 - k}" for k in range(20)]),
    "falling": pd.Index(np.arange(20, 0, -1) * 3),
}


@pytest.fixture
def sites():
    random = np.random.default_rng(1)
    return point_table(XY, a=random.normal(size=20), b=random.normal(size=20), code=np.arange(20) % 3)


@pytest.fixture(scope="module")
def libpysal():
    return import_libpysal()


def both_kinds(libpysal, weights):
    return [weights, libpysal.graph.Graph.from_W(weights)] if hasattr(libpysal, "graph") else [weights]


@pytest.mark.parametrize("index", INDEXES)
def test_a_network_is_the_same_as_lines_pairs_and_weights(sites, libpysal, index):
    sites = sites.set_axis(INDEXES[index], axis=0)
    links = api.network(sites, weighting="inverse-distance")
    expected, weights = api.mem(sites, links).output, links.to_W()
    assert weights.id_order == sites.index.tolist()
    assert weights.s0 == pytest.approx(2 * links.output["weight"].sum())
    forms = [links.output.to_crs("EPSG:4326"), pd.DataFrame(links.output.iloc[::-1, :4]), weights]
    if hasattr(libpysal, "graph"):
        forms.append(links.to_graph())
        assert_close(forms[-1].sparse.toarray(), weights.full()[0])
    else:
        with pytest.raises(MissingLibraryError, match="to_W"):
            links.to_graph()
    for form in forms:
        found = api.mem(sites, form).output
        assert found.index.equals(sites.index)
        assert_close(numbered(found), numbered(expected))


def test_weights_follow_the_index_and_not_the_order_of_the_rows(sites):
    sites = sites.set_axis(INDEXES["text"], axis=0)
    weights = api.network(sites).to_W()
    shuffled = api.mem(sites.sample(frac=1, random_state=0), weights).output
    assert_close(numbered(shuffled.loc[sites.index]), numbered(api.mem(sites, weights).output))


@pytest.mark.parametrize("transform", ["b", "r"])
def test_one_way_weights_are_used_as_they_are(sites, libpysal, transform):
    weights = libpysal.weights.KNN(XY, k=3, silence_warnings=True)
    weights.transform = transform
    matrix, centring = weights.full()[0], np.eye(20) - 1 / 20
    assert (matrix != matrix.T).any()
    expected = np.linalg.eigvalsh(centring @ (matrix + matrix.T) @ centring / 2)[::-1]
    for form in both_kinds(libpysal, weights):
        assert_close(api.mem(sites, form).eigenvalues["eigenvalue"], expected[expected > 1e-9])
        arrows = api.directed_network(sites, form, azimuth=0).output.query("origin == 0")
        assert_close(arrows["weight"], (matrix + matrix.T)[arrows["from_id"].tolist(), arrows["to_id"].tolist()] / 2)
        with pytest.raises(api.InputError, match="directed_network"):
            api.aem(sites, network=form)


def test_islands_survive_both_ways(sites, libpysal):
    sites.loc[0, "geometry"] = None
    links = api.network(sites, "distance-band", distance=20)
    weights = links.to_W()
    assert 0 in weights.islands
    assert len(weights.islands) > 1
    for form in both_kinds(libpysal, weights):
        found = api.mem(sites, form).output
        assert_close(numbered(found)[1:], numbered(api.mem(sites, links).output)[1:])
        assert np.isnan(numbered(found)[0]).all()


def test_ids_that_could_land_on_the_wrong_sites_are_refused(sites):
    links = api.network(sites)
    with pytest.raises(api.InputError, match="index values or positions"):
        api.mem(sites.sort_values("a"), links.to_W())
    shifted = sites.set_axis(range(1, 21), axis=0)
    with pytest.raises(api.InputError, match="only one of the two has 0, 20"):
        api.mem(shifted, links.to_W())
    shifted.loc[3, "geometry"] = None
    with pytest.raises(api.InputError, match="not in the index of sites: 0"):
        api.mem(shifted, pd.DataFrame(links.output.drop(columns="geometry")))
    assert_close(
        numbered(api.mem(sites.set_axis(range(1, 21), axis=0), links).output), numbered(api.mem(sites, links).output)
    )


def test_a_site_0_that_is_left_out_is_not_the_origin(sites):
    pairs = pd.DataFrame({"from_id": [0, *range(1, 19)], "to_id": [5, *range(2, 20)]})
    sites.loc[0, "geometry"] = None
    found, expected = api.aem(sites, network=pairs), api.aem(sites.iloc[1:], network=pairs.iloc[1:])
    assert_close(found.eigenvalues["eigenvalue"], expected.eigenvalues["eigenvalue"])


@pytest.mark.parametrize("index", [*INDEXES.values(), pd.MultiIndex.from_product([["n", "s"], range(10)])])
def test_arrows_work_as_lines_and_as_pairs_under_any_index(sites, index):
    expected = api.aem(sites, network=api.directed_network(sites, api.network(sites), azimuth=45)).output
    sites = sites.set_axis(index, axis=0)
    arrows = api.directed_network(sites, api.network(sites), azimuth=45).output
    assert arrows["from_id"].isna().tolist() == (arrows["origin"] == 1).tolist()
    for form in (arrows, pd.DataFrame(arrows.drop(columns="geometry"))):
        assert_close(numbered(api.aem(sites, network=form).output, "AEM"), numbered(expected, "AEM"))


def test_the_sites_are_untouched_and_keep_their_geometry(sites):
    sites = sites.rename_geometry("place").to_crs("EPSG:4326")
    before, output = sites.copy(), api.dbmem(sites).output
    assert (output.geometry.name, output.crs, list(output)[:4]) == ("place", sites.crs, list(sites))
    output.loc[0, "a"] = 99
    assert sites.equals(before)


def test_dtypes_of_pandas(sites):
    plain = pd.DataFrame(sites.drop(columns="geometry"))
    expected = api.rda(plain.iloc[1:], "a", ["b", "code"], factors="code")
    nullable = "Float64" if hasattr(pd, "Float64Dtype") else object  # pandas 1.1 holds its NA among objects
    typed = plain.astype({"a": nullable, "b": "string", "code": "category"}).rename(columns={"b": 7})
    typed.loc[0, "a"] = pd.NA
    found = api.rda(typed, "a", [7, "code"])
    assert (found.r2, found.p, found.variables["df"].tolist()) == (pytest.approx(expected.r2), expected.p, [1, 2])
    dates = plain.assign(
        day=pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(20) ** 2, "D"), n=np.arange(20) ** 2
    )
    assert_close(*(numbered(api.aem(dates, order_field=field).output, "AEM") for field in ("day", "n")))


def test_a_plain_table_keeps_its_rows_when_some_lack_a_place(sites):
    plain = pd.DataFrame(sites.drop(columns="geometry"))
    gapped = plain.assign(x=np.r_[np.nan, XY[1:, 0]], y=XY[:, 1])
    with pytest.warns(api.MultiscaleWarning, match="give x_field and y_field"):
        found = api.rda(gapped, "a", "b")
    assert found.r2 == pytest.approx(api.rda(plain, "a", "b").r2)
    placed = api.rda(gapped, "a", "b", x_field="x", y_field="y")
    assert placed.r2 == pytest.approx(api.rda(plain.iloc[1:], "a", "b").r2)
    assert 0 < placed.p_spatial <= 1


def test_notes_reach_the_result_the_log_and_the_callers_line(sites, caplog):
    with caplog.at_level(logging.INFO, "multiscale"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = api.dbmem(point_table(XY, None), max_snap=3)
    told = [one for one in caught if one.category is api.MultiscaleWarning]
    assert [one.filename for one in told] == [__file__] * 2
    assert ["no CRS" in str(told[0].message), "max_snap" in str(told[1].message)] == [True, True]
    assert list(result.notes) == [record.message for record in caplog.records if record.name == "multiscale"]
    assert "Threshold distance chosen" in repr(result)


def test_a_placeholder_crs_is_none_and_a_lone_crs_is_shared():
    undefined = 'GEOGCS["Undefined geographic SRS",DATUM["unknown",SPHEROID["unknown",6378137,298.257223563]],'
    undefined += 'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]]'
    with pytest.warns(api.MultiscaleWarning, match="no CRS"):
        assert api.dbmem(point_table(XY, undefined)).threshold == api.dbmem(point_table(XY)).threshold
    sites, lines, _ = river_tables()
    bare = point_table(np.column_stack([sites.geometry.x, sites.geometry.y]), None)
    with pytest.warns(api.MultiscaleWarning, match="Only one of the layers"):
        assert api.dbmem(bare, rivers=lines).threshold == api.dbmem(sites, rivers=lines).threshold


@pytest.mark.parametrize(
    ("crs", "plain"),
    [("EPSG:4979", "EPSG:4326"), ("EPSG:3857+5773", "EPSG:4326"), ("EPSG:32618+5703", "EPSG:32618")],
)
def test_heights_in_a_crs_change_nothing(sites, crs, plain):
    model = api.fit_lmc(sites, "a", "nugget + spherical(50)").model
    found, expected = (api.cokriging(sites.to_crs(one), model, cell_size=20).output for one in (crs, plain))
    assert_close(found["a_est"], expected["a_est"])


def model_of(sites):
    return api.fit_lmc(sites, "a", "nugget + spherical(50)").model


REFUSALS = {
    "GeoDataFrame": lambda s: api.dbmem([1, 2, 3]),
    "no rows": lambda s: api.dbmem(s.iloc[:0]),
    "x_field and y_field": lambda s: api.dbmem(pd.DataFrame(s.drop(columns="geometry"))),
    "reset_index": lambda s: api.dbmem(pd.concat([s, s])),
    "row 1 is neither. Use explode": lambda s: api.dbmem(api.network(s).output),
    "true CRS": lambda s: api.dbmem(point_table(XY, "EPSG:4326")),
    "prefix": lambda s: api.dbmem(s.assign(mem300=0)),
    "threshold is nan": lambda s: api.dbmem(s, threshold=np.nan),
    "no file rivers.gpkg, which was given as rivers": lambda s: api.dbmem(s, rivers="rivers.gpkg"),
    "not on the river": lambda s: api.dbmem(s.set_crs("EPSG:32619", allow_override=True), rivers=river_tables()[1]),
    "network is a ndarray": lambda s: api.mem(s, np.ones((20, 20))),
    "end at no site": lambda s: api.mem(s.iloc[2:], api.network(s)),
    "alike as text": lambda s: api.mem(s.rename(index={0: "1"}), pd.DataFrame({"from_id": [1], "to_id": [2]})),
    "exactly one of rivers": lambda s: api.aem(s),
    "direction cannot": lambda s: api.directed_network(s, api.network(s), order_field="a", direction="down"),
    "neighbours is 2.5": lambda s: api.network(s, "nearest-neighbours", neighbours=2.5),
    "method cannot be 'knn'": lambda s: api.network(s, "knn"),
    "names of columns": lambda s: api.rda(s, s[["a"]], "b"),
    "no such field": lambda s: api.rda(s, "a", "geometry"),
    "cannot explain itself": lambda s: api.rda(s, "a", "a:b"),
    "scores cannot": lambda s: api.rda(s, "a", "b", scores="lc"),
    "transform cannot": lambda s: api.analyse(s, "a", transform="box-cox"),
    "azimuths holds 'north'": lambda s: api.variogram(s, "a", azimuths=[0, "north"]),
    "lag is -1": lambda s: api.variogram(s, "a", lag=-1),
    "attribute .model": lambda s: api.cokriging(s, api.fit_lmc(s, "a")),
    "sites lacks: a": lambda s: api.cokriging(s.drop(columns="a"), model_of(s)),
    "measured in feet": lambda s: api.cokriging(s.to_crs("+proj=utm +zone=18 +units=ft"), model_of(s)),
    "Check the CRS of both": lambda s: api.cokriging(s, model_of(s), point_table(XY, "EPSG:32619")),
    "xmin, ymin, xmax, ymax": lambda s: api.cokriging(s, model_of(s), extent=(0, 99, 0, 99)),
    "one flat map": lambda s: api.crad(point_table(XY - [5e5, 5e6 + 50], "EPSG:4326", a=s["a"]), "a"),
    "thresholds names 'z'": lambda s: api.cosimulation(s, model_of(s), s, thresholds={"z": 1}),
    "No target is within 0.001 metres of a site. Raise max_site_distance": lambda s: api.cokriging(
        s, model_of(s), point_table(XY + 1), max_site_distance=0.001
    ),
    "cannot be read": lambda s: api.read_model("no such file.json"),
    "Choose one of mites": lambda s: api.example("mite"),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals(sites, message):
    with pytest.raises(api.InputError, match=message):
        REFUSALS[message](sites)


def test_only_the_summary_fits_under_a_cap_and_it_is_the_same(sites, monkeypatch):
    model, settings = model_of(sites), {"cell_size": 5, "realizations": 60, "thresholds": [0], "estimate": "total"}
    whole = api.cosimulation(sites, model, **settings)
    assert_close(whole.output.groupby(["row", "column"])["a_est"].std(), whole.summary["a_est_sd"])
    monkeypatch.setenv("MULTISCALE_MEMORY_GB", "0.001")
    with pytest.raises(TooLargeError, match="summary_only"):
        api.cosimulation(sites, model, **settings)
    lean = api.cosimulation(sites, model, summary_only=True, **settings)
    assert (len(lean.output), lean.summary.equals(whole.summary)) == (0, True)


def test_progress_can_stop_a_map(sites):
    def stop(fraction):
        raise KeyboardInterrupt

    for function in (api.cokriging, api.cosimulation):
        with pytest.raises(KeyboardInterrupt):
            function(sites, model_of(sites), cell_size=10, progress=stop)


@pytest.mark.parametrize(("function", "windows"), [(api.cokriging, 9), (api.cosimulation, 4)])
@pytest.mark.parametrize("on_grid", [True, False])
def test_the_executor_does_the_work(sites, function, windows, on_grid):
    class Shipping(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *job):
            self.tasks += 1
            return super().submit(*pickle.loads(pickle.dumps(job)))

    where = {"cell_size": 0.6, "max_site_distance": 3} if on_grid else {"targets": point_table(XY + 1)}
    with Shipping(1) as executor:
        found = function(sites, model_of(sites), estimate="total", executor=executor, **where).output
    assert executor.tasks == (windows if on_grid else 1)
    assert_close(found["a_est"], function(sites, model_of(sites), estimate="total", **where).output["a_est"], 1e-6)


def test_a_grid_of_several_windows_equals_its_points(sites):
    settings = {"model": model_of(sites), "estimate": "total"}
    for function, more in ((api.cokriging, {}), (api.cosimulation, {"realizations": 1})):
        cells = function(sites, cell_size=0.6, max_site_distance=3, **settings, **more).output
        assert_close(cells["a_est"], function(sites, targets=cells.geometry, **settings, **more).output["a_est"], 1e-4)


def test_a_site_at_zero_is_pointed_out():
    assert "Very far from all the rest of sites: 1 site" in " ".join(
        api.network(point_table(np.r_[XY, [[0, 0]]])).notes
    )
