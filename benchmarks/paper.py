"""Rerun the paper's simulated experiments on a clean cube.

    python benchmarks/paper.py [CLEAN_CUBE] --output FOLDER [--sections tables rho figures speedup]

tables   MPSNR and MSSIM in the eight noise cases, for every regularizer and for the blind methods
rho      the radius factor that gives S3TTV its best MPSNR in each case
figures  restored bands, error maps, spectra, convergence, singular values, and block size and rho
speedup  how much sooner `full` reaches the final MPSNR of `reference`, on a small crop

The cube is scaled to [0, 1]; without one, the demo scene is used. Every run is kept in FOLDER/runs, so the
same command resumes after an interruption.
"""

import argparse
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

import paper_figures
import s3ttv
from paper_runs import Runs, known_noise, paper_rho
from s3ttv.experiments import CASES
from s3ttv.options import OPTIONS
from speed import load_clean

SECTIONS = ("tables", "rho", "figures", "speedup")
SHOWN_CASE = 8  # All three kinds of noise, at their strongest.
RHO_STEP = 0.01
RHO_GAIN = 0.01  # The search for rho goes on while a step gains this many dB.
RHO_SWEEP = (0.9, 0.92, 0.93, 0.94, 0.95, 0.96, 0.97, 1.0)
BLOCK_SWEEP = (2, 4, 6, 10, 16)
CROP_SIDE, CROP_BANDS = 20, 20  # `reference` needs minutes for this, and days for a whole scene.
MATCH_DB = 0.1


def contenders(case: int) -> dict[str, dict[str, Any]]:
    """Return the options of each column of the tables."""
    columns = {name: known_noise(case, regularizer=name) for name in OPTIONS["regularizer"].choices}
    return columns | {"full, blind": {"method": "full"}, "fast, blind": {"method": "fast"}}


def tables(runs: Runs, args: argparse.Namespace) -> None:
    for options in contenders(SHOWN_CASE).values():
        runs.image(SHOWN_CASE, options)  # The figures need these, so they are kept.
    rows = {
        case: [runs.result(case, options) for options in contenders(case).values()] for case in args.cases
    }
    for measure, digits in (("mpsnr", 2), ("mssim", 4), ("cpu_seconds", 1)):
        cells = [
            [case, *(f"{run[measure]:.{digits}f}" + _mark(run) for run in row)] for case, row in rows.items()
        ]
        write_table(args.output / f"{measure}.md", ["case", *contenders(SHOWN_CASE)], cells)


def best_rho(runs: Runs, args: argparse.Namespace) -> None:
    """Climb from the paper's rho, in whichever direction gains."""
    cells = []
    for case in args.cases:

        def at(rho: float, case: int = case) -> dict[str, Any]:
            return runs.result(case, known_noise(case, rho=round(rho, 3)))

        rho = paper_rho(case)
        for step in (RHO_STEP, -RHO_STEP):
            while at(rho + step)["mpsnr"] > at(rho)["mpsnr"] + RHO_GAIN:
                rho += step
        cells.append([case, f"{rho:.2f}", f"{at(rho)['mpsnr']:.2f}", f"{at(rho)['mssim']:.4f}"])
    write_table(args.output / "best_rho.md", ["case", "rho", "MPSNR", "MSSIM"], cells)


def figures(runs: Runs, args: argparse.Namespace) -> None:
    def sweep(changes: dict[Any, dict[str, Any]]) -> dict[Any, dict[str, Any]]:
        return {
            x: runs.result(SHOWN_CASE, known_noise(SHOWN_CASE, **change)) for x, change in changes.items()
        }

    images = {"clean": runs.clean, "noisy": runs.noisy(SHOWN_CASE)}
    images |= {name: runs.image(SHOWN_CASE, options) for name, options in contenders(SHOWN_CASE).items()}
    whole = runs.result(SHOWN_CASE, known_noise(SHOWN_CASE))
    # A run is deterministic, so one that is cut short shows the whole one at that iteration.
    last = whole["solver"]["iterations"]
    stages = sweep({2**power: {"max_iterations": 2**power} for power in range(math.ceil(math.log2(last)))})
    blocks = sweep({side: {"block_height": side, "block_width": side} for side in BLOCK_SWEEP})
    drawings = {
        "bands": paper_figures.bands(images),
        "errors": paper_figures.errors(images),
        "angles": paper_figures.angles(images),
        "spectra": paper_figures.spectra(images),
        "convergence": paper_figures.convergence(whole["solver"], stages | {last: whole}),
        "singular_values": paper_figures.singular_values(runs.clean),
        "parameters": paper_figures.parameters(blocks, sweep({rho: {"rho": rho} for rho in RHO_SWEEP})),
    }
    for name, figure in drawings.items():
        figure.savefig(args.output / f"{name}.png")


