"""What the plugin adds to the toolbox's context menu. It is imported only in the desktop."""

from __future__ import annotations

from processing.gui.ContextAction import ContextAction
from processing.gui.ProviderActions import ProviderContextMenuActions
from qgis.core import QgsApplication
from qgis.gui import QgsModelDesignerDialog

from .ready_made import ReadyMadeModel

_designers: list[QgsModelDesignerDialog] = []  # Python would delete a window that nothing refers to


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
        designer = _new_designer()
        designer.setModel(self.itemData.editable_copy())
        saved = getattr(designer, "update_model", None) or designer.modelUpdated  # its name from QGIS 4.4
        saved.connect(QgsApplication.processingRegistry().providerById("model").refreshAlgorithms)
        designer.show()
        designer.activate()


def _new_designer() -> QgsModelDesignerDialog:
    try:
        from processing.modeler.ModelerDialog import ModelerDialog
    except ImportError:  # from QGIS 4.4 the designer has no part in Python
        _designers.append(QgsModelDesignerDialog())
        return _designers[-1]
    return ModelerDialog.create()
