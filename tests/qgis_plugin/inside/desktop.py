"""What the scripts that drive the QGIS desktop share. They note what they see in `seen`."""

import os
import time
import traceback
from pathlib import Path

from qgis.core import QgsContrastEnhancement, QgsMultiBandColorRenderer
from qgis.gui import QgsProcessingAlgorithmDialogBase
from qgis.PyQt.QtCore import QCoreApplication, QEvent, Qt, QTimer
from qgis.PyQt.QtWidgets import QApplication, QDockWidget
from qgis.utils import iface

FOLDER = Path(os.environ["WALK_FOLDER"])
PATIENCE_SECONDS = 300  # Only so that a fault ends in a traceback.
seen = {}


def guarded(step):
    try:
        step()
    except Exception:
        if "traceback" not in seen:
            seen["traceback"] = traceback.format_exc()
            photograph("failure")


def photograph(name):
    pause(0.5)
    wait(lambda: not iface.mapCanvas().isDrawing())
    QApplication.primaryScreen().grabWindow(0).save(str(FOLDER / f"{name}.png"))


def arrange_window():
    main = iface.mainWindow()
    main.setGeometry(0, 0, 1280, 720)
    main.findChild(QDockWidget, "Browser").hide()
    main.resizeDocks([main.findChild(QDockWidget, "Layers")], [220], Qt.Orientation.Horizontal)


def wait(until):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not until():
        assert time.monotonic() < deadline
        QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        QApplication.processEvents()
        time.sleep(0.01)


def pause(seconds=1):
    end = time.monotonic() + seconds
    wait(lambda: time.monotonic() > end)


def window(kind):
    return next(
        widget for widget in QApplication.topLevelWidgets() if isinstance(widget, kind) and widget.isVisible()
    )


def menu_entries():
    (menu,) = (action.menu() for action in iface.rasterMenu().actions() if "S3TTV" in action.text())
    return {action.text(): action for action in menu.actions()}


def in_dialog(opener, use):
    """Call `use` on the dialog that `opener` shows. The opener returns only when that is closed."""

    def visit():
        dialog = window(QgsProcessingAlgorithmDialogBase)
        guarded(lambda: use(dialog))
        dialog.close()

    QTimer.singleShot(0, visit)
    opener()


def press_run(dialog):
    dialog.runButton().click()
    wait(dialog.runButton().isEnabled)


def look(layer):
    renderer = layer.renderer()
    stretch = renderer.redContrastEnhancement()
    return {"bands": renderer.usesBands(), "red": [stretch.minimumValue(), stretch.maximumValue()]}


def add_scene():
    layer = iface.addRasterLayer(str(FOLDER / "scene.tif"), "scene")
    count = layer.bandCount()
    renderer = QgsMultiBandColorRenderer(layer.dataProvider(), count * 3 // 4, count // 4, count // 8)
    for colour in ("Red", "Green", "Blue"):
        stretch = QgsContrastEnhancement(layer.dataProvider().dataType(1))
        stretch.setContrastEnhancementAlgorithm(stretch.ContrastEnhancementAlgorithm.StretchToMinimumMaximum)
        stretch.setMinimumValue(100)
        stretch.setMaximumValue(6500)
        getattr(renderer, f"set{colour}ContrastEnhancement")(stretch)
    layer.setRenderer(renderer)
    return layer
