"""The paper's simulated runs on one clean cube. Each is saved as it ends, and never computed twice."""

import hashlib
import io
import json
import time
from pathlib import Path
from typing import Any

import numpy as np

import s3ttv
from s3ttv.experiments import CASES

STRIPES_ONLY_EPSILON = 0.01  # What the paper uses where its formula gives zero.
TRIMMED_BANDS = 3  # The paper leaves these out at each end, where its spectral difference wraps.
FEW_BANDS = 20  # Up to this many, all are scored.


def paper_rho(case: int) -> float:
    """Return the paper's radius factor, which is higher where there is only one kind of noise."""
    return 0.98 if np.count_nonzero(CASES[case]) == 1 else 0.95


def known_noise(case: int, **changes: Any) -> dict[str, Any]:
    """Return the options that pose the paper's problem for a noise case."""
    sigma, impulse_rate, stripe_rate = CASES[case]
    return {
        "method": "full",
        "regularizer": "s3ttv",
        "value_range": (0, 1),
        "edges": "periodic",
        "block_height": 10,
        "block_width": 10,
        "rho": paper_rho(case),
        "impulse_rate": impulse_rate,
        "stripe_rate": stripe_rate,
        **({"sigma": sigma} if sigma else {"epsilon": STRIPES_ONLY_EPSILON}),
        **changes,
    }


class Runs:
    """The runs on a clean cube in [0, 1], kept in `folder` under a digest of all that they depend on."""

    def __init__(self, clean: np.ndarray, folder: Path, seed: int = 0) -> None:
        self.clean, self.folder, self.seed = clean, folder, seed
        self._scene = [hashlib.sha256(clean.tobytes()).hexdigest(), clean.shape, seed, s3ttv.__version__]
        folder.mkdir(parents=True, exist_ok=True)

    def noisy(self, case: int) -> np.ndarray:
        return s3ttv.simulate(self.clean, case=case, seed=self.seed, value_range=(0, 1))

    def result(self, case: int, options: dict[str, Any]) -> dict[str, Any]:
        """Return the run's "mpsnr", "mssim", "seconds" and "cpu_seconds", and the report's "solver"."""
        path = self._path(case, options, ".json")
        if not path.exists():
            self._compute(case, options, keep_image=False)
        return json.loads(path.read_text())

    def image(self, case: int, options: dict[str, Any]) -> np.ndarray:
        """Return the run's restored cube. Ask for it before `result`, which does not keep it."""
        path = self._path(case, options, ".npy")
        if not path.exists():
            self._compute(case, options, keep_image=True)
        return np.load(path)

    def _compute(self, case: int, options: dict[str, Any], keep_image: bool) -> None:
        noisy = self.noisy(case)
        wall, cpu = time.perf_counter(), time.process_time()
        restored = s3ttv.restore(noisy, **options)
        times = {"seconds": time.perf_counter() - wall, "cpu_seconds": time.process_time() - cpu}
        trim = TRIMMED_BANDS if self.clean.shape[2] > FEW_BANDS else 0
        scores = s3ttv.compare(self.clean, restored.image, value_range=(0, 1), trim_bands=trim)
        result = {"mpsnr": scores.mpsnr, "mssim": scores.mssim, **times, "solver": restored.report.solver}
        _write(self._path(case, options, ".json"), json.dumps({"case": case, **options, **result}).encode())
        if keep_image:
            np.save(buffer := io.BytesIO(), restored.image)
            _write(self._path(case, options, ".npy"), buffer.getvalue())
        print(f"Case {case}, {scores.mpsnr:.2f} dB in {times['seconds']:.1f} s: {options}", flush=True)

    def _path(self, case: int, options: dict[str, Any], suffix: str) -> Path:
        digest = hashlib.sha256(json.dumps([self._scene, case, options], sort_keys=True).encode()).hexdigest()
        return self.folder / f"case{case}-{options['method']}-{digest[:16]}{suffix}"


def _write(path: Path, content: bytes) -> None:
    """An interrupted write must not pass for a finished run."""
    draft = path.with_suffix(".part")
    draft.write_bytes(content)
    draft.replace(path)
