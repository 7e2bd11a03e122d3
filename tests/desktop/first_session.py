"""Run inside the QGIS desktop: what a new user does. What is seen goes into session.json."""

import json
from pathlib import Path

from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from processing.gui.ProviderActions import ProviderContextMenuActions
from processing.tools.dataobjects import createContext
from qgis import utils
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QModelIndex

import desktop


def in_batch(name, rows):
    """Fill in the batch dialog's table, and press Run."""
    dialog = BatchAlgorithmDialog(QgsApplication.processingRegistry().createAlgorithmById(f"multiscale:{name}"))
    panel = dialog.mainWidget()
    panel.addRow(len(rows) - panel.batchRowCount())
    for row, values in enumerate(rows):
        for parameter, value in values.items():
            column = panel.parameter_to_column[parameter]
            if isinstance(value, Path):
                panel.tblParameters.cellWidget(row + 1, column).setValue(str(value))
            else:
                panel.wrappers[row][column].setParameterValue(value, createContext())
    dialog.show()  # QGIS 3.44 deletes a hidden one when it finishes
    dialog.runAlgorithm()
    desktop.wait(100, lambda: "Batch execution completed" in desktop.log_of(dialog))
    return desktop.log_of(dialog)


def labels(tree, parent):
    for row in range(tree.rowCount(parent)):
        yield tree.index(row, 0, parent).data()
        yield from labels(tree, tree.index(row, 0, parent))


def session():
    desktop.load_example("mites")
    mites, seen = desktop.layer("Mites"), {}
    dialog = desktop.run_dialog("dbmem", INPUT=mites)
    seen["report"] = Path(dialog.results()["REPORT"]).read_text(encoding="utf-8")
    model = desktop.run_dialog("communitymodel", INPUT=mites, RESPONSE=mites.fields().names()[8:])
    seen["log"] = desktop.log_of(dialog) + desktop.log_of(model)
    spatial = (layer for layer in QgsProject.instance().mapLayers().values() if layer.isSpatial())
    seen["layers"] = {layer.name(): [layer.featureCount(), layer.renderer().classAttribute()] for layer in spatial}
    copy = desktop.open_copy("communitymodel").model()
    seen["copy"] = [sorted(copy.childAlgorithms()), copy.sourceFilePath()]
    rows = [{"INPUT": mites.id(), "THRESHOLD": k, "OUTPUT": Path.cwd() / f"dbmem{k}.gpkg"} for k in (2, 3)]
    seen["log"] += in_batch("dbmem", rows)
    shared, output = {"INPUT": mites.id(), "TRANSFORM": "log1p"}, "scales:Sites with scales"
    rows = [{**shared, "RESPONSE": ["LRUG", "TVEL"][:k], output: Path.cwd() / f"community{k}.gpkg"} for k in (1, 2)]
    seen["log"] += in_batch("communitymodel", rows)
    desktop.load_example("jura")
    desktop.run_dialog("soilmodel", INPUT=desktop.layer("Jura soils"), FIELDS=["Cd"], CELL_SIZE=200, REALIZATIONS=2)
    seen["soil"] = {layer.name(): layer.renderer().type() for layer in QgsProject.instance().mapLayers().values()}
    algorithms = QgsApplication.processingRegistry().providerById("multiscale").algorithms()
    seen["help"] = {algorithm.name(): algorithm.helpUrl() for algorithm in algorithms}
    toolbox = utils.plugins["processing"].toolbox.algorithmTree.model()
    seen["toolbox"] = list(labels(toolbox, QModelIndex()))
    utils.unloadPlugin("multiscale")
    menu = [type(action).__module__ for action in ProviderContextMenuActions.actions]
    seen["left"] = [bool(QgsApplication.processingRegistry().providerById("multiscale")), "multiscale" in str(menu)]
    Path("session.json").write_text(json.dumps(seen), encoding="utf-8")


desktop.start(session)
