"""`s3ttv denoise`."""

from __future__ import annotations

import os
import time
from argparse import Namespace
from collections.abc import Callable
from typing import Any

from ..._atomic import writing
from ...files import check_outputs, denoise_file, open_raster
from ..cluster import cluster_executor
from ..flags import denoising_options, given, reading_options
from ..jobs import Job, output_folder, plan_jobs
from ..terminal import describe, feedback, warn, warn_of

FIGURES = ("quicklook", "html")


def run(args: Namespace, cancel: Callable[[], bool]) -> int:
    options = denoising_options(args)
    folder = output_folder(args)
    jobs = plan_jobs(args, folder)
    waiting = [job for job in jobs if not (args.skip_existing and all(map(os.path.exists, job.files())))]
    if len(waiting) < len(jobs) and not args.quiet:
        print(f"Skipped {len(jobs) - len(waiting)} of {len(jobs)}, whose outputs exist.")

    failures = {}
    with cluster_executor(args.scheduler if waiting else None) as executor:
        if folder is not None:
            with writing(folder):
                folder.mkdir(parents=True, exist_ok=True)
        for count, job in enumerate(waiting, 1):
            label = f"[{count}/{len(waiting)}] {job.input}" if len(jobs) > 1 else job.input
            try:
                _denoise(job, label, args, options | {"executor": executor, "cancel": cancel})
            except Exception as error:
                if len(jobs) == 1 or cancel() or isinstance(error, BrokenPipeError):
                    raise
                failures[job.input] = describe(error)
                warn(f"{label}: failed")
    if failures:
        warn(f"\n{len(failures)} of {len(jobs)} files failed:")
        for name, message in failures.items():
            warn(f"  {message}" if message.startswith(name) else f"  {name}: {message}")
    return 1 if failures else 0


def _denoise(job: Job, label: str, args: Namespace, options: dict[str, Any]) -> None:
    start = time.monotonic()
    reading = reading_options(args) | {"bands": args.bands}
    if args.rows or args.columns:
        reading["window"] = args.rows or slice(None), args.columns or slice(None)
    parts = dict(job.outputs)
    image, report_path = parts.pop("image"), parts.pop("report", None)
    figures: dict[str, Any] = {name: parts.pop(name) for name in FIGURES if name in parts}
    if figures:  # `denoise_file` checks only what it writes itself.
        with open_raster(job.input, **reading_options(args)) as raster:
            check_outputs(job.outputs.values(), overwrite=args.overwrite, inputs=raster.files)

    arguments = given(args, ("overwrite", "keep_dtype", "bad_bands", "mask")) | reading | options
    with feedback(label, args.quiet) as callbacks:
        report = denoise_file(job.input, image, parts=parts, report=report_path, **callbacks, **arguments)
    if figures:
        from ...figures import save_figures

        save_figures(job.input, image, report, overwrite=args.overwrite, **figures, **reading)
    if not args.quiet:
        print(f"{label}: {report.summary()}")
        written = ", ".join(map(str, job.outputs.values()))
        print(f"Wrote {written} in {time.monotonic() - start:.1f} s.", flush=True)
    warn_of(report, job.input)
