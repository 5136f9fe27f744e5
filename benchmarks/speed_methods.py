"""The methods that `speed.py` measures, each in a process of its own.

This file also runs in HyDe's environment, so it imports nothing but NumPy until a method needs it.
"""

import json
import re
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

Setting = dict[str, Any]


def fast(cube: np.ndarray, **setting: Any) -> np.ndarray:
    import s3ttv

    return s3ttv.denoise(cube, **setting)


def full(cube: np.ndarray) -> np.ndarray:
    return fast(cube, method="full")


def mnf(cube: np.ndarray, components: int) -> np.ndarray:
    import spectral

    transform = spectral.mnf(spectral.calc_stats(cube), spectral.noise_from_diffs(cube))
    return np.real(transform.denoise(cube, num=min(components, cube.shape[2])))


def total_variation(cube: np.ndarray, weight: float) -> np.ndarray:
    from skimage.restoration import denoise_tv_chambolle

    return denoise_tv_chambolle(cube, weight=weight)


def from_hyde(name: str) -> Callable[..., np.ndarray]:
    def method(cube: np.ndarray, **setting: Any) -> np.ndarray:
        import hyde
        import torch

        return getattr(hyde, name)()(torch.tensor(cube), **setting).numpy()

    return method


RANKS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 30)
EITHER = (True, False)

# name -> (the package that it needs, the function, {parameter: (the first value to try, all values)})
METHODS: dict[str, tuple[str, Callable[..., np.ndarray], dict[str, tuple[Any, tuple[Any, ...]]]]] = {
    "fast": ("s3ttv", fast, {}),
    "full": ("s3ttv", full, {}),
    "MNF": ("spectral", mnf, {"components": (6, RANKS)}),
    "TV": (
        "skimage",
        total_variation,
        {"weight": (0.2, (0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.14, 0.2, 0.3, 0.5, 1))},
    ),
    "HyRes": ("hyde", from_hyde("HyRes"), {}),
    "HyMiNoR": ("hyde", from_hyde("HyMiNoR"), {"lam": (10, (0.1, 0.3, 1, 3, 10, 30, 100, 300))}),
    "FastHyDe": (
        "hyde",
        from_hyde("FastHyDe"),
        {"normalize": (False, EITHER), "k_subspace": (6, RANKS), "iid": (True, EITHER)},
    ),
    "L1HyMixDe": (
        "hyde",
        from_hyde("L1HyMixDe"),
        {
            "normalize": (False, EITHER),
            "k_subspace": (6, RANKS),
            "p": (0.2, (0.01, 0.05, 0.1, 0.2, 0.3, 0.5)),
        },
    ),
}


def mpsnr(result: np.ndarray, clean: np.ndarray) -> float:
    """Score at peak 1 and, like the paper, without three bands at each end of a long spectrum."""
    error = sum(
        ((row - truth) ** 2).sum(axis=0, dtype=float) for row, truth in zip(result, clean, strict=True)
    )
    psnr = 10 * np.log10(clean[..., 0].size / np.asarray(error))
    return float(np.mean(psnr[3:-3] if len(psnr) > 20 else psnr))


def best_setting(score: Callable[..., float], ladders: dict[str, tuple[Any, tuple[Any, ...]]]) -> Setting:
    """Step one parameter at a time to a neighbouring value, until no such step raises the score."""
    score = cache(score)
    best = {name: start for name, (start, _) in ladders.items()}
    while True:
        before = best
        for name, (_, values) in ladders.items():
            at = values.index(best[name])
            neighbours = [best | {name: value} for value in values[max(at - 1, 0) : at + 2]]
            best = max([best, *neighbours], key=lambda setting: np.nan_to_num(score(**setting), nan=-np.inf))
        if best == before:
            return best


def peak_megabytes() -> float:
    """Return the most memory that this process has held."""
    if sys.platform == "linux":  # getrusage would count the parent's peak as well.
        return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    import psutil

    return psutil.Process().memory_info().peak_wset / 1e6


def tune(method: str, folder: str) -> Setting:
    _, function, ladders = METHODS[method]
    clean, noisy = (np.load(Path(folder, f"{name}.npy")) for name in ("clean", "noisy"))
    return best_setting(lambda **setting: mpsnr(function(noisy, **setting), clean), ladders)


def measure(method: str, folder: str, setting: Setting, seconds: float) -> dict[str, float]:
    """Time a method at least once, and again until `seconds` have passed. The best time counts."""
    function = METHODS[method][1]
    noisy = np.load(Path(folder, "noisy.npy"))
    function(noisy[:32, :32].copy(), **setting)  # Imports and compilation are not timed.
    times: list[float] = []
    while not times or sum(times) < seconds:
        result = None  # The last result must not count towards this run's memory.
        start = time.perf_counter()
        result = function(noisy, **setting)
        times.append(time.perf_counter() - start)
    peak = peak_megabytes()
    assert result is not None
    return {"seconds": min(times), "peak": peak, "mpsnr": mpsnr(result, np.load(Path(folder, "clean.npy")))}


def command_line(*arguments: str) -> dict[str, float]:
    """Run the `s3ttv` command in this process, so that its peak memory is known."""
    from s3ttv._cli import main

    if status := main(arguments):
        sys.exit(status)
    return {"peak": peak_megabytes()}


def in_new_process(*task: Any, python: str = sys.executable) -> Any:
    """Run one of the `TASKS` in a process of its own, so that its memory is its own."""
    process = subprocess.run([python, __file__, json.dumps(task)], capture_output=True, text=True)
    if process.returncode:
        sys.exit(f"{' '.join(map(str, task[:2]))} failed:\n{process.stderr}")
    return json.loads(process.stdout.splitlines()[-1])


TASKS: dict[str, Callable[..., Any]] = {"tune": tune, "measure": measure, "command_line": command_line}

if __name__ == "__main__":
    name, *task_arguments = json.loads(sys.argv[1])
    print(f"\n{json.dumps(TASKS[name](*task_arguments))}")
