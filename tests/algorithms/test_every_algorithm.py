"""The rules that all algorithms share."""

import html.parser
import re
from pathlib import Path

import pytest
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsRenderContext,
)
from qgis.PyQt.QtCore import QEventLoop

import write_reference
from multiscale.engine.outputs import palette
from multiscale.provider.ready_made import TUTORIALS
from support.jobs import NAMES, job
from support.processing import TEMPORARY, Log, algorithms, opened, run

every_algorithm = pytest.mark.parametrize("name", NAMES)
SUFFIXES = {"sink": ".gpkg", "rasterDestination": ".tif"}
PLAIN = ("#ffffff", palette.WATER)  # where QGIS would pick a colour at random


def algorithm(name):
    return QgsApplication.processingRegistry().algorithmById(f"multiscale:{name}")


def outputs(name):
    """Those that the job can fill: where TARGETS is a choice, the job is on a grid, which gives no layers."""
    is_on_grid = algorithm(name).parameterDefinition("TARGETS") is not None
    left_out = ("folderDestination", "sink" if is_on_grid else "")  # test_figures.py has the folder
    return [d for d in algorithm(name).destinationParameterDefinitions() if d.type() not in left_out]


def figures(name):
    return {output.name() for output in algorithm(name).outputDefinitions()} - {
        d.name() for d in algorithm(name).destinationParameterDefinitions()
    }


def files_in(folder, name):
    suffixes = {d.name(): SUFFIXES.get(d.type()) or f".{d.defaultFileExtension()}" for d in outputs(name)}
    return {output: str(folder / f"{output.lower()}{suffix}") for output, suffix in suffixes.items()}


def test_all_are_registered():
    assert sorted(one.name() for one in algorithms()) == sorted([*NAMES, *TUTORIALS])


@every_algorithm
def test_help_icon_and_default_outputs(name):
    assert algorithm(name).shortDescription().endswith("?")
    assert Path(algorithm(name).svgIconPath()).is_file()
    assert [p.name() for p in algorithm(name).parameterDefinitions() if len(p.help()) < 20] == []
    assert all(output.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional for output in outputs(name))
    assert {output.name() for output in outputs(name) if output.createByDefault()} >= {
        outputs(name)[0].name(),
        "REPORT",
    }


def test_the_reference_in_the_manual_is_current():
    written = {path.name: path.read_text(encoding="utf-8") for path in write_reference.FOLDER.glob("*.md")}
    assert written == write_reference.pages(), "run `make reference`"
    assert write_reference.BIBLIOGRAPHY.read_text(encoding="utf-8") == write_reference.bibliography()


@every_algorithm
def test_three_runs_in_a_worker_thread(name):
    for _ in range(3):
        context, log, loop, outcome = QgsProcessingContext(), Log(), QEventLoop(), []
        context.setProject(QgsProject.instance())
        parameters = {**job(name), **{output.name(): TEMPORARY for output in outputs(name)}}
        task = QgsProcessingAlgRunnerTask(algorithm(name), parameters, context, log)
        task.executed.connect(lambda *result, outcome=outcome, loop=loop: (outcome.extend(result), loop.quit()))
        QgsApplication.taskManager().addTask(task)
        loop.exec()
        succeeded, results = outcome
        assert succeeded
        assert set(results) == figures(name) | {output.name() for output in outputs(name)}
        assert "gnored" not in log.warnings
        assert log.progress() == 100


@every_algorithm
def test_every_output_may_be_skipped(name):
    results = run(name, **job(name), **{output.name(): None for output in outputs(name)})
    assert set(results) == figures(name) | {"log"}
    assert all(type(results[figure]) in (int, float, str) for figure in figures(name))


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links = set(), []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if re.search("(href|src)$", key)]


@every_algorithm
def test_files_are_written_and_the_report_stands_alone(name, tmp_path):
    parameters = job(name)
    if "INPUT" in parameters:
        parameters["INPUT"].setName("<script>$x^$")
    results = run(name, **parameters, **files_in(tmp_path / "new földer", name))
    for output in outputs(name):
        if output.type() == "sink":
            assert opened(results[output.name()]).featureCount() > 0
    page = Page(results["REPORT"])
    assert {"svg", "table", "h1"} <= page.tags
    assert "script" not in page.tags
    assert "could not be drawn" not in results["log"].warnings
    assert all(link.startswith(("#", "data:")) for link in page.links)


@every_algorithm
@pytest.mark.parametrize("percent", [1, 50, 95, 99])
def test_a_cancelled_run_leaves_no_file(name, percent, tmp_path):
    log = Log()
    log.progressChanged.connect(lambda done: log.cancel() if done >= percent else None)
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run(name, log, **job(name), **files_in(tmp_path, name))
    assert list(tmp_path.iterdir()) == []


@every_algorithm
def test_loaded_layers_arrive_named_and_styled(name):
    import processing

    project, parameters = QgsProject.instance(), job(name)
    wanted = {
        o.name(): QgsProcessingOutputLayerDefinition(TEMPORARY, project) for o in outputs(name) if o.type() in SUFFIXES
    }
    processing.runAndLoadResults(f"multiscale:{name}", {**parameters, **wanted})
    loaded = {layer.name(): layer for layer in project.mapLayers().values()}
    labels = {algorithm(name).parameterDefinition(output).description() for output in wanted}
    assert set(loaded) == (
        {"Invented river", "Invented river sites", "Invented barriers"} if name == "exampledata" else labels
    )
    for layer in filter(lambda layer: layer.isSpatial(), loaded.values()):
        if isinstance(layer, QgsRasterLayer):
            assert layer.renderer().type() == "singlebandpseudocolor"
            continue
        assert layer.renderer().type() != "singleSymbol" or layer.renderer().symbol().color().name() in PLAIN
        assert all(symbol is not None for symbol in symbols_of(layer))


def symbols_of(layer):
    context, renderer = QgsRenderContext(), layer.renderer().clone()
    renderer.startRender(context, layer.fields())
    found = [renderer.symbolForFeature(feature, context) for feature in layer.getFeatures()]
    renderer.stopRender(context)
    return found
