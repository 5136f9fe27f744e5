"""The preview dock in the desktop, worked with the mouse. Its preview.png is in docs/qgis.md."""

import os
import shutil

import qgis.utils
from desktop import FOLDER, add_scene, in_dialog, menu_entries, pause, photograph, seen, wait
from qgis.core import QgsApplication, QgsCoordinateReferenceSystem, QgsPointXY, QgsProject, QgsRectangle
from qgis.PyQt.QtCore import QEvent, QPoint, QPointF, Qt
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtWidgets import QApplication, QDockWidget
from qgis.utils import iface

CANVAS = iface.mapCanvas()
LEFT, NONE = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton


def drag(*points):
    """Press at the first point, move through the others, and release. With one point, that is a click."""
    moves = [(QEvent.Type.MouseMove, point, NONE, LEFT) for point in points[1:]]
    press = QEvent.Type.MouseButtonPress, points[0], LEFT, LEFT
    for kind, point, *buttons in [press, *moves, (QEvent.Type.MouseButtonRelease, points[-1], LEFT, NONE)]:
        event = QMouseEvent(kind, QPointF(point), *buttons, Qt.KeyboardModifier.NoModifier)
        QApplication.sendEvent(CANVAS.viewport(), event)


def on_map(scene, row, column):
    extent, size = scene.extent(), scene.rasterUnitsPerPixelX()
    return QgsPointXY(extent.xMinimum() + column * size, extent.yMaximum() - row * size)


def on_screen(scene, row, column):
    """Return where the middle of a pixel is."""
    point = CANVAS.mapSettings().layerToMapCoordinates(scene, on_map(scene, row + 0.5, column + 0.5))
    return CANVAS.getCoordinateTransform().transform(point).toQPointF().toPoint()


def view(scene, rows, columns):
    CANVAS.setExtent(QgsRectangle(on_map(scene, rows[0], columns[0]), on_map(scene, rows[1], columns[1])))
    CANVAS.refresh()


def settle(dock):
    def quiet():
        busy = dock.timer.isActive() or dock.preview.run.running or CANVAS.isDrawing()
        return not busy and (dock.preview.result is None or len(dock.swipe.images) == 2)

    pause(0.3)
    wait(quiet)


def keep(dock, name):
    settle(dock)
    shutil.copy(dock.preview.result.source(), FOLDER / f"{name}.tif")
    seen[name] = {"window": dock.preview.shown.window, "status": dock.status.text()}


def colours(scene, pixels):
    picture = CANVAS.viewport().grab().toImage()
    return [
        picture.pixelColor(on_screen(scene, *pixel) * picture.devicePixelRatio()).getRgb()[:3]
        for pixel in pixels
    ]


def spectrum_at(dock, scene, row, column):
    drag(on_screen(scene, row, column))
    return dock.plot.spectra and vars(dock.plot.spectra)


def swipe_and_pick(dock, scene):
    pixels = [(row, column) for row in (70, 80, 90) for column in (75, 165)]
    seen["swipe"] = {"pixels": pixels, "middle": colours(scene, pixels)}
    seen["spectrum"] = spectrum_at(dock, scene, 85, 140)
    photograph("preview")
    seen["window_height"] = iface.mainWindow().height()
    extent, y = CANVAS.extent(), CANVAS.height() // 2
    drag(QPoint(round(dock.swipe.divider()), y), QPoint(100, y), QPoint(2, y))
    seen["swipe"] |= {"left": colours(scene, pixels), "slider": dock.slider.value()}
    dock.slider.setValue(dock.slider.maximum())
    seen["swipe"] |= {"right": colours(scene, pixels), "map_stayed": CANVAS.extent() == extent}
    dock.slider.setValue(dock.slider.maximum() // 2)


def follow(dock, scene):
    first = dock.preview.result.source()
    view(scene, (75, 85), (110, 120))
    settle(dock)
    seen["zooming_in_reuses"] = dock.preview.result.source() == first

    view(scene, (55, 105), (70, 170))
    settle(dock)
    drag(QPoint(30, 200), QPoint(200, 200), QPoint(330, 200))
    keep(dock, "panned")
    for strength in (3, 2):  # The second change comes while the first is being worked on.
        dock.form.controls["strength"].wrappedWidget().setValue(strength)
        wait(lambda: dock.preview.run.running and not dock.timer.isActive())
    keep(dock, "stronger")

    CANVAS.setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    CANVAS.setRotation(15)
    settle(dock)
    seen["spectrum_in_degrees"] = spectrum_at(dock, scene, 85, 90)
    photograph("turned")


def refusals(dock, scene):
    controls = dock.form.controls
    seen["shows_alpha"] = []
    for method in (1, 0):
        controls["method"].setParameterValue(method, dock.form._context)
        seen["shows_alpha"].append(not controls["alpha"].wrappedWidget().isHidden())
    controls["stripes"].wrappedWidget().setCurrentIndex(1)
    controls["stripe_angle"].wrappedWidget().setValue(10)
    settle(dock)
    seen["contradiction"] = dock.status.text()
    controls["stripe_angle"].wrappedWidget().clear()
    CANVAS.setCenter(QgsPointXY(0, 0))
    CANVAS.refresh()
    settle(dock)
    seen["out_of_view"] = dock.status.text()


def read_dialog(dialog):
    parameters = dialog.createProcessingParameters()
    seen["dialog"] = {name: parameters[name] for name in ("INPUT", "STRENGTH", "STRIPES", "EXTENT")}


def end_while_running(dock, ending):
    dock.button.setChecked(True)
    wait(lambda: dock.preview.run.running)
    ending()
    wait(lambda: not QgsApplication.taskManager().countActiveTasks())
    pause(0.6)


def unload_while_compiling(dock):
    wait(lambda: "\n" in dock.status.text() or not dock.preview.run.running)
    seen["compiling"] = dock.status.text()
    photograph("compiling")
    qgis.utils.unloadPlugin("s3ttv_qgis")


def main():
    items = len(CANVAS.scene().items())
    menu_entries()["Preview"].trigger()
    dock = iface.mainWindow().findChild(QDockWidget, "S3TTVPreview")
    seen["without_layer"] = dock.status.text()
    dock.button.setChecked(False)
    scene = add_scene()
    seen["scene"] = scene.id()
    pause()
    view(scene, (55, 105), (60, 180))
    dock.button.click()
    keep(dock, "first")
    seen["layers"] = len(QgsProject.instance().mapLayers())
    swipe_and_pick(dock, scene)
    follow(dock, scene)
    refusals(dock, scene)
    in_dialog(dock.dialog_button.click, read_dialog)

    CANVAS.zoomToFullExtent()
    end_while_running(dock, lambda: QgsProject.instance().removeMapLayer(scene.id()))
    seen["after_removal"] = dock.status.text()
    iface.addRasterLayer(str(FOLDER / "large.tif"), "large")
    CANVAS.zoomToFullExtent()
    keep(dock, "middle")
    dock.button.setChecked(False)
    os.environ["NUMBA_CACHE_DIR"] = str(FOLDER / "no kernels yet")
    end_while_running(dock, lambda: unload_while_compiling(dock))
    seen["left_on_map"] = len(CANVAS.scene().items()) - items
    seen["docks"] = len(iface.mainWindow().findChildren(QDockWidget, "S3TTVPreview"))
