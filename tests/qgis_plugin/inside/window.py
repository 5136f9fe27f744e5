"""Runs in the QGIS desktop (`qgis --code`), and does what a new user does, from the ZIP to a result.

It reads scene.tif and s3ttv_qgis.zip in the folder WINDOW_TEST_FOLDER, and writes seen.json and
dialog.png there. The picture in docs/qgis.md is that screenshot.
"""

import json
import os
import time
import traceback
from pathlib import Path

import pyplugin_installer
from qgis.core import (
    QgsApplication,
    QgsContrastEnhancement,
    QgsMultiBandColorRenderer,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsReferencedRectangle,
)
from qgis.gui import QgsModelDesignerDialog, QgsProcessingAlgorithmDialogBase
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QApplication, QDockWidget, QPushButton
from qgis.utils import iface

FOLDER = Path(os.environ["WINDOW_TEST_FOLDER"])
seen = {}


def wait(until):
    while not until():
        QApplication.processEvents()
        time.sleep(0.01)


def pause():
    end = time.monotonic() + 1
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


def result_of(dialog, **parameters):
    """Fill in the dialog, press Run, and return the layer that is loaded."""
    project = QgsProject.instance()
    project.removeMapLayers([layer.id() for layer in project.mapLayersByName("Denoised (scene)")])
    dialog.setParameters({**dialog.createProcessingParameters(), **parameters})
    press_run(dialog)
    (result,) = project.mapLayersByName("Denoised (scene)")
    return result


def denoise(dialog, scene):
    result = result_of(dialog)
    seen["result"] = {"source": result.source(), **look(result)}
    command = dialog.algorithm().asPythonCommand(dialog.createProcessingParameters(), QgsProcessingContext())
    seen["history"] = command
    lower_part = scene.extent()
    lower_part.setYMaximum(lower_part.yMaximum() - lower_part.height() * 0.4)
    result_of(dialog, EXTENT=QgsReferencedRectangle(lower_part, scene.crs()))
    photograph(dialog, scene)
    warnings = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", QgsProject.instance())
    bands = list(range(2, scene.bandCount() + 1))
    seen["without_band_1"] = look(result_of(dialog, BANDS=bands, OUTPUT_WARNING_MAP=warnings))
    shader = QgsProject.instance().mapLayersByName("Warning map (scene)")[0].renderer().shader()
    seen["warning_opacity"] = [shader.shade(level)[-1] for level in (4.0, 6.0)]


def photograph(dialog, scene):
    iface.mainWindow().findChild(QDockWidget, "Browser").hide()
    iface.mainWindow().resizeDocks(
        [iface.mainWindow().findChild(QDockWidget, "Layers")], [200], Qt.Orientation.Horizontal
    )
    iface.messageBar().clearWidgets()
    dialog.showParameters()
    dialog.setGeometry(520, 28, 760, 692)
    pause()
    canvas, extent = iface.mapCanvas(), scene.extent()
    # The scene fills the strip of the map that the dialog leaves free.
    free = dialog.x() - canvas.mapToGlobal(canvas.pos()).x()
    extent.setXMaximum(extent.xMinimum() + extent.width() * canvas.width() / free)
    canvas.setExtent(extent)
    canvas.refresh()
    pause()
    wait(lambda: not canvas.isDrawing())
    QApplication.primaryScreen().grabWindow(0).save(str(FOLDER / "dialog.png"))


def batch(layer):
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    dialog = BatchAlgorithmDialog(QgsApplication.processingRegistry().createAlgorithmById("s3ttv:denoise"))
    dialog.show()
    panel = dialog.mainWidget()
    panel.addRow()
    for row, wrappers in enumerate(panel.wrappers):
        wrappers[panel.parameter_to_column["INPUT"]].setParameterValue(layer.source(), QgsProcessingContext())
        cell = panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column["OUTPUT"])
        cell.setValue(str(FOLDER / f"batch {row}.tif"))
    press_run(dialog)
    dialog.close()


def main():
    iface.mainWindow().setGeometry(0, 0, 1280, 720)
    pyplugin_installer.instance().installFromZipFile(str(FOLDER / "s3ttv_qgis.zip"))
    seen["menu"] = list(menu_entries())
    (button,) = (
        button for button in iface.messageBar().findChildren(QPushButton) if "Set up" in button.text()
    )
    in_dialog(button.click, lambda dialog: seen.update(reminder=dialog.algorithm().id()))

    # The real set-up has a test of its own. This borrows its result.
    os.environ["S3TTV_PYTHON"] = os.environ["WINDOW_TEST_PYTHON"]
    layer = add_scene()
    seen["input"] = look(layer)
    in_dialog(menu_entries()["Denoise…"].trigger, lambda dialog: denoise(dialog, layer))
    batch(layer)
    menu_entries()["Example model…"].trigger()
    model = window(QgsModelDesignerDialog).model()
    seen["model"] = {step: model.validateChildAlgorithm(step)[1] for step in model.childAlgorithms()}


def guarded(step):
    try:
        step()
    except Exception:
        seen.setdefault("traceback", traceback.format_exc())


def finish():
    guarded(main)
    (FOLDER / "seen.json").write_text(json.dumps(seen))
    os._exit(0)  # Quitting would ask whether to save the project.


QTimer.singleShot(0, finish)
