"""What differs between systems and between builds of the libraries."""

import contextlib
import importlib
import logging
import os

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from multiscale import api
from multiscale.algorithms.layers.staging import LayerChanges, StagedFile, is_in_use
from multiscale.engine.networks.connect import Rule, connect
from multiscale.engine.networks.matching import Matches, matched_network
from multiscale.engine.runtime import blas
from multiscale.engine.runtime.errors import MissingLibraryError
from multiscale.engine.runtime.libraries import Deferred
from multiscale.engine.space.sites import Sites
from support.data import grid

LOCKS_FILES = os.name == "nt"


@pytest.mark.parametrize("rule", [Rule("relative-neighbourhood"), Rule("distance-band", 1.0)])
def test_a_network_of_100_000_sites_has_every_link_once_and_is_read_back_whole(rule):
    links = 399 * 250 + 400 * 249
    network = connect(Sites.at(grid(400, 250)), rule)
    assert (len(network.pairs), network.piece_count, network.distance.max()) == (links, 1, 1)
    stored = Matches(network.pairs.astype(int), np.arange(links))
    assert len(matched_network(100_000, stored, network.distance, network.weight, False).pairs) == links


def test_an_open_file_is_replaced_or_else_found_in_use_and_kept(tmp_path):
    paths = [tmp_path / "à part" / name for name in ("free.tif", "open.tif")]
    staged = [StagedFile(path) for path in paths]
    for path, one in zip(paths, staged):
        path.write_text("earlier")
        one.draft.write_text("new")
    with paths[1].open():
        assert [is_in_use(path) for path in paths] == [False, LOCKS_FILES]
        with pytest.raises(PermissionError) if LOCKS_FILES else contextlib.nullcontext():
            [one.put_in_place(LayerChanges()) for one in staged]
        for one in staged:
            one.take_back()
            one.clear_up()
    assert {path.name: path.read_text() for path in paths[0].parent.iterdir()} == dict.fromkeys(
        ("free.tif", "open.tif"), "earlier"
    )


def test_a_report_that_is_open_is_replaced_whole_or_not_at_all(tmp_path):
    path, result = tmp_path / "report.html", api.network(api.example("mites"))
    path.write_text("earlier")
    with path.open(), pytest.raises(PermissionError) if LOCKS_FILES else contextlib.nullcontext():
        result.report(path)
    assert (path.read_bytes() == b"earlier", list(tmp_path.iterdir())) == (LOCKS_FILES, [path])


def test_figures_are_written_at_their_width(tmp_path):
    api.variogram(api.example("jura"), ["Cd", "Ni"], figures=tmp_path / "é 水", figure_width=127)
    widths = [imread(str(path)).shape[1] for path in (tmp_path / "é 水").glob("*.png")]
    assert widths == pytest.approx([1500] * max(len(widths), 1), abs=1)


def test_a_library_built_for_another_numpy_is_called_broken(tmp_path, monkeypatch):
    (tmp_path / "stale_scipy.py").write_text("raise ValueError('numpy.dtype size changed')")
    monkeypatch.syspath_prepend(tmp_path)
    importlib.invalidate_caches()
    with pytest.raises(MissingLibraryError, match=r"missing or broken \(numpy.dtype size changed"):
        Deferred("stale_scipy").linalg  # noqa: B018


def test_a_numpy_without_blas_is_pointed_out_once(monkeypatch, caplog):
    assert blas._has_blas()
    without = {"Build Dependencies": {"blas": {"name": "none"}}}
    monkeypatch.setattr(blas.np, "show_config", lambda mode: without)
    blas.slow_numpy_notes.cache_clear()
    with caplog.at_level(logging.INFO, "multiscale"), pytest.warns(api.MultiscaleWarning, match="without BLAS"):
        notes = [api.network(api.example("mites")).notes for _ in range(2)]
    assert (caplog.text.count("without BLAS"), "BLAS" in str(notes)) == (1, False)


@pytest.mark.parametrize("settings", [{}, {"cell_size": 1}])
def test_records_that_share_only_their_x_are_at_different_places(settings):
    records = pd.DataFrame(np.repeat(grid(3, 4) + 0.5, 2, axis=0), columns=["x", "y"])
    assert api.community_table(records.assign(species=["pike", "carp"] * 12), **settings).site_count == 12
