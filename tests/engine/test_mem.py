import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from multiscale.engine.eigenfunctions import mem as mem_module
from multiscale.engine.eigenfunctions import solvers
from multiscale.engine.eigenfunctions.basis import Selection
from multiscale.engine.eigenfunctions.dbmem import dbmem
from multiscale.engine.eigenfunctions.lanczos import lanczos
from multiscale.engine.eigenfunctions.mem import mem
from multiscale.engine.networks.connect import Rule, connect
from multiscale.engine.networks.network import Network
from multiscale.engine.networks.weighting import Weighting
from multiscale.engine.runtime.errors import CancelledError, InputError, TooLargeError
from multiscale.engine.space.sites import Sites
from support.data import MITE, assert_close, assert_matches_reference, grid, mite_xy, reference, rotated, text_of

ALL = Selection("all")


def assert_reference(case, solve):
    basis = solve(ALL)
    assert_matches_reference(case, basis.eigenvalue, basis.vectors, basis.moran)
    assert solve(Selection("positive")).count == case["n_positive"]
    assert solve(Selection("above-expected")).count == case["n_above_expected"]
    assert solve(Selection("negative")).count == case["n"] - 1 - case["n_positive"] - case["n_zero"]
    assert basis.rank[basis.is_tied].tolist() == [rank for group in case["tied_groups"] for rank in group]


@pytest.mark.parametrize(
    ("name", "key", "xy", "threshold"),
    [
        ("dbmem_mite", "default", mite_xy(), None),
        ("dbmem_mite", "user_threshold", mite_xy(), 2.0),
        ("dbmem_regular", "transect50", grid(50, 1), None),
        ("dbmem_regular", "grid12x8", grid(12, 8), None),
    ],
)
def test_reference_dbmem(name, key, xy, threshold):
    case = reference(name)[key]
    assert_close(dbmem(Sites.at(xy), threshold).threshold, case["threshold"])
    assert_reference(case, lambda selection: dbmem(Sites.at(xy), threshold, selection=selection).basis)


def test_reference_loop():
    angle = np.arange(10) * np.pi / 5
    ring = Sites.at(np.column_stack([np.cos(angle), np.sin(angle)]) / (2 * np.sin(np.pi / 10)))
    network = connect(ring, Rule("loop"), Weighting("dbmem"))
    assert_reference(reference("dbmem_regular")["loop10"], lambda selection: mem(network, selection))


def test_reference_staggered():
    case = reference("dbmem_mite")["staggered"]
    result = dbmem(Sites.at(mite_xy()), groups=case["group"])
    assert_close(list(result.thresholds.values()), case["thresholds"])
    case["eigenvalues"] = np.concatenate(case["positive_eigenvalues"])
    assert_matches_reference(case, result.basis.eigenvalue, result.basis.vectors)
    counts = pd.read_csv(MITE).loc[:, "Brachy":].to_numpy()
    response = np.sqrt(counts / counts.sum(axis=1, keepdims=True))
    response -= response.mean(axis=0)
    assert_close(((result.basis.vectors.T @ response) ** 2).sum() / 70 / (response**2).sum(), case["r2_hellinger"])


@pytest.mark.parametrize(
    ("key", "edges", "normalize"), [("delaunay_binary", "delaunay", "none"), ("gabriel_row", "gabriel", "row")]
)
def test_reference_mem_on_given_edges(key, edges, normalize):
    file = reference("mem_mite")
    network = Network.of(70, np.array(file["edges"][edges]) - 1)
    assert_reference(file[key], lambda selection: mem(network, selection, normalize))


@pytest.mark.parametrize(
    ("key", "weighting"),
    [
        ("band_f1", Weighting("linear")),
        ("band_f2", Weighting("concave-down", 3)),
        ("band_f3", Weighting("inverse-distance", 2)),
    ],
)
def test_reference_mem_with_weights(key, weighting):
    network = connect(Sites.at(mite_xy()), Rule("distance-band", 2.0), weighting)
    assert_reference(reference("mem_mite")[key], lambda selection: mem(network, selection))


