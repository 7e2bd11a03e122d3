import os
import struct
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from multiscale.engine.networks.exchange import reading
from multiscale.engine.networks.exchange.placing import placed_network, rows_by_id, rows_by_number
from multiscale.engine.networks.exchange.writing import FORMATS, weights_file
from multiscale.engine.runtime.errors import InputError
from multiscale.engine.runtime.pysal import import_libpysal
from multiscale.engine.space.sites import Sites
from support.data import ROOT

IDS = ["é", "b", "c", "d"]
GAL = "0 4 plots NAME\né 1\nb\nd 0\n\nb 2\né c\nc 1\nb\n"
GWT = "0 4 plots NAME\né b 0.5\nb é 0.5\nb c 2\nc b 2\n"
MATRIX = np.array([[0, 0.5, 0, 0], [0.5, 0, 2, 0], [0, 2, 0, 0], [0, 0, 0, 0]])


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("weights")

    def read(content, suffix):
        (path := folder / f"w{suffix}").write_bytes(content.encode() if isinstance(content, str) else content)
        return reading.read_weights(path)

    return read


def on_sites(stored, ids, **more):
    sites = Sites.at([[k**1.5, 0] for k in range(len(ids))])
    return placed_network(stored, rows_by_id(stored, ids, False), sites, **more)


def said(notes):
    return " ".join(note.text for note in notes)


def test_the_import_uses_no_network_and_leaves_the_examples_usable(tmp_path):
    script = """
import sys, headless, requests
headless.register_package()
def refuse(event, arguments):
    if event in ("socket.getaddrinfo", "socket.connect"):
        tried.append(event)
        raise OSError
tried = []
sys.addaudithook(refuse)
requests.get = lambda *arguments, **more: refuse("socket.connect", arguments)
from multiscale.engine.runtime.pysal import import_libpysal
libpysal = import_libpysal()
assert not tried and "libpysal.examples" not in sys.modules
assert libpysal.examples.get_path.__module__ == "libpysal.examples"
assert libpysal.examples is sys.modules["libpysal.examples"]
"""
    subprocess.run(
        [sys.executable, "-c", script],
        cwd=ROOT / "scripts",
        env={**os.environ, "XDG_DATA_HOME": str(tmp_path)},
        check=True,
    )


@pytest.mark.parametrize("suffix", FORMATS)
@given(seed=st.integers(0, 10**6), size=st.integers(2, 7), is_symmetric=st.booleans())
def test_round_trip(read, suffix, seed, size, is_symmetric):
    random = np.random.default_rng(seed)
    matrix = random.uniform(0.01, 50, (size, size)) * (random.random((size, size)) < 0.3) * (1 - np.eye(size))
    matrix[0, 1] = 1 / 3
    matrix = matrix + matrix.T if is_symmetric else matrix
    ids = (random.permutation(size) * 7 - 7).tolist()
    ids = ids if FORMATS[suffix].is_arcgis else [f"Río {number}" for number in ids]
    content, notes = weights_file(sparse.csr_matrix(matrix), ids, suffix, "PLOT", "my plots")
    stored = read(content, suffix)
    expected = matrix > 0 if suffix == ".gal" else matrix
    assert np.abs(on_sites(stored, ids).matrix.toarray() - expected).max() <= (1e-15 if suffix == ".dbf" else 0)
    assert stored.id_field == "PLOT"
    assert ("leaves out" in said(notes)) == (len(stored.ids) < size)
    assert len(stored.ids) == size or suffix in (".gwt", ".dbf")
    assert ("weights are lost" in said(notes)) == (suffix == ".gal")
    assert ("not symmetric" in said(notes)) == (matrix != matrix.T).any()


