"""The paper's figures. `images` maps names to cubes in [0, 1], and begins with "clean" and "noisy"."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import s3ttv

PANELS_ACROSS = 6
SHOWN_BAND = 0.66  # Of the bands: the paper shows Jasper Ridge's 131st of 198.
BLOCK_SIDE = 10

Results = dict[Any, dict[str, Any]]


def bands(images: dict[str, np.ndarray]) -> Figure:
    band = _shown_band(images)
    maps = {name: image[..., band] for name, image in images.items()}
    return _maps(maps, f"Band {band + 1}", "gray", maps["clean"].max())


def errors(images: dict[str, np.ndarray]) -> Figure:
    band = _shown_band(images)
    maps = {
        name: abs(image - images["clean"])[..., band] for name, image in images.items() if name != "clean"
    }
    return _maps(maps, f"Absolute error in band {band + 1}", "magma", 0.1)


def angles(images: dict[str, np.ndarray]) -> Figure:
    clean = images["clean"]
    maps = {name: s3ttv.compare(clean, image).angle_map for name, image in images.items() if name != "clean"}
    return _maps(maps, "Spectral angle (degrees)", "viridis", 30)


def spectra(images: dict[str, np.ndarray]) -> Figure:
    clean = images["clean"]
    brightness = clean.mean(axis=2)
    pixel = np.unravel_index(np.argsort(brightness, axis=None)[brightness.size * 2 // 3], brightness.shape)
    figure, panels = _panels([name for name in images if name != "clean"], across=5, width=3.2, sharey=True)
    numbers = np.arange(clean.shape[2]) + 1
    for name, axes in panels.items():
        axes.plot(numbers, clean[pixel], color="black", linewidth=1, label="clean")
        axes.plot(numbers, images[name][pixel], color="tab:red", linewidth=0.8)
        axes.set(xlabel="Band", ylim=(-0.05, 1.4 * clean[pixel].max()))
    panels["noisy"].legend()
    figure.suptitle(f"The spectrum at row {pixel[0]}, column {pixel[1]}")
    return figure


def convergence(solver: dict[str, Any], stages: Results) -> Figure:
    figure, panels = _panels(["Relative change", "Objective", "MPSNR", "MSSIM"], across=4, width=3.4)
    iterations = np.arange(solver["iterations"]) + 1
    panels["Relative change"].semilogy(iterations, solver["relative_change"])
    panels["Objective"].semilogy(iterations, solver["objective"])
    for measure in ("MPSNR", "MSSIM"):
        _plot(panels[measure], stages, measure)
    for axes in panels.values():
        axes.set_xlabel("Iteration")
    return figure


def singular_values(clean: np.ndarray) -> Figure:
    """The singular values of the clean cube's structure tensors, beside an exponential of the same mean."""
    spectral = np.roll(clean, -1, 2) - clean
    second = np.concatenate([np.roll(spectral, -1, axis) - spectral for axis in (0, 1)], axis=2)
    height, width = (min(BLOCK_SIDE, length) for length in clean.shape[:2])
    blocks = np.lib.stride_tricks.sliding_window_view(second, (height, width), (0, 1))[::height, ::width]
    values = np.linalg.svd(blocks.reshape(-1, second.shape[2], height * width), compute_uv=False).ravel()

    figure = Figure((5, 3.5), layout="constrained")
    axes = figure.subplots()
    edges = np.linspace(0, np.quantile(values, 0.99), 80)
    axes.hist(values, edges.tolist(), density=True, label="structure tensors")
    axes.plot(edges, np.exp(-edges / values.mean()) / values.mean(), label="exponential")
    axes.set(xlabel="Singular value", ylabel="Density")
    axes.legend()
    return figure


def parameters(by_block: Results, by_rho: Results) -> Figure:
    figure = Figure((13, 3), layout="constrained")
    panels = iter(figure.subplots(1, 4))
    for label, results in (("Block side", by_block), ("ρ", by_rho)):
        for measure in ("MPSNR", "MSSIM"):
            _plot(axes := next(panels), results, measure)
            axes.set(xlabel=label, title=measure)
    return figure


def _shown_band(images: dict[str, np.ndarray]) -> int:
    return int(SHOWN_BAND * images["clean"].shape[2])


def _plot(axes: Any, results: Results, measure: str) -> None:
    axes.plot(list(results), [result[measure.lower()] for result in results.values()], marker="o")


def _panels(
    names: list[str], across: int, width: float, sharey: bool = False
) -> tuple[Figure, dict[str, Any]]:
    down = math.ceil(len(names) / across)
    figure = Figure((width * across, 2.8 * down), layout="constrained")
    grid = figure.subplots(down, across, squeeze=False, sharey=sharey).ravel()
    for axes in grid[len(names) :]:
        axes.set_axis_off()
    for name, axes in zip(names, grid, strict=False):
        axes.set_title(name)
    return figure, dict(zip(names, grid, strict=False))


def _maps(maps: dict[str, np.ndarray], title: str, colours: str, highest: float) -> Figure:
    figure, panels = _panels(list(maps), PANELS_ACROSS, width=2.7)
    for name, axes in panels.items():
        picture = axes.imshow(maps[name], cmap=colours, vmin=0, vmax=highest, interpolation="nearest")
        axes.set_axis_off()
    figure.colorbar(picture, ax=figure.axes, label=title, shrink=0.8)
    return figure
