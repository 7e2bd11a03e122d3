"""The plugin as users get it: under qgis_process, outside the checkout."""

import configparser
import os
import shutil
import subprocess
import sys
import zipfile

import pandas as pd
import pytest
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
    QgsProcessingParameterFeatureSource,
)

from build_zip import FILES, FOLDERS, build_zip
from headless import Profile, start_qgis
from support.data import MITE, ROOT, assert_close, reference


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return build_zip(tmp_path_factory.mktemp("dist") / "multiscale.zip")


@pytest.fixture(scope="module")
def from_zip(archive, tmp_path_factory):
    folder = tmp_path_factory.mktemp("zip")
    shutil.unpack_archive(archive, folder / "plugins")
    return Profile(folder, folder / "plugins" / "multiscale")


def test_the_zip_is_laid_out_for_the_plugin_repository(archive):
    with zipfile.ZipFile(archive) as packed:
        names, metadata = packed.namelist(), configparser.ConfigParser()
        metadata.read_string(packed.read("multiscale/metadata.txt").decode())
        assert not any(entry.external_attr >> 16 & 0o111 for entry in packed.infolist())
    assert {name.split("/")[0] for name in names} == {"multiscale"}
    assert {"multiscale/__init__.py", "multiscale/LICENSE"} <= set(names)
    assert not [name for name in names if any(part in name for part in ("tests/", "scripts/", "/.", ".pyc", ".sh"))]
    required = [
        "name",
        "description",
        "version",
        "qgisMinimumVersion",
        "author",
        "email",
        "about",
        "tracker",
        "repository",
    ]
    assert all(metadata["general"][key] for key in required)
    assert f"multiscale/{metadata['general']['icon']}" in names
    assert archive.stat().st_size < 25e6


def assert_runs_dbmem(profile, folder):
    results = profile.run("multiscale:dbmem", {"INPUT": MITE, "OUTPUT": folder / "a.gpkg", "REPORT": folder / "a.html"})
    assert (results["COUNT"], round(results["THRESHOLD"], 6)) == (22, 1.011187)
    assert "22 dbMEM eigenfunctions" in (folder / "a.html").read_text(encoding="utf-8")


def test_qgis_process_from_the_zip(from_zip, tmp_path):
    assert_runs_dbmem(from_zip, tmp_path)


def test_qgis_process_prints_a_plain_message(from_zip):
    with pytest.raises(RuntimeError, match="no field 'nope'") as error:
        from_zip.run("multiscale:dbmem", {"INPUT": MITE, "GROUP_FIELD": "nope"})
    assert "Traceback" not in str(error.value)


def test_qgis_process_from_a_clone_under_another_name(tmp_path):
    # A repository of the files as they are now, so that this also tests work that is not committed yet.
    source, clone = tmp_path / "source", tmp_path / "plugins" / "msa_clone"
    for name in (*FOLDERS, "scripts", "tests"):
        shutil.copytree(ROOT / name, source / name)
    for name in (*FILES, ".gitignore"):
        shutil.copy(ROOT / name, source)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], ["commit", "-m", "All"], ["clone", source.as_uri(), str(clone)]):
        subprocess.run([*git, *command], cwd=source, check=True, capture_output=True)
    assert_runs_dbmem(Profile(tmp_path, clone), tmp_path)


def step(name, **sources):
    child, source = QgsProcessingModelChildAlgorithm(f"multiscale:{name}"), QgsProcessingModelChildParameterSource
    child.setChildId(name)
    for parameter, value in {"INPUT": source.fromModelParameter("sites"), **sources}.items():
        child.addParameterSources(parameter, [value if isinstance(value, source) else source.fromStaticValue(value)])
    return child


def test_a_saved_model_chains_network_into_mem(from_zip, tmp_path):
    start_qgis()
    model = QgsProcessingModelAlgorithm("chain")
    model.addModelParameter(QgsProcessingParameterFeatureSource("sites"), QgsProcessingModelParameter("sites"))
    model.addChildAlgorithm(step("network", METHOD="distance-band", DISTANCE=2, WEIGHTING="linear"))
    mem = step("mem", NETWORK=QgsProcessingModelChildParameterSource.fromChildOutput("network", "OUTPUT"), KEEP="all")
    output = QgsProcessingModelOutput("values", "values")
    output.setChildId("mem")
    output.setChildOutputName("EIGENVALUES")
    mem.setModelOutputs({"values": output})
    model.addChildAlgorithm(mem)
    model.updateDestinationParameters()
    assert model.toFile(str(tmp_path / "chain.model3"))
    (destination,) = model.destinationParameterDefinitions()
    from_zip.run(str(tmp_path / "chain.model3"), {"sites": MITE, destination.name(): tmp_path / "values.csv"})
    assert_close(pd.read_csv(tmp_path / "values.csv")["eigenvalue"], reference("mem_mite")["band_f1"]["eigenvalues"])


def test_loading_the_provider_imports_no_heavy_library_and_no_method(tmp_path):
    code = """
import os, sys, headless, qgis.core
application = qgis.core.QgsApplication([], True)
before = set(sys.modules)
headless.register_package()
plugin = sys.modules["multiscale"].classFactory(None)
plugin.initProcessing()
print(*set(sys.modules) - before, flush=True)
os._exit(0)
"""
    environment = {**os.environ, "QT_QPA_PLATFORM": "offscreen", "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path)}
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT / "scripts", env=environment, text=True)
    loaded = set(loaded.split())
    assert "multiscale.engine.methods.geostatistics.crad" in loaded
    mathematics = {f"multiscale.engine.{path.parent.name}" for path in ROOT.glob("engine/methods/*/__init__.py")}
    assert not loaded & {"numpy", "scipy", "pandas", "matplotlib", "shapely", *mathematics}
    assert {name.split(".")[-1] for name in loaded if ".reports." in name} == {"citations"}


def test_the_commands_that_a_ready_made_model_s_dialog_copies_can_be_run(from_zip, tmp_path):
    start_qgis()
    import processing

    model = QgsApplication.processingRegistry().createAlgorithmById("multiscale:communitymodel")
    path, context = tmp_path / "my scales.gpkg", QgsProcessingContext()
    values = {"INPUT": str(MITE), "RESPONSE": ["LRUG", "TVEL"], "scales:Sites with scales": str(path)}
    exec(model.asPythonCommand(values, context), {"processing": processing})
    path.unlink()
    if hasattr(QgsProcessingModelAlgorithm, "asQgisProcessCommand"):  # from QGIS 3.24
        from_zip.in_shell(model.asQgisProcessCommand(values, context)[0])
        assert path.exists()