def speedup(runs: Runs, args: argparse.Namespace) -> None:
    rows, columns = (max((length - args.crop) // 2, 0) for length in runs.clean.shape[:2])
    every = math.ceil(runs.clean.shape[2] / CROP_BANDS)
    crop = runs.clean[rows : rows + args.crop, columns : columns + args.crop, ::every]
    small = Runs(np.ascontiguousarray(crop), runs.folder, runs.seed)
    for method in ("full", "reference"):  # Compiling is not to be timed.
        s3ttv.denoise(small.noisy(SHOWN_CASE), **known_noise(SHOWN_CASE, method=method, max_iterations=5))

    slow = small.result(SHOWN_CASE, known_noise(SHOWN_CASE, method="reference"))
    cells = [_timing("reference", slow, slow)]
    for stride in (10, 5, 1):
        quick = small.result(SHOWN_CASE, known_noise(SHOWN_CASE, stride=stride))
        cells.append(_timing(f"full, stride {stride}, converged", quick, slow))
        if quick["mpsnr"] >= slow["mpsnr"] - MATCH_DB:
            for limit in range(5, quick["solver"]["iterations"] + 5, 5):
                early = small.result(SHOWN_CASE, known_noise(SHOWN_CASE, stride=stride, max_iterations=limit))
                if early["mpsnr"] >= slow["mpsnr"] - MATCH_DB:
                    cells.append(_timing(f"full, stride {stride}, within {MATCH_DB} dB", early, slow))
                    break
    header = [" x ".join(map(str, crop.shape)), "MPSNR", "iterations", "s", "CPU s", "sooner", "less CPU"]
    write_table(args.output / "speedup.md", header, cells)


def _timing(name: str, run: dict[str, Any], slow: dict[str, Any]) -> list[Any]:
    clocks = ("seconds", "cpu_seconds")
    times = [f"{run[clock]:.3g}" for clock in clocks] + [
        f"{slow[clock] / run[clock]:.0f}" for clock in clocks
    ]
    return [name, f"{run['mpsnr']:.2f}", run["solver"]["iterations"], *times]


def _mark(run: dict[str, Any]) -> str:
    return " (not converged)" if run["solver"] and not run["solver"]["converged"] else ""


def write_table(path: Path, header: list[str], rows: Iterable[list[Any]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    text = "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)
    path.write_text(text, encoding="utf-8")
    print(f"\n{path}\n{text}", flush=True)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cube", nargs="?", help="a clean cube, in any format that s3ttv reads")
    parser.add_argument("--output", type=Path, required=True, help="the folder for tables, figures and runs")
    parser.add_argument("--variable", help="the cube's name within a .mat file")
    parser.add_argument("--sections", nargs="+", choices=SECTIONS, default=SECTIONS)
    parser.add_argument("--cases", nargs="+", type=int, choices=CASES, default=list(CASES))
    parser.add_argument("--crop", type=int, default=CROP_SIDE, help="the side of the crop for speedup")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(arguments)

    try:
        runs = Runs(load_clean(args.cube, args.variable), args.output / "runs", args.seed)
        for name, section in zip(SECTIONS, (tables, best_rho, figures, speedup), strict=True):
            if name in args.sections:
                section(runs, args)
    except s3ttv.InputError as error:
        parser.exit(2, f"{error}\n")
    except KeyboardInterrupt:
        parser.exit(130, "Interrupted. Run the same command to go on.\n")


if __name__ == "__main__":
    main()
