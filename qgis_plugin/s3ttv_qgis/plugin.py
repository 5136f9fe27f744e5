"""What the plugin adds to QGIS: a Processing provider, a menu, the preview and the offer of the set-up."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QAction

from . import bundled
from .gui.offer import offer_setup, withdraw_offers
from .provider import Provider
from .runtime import settings

MENU = "&S3TTV"
EXAMPLE_MODEL = settings.PLUGIN_FOLDER / "models" / "clip_denoise_ndvi.model3"


class Plugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Any = None
        self.dock: Any = None
        self.actions: list[Any] = []

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        self._add_to_menu("Denoise…", lambda: _open_dialog("s3ttv:denoise"))
        self._add_to_menu("Denoise band files…", lambda: _open_dialog("s3ttv:denoisebands"))
        self._add_to_menu("Preview", self._show_dock)
        self._add_to_menu("Example model…", _open_example_model)
        self._add_to_menu("Set up…", lambda: _open_dialog("s3ttv:setup"))
        offer_setup(self.iface.messageBar())

    def unload(self) -> None:
        withdraw_offers()
        if self.dock is not None:
            self.dock.dispose()
        for action in self.actions:
            self.iface.removePluginRasterMenu(MENU, action)
            action.deleteLater()
        QgsApplication.processingRegistry().removeProvider(self.provider)
        bundled.forget()

    def _show_dock(self) -> None:
        if self.dock is None:
            from .gui.dock import PreviewDock

            self.dock = PreviewDock(self.iface)
            self.iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.dock)
        self.dock.setUserVisible(True)
        self.dock.button.setChecked(True)

    def _add_to_menu(self, text: str, slot: Callable[[], None]) -> None:
        action = QAction(self.provider.icon(), text, self.iface.mainWindow())
        action.triggered.connect(lambda: slot())
        self.iface.addPluginToRasterMenu(MENU, action)
        self.actions.append(action)


def _open_dialog(algorithm: str) -> None:
    import processing

    processing.execAlgorithmDialog(algorithm)


def _open_example_model() -> None:
    from processing.modeler.ModelerDialog import ModelerDialog

    designer = ModelerDialog.create()
    designer.loadModel(str(EXAMPLE_MODEL))
    # Save then asks for a name: an upgrade replaces the plugin's folder.
    designer.model().setSourceFilePath("")
    designer.show()
