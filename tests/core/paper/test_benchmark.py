"""The command that reruns the paper, on a cube small enough for seconds."""

import subprocess
import sys
from pathlib import Path

import numpy as np

import s3ttv
from s3ttv.options import OPTIONS

SCRIPT = Path(__file__).parents[3] / "benchmarks" / "paper.py"


def test_writes_tables_and_figures_and_resumes(tmp_path):
    np.save(tmp_path / "clean.npy", s3ttv.demo_scene(shape=(16, 16, 6)).cube)
    command = [
        sys.executable,
        SCRIPT,
        "clean.npy",
        "--output",
        "out",
        "--cases",
        "8",
        "--crop",
        "3",
        "--sections",
    ]

    def computed(*sections):
        done = subprocess.run([*command, *sections], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.count("Case 8,")

    assert computed("tables", "rho", "figures", "speedup") > 20
    out = tmp_path / "out"
    assert {path.stem for path in out.glob("*.md")} == {
        "mpsnr",
        "mssim",
        "cpu_seconds",
        "best_rho",
        "speedup",
    }
    assert len(list(out.glob("*.png"))) == 7
    table = (out / "mpsnr.md").read_text()
    assert all(f" {name} " in table for name in OPTIONS["regularizer"].choices)

    next((out / "runs").glob("case8-fast-*.json")).unlink()
    assert computed("tables") == 1
    assert (out / "mpsnr.md").read_text() == table
