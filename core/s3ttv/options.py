"""The one definition of the options, from which every front end is built.

QGIS imports this module into its own Python, so it uses only the standard library and runs on 3.9.
"""

from __future__ import annotations

import difflib
import math
import numbers
from dataclasses import dataclass, field, fields
from typing import Any

from ._errors import InputError

__all__ = ["OPTIONS", "Option", "Options", "check_options"]

METHODS = ("fast", "full", "reference")
_FAST = ("fast",)
_PAPER = ("full", "reference")


@dataclass(frozen=True)
class Option:
    """What a front end needs to offer one option.

    `kind` is "choice", "bool", "int", "float" or "range" (a pair of floats). A default of None means
    that the option may be left unset. `methods` are the methods that it has an effect on.
    """

    name: str
    kind: str
    default: Any
    label: str
    help: str
    choices: tuple[str, ...] = ()
    minimum: float | None = None
    maximum: float | None = None
    advanced: bool = True
    methods: tuple[str, ...] = METHODS


def _option(kind: str, default: Any, label: str, help: str, **details: Any) -> Any:
    return field(default=default, metadata={"kind": kind, "label": label, "help": help, **details})


# Saved QGIS models hold a choice's index: add new choices at the end, and never reorder them.
# fmt: off
@dataclass(frozen=True)
class Options:
    """A value for every option. `check_options` makes one from what a user gave."""

    method: str = _option(
        "choice", "fast", "Method",
        "'fast' takes seconds and needs no parameters. 'full' solves the paper's model on all bands. "
        "'reference' is the paper's Algorithm 1, for small cubes.",
        choices=METHODS, advanced=False)
    strength: float = _option(
        "float", 1.0, "Strength",
        "1 removes the noise that was estimated; more is smoother, less keeps more detail and noise. "
        "It has no effect when radii or noise levels are given.",
        minimum=0, maximum=10, advanced=False, methods=("fast", "full"))
    stripes: str = _option(
        "choice", "auto", "Stripes",
        "The direction of the stripes to remove. 'auto' finds it, and leaves a scene without stripes alone.",
        choices=("auto", "vertical", "horizontal", "both", "none"), advanced=False)
    stripe_angle: float | None = _option(
        "float", None, "Stripe angle",
        "The direction of slanted stripes, in degrees from vertical. Positive ones run "
        "from top right to bottom left.",
        minimum=-90, maximum=90, methods=_FAST)
    noise: str = _option(
        "choice", "auto", "Noise model",
        "'gaussian' has one level per band; 'poisson' grows with the signal, as photon counts do.",
        choices=("auto", "gaussian", "poisson"), methods=_FAST)
    impulses: bool = _option(
        "bool", True, "Remove impulses", "Remove isolated samples that are far from what the rest predicts.")
    rank: int | None = _option(
        "int", None, "Rank", "The number of spectral components to keep. Unset, it is estimated.",
        minimum=1, methods=_FAST)
    fill_missing: bool = _option(
        "bool", False, "Fill missing samples",
        "Fill small gaps, such as dead columns, from the model instead of returning them as they were.")
    regularizer: str = _option(
        "choice", "s3ttv", "Regularizer", "The prior to minimise: the paper's own or one of its rivals.",
        choices=("s3ttv", "sstv", "hsstv1", "hsstv2", "l0l1htv", "stv", "ssst"), methods=_PAPER)
    alpha: float | None = _option(
        "float", None, "Impulse radius (alpha)",
        "The limit on the sum of the impulses' magnitudes, in the data's units. 0 allows none.",
        minimum=0, methods=_PAPER)
    beta: float | None = _option(
        "float", None, "Stripe radius (beta)",
        "The limit on the sum of the stripes' magnitudes, in the data's units. 0 allows none.",
        minimum=0, methods=_PAPER)
    epsilon: float | None = _option(
        "float", None, "Noise radius (epsilon)",
        "The limit on the Euclidean norm of the residual, in the data's units. 0 allows none.",
        minimum=0, methods=_PAPER)
    sigma: float | None = _option(
        "float", None, "Noise level (sigma)",
        "The standard deviation of the Gaussian noise, in the data's units. It sets epsilon.",
        minimum=0, methods=_PAPER)
    impulse_rate: float | None = _option(
        "float", None, "Impulse rate", "The share of samples that are impulses. It sets alpha.",
        minimum=0, maximum=1, methods=_PAPER)
    stripe_rate: float | None = _option(
        "float", None, "Stripe rate", "The share of columns in a band that have a stripe. It sets beta.",
        minimum=0, maximum=1, methods=_PAPER)
    stripe_intensity: float | None = _option(
        "float", None, "Stripe intensity",
        "The largest stripe offset, in the data's units. Unset, it is half of the value range.",
        minimum=0, methods=_PAPER)
    rho: float = _option(
        "float", 0.95, "Radius factor (rho)", "The factor on the radii that are computed from noise levels.",
        minimum=0, maximum=2, methods=_PAPER)
    value_range: tuple[float, float] | None = _option(
        "range", None, "Value range", "The lowest and highest value that the result may take.",
        methods=_PAPER)
    block_height: int = _option(
        "int", 10, "Block height", "The rows in a block of the structure tensor.",
        minimum=1, maximum=64, methods=_PAPER)
    block_width: int = _option(
        "int", 10, "Block width", "The columns in a block of the structure tensor.",
        minimum=1, maximum=64, methods=_PAPER)
    stride: int | None = _option(
        "int", None, "Block stride",
        "The step between blocks; 1 is the paper's objective. Unset, 'full' uses blocks that do not "
        "overlap and 'reference' uses 1.",
        minimum=1, maximum=64, methods=_PAPER)
    edges: str | None = _option(
        "choice", None, "Edges",
        "How differences and blocks meet the image's edge. Unset, 'full' mirrors and 'reference' is "
        "periodic, like the paper.",
        choices=("mirror", "periodic"), methods=_PAPER)
    tolerance: float | None = _option(
        "float", None, "Tolerance",
        "Stop when the result's relative change falls below this. Unset, the method chooses.",
        minimum=0, maximum=1, methods=_PAPER)
    max_iterations: int | None = _option(
        "int", None, "Iteration limit", "Stop after this many iterations. Unset, the method chooses.",
        minimum=1, methods=_PAPER)
    max_memory: int = _option(
        "int", 1024, "Memory budget (MB)",
        "The working memory to stay within, in megabytes. Larger scenes are restored tile by tile. "
        "Estimating the noise takes up to about 200 MB, however low this is.",
        minimum=16, methods=("fast", "full"))
    num_threads: int | None = _option(
        "int", None, "Threads",
        "The most threads to compute on. Unset, all cores are used, as far as the memory budget allows.",
        minimum=1, maximum=1024)
    across_planes: bool = _option(
        "bool", True, "Use neighbouring planes",
        "Let the planes of a z-stack or a time-lapse help each other, by as much as they are alike. "
        "Turn it off if they must stay statistically independent.",
        methods=_FAST)
