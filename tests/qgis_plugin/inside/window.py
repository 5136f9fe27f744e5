"""What a new user does in the desktop, from the ZIP to a result. Its dialog.png is in docs/qgis.md."""

import gc
import os
import shutil
import sys
from pathlib import Path

import pyplugin_installer
from desktop import (
    FOLDER,
    add_scene,
    in_dialog,
    look,
    menu_entries,
    pause,
    photograph,
    press_run,
    seen,
    wait,
    window,
)
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsReferencedRectangle,
)
from qgis.gui import QgsModelDesignerDialog
from qgis.PyQt.QtCore import QObject, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QDialogButtonBox, QDockWidget, QPushButton
from qgis.utils import iface

PARTS = {"OUTPUT_STRIPES": "stripes", "OUTPUT_SPARSE": "impulses", "OUTPUT_RESIDUAL": "noise"}


class Browser(QObject):
    @pyqtSlot(QUrl)
    def open(self, url):
        seen["help"] = url.toLocalFile()


def messages(bar):
    return [item.text() for item in bar.items() if item.title() == "S3TTV"]


def set_up(dialog):
    bar = dialog.messageBar()
    wait(lambda: messages(bar))
    seen["offers"] = messages(iface.messageBar()) + messages(bar)
    photograph("offer")
    gc.collect()
    (button,) = (button for button in bar.findChildren(QPushButton) if button.text() == "Set up")
    assert button.isVisible()
    button.click()
    wait(lambda: messages(bar) != seen["offers"][1:])
    seen["after_set_up"] = messages(iface.messageBar()) + messages(bar)

    browser = Browser()
    QDesktopServices.setUrlHandler("file", browser, "open")
    button = dialog.buttonBox().button(QDialogButtonBox.StandardButton.Help)
    assert button.isVisible()
    button.click()
    QDesktopServices.unsetUrlHandler("file")


def loaded(path="TEMPORARY_OUTPUT"):
    return QgsProcessingOutputLayerDefinition(str(path), QgsProject.instance())


def run_with(dialog, **parameters):
    dialog.setParameters(parameters)
    press_run(dialog)


def result_of(dialog, name="Denoised (scene)", **parameters):
    """Fill in the dialog, press Run, and return the layer that is loaded."""
    project = QgsProject.instance()
    project.removeMapLayers([layer.id() for layer in project.mapLayersByName(name)])
    run_with(dialog, **parameters)
    (result,) = project.mapLayersByName(name)
    return result


def denoise(dialog, scene):
    pause(0.1)
    seen["later_offers"] = messages(dialog.messageBar())
    result = result_of(dialog)
    seen["result"] = {"source": result.source(), **look(result)}
    command = dialog.algorithm().asPythonCommand(dialog.createProcessingParameters(), QgsProcessingContext())
    seen["history"] = command
    sys.modules["s3ttv_qgis.runtime.link"].WORKER = Path(__file__).with_name(
        "relay.py"
    )  # For the other runs.

    lower_part = scene.extent()
    lower_part.setYMaximum(lower_part.yMaximum() - lower_part.height() * 0.4)
    parts = {name: loaded() for name in PARTS}
    result_of(dialog, EXTENT=QgsReferencedRectangle(lower_part, scene.crs()), **parts)
    group = QgsProject.instance().layerTreeRoot().findGroup("Removed (scene)")
    seen["parts"] = {node.name(): describe_part(node) for node in group.children()}
    show_beside_map(dialog, scene)

    iface.setActiveLayer(group.children()[0].layer())
    bands, skipped = list(range(2, scene.bandCount() + 1)), dict.fromkeys(PARTS)
    seen["without_band_1"] = look(result_of(dialog, BANDS=bands, OUTPUT_WARNING_MAP=loaded(), **skipped))
    shader = QgsProject.instance().mapLayersByName("Warning map (scene)")[0].renderer().shader()
    seen["warning_opacity"] = [shader.shade(level)[-1] for level in (4.0, 6.0)]
    seen["in_group_later"] = len(group.children())


def describe_part(node):
    renderer = node.layer().renderer()
    levels = [renderer.classificationMin(), 0, renderer.classificationMax()]
    colours = [renderer.shader().shade(level)[1:4] for level in levels]
    return {"visible": node.isVisible(), "band": renderer.band(), "levels": levels, "colours": colours}


def show_beside_map(dialog, scene):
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
    photograph("dialog")


def denoise_bands_twice(dialog):
    """The second run, with other bands, goes into the file that the first has loaded."""
    bands = [str(FOLDER / f"b{band}.tif") for band in (4, 3, 2, 1)]
    counts = seen["layers_and_bands"] = []
    for inputs in (bands[:3], bands):
        run_with(dialog, INPUTS=inputs, OUTPUT=loaded(FOLDER / "bands.tif"))
        layers = QgsProject.instance().mapLayers().values()
        counts.append([layer.bandCount() for layer in layers if layer.source() == str(FOLDER / "bands.tif")])
    photograph("bands")


def denoise_products(dialog):
    seen["products"] = []
    for path in map(Path, os.environ["WALK_PRODUCTS"].split(os.pathsep)):
        QgsProject.instance().removeAllMapLayers()
        result = result_of(dialog, f"Denoised ({path.stem})", INPUT=str(path), OUTPUT=loaded())
        seen["products"].append([result.crs().authid(), result.renderer().usesBands()[:3]])
        photograph(path.stem)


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
    pyplugin_installer.instance().installFromZipFile(str(FOLDER / "s3ttv_qgis.zip"))
    seen["menu"] = list(menu_entries())
    seen["first_offers"] = messages(iface.messageBar())
    # Kernels that were compiled before save a minute.
    shutil.copytree(
        os.environ["WALK_COMPILED"],
        f"{QgsApplication.qgisSettingsDirPath()}/python/plugins/s3ttv_qgis/core",
        dirs_exist_ok=True,
    )
    layer = add_scene()
    seen["input"] = look(layer)
    iface.messageBar().clearWidgets()
    menu_entries()["Preview"].trigger()
    seen["preview_offers"] = messages(iface.messageBar())
    iface.mainWindow().findChild(QDockWidget, "S3TTVPreview").close()
    in_dialog(menu_entries()["Denoise…"].trigger, set_up)
    in_dialog(menu_entries()["Denoise…"].trigger, lambda dialog: denoise(dialog, layer))
    in_dialog(menu_entries()["Denoise band files…"].trigger, denoise_bands_twice)
    batch(layer)
    in_dialog(menu_entries()["Denoise…"].trigger, denoise_products)
    menu_entries()["Example model…"].trigger()
    model = window(QgsModelDesignerDialog).model()
    seen["model"] = {step: model.validateChildAlgorithm(step)[1] for step in model.childAlgorithms()}
    photograph("model")
