"""A real napari window with the widget in it. Nothing here imports napari until a test asks for it."""

import gc
import os
import sys
import time
from importlib.util import find_spec

import numpy as np
import pytest

import s3ttv

PATIENCE = 180  # In seconds. The first run compiles the kernels, perhaps on a busy machine.
QT_BINDINGS = ("PyQt6", "PySide6", "PyQt5")


def what_is_missing():
    if not find_spec("napari") or not any(map(find_spec, QT_BINDINGS)):
        return "napari or Qt is not installed (pip install '.[napari]' PyQt6)"
    no_display = sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
    if no_display or os.environ.get("QT_QPA_PLATFORM") == "offscreen":
        return "napari needs a display (run the tests under xvfb-run -a)"
    return None


@pytest.fixture(scope="session")
def window(tmp_path_factory):
    """One window serves all tests, as opening one takes seconds."""
    if reason := what_is_missing():
        (pytest.fail if os.environ.get("S3TTV_REQUIRE_ALL") == "1" else pytest.skip)(reason)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NAPARI_CONFIG", str(tmp_path_factory.mktemp("napari") / "settings.yaml"))
        import napari

        viewer = napari.Viewer()
        viewer.window.resize(1366, 730)
        yield viewer
        viewer.close()
        gc.unfreeze()


@pytest.fixture
def viewer(window, monkeypatch, request):
    """The window with the dock, which guards napari against its crash on removing layers."""
    from qtpy.QtCore import QCoreApplication, QEvent

    window.window.add_plugin_dock_widget("s3ttv")  # It stays from test to test, unless one closes it.
    painted = "painted" in request.fixturenames
    window.window._qt_window.setUpdatesEnabled(painted)
    if not painted:
        monkeypatch.setattr("napari_s3ttv._plots.Plots.draw_idle", lambda _: None)
    escaped = []  # Qt hands this hook the exceptions that a user would see as tracebacks.
    monkeypatch.setattr(sys, "excepthook", lambda _, error, __: escaped.append(error))
    gc.freeze()  # napari collects garbage whenever a layer is removed, which would take most of our time.
    yield window
    window.window.add_plugin_dock_widget("s3ttv")
    window.layers.clear()
    # Only a running event loop would delete the widgets that napari has closed.
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    window.dims.ndisplay = 2
    window.dims.order = range(window.dims.ndim)
    QCoreApplication.processEvents()
    if escaped:
        raise escaped[0]


@pytest.fixture
def painted():
    """Paint the window and the plots after every step, which is slow. Screenshots work without it."""


@pytest.fixture
def user(viewer):
    from napari.utils.notifications import notification_manager

    user = User(viewer, *viewer.window.add_plugin_dock_widget("s3ttv"))
    notification_manager.notification_ready.connect(user.notice)
    yield user
    notification_manager.notification_ready.disconnect(user.notice)
    user.tidy_up()
    assert user.notifications == [], "a test must take the notifications that it expects"


