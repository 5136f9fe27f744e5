"""Time `fast` beside MNF on cubes with as many components as real ones have.

    python benchmarks/real_scenes.py [CLEAN_CUBE] [--cubes FILE[:VARIABLE] ...]

The large scene is made from the clean cube, or from the demo scene. It is also timed on one thread, and from
file to file. `--cubes` are timed as they are. "Plain" is MNF as four float32 matrix products, which is about
the least that any method must do. MNF itself needs `pip install spectral`.
"""

import argparse
import importlib.util
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import linalg

import s3ttv
import speed_methods
from made_up import rich_scene
from s3ttv.files import open_raster, write_raster
from speed import load_clean

SCORED_ROWS = 300


def plain_mnf(cube: np.ndarray, components: int) -> np.ndarray:
    cube = cube.astype(np.float32)
    cube -= (mean := cube.mean(axis=(0, 1)))
    pixels, noise = (each.reshape(-1, len(mean)) for each in (cube, np.diff(cube, axis=0)))
    signal, noise = ((each.T @ each).astype(float) for each in (pixels, noise))
    vectors = linalg.eigh(signal, noise + 1e-5 * np.diag(np.diag(noise)))[1][:, -components:]
    back = (noise @ vectors).T
    return (pixels @ vectors.astype(np.float32) @ back.astype(np.float32) + mean).reshape(cube.shape)


def contenders(cube: np.ndarray, rank: int) -> dict[str, Callable[[], np.ndarray]]:
    """MNF keeps `rank` components."""
    found = {"fast": lambda: s3ttv.denoise(cube), "plain": lambda: plain_mnf(cube, rank)}
    if importlib.util.find_spec("spectral"):
        found["MNF"] = lambda: speed_methods.mnf(cube.astype(np.float32), rank)
    return found


def best_times(calls: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Time the calls in turn, so that a change in the machine's load falls on all alike."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    for name in list(calls) * rounds:
        start = time.perf_counter()
        calls[name]()
        times[name].append(time.perf_counter() - start)
    return {name: min(each) for name, each in times.items()}


def large_scene(base: np.ndarray, side: int, rounds: int, folder: Path) -> None:
    noisy, clean = rich_scene(base, side)
    source, output = folder / "scene.tif", folder / "clean.tif"
    write_plain_geotiff(source, noisy)
    rank = s3ttv.fit(noisy).report.rank
    calls, errors, peaks = contenders(noisy, rank), {}, []
    for name, call in calls.items():
        errors[name] = np.std(call()[:SCORED_ROWS] - clean[:SCORED_ROWS])
    before = np.std(noisy[:SCORED_ROWS] - clean[:SCORED_ROWS])

    def from_file_to_file() -> None:
        command = "denoise", str(source), str(output), "--report", str(folder / "report.json"), "--overwrite"
        peaks.append(speed_methods.in_new_process("command_line", *command)["peak"])

    more = {
        "fast, one thread": lambda: s3ttv.denoise(noisy, num_threads=1),
        "fast, file to file": from_file_to_file,
    }
    print(f"\nLarge scene, {' x '.join(map(str, noisy.shape))}, rank {rank}")
    for name, seconds in best_times(calls | more, rounds).items():
        gain = f"{20 * np.log10(before / errors[name]):6.2f} dB gained" if name in errors else ""
        print(f"{name:<20}{seconds:8.2f} s {gain}", flush=True)
    print(f"From file to file, the peak was {max(peaks):.0f} MB.")


def write_plain_geotiff(path: Path, cube: np.ndarray) -> None:
    """Write it uncompressed, band by band, as sensors' products come."""
    import rasterio.shutil

    write_raster(path.with_suffix(".bsq"), cube)
    rasterio.shutil.copy(path.with_suffix(".bsq"), path, driver="GTiff", interleave="band")


def many_bands(bands: int, folder: Path) -> None:
    rng, source = np.random.default_rng(0), folder / "spectra.npy"
    spectra = 10 * np.sin(np.outer([3, 17, 40, 95], np.linspace(0, 1, bands)))
    np.save(
        source, (rng.random((32, 32, 4)) @ spectra + rng.standard_normal((32, 32, bands))).astype(np.float32)
    )
    start = time.perf_counter()
    command = "denoise", str(source), str(folder / "clean.npy"), "--max-memory", "200"
    peak = speed_methods.in_new_process("command_line", *command)["peak"]
    print(f"\n32 x 32 x {bands} with a budget of 200 MB: {time.perf_counter() - start:.1f} s, {peak:.0f} MB")


def given_cube(name: str, rounds: int) -> None:
    path, _, variable = name.rpartition(":") if not Path(name).exists() else (name, "", "")
    with open_raster(path, variable=variable or None) as raster:
        cube = np.moveaxis(np.asarray(raster.data), raster.channel_axis, -1)
    # MNF cannot take bands that are missing or constant.
    cube = np.ascontiguousarray(cube[..., np.ptp(cube.astype(float), axis=(0, 1)) > 0])
    rank = s3ttv.fit(cube).report.rank
    times = best_times(contenders(cube, rank), rounds)
    figures = ", ".join(f"{method} {seconds:.3f} s" for method, seconds in times.items())
    print(f"{Path(path).name}, {' x '.join(map(str, cube.shape))}, rank {rank}: {figures}")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cube", nargs="?", help="a file with a clean cube (default: the demo scene)")
    parser.add_argument("--variable", help="the array to take from a file that holds several")
    parser.add_argument("--cubes", nargs="+", default=[], help="real cubes to time")
    parser.add_argument("--side", type=int, default=1000, help="of the large scene (default: 1000)")
    parser.add_argument("--bands", type=int, default=4000, help="of the long spectra (default: 4000)")
    parser.add_argument("--rounds", type=int, default=3, help="of which the best time counts (default: 3)")
    args = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory(prefix="s3ttv-speed-") as folder:
        large_scene(load_clean(args.cube, args.variable), args.side, args.rounds, Path(folder))
        many_bands(args.bands, Path(folder))
    for name in args.cubes:
        given_cube(name, args.rounds)


if __name__ == "__main__":
    main()
