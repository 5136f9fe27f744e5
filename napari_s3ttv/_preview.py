"""The preview layer, which follows the options until it is removed."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from napari import Viewer
from napari.layers import Image

from ._jobs import Job, Jobs
from ._regions import preview_region
from ._results import result_layers
from ._stack import Stack
from ._tasks import Outcome, Previewer, Request


class Preview:
    """One preview at a time: a layer for each of the stack's. `on_shown` hears of every update."""

    def __init__(self, viewer: Viewer, jobs: Jobs, on_shown: Callable[[Outcome, list[Image]], None]) -> None:
        self._viewer = viewer
        self._jobs = jobs
        self._on_shown = on_shown
        self._previewer = Previewer()
        self._box = np.zeros((2, 2))
        self._job: Job | None = None
        self._waiting: Request | None = None
        self.stack: Stack | None = None
        self.layers: list[Image] = []

    def open(self, request: Request, box: np.ndarray) -> None:
        """Preview the rows and columns in `box`, from now on."""
        if request.stack != self.stack:
            self.close()
        self._box = box
        self.update(request)

    def update(self, request: Request, *, same_model: bool = False) -> None:
        """Preview the same region anew. With `same_model`, a job that may be fitting it finishes first."""
        job = self._job
        if same_model and job is not None and job in self._jobs.running and not job.cancelled.is_set():
            self._waiting = request
            return
        self._stop()
        region = preview_region(self._viewer, request.stack, self._box)
        self.stack = request.stack
        self._job = self._jobs.start(
            partial(self._previewer.preview, request, region), self._show, request.stack
        )

    def close(self) -> None:
        """Remove the preview's layers."""
        self._stop()
        layers, self.layers, self.stack = self.layers, [], None
        for layer in layers:
            if layer in self._viewer.layers:
                self._viewer.layers.remove(layer)

    def forget_models(self, layer: Image) -> None:
        self._previewer.forget(layer)

    def _stop(self) -> None:
        if self._job is not None:
            self._job.cancelled.set()
        self._job = self._waiting = None

    def _show(self, outcome: Outcome) -> None:
        layers = result_layers(outcome, preview=True)
        for shown, new in zip(self.layers, layers, strict=False):
            shown.data, shown.translate, shown.metadata = new.data, new.translate, new.metadata
        if not self.layers:
            # The selection stays, since it may be the rectangle that the user is still adjusting.
            selected = list(self._viewer.layers.selection)
            self.layers = [self._viewer.add_layer(layer) for layer in layers]
            self._viewer.layers.selection = selected
        self._on_shown(outcome, self.layers)
        if self._waiting is not None:
            self.update(self._waiting)