class User:
    """Works the widget with the mouse and the keyboard."""

    def __init__(self, viewer, dock, widget):
        self.viewer, self.dock, self.widget = viewer, dock, widget
        self.notifications = []

    def notice(self, notification):
        self.notifications.append(notification)

    def button(self, caption):
        from qtpy.QtWidgets import QAbstractButton

        buttons = self.widget.findChildren(QAbstractButton)
        return next(each for each in buttons if each.text() == caption and not each.isHidden())

    def click(self, caption):
        from qtpy.QtCore import QPoint, Qt
        from qtpy.QtTest import QTest

        button = self.button(caption)
        for section in self.widget.sections:
            if section.isAncestorOf(button):
                section.expand(animate=False)
                self.wait(lambda: button.visibleRegion().boundingRect() == button.rect())
        QTest.mouseClick(button, Qt.MouseButton.LeftButton, pos=QPoint(8, button.height() // 2))

    def set(self, **options):
        for name, value in options.items():
            self.widget.options.controls[name].value = value

    def choose(self, what, caption):
        choice = getattr(self.widget.inputs, what)
        captions = [choice.itemText(index) for index in range(choice.count())]
        choice.setCurrentIndex(next(index for index, text in enumerate(captions) if text.startswith(caption)))

    def press(self, caption):
        """Click a button, wait for its work, and return the new layers."""
        before = list(self.viewer.layers)
        self.click(caption)
        self.wait()
        return [layer for layer in self.viewer.layers if layer not in before]

    def refusal(self, caption):
        """Press a button that cannot work, and return what the one notification says."""
        assert self.press(caption) == []
        (notification,) = self.notifications
        self.notifications.clear()
        assert not hasattr(notification, "exception")  # With one, napari offers its traceback.
        return notification.message

    def wait(self, done=None):
        """Run the event loop until `done()`, or until the widget has nothing left to do."""
        from qtpy.QtCore import QTimer
        from qtpy.QtWidgets import QApplication

        timers = self.widget.findChildren(QTimer)

        def idle():
            return not any(timer.isActive() for timer in timers)

        deadline = time.monotonic() + PATIENCE
        QApplication.processEvents()
        while not (done or idle)():
            assert time.monotonic() < deadline
            time.sleep(0.02)
            QApplication.processEvents()

    def close_dock(self):
        if self.widget.parent() is not None:
            self.dock.destroyOnClose()  # What the cross in the title bar calls.

    def tidy_up(self):
        self.widget.jobs.cancel()
        self.widget.preview.remove_now()
        self.widget.options.set_values({})
        self.widget.inputs.invert.setCurrentIndex(0)
        for section in self.widget.sections:
            section.collapse(animate=False)
        self.wait(lambda: not self.widget.jobs.running)

    def picture(self):
        """Return what the canvas shows."""
        return self.viewer.screenshot(flash=False)[..., :3].astype(int)

    @property
    def camera(self):
        return getattr(self.viewer, "scene", self.viewer).camera

    @property
    def reading(self):
        return self.widget.inputs.reading.text()

    @property
    def visible(self):
        return [layer.name for layer in self.viewer.layers if layer.visible]

    @property
    def text(self):
        return self.widget.status.text.text()


@pytest.fixture(scope="session")
def cube():
    """A noisy scene of 6 bands, 40 rows and 48 columns, which nothing may write to."""
    noisy = s3ttv.simulate(s3ttv.demo_scene(shape=(40, 48, 12)).cube[..., ::2], case=7)
    noisy = np.ascontiguousarray(np.moveaxis(noisy, -1, 0))
    noisy.flags.writeable = False
    return noisy


@pytest.fixture(scope="session")
def stack():
    """Photon counts of three channels in five planes that are alike, as CZYX."""
    scene = s3ttv.demo_scene(shape=(20, 24, 12)).cube[..., ::4]
    light = np.moveaxis(scene, -1, 0)[:, None] * np.linspace(200, 240, 5)[:, None, None]
    counts = np.random.default_rng(0).poisson(light).astype(np.uint16)
    counts.flags.writeable = False
    return counts


@pytest.fixture
def channels(viewer, stack):
    """The stack as napari opens it: a layer for each channel, of which the last is selected."""
    return viewer.add_image(
        stack,
        channel_axis=0,
        name=["DAPI", "GFP", "RFP"],
        colormap=["blue", "green", "#ff4000"],
        contrast_limits=[(0, 90), (5, 120), (10, 150)],
        axis_labels=("z", "y", "x"),
        scale=(2, 0.5, 0.5),
        units=("um", "um", "um"),
    )


@pytest.fixture
def calls(monkeypatch):
    """The names of the core's functions, in the order in which they were called."""
    names = []

    def watched(function):
        return lambda *data, **options: names.append(function.__name__) or function(*data, **options)

    for name in ("fit", "restore"):
        monkeypatch.setattr(s3ttv, name, watched(getattr(s3ttv, name)))
    return names