@given(st.integers(0, 10**6), st.sampled_from(["none", "row", "laplacian"]))
def test_any_network_gives_an_orthonormal_centred_basis_of_its_matrix(seed, normalize):
    random = np.random.default_rng(seed)
    pairs = np.argwhere(np.triu(random.random((12, 12)) < 0.2, 1) | np.eye(12, k=11, dtype=bool))
    network = Network.of(12, pairs, random.integers(1, 3, len(pairs)))
    weights = network.matrix.toarray()
    if normalize == "row":
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)
    matrix = (weights + weights.T) / 2 - (np.diag(weights.sum(axis=1)) if normalize == "laplacian" else 0)
    basis = mem(network, ALL, normalize)
    with_constant = np.column_stack([np.ones(12), basis.vectors])
    assert_close(with_constant.T @ with_constant / 12, np.eye(12))
    assert_close(basis.vectors.T @ matrix @ basis.vectors / 12, np.diag(basis.eigenvalue))
    assert_close(basis.moran, np.diag(basis.vectors.T @ weights @ basis.vectors) / weights.sum())


@pytest.mark.parametrize("xy", [mite_xy(), grid(7, 7), grid(20, 1)], ids=["mite", "square", "transect"])
def test_signs_and_tied_vectors_do_not_depend_on_row_order(xy):
    order = np.random.default_rng(1).permutation(len(xy))
    first, second = (dbmem(Sites.at(points), selection=ALL).basis for points in (xy, xy[order]))
    assert_close(second.vectors, first.vectors[order])


def test_moving_turning_and_rescaling_change_only_the_scale():
    first, second = dbmem(Sites.at(mite_xy())).basis, dbmem(Sites.at(rotated(mite_xy(), 71) * 1000 + 4e6)).basis
    assert_close(second.vectors, first.vectors)
    assert_close(second.scale, first.scale * 1000)


@pytest.mark.parametrize("normalize", ["none", "row", "laplacian"])
@pytest.mark.parametrize("keep", ["positive", "negative"])
@pytest.mark.parametrize("xy", [np.random.default_rng(0).random((700, 2)), grid(27, 27)], ids=["random", "square"])
def test_the_sparse_solver_agrees_with_the_dense(monkeypatch, xy, keep, normalize):
    def solve():
        return dbmem(Sites.at(xy), selection=Selection(keep, 30), normalize=normalize).basis

    with monkeypatch.context() as patch:
        patch.setattr(solvers, "_ALWAYS_DENSE", 10**6)
        dense = solve()
    monkeypatch.delattr(mem_module._CentredMatrix, "solve_dense")
    sparse = solve()
    assert sparse.rank.tolist() == dense.rank.tolist()
    assert_close(sparse.eigenvalue, dense.eigenvalue)
    assert_close(sparse.vectors, dense.vectors, 1e-6)
    assert sparse.is_tied.tolist() == dense.is_tied.tolist()
    assert sparse.is_cut


def test_the_sparse_solver_finds_every_copy_of_a_repeated_eigenvalue(monkeypatch):
    plots = Sites.at(np.vstack([grid(5, 4) + [100 * k, 0] for k in range(40)]))
    expected = dbmem(plots, 1.0, selection=ALL).basis
    monkeypatch.delattr(mem_module._CentredMatrix, "solve_dense")
    assert_close(dbmem(plots, 1.0, selection=Selection("all", 50)).basis.vectors, expected.vectors[:, :50], 1e-6)
    monkeypatch.setattr(mem_module, "_MOST_LINKS_TO_FACTOR", 0)
    assert_close(dbmem(plots, 1.0, selection=Selection("all", 50)).basis.vectors, expected.vectors[:, :50], 1e-6)


@pytest.mark.parametrize("links_to_factor", [0, 10**6])
@pytest.mark.parametrize("keep", ["positive", "negative"])
def test_the_sparse_solver_does_not_seek_the_zeros_of_lone_sites(monkeypatch, keep, links_to_factor):
    network = Network.of(800, [[k, k + 1] for k in range(40)])
    expected = mem(network, Selection(keep))
    monkeypatch.delattr(mem_module._CentredMatrix, "solve_dense")
    monkeypatch.setattr(mem_module, "_MOST_LINKS_TO_FACTOR", links_to_factor)
    basis = mem(network, Selection(keep, 60))
    assert (basis.rank.tolist(), basis.is_cut) == (expected.rank.tolist(), False)
    assert_close(basis.vectors, expected.vectors, 1e-6)


def test_a_great_many_ties_are_left_to_the_dense_solver():
    couples = Network.of(1000, np.arange(1000))
    basis = mem(couples, Selection(max_count=10))
    assert_close(basis.eigenvalue, np.ones(10))
    assert_close(basis.vectors, mem(couples).vectors[:, :10])