def test_the_layouts_are_those_of_the_formats():
    def written(suffix, ids, matrix=MATRIX):
        return weights_file(sparse.csr_matrix(matrix), ids, suffix, "NAME", "plots")[0]

    assert written(".gwt", IDS).decode() == GWT.replace(" 2\n", " 2.0\n")
    assert written(".gal", IDS).decode() == "0 4 plots NAME\né 1\nb\nb 2\né c\nc 1\nb\nd 0\n\n"
    one_way = [[0, 0], [0.25, 0]]
    assert written(".txt", [9, 5], one_way) == b"NAME\n5 9 0.25\n9 9 0\n"
    assert written(".swm", [9, 5], one_way) == b"NAME;Unknown\n" + struct.pack("<7l2d", 2, 0, 9, 0, 5, 1, 9, 0.25, 0.25)


SAVED_AS = {
    "windows": lambda text: b"\xef\xbb\xbf" + text.replace("\n", "\r\n").encode(),
    "old mac": lambda text: text.replace("\n", "\r"),
    "utf-16": lambda text: text.encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
    "accents apart": lambda text: text.replace("é", "e\N{COMBINING ACUTE ACCENT}"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "commas": lambda text: text.replace(" ", ", "),
    "spreadsheet": lambda text: text.replace(" ", ";").replace(".", ",").replace("\n", ";;\n"),
    "padded": lambda text: "\n" + text.replace(" ", "   ").replace("\n", " \n\n"),
    "no blank lines": lambda text: text.replace("\n\n", "\n").strip(),
    "quoted": lambda text: text.replace("plots", '"my plots"').replace("b", '"b"'),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_files_as_people_save_them(read, way):
    for text, suffix, expected in ((GAL, ".gal", MATRIX > 0), (GWT, ".GWT", MATRIX), (GAL, ".txt", MATRIX > 0)):
        stored = read(SAVED_AS[way](text), suffix)
        assert (on_sites(stored, IDS).matrix.toarray() == expected).all()
        assert stored.id_field == "NAME"


@pytest.mark.parametrize("header", ["4\n", "NAME\n", "from to weight\n", ""])
def test_other_headers(read, header):
    assert (on_sites(read(header + GWT.partition("\n")[2], ".txt"), IDS).matrix.toarray() == MATRIX).all()


def test_a_current_arcgis_matrix_with_fixed_weights(read):
    header = "VERSION@10.1;UNIQUEID@PLOT;SPATIALREFNAME@Unknown;INPUTFC@C:/José@home/a.shp;FIXEDWEIGHTS@True\n"
    body = struct.pack("<2l 4l2d 2l 3l2d", 3, 1, 1, 2, 2, 3, 0.5, 2, 3, 0, 2, 1, 1, 1, 1)
    stored = read(header.encode("cp1252") + body, ".swm")
    assert stored.id_field == "PLOT"
    assert on_sites(stored, [1, 2, 3]).matrix.toarray().tolist() == [[0, 0.5, 0.5], [1, 0, 0], [0, 0, 0]]


@pytest.mark.parametrize(
    ("content", "suffix", "message"),
    [
        ("", ".gal", "holds no links"),
        (GAL.replace("b 2", "b 3"), ".gal", "Line 7 should be the 3 neighbours that line 6 announces"),
        (GAL.replace("0 4", "0 3"), ".gal", "3 sites, but it lists 4"),
        (GAL[:-2], ".gal", "the file ends there"),
        (GAL.replace("d 0", "c 0"), ".gal", "site c a second time"),
        (GAL.replace("é c", "é x"), ".gal", "Line 7 names neighbours that have no entry of their own: x"),
        ("My plots\n" + GAL, ".gal", "Line 1 should be the header"),
        (GWT + "c d\n", ".gwt", "Line 6 should be two ids and a number"),
        (GWT + "c d NA\n", ".gwt", "Line 6 should be two ids and a number"),
        (GWT + "c b 3\n", ".gwt", "Line 6 gives the link from c to b a second, different weight"),
        (GWT + "c d 1,234\n", ".gwt", "row 6, where the mark could separate decimals or thousands"),
        (GWT + "c d -1\n", ".gwt", "from c to d has the weight -1"),
        (GWT + "c x 1\n", ".gwt", r"1 of the file's 4 ids belong to no site \(x\)"),
        (GWT.replace("0 4", "0 2"), ".gwt", "2 sites, but it names 3"),
        (GWT.encode("utf-16-le"), ".gwt", "not plain text"),
        (GWT, ".swm", "not a whole ArcGIS matrix"),
        (GWT, ".dbf", "not a whole dBase table"),
    ],
)
def test_faulty_files_are_refused_with_the_cause(read, content, suffix, message):
    with pytest.raises(InputError, match=message):
        on_sites(read(content, suffix), IDS)


@pytest.mark.parametrize("suffix", [".swm", ".dbf"])
def test_a_binary_file_that_was_cut_short_is_refused(read, suffix):
    content = weights_file(sparse.csr_matrix(MATRIX), [1, 2, 3, 4], suffix)[0]
    for length in range(len(content) - 1):
        with pytest.raises(InputError):
            read(content[:length], suffix)


def test_a_matrix_that_libpysal_wrote_with_an_island_is_never_misread(read, tmp_path):
    import_libpysal().weights.W({1: [3], 2: [], 3: [1]}, silence_warnings=True).to_file(str(tmp_path / "w.swm"))
    with pytest.raises(InputError, match="PySAL has damaged it"):
        read((tmp_path / "w.swm").read_bytes(), ".swm")


def test_the_size_limit(read, monkeypatch):
    monkeypatch.setattr(reading, "LARGEST_FILE_MB", 1)
    with pytest.raises(InputError, match="over 1 MB"):
        read(GWT + "\n" * 10**6, ".gwt")


def test_respelt_ids_match_only_beyond_doubt(read):
    stored = read("ID\n1e+05 7 1\n7 plot_A 1\n", ".txt")
    assert rows_by_id(stored, ["plot A", "007", 100000], False).tolist() == [2, 1, 0]
    with pytest.raises(InputError, match=r"belong to no site \(7\)"):
        rows_by_id(stored, ["plot A", "007", "07", 100000], False)


def test_row_numbers_start_at_0_or_1(read):
    for text in ("3\n0 2 1\n", "3\n1 3 1\n"):
        assert rows_by_number(read(text, ".gwt"), 3)[0].tolist() == [0, 2]
    assert "one row off" in said(rows_by_number(read("3\n1 2 1\n", ".gwt"), 3)[1])
    with pytest.raises(InputError, match="is for 3 sites, but there are 4"):
        rows_by_number(read("3\n1 3 1\n", ".gwt"), 4)
    with pytest.raises(InputError, match="not row numbers"):
        rows_by_number(read("3\n0 3 1\n", ".gwt"), 3)


def test_distances_and_self_weights_are_pointed_out(read):
    stored = read("4\né b 1\nb c 1.83\nc d 2.37\nd d 1\n", ".gwt")
    assert "look like distances" in said(on_sites(stored, IDS).notes)
    assert "1 site on themselves were dropped" in said(on_sites(stored, IDS).notes)
    assert (on_sites(stored, IDS, as_binary=True).matrix.toarray() == np.eye(4, k=1)).all()


@pytest.mark.parametrize(
    ("ids", "suffix", "scale", "message"),
    [
        (IDS, ".swm", 1, "whole numbers"),
        ([1, 2, 3, 2**31], ".txt", 1, "unlike 2147483648"),
        (["a b", "a_b", "c", "d"], ".gal", 1, "several sites would be called a_b"),
        ([1, 2, 3, 4], ".dbf", 1e-12, "Save as .swm"),
        (IDS, ".csv", 1, "ending chooses its format"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(ids, suffix, scale, message):
    with pytest.raises(InputError, match=message):
        weights_file(sparse.csr_matrix(MATRIX * scale), ids, suffix)
