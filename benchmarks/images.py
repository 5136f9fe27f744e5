"""Compare `fast` with BM3D, BM4D, non-local means and a blur, on single images and on stacks.

    python benchmarks/images.py [--pairs FOLDER] [--sections images stacks length]

images  three of scikit-image's photographs with Gaussian noise, and each NAME_noisy.png and NAME_clean.png of
--pairs stacks  a made-up z-stack and a made-up time-lapse length  a time-lapse through the command line,
beside one with ten times the frames

`fast` is given nothing. Each peer has the setting that is best against the clean image, and its search is not
timed. BM3D and BM4D need `pip install bm3d bm4d`, which have a licence of their own.
"""

import argparse
import importlib.util
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage import data, io, restoration

import s3ttv
import speed_methods
from made_up import Pair, cell_walls, wandering_nuclei

SECTIONS = ("images", "stacks", "length")
SIGMA = 25
STEPS = tuple(range(-6, 9))  # Each multiplies a peer's setting by
STEP = 1.25


def block_matching(noisy: np.ndarray, level: float) -> np.ndarray:
    if noisy.ndim == 2:
        return importlib.import_module("bm3d").bm3d(noisy, level)
    return importlib.import_module("bm4d").bm4d(noisy, level)


def non_local_means(noisy: np.ndarray, level: float) -> np.ndarray:
    if noisy.ndim == 3:
        return np.array([non_local_means(plane, level) for plane in noisy])
    return restoration.denoise_nl_means(noisy, 5, 6, 0.7 * level, sigma=level, preserve_range=True)


def compare(name: str, noisy: np.ndarray, clean: np.ndarray, peak: float) -> None:
    noisy = noisy.astype(np.float32)
    level = float(np.std(noisy - clean))

    def scored(method: Callable[[], np.ndarray]) -> tuple[float, float]:
        start = time.perf_counter()
        result = method()
        seconds = time.perf_counter() - start
        return 10 * np.log10(peak**2 / np.mean(np.square(result - clean, dtype=float))), seconds

    def tuned(method: Callable[[np.ndarray, float], np.ndarray], first: float) -> tuple[float, float]:
        at = cache(lambda step: scored(lambda: method(noisy, first * STEP**step)))
        return at(speed_methods.best_setting(lambda step: at(step)[0], {"step": (0, STEPS)})["step"])

    # The first run may have to load the kernels.
    results = {"fast": [scored(lambda: s3ttv.denoise(noisy, channel_axis=None)) for _ in range(2)][-1]}
    if noisy.ndim == 3:
        results["fast, planes alone"] = scored(
            lambda: s3ttv.denoise(noisy, channel_axis=None, across_planes=False)
        )
    if importlib.util.find_spec(f"bm{noisy.ndim + 1}d"):
        results[f"BM{noisy.ndim + 1}D"] = tuned(block_matching, level)
    results |= {"non-local means": tuned(non_local_means, level), "blur": tuned(ndimage.gaussian_filter, 1)}
    print(f"\n{name}, {' x '.join(map(str, noisy.shape))}")
    for method, (psnr, seconds) in results.items():
        print(f"{method:<20}{psnr:7.2f} dB{seconds:9.3f} s", flush=True)


def images(pairs: Path | None, side: int) -> Iterator[tuple[str, Pair]]:
    rng = np.random.default_rng(0)
    for name in ("camera", "brick", "coins"):
        clean = getattr(data, name)()[:side, :side].astype(float)
        yield name, (clean + rng.normal(0, SIGMA, clean.shape), clean)
    for path in sorted(pairs.glob("*_noisy.png")) if pairs else ():
        name = path.name.removesuffix("_noisy.png")
        noisy, clean = (
            np.atleast_3d(io.imread(each))[..., 0] for each in (path, pairs / f"{name}_clean.png")
        )
        yield name, (noisy, clean)


def length(frames: int, side: int, budget: int) -> None:
    print(f"\nA time-lapse of {side} x {side} pixels, from file to file with a budget of {budget} MB")
    with tempfile.TemporaryDirectory(prefix="s3ttv-images-") as folder:
        source, output = str(Path(folder, "in.npy")), str(Path(folder, "out.npy"))
        for count in (frames, 10 * frames):
            np.save(source, wandering_nuclei(count, side)[0])
            options = f"--channel-axis none --max-memory {budget} --overwrite".split()
            start = time.perf_counter()
            peak = speed_methods.in_new_process("command_line", "denoise", source, output, *options)["peak"]
            print(f"{count:5} frames{time.perf_counter() - start:9.1f} s{peak:7.0f} MB", flush=True)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--pairs", type=Path, help="a folder of real 8-bit images and their truths")
    parser.add_argument("--sections", nargs="+", choices=SECTIONS, default=SECTIONS)
    parser.add_argument(
        "--side", type=int, default=512, help="of the photographs; stacks have a quarter of it"
    )
    parser.add_argument(
        "--planes", type=int, default=32, help="of the stacks; length starts with thrice as many"
    )
    args = parser.parse_args(arguments)
    if "images" in args.sections:
        for name, (noisy, clean) in images(args.pairs, args.side):
            compare(name, noisy, clean, 255)
    if "stacks" in args.sections:
        for name, make in (("z-stack", cell_walls), ("time-lapse", wandering_nuclei)):
            noisy, clean = make(args.planes, args.side // 4)
            compare(name, noisy, clean, np.ptp(clean))
    if "length" in args.sections:
        length(3 * args.planes, args.side // 2, 400)


if __name__ == "__main__":
    main()
