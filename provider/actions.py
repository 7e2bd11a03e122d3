"""What the plugin adds to the toolbox's context menu. It is imported only in the desktop."""

from __future__ import annotations

from processing.gui.ContextAction import ContextAction
from processing.gui.ProviderActions import ProviderContextMenuActions
from processing.modeler.ModelerDialog import ModelerDialog
from qgis.core import QgsApplication

from .ready_made import ReadyMadeModel


class OpenCopy(ContextAction):
    """QGIS offers its own 'Edit Model' only for the user's models."""

    def __init__(self) -> None:
        super().__init__()
        self.name = "Open a Copy in the Model Designer…"

    def register(self) -> None:
        """Put it in the menu."""
        ProviderContextMenuActions.registerProviderContextMenuActions([self])

    def deregister(self) -> None:
        """Take it out."""
        ProviderContextMenuActions.deregisterProviderContextMenuActions([self])

    def isEnabled(self) -> bool:
        return isinstance(self.itemData, ReadyMadeModel)

    def execute(self) -> None:
        designer = ModelerDialog.create(self.itemData.editable_copy())
        saved = getattr(designer, "update_model", None) or designer.modelUpdated  # its name from QGIS 4.4
        saved.connect(QgsApplication.processingRegistry().providerById("model").refreshAlgorithms)
        designer.show()
        designer.activate()
