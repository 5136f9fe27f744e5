"""The finished runs, and which of their layers is on show in the place of its source."""

from __future__ import annotations

from dataclasses import dataclass, field

from napari import Viewer
from napari.layers import Image, Layer

from s3ttv import InputError

from ._channels import covers
from ._results import EXTRAS, result_layers
from ._stack import Stack
from ._tasks import Outcome

SOURCE = "source"  # As a part, the image before the run.


@dataclass(eq=False)
class Run:
    """An outcome, and the layers that have been made of its parts."""

    outcome: Outcome
    layers: dict[str, list[Image]] = field(default_factory=dict)
    shown: str = "image"

    @property
    def stack(self) -> Stack:
        return self.outcome.request.stack


class Runs:
    """A result lies right above its source, and only one of the two is visible, so other channels stay."""

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._runs: list[Run] = []

    def latest(self, stack: Stack | None) -> Run | None:
        return next((run for run in reversed(self._runs) if run.stack == stack), None)

    def add(self, outcome: Outcome) -> None:
        self._runs.append(run := Run(outcome))
        self.show(run, "image")

    def show(self, run: Run, part: str) -> None:
        """Show a part, as new layers if it has none. A channel that the user has hidden stays hidden."""
        if part != SOURCE and part not in run.outcome.parts:
            raise InputError(
                f"The disk had no room to keep the {EXTRAS[part]}. Make room, or start napari with the "
                "variable TMPDIR set to a larger disk, and denoise again."
            )
        sources = run.stack.layers
        lit = [any(layer.visible for layer in self._versions(source)) for source in sources]
        shown = sources if part == SOURCE else self._layers(run, part)
        if part == "warning_map":
            shown[0].visible = True
            return
        run.shown = part
        # A lone flat image stays beneath its result, so that the result's eye compares them too.
        beneath = (
            sources[0] if len(sources) == 1 and covers(sources[0]) and not run.stack.plane_axes else None
        )
        for source, wanted, on in zip(sources, shown, lit, strict=True):
            for layer in self._versions(source):
                if layer.visible != (visible := layer in (wanted, beneath) and (on or not any(lit))):
                    layer.visible = visible

    def show_sources(self, stack: Stack) -> None:
        """Hide what earlier runs made of any of a stack's layers, so that a preview lies on those."""
        for run in self._runs:
            if set(run.stack.layers) & set(stack.layers):
                self.show(run, SOURCE)

    def forget(self, layer: Layer) -> bool:
        """Bring back the source that a removed layer stood for. Tell whether the layer belonged to a run."""
        known = any(layer in each for run in self._runs for each in (run.stack.layers, *run.layers.values()))
        for run in self._runs:
            for part, layers in run.layers.items():
                if layer in layers and layer.visible and part != "warning_map":
                    run.shown, source = SOURCE, run.stack.layers[layers.index(layer)]
                    if not any(each.visible for each in self._versions(source)):
                        source.visible = True
        present = self._viewer.layers
        self._runs = [
            run
            for run in self._runs
            if layer not in run.stack.layers and any(each in present for each in run.layers["image"])
        ]
        return known

    def clear(self) -> None:
        self._runs.clear()

    def _versions(self, source: Image) -> list[Image]:
        """Return a layer, and those that were made from it to be shown in its place."""
        made = [
            layers[run.stack.layers.index(source)]
            for run in self._runs
            for part, layers in run.layers.items()
            if source in run.stack.layers and part != "warning_map"
        ]
        return [layer for layer in (source, *made) if layer in self._viewer.layers]

    def _layers(self, run: Run, part: str) -> list[Image]:
        """Return a part's layers, after adding those that are not in the viewer."""
        present, selected = self._viewer.layers, list(self._viewer.layers.selection)
        first = part not in run.layers
        if first:
            run.layers[part] = result_layers(run.outcome, part)
        for source, layer in zip(run.stack.layers, run.layers[part], strict=False):
            if layer not in present:
                below = present if part == "warning_map" else self._versions(source)
                present.insert(1 + max(map(present.index, below)), layer)
        # The result is selected, ready to be saved. A look at another part does not change that.
        present.selection = run.layers[part] if first and part == "image" else selected
        return run.layers[part]
