"""Every release's names, columns and stored files still work. The records are never edited: add, and rename nothing."""

import json

import pytest

from multiscale import api
from support import releases
from support.data import assert_close

RECORDS = {
    path.parent: json.loads(path.read_text(encoding="utf-8")) for path in releases.FOLDER.glob("*/promises.json")
}


def each(section):
    cases = [
        pytest.param(folder, name, promised, id=f"{folder.name}-{name}")
        for folder, record in sorted(RECORDS.items())
        for name, promised in record[section].items()
    ]
    assert cases
    return pytest.mark.parametrize(("folder", "name", "promised"), cases)


def assert_kept_in_order(promised, present):
    assert [name for name in present if name in promised] == list(promised)


@each("algorithms")
def test_parameters_choices_and_outputs(folder, name, promised):
    present = releases.interface(name)
    assert_kept_in_order(promised["parameters"], present["parameters"])
    assert promised["outputs"].items() <= present["outputs"].items()
    for key, now in present["parameters"].items():
        then = promised["parameters"].get(key)
        if then is None:
            assert now["optional"] or now["default"] is not None, f"{key} is new, so old scripts do not give it"
            continue
        assert [now.get(k) for k in ("type", "default", "multiple")] == [
            then.get(k) for k in ("type", "default", "multiple")
        ], key
        assert now["optional"] >= then["optional"], key
        assert now.get("choices", [])[: len(then.get("choices", []))] == then.get("choices", []), key


@each("columns")
def test_columns_and_bands(folder, name, promised):
    present = releases.columns(name)
    for settings, outputs in promised.items():
        for output, columns in outputs.items():
            assert_kept_in_order(columns, present[settings][output])


def test_public_names():
    assert all(set(record["public_names"]) <= set(api.__all__) for record in RECORDS.values())


@each("signatures")
def test_signatures(folder, name, promised):
    present = releases.signature(name)
    by_position = [key for key, argument in promised.items() if argument["by_position"]]
    assert [key for key, argument in present.items() if argument["by_position"]][: len(by_position)] == by_position
    for key, argument in present.items():
        default = promised[key]["default"] if key in promised else None
        assert argument["default"] == default or (
            default in (None, "required") and argument["default"] != "required"
        ), key
    assert set(promised) <= set(present)


@pytest.fixture(scope="module")
def library_results():
    return releases.library_results()


@each("results")
def test_attributes_of_results(folder, name, promised, library_results):
    for attribute, then in promised.items():
        now = releases.described(getattr(library_results[name], attribute))
        assert (now["type"], now.get("index")) == (then["type"], then.get("index")), attribute
        assert_kept_in_order(then.get("columns", []), now.get("columns", []))


@each("model_files")
def test_model_files_give_what_they_gave_and_are_written_back_whole(folder, name, promised, tmp_path):
    api.write_model(api.read_model(folder / name), tmp_path / name)
    stored, written = (json.loads((place / name).read_text(encoding="utf-8")) for place in (folder, tmp_path))
    assert (list(written), written["version"]) == (list(stored), stored["version"])
    for path in (folder / name, tmp_path / name):
        found = releases.estimates_with(path)
        for column, values in promised.items():
            assert_close(found[column], values, 1e-7)


@each("networks")
def test_network_layers_give_what_they_gave(folder, name, promised, tmp_path):
    copy = tmp_path / name  # QGIS writes to a GeoPackage that it only reads
    copy.write_bytes((folder / name).read_bytes())
    assert_close(releases.eigenvalues_with(copy), promised, 1e-9)


@each("saved_models")
def test_saved_graphical_models_run(folder, name, promised):
    assert releases.run_saved_model(folder / name) == promised
