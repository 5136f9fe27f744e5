"""The commands and their arguments. What each one does is in `commands`."""

from __future__ import annotations

import argparse
import difflib
import re
import sys
from argparse import SUPPRESS
from collections.abc import Sequence
from typing import Any, NoReturn

from .._version import __version__
from ..experiments._parameters import COMPARE_OPTIONS, ESTIMATE_OPTIONS, SIMULATE_OPTIONS
from ..options import OPTIONS
from .flags import add_denoising_flags, add_flags, axis, band_list, number_range

DEMO_PICTURE = "s3ttv_demo.png"

# What `denoise` can write beside the clean image: name -> (flag, help).
SIDE_OUTPUTS = {
    "quicklook": ("--quicklook", "A PNG picture: before, after, what was removed, noise, one spectrum."),
    "report": ("--report", "What was found, as JSON."),
    "html": ("--html", "What was found, with the pictures, as one HTML page."),
    "stripes": ("--save-stripes", "The stripes that were removed, as an image."),
    "sparse": ("--save-sparse", "The impulses that were removed, as an image."),
    "residual": ("--save-residual", "The remaining noise that was removed, as an image."),
    "warning_map": (
        "--warning-map",
        "One band that says how far the removed part is from noise. Above 5, check the pixel by eye.",
    ),
}


class Parser(argparse.ArgumentParser):
    """A parser that answers a mistake with one line, not with the whole usage."""

    def __init__(self, **details: Any) -> None:
        super().__init__(allow_abbrev=False, **details)  # An abbreviation would break when a flag is added.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")  # As in `--nodata -3.4e38`.

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"s3ttv: error: {message.rstrip('.')}. See '{self.prog} --help'.\n")


