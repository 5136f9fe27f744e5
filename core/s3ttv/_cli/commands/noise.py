"""`s3ttv noise`."""

from argparse import Namespace
from collections.abc import Callable

from ..._tables import noise_table
from ...experiments import estimate_noise_file
from ...files import open_raster
from ...options import OPTIONS
from ..flags import given, reading_options
from ..terminal import feedback, print_table, warn_of


def run(args: Namespace, cancel: Callable[[], bool]) -> None:
    arguments = reading_options(args) | given(args, [*OPTIONS, "table", "overwrite"])
    with feedback("Estimating", args.quiet) as callbacks:
        report = estimate_noise_file(args.input, cancel=cancel, **callbacks, **arguments)
    if args.table is None:
        with open_raster(args.input, **reading_options(args)) as raster:
            print_table(noise_table(report, raster.metadata))
    print(report.summary())
    warn_of(report, args.input)