# fmt: on


OPTIONS: dict[str, Option] = {
    item.name: Option(name=item.name, default=item.default, **item.metadata) for item in fields(Options)
}


def check_options(**values: Any) -> Options:
    """Return the options with defaults filled in, or raise `InputError` for the first that is wrong."""
    for name in values:
        if name not in OPTIONS:
            close = difflib.get_close_matches(name, OPTIONS, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"The options are: {', '.join(OPTIONS)}."
            raise InputError(f"There is no option {name!r}. {hint}")
    options = Options(**{name: checked_value(OPTIONS[name], value) for name, value in values.items()})
    for option in OPTIONS.values():
        if options.method not in option.methods and getattr(options, option.name) != option.default:
            methods = " or ".join(repr(method) for method in option.methods)
            raise InputError(
                f"{option.name} has no effect with method {options.method!r}. "
                f"Leave it out, or choose method {methods}."
            )
    if options.stripe_angle is not None and options.stripes != "auto":
        raise InputError(f"stripe_angle contradicts stripes={options.stripes!r}. Give only one of them.")
    return options


def checked_value(option: Option, value: Any) -> Any:
    """Return `value` in the option's own type, or its default for None."""
    if value is None:
        return option.default
    if option.kind == "choice":
        if not isinstance(value, str) or value.lower() not in option.choices:
            hint = " For an angle, use stripe_angle." if option.name == "stripes" else ""
            raise InputError(
                f"{option.name} must be one of {', '.join(option.choices)}, not {value!r}.{hint}"
            )
        return value.lower()
    if option.kind == "bool":
        # NumPy's bool is no Integral, and NumPy cannot be imported here.
        if not (isinstance(value, numbers.Integral) or type(value).__name__ == "bool") or value not in (0, 1):
            raise InputError(f"{option.name} must be true or false, not {value!r}.")
        return bool(value)
    if option.kind == "range":
        try:
            pair = tuple(value)
        except TypeError:
            pair = ()
        if len(pair) != 2 or not all(map(_is_number, pair)) or pair[0] >= pair[1]:
            raise InputError(f"{option.name} must be two finite numbers, the lower one first, not {value!r}.")
        return float(pair[0]), float(pair[1])
    return _checked_number(option, value)


def _checked_number(option: Option, value: Any) -> float:
    whole = option.kind == "int"
    lowest = -math.inf if option.minimum is None else option.minimum
    highest = math.inf if option.maximum is None else option.maximum
    if not _is_number(value) or (whole and value != int(value)) or not lowest <= value <= highest:
        limits = f"of {lowest:g} or more" if option.maximum is None else f"from {lowest:g} to {highest:g}"
        raise InputError(f"{option.name} must be a {'whole ' * whole}number {limits}, not {value!r}.")
    return int(value) if whole else float(value)


def _is_number(value: Any) -> bool:
    try:
        return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:  # An integer beyond any float.
        return False
