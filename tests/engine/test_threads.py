"""What the pool of threads does to the process."""

import sys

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


def test_local_cokriging_allows_for_a_system_in_each_thread(monkeypatch):
    xy = grid(40, 40)
    job = parse_model(MODEL), Sites.at(xy), xy[:, :1, None], 300
    monkeypatch.setenv("MULTISCALE_MEMORY_GB", "0.025")
    monkeypatch.setattr(kriger, "thread_count", lambda: 1)
    kriger.Kriger(*job)
    monkeypatch.setattr(kriger, "thread_count", lambda: 8)
    with pytest.raises(TooLargeError, match="Lower NEIGHBOURS"):
        kriger.Kriger(*job)
