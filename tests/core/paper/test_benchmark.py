"""The command that reruns the paper, on a cube small enough for seconds."""

import numpy as np

import paper
import s3ttv
from s3ttv.options import OPTIONS


def test_writes_tables_and_figures_and_resumes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("clean.npy", s3ttv.demo_scene(shape=(16, 16, 6)).cube)

    def computed(*sections):
        paper.main(["clean.npy", "--output", "out", "--cases", "8", "--crop", "3", "--sections", *sections])
        return capsys.readouterr().out.count("Case 8,")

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
