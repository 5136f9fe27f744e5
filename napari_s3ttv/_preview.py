"""The preview, which follows the view and the options until it is closed."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer, Shapes
from qtpy.QtCore import QObject, QTimer, Signal

from s3ttv import InputError

from ._arrays import cropped
from ._axes import full_resolution
from ._channels import covers, is_preview, lies_on
from ._jobs import Job, Jobs
from ._regions import affordable, camera_of, contains, in_view
from ._results import GEOMETRY, LOOK, geometry, layer_array, look, metadata
from ._runs import SOURCE
from ._stack import Stack
from ._tasks import Outcome, Previewer, Region, Request, box_of

SETTLE_MILLISECONDS = 120  # A dragged slider or view is previewed once it rests for this long.
FRAME_COLOUR = "#ffd23f"


class Preview(QObject):
    """One preview at a time. It is an opaque, framed patch on its sources, with a layer for each.

    Channels that are not being denoised would lie hidden beneath the patch, so it has layers for them too.
    """

    changed = Signal()
    failed = Signal(Exception)

    def __init__(self, parent: QObject, viewer: Viewer, jobs: Jobs, ask: Callable[[], Request]) -> None:
        super().__init__(parent)
        self._viewer, self._jobs, self._ask = viewer, jobs, ask
        self._previewer = Previewer()
        self._shapes: Shapes | None = None
        self._job: Job | None = None
        self._outdated = threading.Event()
        self._begun: tuple[Request, Region] | None = None
        self._patches: dict[Image, Image] = {}  # By the layer that each lies on, from the bottom up.
        self._closed: list[Image] = []
        self.stack: Stack | None = None
        self.outcome: Outcome | None = None
        self.shown = "image"
        self.partial = False  # Whether there is more in view than the preview covers.

        self._settle, self._sweep = QTimer(self), QTimer(self)
        for timer, action in ((self._settle, self._follow), (self._sweep, self._remove_closed)):
            timer.setSingleShot(True)
            timer.timeout.connect(action)
        camera, dims = camera_of(viewer).events, viewer.dims.events
        moves = [camera.center, camera.zoom, dims.point, dims.order, dims.ndisplay]
        moves += [viewer.canvas.events.size] if hasattr(viewer, "canvas") else []  # Since napari 0.9.
        self.subscriptions = [(event, self.refresh) for event in moves]

    def open(self, shapes: Shapes | None) -> None:
        """Preview what is in view from now on, or the rectangle in `shapes`."""
        request = self._ask()
        if not all(in_view(self._viewer, request.stack, shapes)):
            raise InputError(
                f"The rectangle lies outside '{request.stack.name}'. Draw it on the image."
                if shapes is not None
                else f"No part of '{request.stack.name}' is in view. Move the view or the sliders to it."
            )
        self.stack, self._shapes, self.shown = request.stack, shapes, "image"
        self._follow()
        self.changed.emit()

    def close(self) -> None:
        self.stop()
        self._discard_patches()
        self.stack = self.outcome = self._shapes = None
        self.changed.emit()

    def stop(self) -> None:
        """Stop the work, but keep what is shown."""
        self._settle.stop()
        if self._job is not None:
            self._job.cancelled.set()
        self._job = self._begun = None

    def refresh(self, _: object = None) -> None:
        """See soon whether the view or the options call for another preview."""
        if self.stack is not None:
            self._settle.start(SETTLE_MILLISECONDS)

    def restart(self, _: object = None) -> None:
        """Preview anew, although the request may look the same."""
        self.stop()
        self.refresh()

    def show(self, part: str) -> None:
        self.shown = part
        self._fill()

    def forget(self, layer: Layer) -> None:
        """Let go of a layer that was removed."""
        self._previewer.forget(layer)
        if layer in (*self._patches, *self._patches.values(), *(self.stack.layers if self.stack else ())):
            self.close()
        elif layer is self._shapes:
            self._shapes = None
            self.refresh()

    def _follow(self) -> None:
        try:
            request = self._ask()
            wanted = in_view(self._viewer, request.stack, self._shapes)
        except InputError as error:
            self.failed.emit(error)
            return
        if not all(wanted):
            return
        region = affordable(request, wanted)
        if self._begun is not None and self._begun[0] == request:
            covered = self._begun[1]
            if covered == region or (self._shapes is None and contains(covered, wanted)):
                self.partial = not contains(covered, wanted)
                self.changed.emit()
                return
        if (
            self._job in self._jobs.running
            and self._job is not None
            and _same_model(self._job.about, request)
        ):
            self._outdated.set()  # `_show` comes back here.
            self._begun = None
            return
        self.stop()
        self._begun, self._outdated = (request, region), threading.Event()
        task = partial(self._previewer.preview, request, region, self._outdated.is_set)
        self._job = self._jobs.start(task, partial(self._show, region, wanted), request)

    def _show(self, region: Region, wanted: Region, outcome: Outcome | None) -> None:
        if outcome is not None:
            self.outcome, self.partial = outcome, not contains(region, wanted)
            self._place(outcome, region)
            self.changed.emit()
        if self._outdated.is_set():
            self._follow()

    def _place(self, outcome: Outcome, region: Region) -> None:
        stack, layers = outcome.request.stack, self._viewer.layers
        beneath = self._beneath(stack)
        fresh = beneath != list(self._patches)
        if fresh:
            self._discard_patches()
            self._remove_closed()
        box = tuple(box_of(region)[axis] for axis in stack.array_axes)
        for source in beneath:
            own, where = source in stack.layers, geometry(source, outcome.origin[stack.layer_axes])
            data = self._array(outcome, source) if own else cropped(full_resolution(source), box)
            if fresh:
                name = f"{source.name} {'preview' if own else 'unchanged'}"
                self._patches[source] = Image(
                    data, name=name, rgb=source.rgb, **where, **look(outcome, "image", source)
                )
                for event, callback in self._of_source(source):
                    event.connect(callback)
            else:
                for name, value in ({"data": data} | where).items():
                    if name == "data" or not np.array_equal(getattr(self._patches[source], name), value):
                        setattr(self._patches[source], name, value)
            self._patches[source].metadata = metadata(outcome, source, "preview")
        if fresh:
            # The selection stays, since it may be the rectangle that the user is still adjusting.
            selected, top = list(layers.selection), layers.index(beneath[-1])
            for place, patch in enumerate(self._patches.values(), top + 1):
                layers.insert(place, patch)
            layers.selection = selected
        self._restyle()

    def _beneath(self, stack: Stack) -> list[Image]:
        """Return the stack's layers and the others that show through them, from the bottom up."""
        found: list[Image] = []
        hidden = False
        for layer in reversed(self._viewer.layers):
            shows = (
                found and not hidden and layer.visible and not is_preview(layer) and lies_on(layer, found[0])
            )
            if layer in stack.layers or shows:
                found.append(layer)
                hidden |= covers(layer)
        return found[::-1]

    def _array(self, outcome: Outcome, source: Image) -> Any:
        part = "removed" if self.shown == "removed" else "image"
        return layer_array(outcome, part, outcome.request.stack.layers.index(source))

    def _fill(self) -> None:
        if self.outcome is not None:
            for source in self.outcome.request.stack.layers:
                self._patches[source].data = self._array(self.outcome, source)
            self._restyle()

    def _restyle(self, _: object = None) -> None:
        """Make each layer look like its source, but the lowest opaque, and frame those that are denoised."""
        if self.outcome is None:
            return
        own = self.outcome.request.stack.layers
        lit = [source for source in self._patches if source.visible] or list(own)
        for source, patch in self._patches.items():
            part = "removed" if self.shown == "removed" and source in own else "image"
            settings = look(self.outcome, part, source) | {"visible": source in lit and self.shown != SOURCE}
            if source is lit[0] and not covers(source):
                settings["blending"] = "translucent_no_depth"
            for name in (*LOOK, "visible"):
                if getattr(patch, name) != settings[name]:
                    setattr(patch, name, settings[name])
            _mark(patch, source in own and source in lit)

    def _of_source(self, layer: Image) -> list[tuple[Any, Callable[..., None]]]:
        callbacks = dict.fromkeys((*LOOK, "visible"), self._restyle) | dict.fromkeys(GEOMETRY, self.restart)
        return [(layer.events[name], callback) for name, callback in callbacks.items()]

    def _discard_patches(self) -> None:
        # A layer cannot be removed while napari is telling its listeners of another's removal.
        for source, patch in self._patches.items():
            patch.visible = False
            for event, callback in self._of_source(source):
                event.disconnect(callback)
        self._closed += self._patches.values()
        self._patches = {}
        self._sweep.start(0)

    def remove_now(self) -> None:
        """Close, and remove the layers at once. Not for use in an event of the layer list."""
        self.close()
        self._remove_closed()

    def _remove_closed(self) -> None:
        while self._closed:
            if (layer := self._closed.pop()) in self._viewer.layers:
                self._viewer.layers.remove(layer)


def _same_model(running: Request, wanted: Request) -> bool:
    same = (running.stack, running.marks, running.invert) == (wanted.stack, wanted.marks, wanted.invert)
    return same and running.fitted_options == wanted.fitted_options


def _mark(patch: Image, marked: bool) -> None:
    frame = patch.bounding_box
    frame.line_color, frame.line_thickness, frame.points, frame.visible = FRAME_COLOUR, 2, False, marked
    if hasattr(patch, "name_overlay"):  # Not in napari 0.6.
        patch.name_overlay.color, patch.name_overlay.visible = FRAME_COLOUR, marked
