"""The parameters of the experiments, for the front ends. Like `options`, this runs on a bare Python 3.9."""

from __future__ import annotations

from typing import Any

from .._errors import InputError
from ..options import OPTIONS, Option, checked_value

# The paper's cases, as (sigma, impulse rate, stripe rate). Sigma is a share of the value range.
CASES: dict[int, tuple[float, float, float]] = {
    1: (0.05, 0, 0),
    2: (0.05, 0.05, 0),
    3: (0.1, 0.05, 0),
    4: (0, 0, 0.05),
    5: (0.05, 0, 0.05),
    6: (0.1, 0, 0.05),
    7: (0.05, 0.05, 0.05),
    8: (0.1, 0.05, 0.05),
}
DEFAULT_CASE = 8  # The hardest one, with every kind of noise.
STRIPE_INTENSITY = 0.5  # The paper's largest stripe offset, as a share of the value range.

# fmt: off
SIMULATE_OPTIONS = {option.name: option for option in (
    Option(
        "case", "int", None, "Noise case",
        "One of the paper's eight cases, scaled to the value range. A level given beside it replaces the "
        f"case's. With neither a case nor a level, it is case {DEFAULT_CASE}.",
        minimum=min(CASES), maximum=max(CASES), advanced=False),
    Option(
        "sigma", "float", None, "Noise level (sigma)",
        "The standard deviation of the Gaussian noise to add, in the data's units.",
        minimum=0, advanced=False),
    Option(
        "impulse_rate", "float", None, "Impulse rate",
        "The share of samples to set to the lowest or the highest value.",
        minimum=0, maximum=1, advanced=False),
    Option(
        "stripe_rate", "float", None, "Stripe rate", "The share of the lines in each band that get a stripe.",
        minimum=0, maximum=1, advanced=False),
    Option(
        "stripe_intensity", "float", None, "Stripe intensity",
        "The largest offset of a stripe, in the data's units. Unset, it is half of the value range.",
        minimum=0),
    Option(
        "stripes", "choice", "vertical", "Stripes", "The direction of the stripes to add.",
        choices=("vertical", "horizontal")),
    Option(
        "value_range", "range", None, "Value range",
        "The values that stand for the paper's 0 and 1. Unset, they are the image's lowest and highest."),
    Option("seed", "int", 0, "Seed", "The same seed gives the same noise.", minimum=0, advanced=False),
)}

COMPARE_OPTIONS = {option.name: option for option in (
    Option(
        "value_range", "range", None, "Value range",
        "The values whose difference is the peak for PSNR and SSIM. Unset, they are the reference's lowest "
        "and highest."),
    Option(
        "trim_bands", "int", 0, "Bands to trim",
        "The number of bands at each end of the spectrum to leave out of the overall figures. The paper "
        "leaves out 3.",
        minimum=0, advanced=False),
)}
# fmt: on

# The options of `denoise` that have an effect on an estimate of the noise.
ESTIMATE_OPTIONS = {
    name: OPTIONS[name]
    for name in ("stripes", "stripe_angle", "noise", "impulses", "max_memory", "num_threads")
}


def check_parameters(definitions: dict[str, Option], **values: Any) -> dict[str, Any]:
    """Return a value for every one of `definitions`, or raise `InputError` for the first that is wrong."""
    for name in values:
        if name not in definitions:
            raise InputError(f"There is no parameter {name!r}. The parameters are: {', '.join(definitions)}.")
    return {name: checked_value(option, values.get(name)) for name, option in definitions.items()}
