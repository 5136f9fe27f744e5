"""`s3ttv simulate`."""

from argparse import Namespace
from collections.abc import Callable

from ...experiments import SIMULATE_OPTIONS, simulate_file
from ..flags import given, reading_options
from ..terminal import feedback


def run(args: Namespace, cancel: Callable[[], bool]) -> None:
    arguments = reading_options(args) | given(args, SIMULATE_OPTIONS)
    with feedback("Adding noise", args.quiet) as callbacks:
        simulate_file(
            args.input, args.output, overwrite=args.overwrite, cancel=cancel, **callbacks, **arguments
        )
    if not args.quiet:
        print(f"Wrote {args.output}")