def test_a_threshold_too_short_for_one_group_names_it():
    with pytest.raises(InputError, match=r"\[wide\] No two sites are within 2"):
        dbmem(Sites.at(np.vstack([grid(4, 1), 10 + 10 * grid(3, 1)])), 2.0, ["tight"] * 4 + ["wide"] * 3)


def test_columns_keep_their_rank_and_a_cut_is_announced():
    sites = Sites.at(mite_xy())
    everything, negative = (dbmem(sites, selection=s).basis for s in (ALL, Selection("negative", 3)))
    assert negative.names("MEM") == ["MEM67", "MEM68", "MEM69"]
    assert_close(negative.vectors, everything.vectors[:, -3:])
    assert "MAX_COUNT" in text_of(negative.notes, warnings_only=True)
    assert not dbmem(sites, selection=Selection("positive", 22)).basis.is_cut


def test_scale_is_half_the_wavelength_on_a_transect_and_a_grid():
    transect = dbmem(Sites.at(grid(50, 1) * 3), selection=ALL).basis
    # Only the odd ranks are pure sines, with a known wavelength.
    np.testing.assert_allclose(transect.scale[::2], 3 * 51 / (transect.rank[::2] + 1), rtol=0.06)
    np.testing.assert_allclose(transect.spread[::2], 2 / 3, rtol=0.1)
    # The Laplacian's first waves on a 30 x 20 grid are half a cosine along it, across it, and both.
    waves = dbmem(Sites.at(grid(30, 20)), normalize="laplacian").basis
    np.testing.assert_allclose(waves.scale[:3], [30, 20, 1 / np.hypot(1 / 30, 1 / 20)], rtol=0.05)


def test_collapse_is_announced_and_the_laplacian_mends_it():
    xy = np.random.default_rng(2).random((3000, 2))
    wave = np.cos(np.pi * xy[:, 0]) + np.cos(2 * np.pi * xy[:, 1])
    plain, mended = (dbmem(Sites.at(xy), None, None, Selection(max_count=20), n).basis for n in ("none", "laplacian"))
    explained = [((basis.vectors.T @ wave / 3000) ** 2).sum() / wave.var() for basis in (plain, mended)]
    assert "laplacian" in text_of(plain.notes, warnings_only=True)
    assert "collapsed" not in text_of(mended.notes) + text_of(dbmem(Sites.at(mite_xy())).basis.notes)
    assert explained[0] < 0.5 < 0.95 < explained[1]


def test_a_cut_takes_from_every_group_and_a_lone_site_is_announced():
    xy = np.vstack([grid(30, 1), grid(30, 1) + 100, [[500, 0]]])
    basis = dbmem(Sites.at(xy), groups=[10] * 30 + [9] * 30 + ["lone"], selection=Selection(max_count=6)).basis
    assert basis.group.tolist() == ["9"] * 3 + ["10"] * 3
    assert_close(basis.vectors.T @ basis.vectors / 61, np.eye(6))
    assert "1 group (lone)" in text_of(basis.notes, warnings_only=True)


def test_too_many_eigenfunctions_are_refused_with_the_figure(monkeypatch):
    monkeypatch.delenv("MULTISCALE_MEMORY_GB", raising=False)
    with pytest.raises(TooLargeError, match=r"about 16 GB.*Lower MAX_COUNT"):
        dbmem(Sites.at(grid(200, 100)), selection=Selection("all", 20_000))


@pytest.mark.parametrize("max_count", [10, 1000], ids=["sparse", "dense"])
def test_both_solvers_can_be_cancelled(max_count):
    def cancel(fraction):
        if fraction > 0.15:
            raise CancelledError

    with pytest.raises(CancelledError):
        dbmem(Sites.at(grid(30, 25)), selection=Selection(max_count=max_count), progress=cancel)


def test_the_sparse_solver_stops_at_the_step_after_a_cancel():
    steps = []

    def step(x):
        steps.append(x)
        return np.arange(100)[:, None] * x

    def cancel(fraction):
        if steps:
            raise CancelledError

    with pytest.raises(CancelledError):
        lanczos(step, 100, 3, cancel)
    assert len(steps) == 1


def test_only_eigenfunctions_of_zero_morans_i_tell_copies_apart():
    basis = dbmem(Sites.at([*mite_xy(), mite_xy()[3]]), selection=ALL).basis
    differ = np.abs(basis.vectors[3] - basis.vectors[70]) > 1e-8
    assert differ.any()
    assert np.abs(basis.moran[differ]).max() < 1e-10
