import numpy as np
import pytest

from multiscale.engine.eigenfunctions import dense
from multiscale.engine.runtime.progress import silent


@pytest.fixture(autouse=True)
def _fresh_trial():
    dense._passes_trial.cache_clear()
    yield
    dense._passes_trial.cache_clear()


def test_this_scipy_offers_lapack_routines_that_pass_the_trial():
    assert dense._passes_trial()


@pytest.mark.parametrize("name", ["dsterf", "dormtr"])
def test_a_routine_that_does_nothing_fails_the_trial(name, monkeypatch):
    offered = dense._routine
    monkeypatch.setattr(dense, "_routine", lambda one: (lambda *_: None) if one == name else offered(one))
    assert not dense._passes_trial()


@pytest.mark.parametrize("fault", ["an error", "wrong vectors"])
@pytest.mark.parametrize("order", "CF")
def test_a_fault_after_the_matrix_is_overwritten_still_gives_the_right_answer(fault, order, monkeypatch):
    assert dense._passes_trial()
    call = dense._call

    def faulty(progress, name, *arguments):
        if name != "dormtr":
            call(progress, name, *arguments)
        elif fault == "an error":
            raise dense._LapackError(name)

    monkeypatch.setattr(dense, "_call", faulty)
    matrix = np.cov(np.random.default_rng(1).normal(size=(500, 600)))
    values, vectors = dense.eigenpairs_above(matrix.copy(order), 2, silent)
    every = np.linalg.eigvalsh(matrix)
    np.testing.assert_allclose(values, every[every > 2], atol=1e-12)
    np.testing.assert_allclose(matrix @ vectors, vectors * values, atol=1e-12)


def test_a_routine_with_other_arguments_is_not_called():
    usual = "void (char *, int *, double *, int *, double *, double *, double *, double *, int *, int *)"
    assert dense._is_expected("dsytrd", usual)
    assert not dense._is_expected("dsytrd", usual.replace("int", "int64_t", 3))
    assert not dense._is_expected("dsytrd", usual.replace("char *", "char *, int *"))


@pytest.mark.parametrize("missing", ["dsytrd", "dstedc", "dormtr"])
def test_numpy_takes_over_if_any_routine_is_missing(missing, monkeypatch):
    offered = dense._routine
    monkeypatch.setattr(dense, "_routine", lambda name: None if name == missing else offered(name))
    assert dense.eigenpairs_above(np.diag(np.arange(500.0)), 497.5, silent)[0].tolist() == [498, 499]


@pytest.mark.parametrize("size", [40, 520])
@pytest.mark.parametrize("floor", [-np.inf, 0.5, 1e9])
@pytest.mark.parametrize("order", "CF")
def test_planted_eigenpairs_with_ties_are_found(size, floor, order, monkeypatch):
    if size > 500:
        monkeypatch.delattr(np.linalg, "eigh")  # the check must accept a right result
    random = np.random.default_rng(1)
    planted, axes = np.sort(random.integers(-20, 20, size)), np.linalg.qr(random.normal(size=(size, size)))[0]
    matrix = axes * planted @ axes.T
    values, vectors = dense.eigenpairs_above(matrix.copy(order), floor, silent)
    np.testing.assert_allclose(values, planted[planted > floor], atol=1e-11)
    np.testing.assert_allclose(matrix @ vectors, vectors * values, atol=1e-11)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(len(values)), atol=1e-12)


def test_a_few_distinct_eigenpairs_need_no_full_solution(monkeypatch):
    assert dense._passes_trial()
    random, called, call = np.random.default_rng(1), [], dense._call
    monkeypatch.setattr(dense, "_call", lambda *arguments: (called.append(arguments[1]), call(*arguments)))
    planted, axes = np.sort(random.normal(size=520)), np.linalg.qr(random.normal(size=(520, 520)))[0]
    values, vectors = dense.eigenpairs_above(axes * planted @ axes.T, 0.5, silent)
    np.testing.assert_allclose(values, planted[planted > 0.5], atol=1e-13)
    np.testing.assert_allclose(np.abs(axes[:, planted > 0.5].T @ vectors), np.eye(len(values)), atol=1e-10)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(len(values)), atol=1e-14)
    assert "dstedc" not in called
