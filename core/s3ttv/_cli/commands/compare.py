"""`s3ttv compare`."""

from argparse import Namespace
from collections.abc import Callable

from ...experiments import COMPARE_OPTIONS, compare_files
from ...experiments._on_files import comparison_table
from ...files import Metadata
from ..flags import given, reading_options
from ..terminal import feedback, print_table


def run(args: Namespace, cancel: Callable[[], bool]) -> None:
    arguments = reading_options(args) | given(args, [*COMPARE_OPTIONS, "table", "angle_map", "overwrite"])
    arguments["reference_nodata"] = arguments.get("nodata")
    with feedback("Comparing", args.quiet) as callbacks:
        comparison = compare_files(args.reference, args.image, cancel=cancel, **callbacks, **arguments)
    if args.per_band:
        print_table(comparison_table(comparison, Metadata()))
    print(comparison.summary())
