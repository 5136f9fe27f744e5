"""What the plugin adds to QGIS: a Processing provider, a menu, and a reminder to run the set-up."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.core import Qgis, QgsApplication
from qgis.PyQt.QtWidgets import QAction, QPushButton

from . import bundled
from .provider import Provider
from .runtime import settings

MENU = "&S3TTV"
EXAMPLE_MODEL = settings.PLUGIN_FOLDER / "models" / "clip_denoise_ndvi.model3"
REMINDER_SECONDS = 30


class Plugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Any = None
        self.actions: list[Any] = []

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        self._add_to_menu("Denoise…", lambda: _open_dialog("s3ttv:denoise"))
        self._add_to_menu("Example model…", _open_example_model)
        set_up = self._add_to_menu("Set up…", lambda: _open_dialog("s3ttv:setup"))
        if not settings.chosen_python() and not settings.private_environment().interpreter():
            self._remind(set_up)

    def unload(self) -> None:
        for action in self.actions:
            self.iface.removePluginRasterMenu(MENU, action)
            action.deleteLater()
        QgsApplication.processingRegistry().removeProvider(self.provider)
        bundled.forget()

    def _add_to_menu(self, text: str, slot: Callable[[], None]) -> Any:
        action = QAction(self.provider.icon(), text, self.iface.mainWindow())
        action.triggered.connect(lambda: slot())
        self.iface.addPluginToRasterMenu(MENU, action)
        self.actions.append(action)
        return action

    def _remind(self, set_up: Any) -> None:
        bar = self.iface.messageBar()
        message = bar.createMessage("S3TTV", "One step is left: downloading the packages that it needs.")
        button = QPushButton(set_up.text())
        button.clicked.connect(lambda: bar.popWidget(message))
        button.clicked.connect(set_up.trigger)
        message.layout().addWidget(button)
        bar.pushWidget(message, Qgis.MessageLevel.Info, REMINDER_SECONDS)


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
