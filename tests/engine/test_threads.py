"""What the pool of threads does to the process."""

import sys
from types import SimpleNamespace

import pytest

from multiscale.engine.geostatistics.kriging import kriger
from multiscale.engine.geostatistics.model.file import parse_model
from multiscale.engine.runtime import parallel
from multiscale.engine.runtime.errors import TooLargeError
from multiscale.engine.space.sites import Sites
from support.data import grid

MODEL = """{"format": "multiscale-lmc", "version": 1, "variables": ["a"], "center": [0], "scale": [1],
"structures": [{"type": "spherical", "range": 5, "sills": [[1]]}]}"""


def test_blas_is_found_without_calling_python_under_the_loaders_lock():
    import threadpoolctl

    parallel._blas_controller()
    called = set()
    sys.setprofile(lambda frame, *_: called.add(frame.f_code.co_name))
    try:
        ours = parallel._blas_controller.__wrapped__()
    finally:
        sys.setprofile(None)
    assert "_find_libraries_with_dl_iterate_phdr" not in called
    found = ({library["filepath"] for library in info} for info in (ours.info(), threadpoolctl.threadpool_info()))
    assert next(found) == next(found)


@pytest.mark.parametrize(("platform", "version"), [("linux", "3.7.0"), ("win32", "3.1.0"), ("darwin", "3.1.0")])
def test_a_threadpoolctl_that_is_safe_is_used_as_it_is(platform, version, monkeypatch):
    class Controller:
        pass

    assert type(controller_of(Controller, platform, version, monkeypatch)) is Controller


@pytest.mark.parametrize("members", [{}, {parallel._SEARCH_HOOK: None, "info": lambda self: self.renamed}])
def test_an_old_threadpoolctl_that_fails_the_check_is_not_used(members, monkeypatch):
    unfamiliar = type("Controller", (), {"info": lambda self: [], **members})
    assert controller_of(unfamiliar, "linux", "3.1.0", monkeypatch) is None


def controller_of(controller, platform, version, monkeypatch):
    library = SimpleNamespace(ThreadpoolController=controller, __version__=version)
    monkeypatch.setitem(sys.modules, "threadpoolctl", library)
    monkeypatch.setattr(parallel, "sys", SimpleNamespace(platform=platform))
    return parallel._blas_controller.__wrapped__()


def test_local_cokriging_allows_for_a_system_in_each_thread(monkeypatch):
    xy = grid(40, 40)
    job = parse_model(MODEL), Sites.at(xy), xy[:, :1, None], 300
    monkeypatch.setenv("MULTISCALE_MEMORY_GB", "0.025")
    monkeypatch.setattr(kriger, "thread_count", lambda: 1)
    kriger.Kriger(*job)
    monkeypatch.setattr(kriger, "thread_count", lambda: 8)
    with pytest.raises(TooLargeError, match="Lower NEIGHBOURS"):
        kriger.Kriger(*job)