def parse(argv: Sequence[str] | None = None) -> argparse.Namespace:
    """Return the arguments, with the command's name as `command`, or exit with help or an error."""
    parser = Parser(
        prog="s3ttv",
        description="Remove Gaussian noise, impulses and stripes from hyperspectral and multichannel images.",
        epilog="Try 's3ttv demo', then 's3ttv denoise IN OUT'. Each command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=f"s3ttv {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND")
    for name, add_arguments, usage, summary in (
        (
            "denoise",
            _denoise,
            "IN OUT\n       %(prog)s [options] IN [IN ...] FOLDER/",
            "Denoise image files.",
        ),
        ("info", _info, "FILE", "Print how a file is understood, without reading its pixels."),
        ("demo", _demo, "", "Denoise a made-up scene, print the figures and draw a picture."),
        ("noise", _noise, "IN", "Estimate the noise in each band, without removing it."),
        ("simulate", _simulate, "IN OUT", "Add the paper's noise, or any mixture, to a clean image."),
        ("compare", _compare, "REFERENCE IMAGE", "Measure MPSNR, MSSIM and spectral angle."),
    ):
        command = commands.add_parser(
            name, help=summary, description=summary, usage=f"%(prog)s [options] {usage}"
        )
        add_arguments(command)
        if add_arguments is _info:  # It writes nothing.
            continue
        command.add_argument(
            "--overwrite", action="store_true", help="Replace existing outputs, but no input."
        )
        command.add_argument("-q", "--quiet", action="store_true", help="Show no progress and no remarks.")

    argv = list(sys.argv[1:] if argv is None else argv)
    if not argv or argv[0] not in commands.choices:
        parser.parse_args(argv or ["--help"])
        parser.error("a command must come first")
    command = commands.choices[argv[0]]
    for flag in (word.partition("=")[0] for word in argv[: [*argv, "--"].index("--")]):
        if flag.startswith("--") and flag not in command._option_string_actions:
            close = difflib.get_close_matches(flag, command._option_string_actions, n=1)
            command.error(f"there is no option {flag}" + (f" (did you mean {close[0]}?)" if close else ""))
    return command.parse_intermixed_args(argv[1:], argparse.Namespace(command=argv[0]))


def _denoise(parser: Parser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="IN",
        help="GeoTIFF, ENVI, netCDF, HDF5, a microscope's file, FITS, Zarr, .npy, .mat, any raster that "
        "GDAL reads, or a folder with a file for each band.",
    )
    parser.add_argument(
        "output",
        metavar="OUT",
        help="A file, whose extension sets the format: .tif, .ome.tif, .hdr or .bsq (ENVI), .nc, .npy, "
        ".zarr, .ome.zarr. Or a folder, in which each output gets its input's name.",
    )
    outputs = parser.add_argument_group("outputs", "In these paths, {name} stands for the input's name.")
    for name, (flag, text) in SIDE_OUTPUTS.items():
        outputs.add_argument(flag, dest=f"{name}_path", metavar="FILE", help=text)
    outputs.add_argument(
        "--keep-dtype", action="store_true", help="Round and clip to the input's type, instead of float32."
    )
    many = parser.add_argument_group("many or large files")
    many.add_argument(
        "--format", metavar="EXTENSION", help="The format of the outputs in a folder, as in tif."
    )
    many.add_argument("--skip-existing", action="store_true", help="Skip an input whose outputs all exist.")
    many.add_argument("--scheduler", metavar="ADDRESS", help="Compute the tiles on this dask cluster.")
    reading = _add_reading_flags(parser, "Bands, rows and columns are counted from 1.")
    reading.add_argument("--mask", metavar="FILE", help="A raster that is not 0 at the samples to leave out.")
    reading.add_argument(
        "--bad-bands",
        type=band_list,
        default=[],
        metavar="LIST",
        help="Bands to pass through, as in 1-3,108.",
    )
    reading.add_argument("--bands", type=band_list, metavar="LIST", help="Use and write only these bands.")
    for name in ("rows", "columns"):
        reading.add_argument(
            f"--{name}", type=number_range, metavar="FIRST-LAST", help=f"Use and write only these {name}."
        )
    add_denoising_flags(parser)


def _info(parser: Parser) -> None:
    parser.add_argument("input", metavar="FILE", help="The image, or a folder with a file for each band.")
    parser.add_argument("--per-band", action="store_true", help="Also print a table of the bands.")
    _add_reading_flags(parser)


def _demo(parser: Parser) -> None:
    parser.add_argument(
        "--quicklook",
        metavar="FILE",
        help=f"The picture to write. Default: {DEMO_PICTURE}, which is replaced.",
    )
    for name in ("clean", "noisy"):
        parser.add_argument(f"--save-{name}", metavar="FILE", help=f"Also write the {name} scene.")
    add_flags(
        parser, [SIMULATE_OPTIONS["case"], SIMULATE_OPTIONS["seed"], OPTIONS["method"], OPTIONS["strength"]]
    )


def _noise(parser: Parser) -> None:
    parser.add_argument("input", metavar="IN", help="The image.")
    parser.add_argument("--table", metavar="FILE", help="Write the table as CSV, instead of printing it.")
    _add_reading_flags(parser)
    add_flags(parser.add_argument_group("estimating"), ESTIMATE_OPTIONS.values())


def _simulate(parser: Parser) -> None:
    parser.add_argument("input", metavar="IN", help="The clean image.")
    parser.add_argument("output", metavar="OUT", help="The noisy image to write.")
    add_flags(parser.add_argument_group("noise"), SIMULATE_OPTIONS.values())
    _add_reading_flags(parser)


def _compare(parser: Parser) -> None:
    parser.add_argument("reference", metavar="REFERENCE", help="The clean image.")
    parser.add_argument("image", metavar="IMAGE", help="The image to measure, of the same size and units.")
    parser.add_argument("--per-band", action="store_true", help="Also print the figures of each band.")
    parser.add_argument("--table", metavar="FILE", help="Write the figures of each band as CSV.")
    parser.add_argument("--angle-map", metavar="FILE", help="Write each pixel's spectral angle, in degrees.")
    add_flags(parser, COMPARE_OPTIONS.values())
    _add_reading_flags(parser)


def _add_reading_flags(parser: Parser, remark: str | None = None) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("reading", remark)
    group.add_argument(
        "--variable",
        default=SUPPRESS,
        metavar="NAME",
        help="The array to take from a file that holds several.",
    )
    group.add_argument(
        "--channel-axis",
        type=axis,
        default=SUPPRESS,
        metavar="AXIS",
        help="The axis of the bands: 0 is the first, -1 the last, or none. Default: what the file says.",
    )
    group.add_argument(
        "--nodata", type=float, default=SUPPRESS, metavar="X", help="A value that marks missing samples."
    )
    return group
