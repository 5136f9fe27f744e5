"""How much memory the two solvers need."""

import math

import psutil

from .._errors import InputError
from ..options import Options
from .operators import Layout
from .regularizers import REGULARIZERS

# By method: the arrays of the cube's size, temporaries included, and the copies of each term's blocks.
CUBES = {"full": 13, "reference": 22}
BLOCK_COPIES = {"full": 4, "reference": 2}
# Blocks that do not divide the image are padded, by at most this factor on all but tiny images.
PADDING = 1.2


def bytes_per_sample(options: Options) -> float:
    """Return the working memory that `solve` needs for each sample of a float32 tile."""
    layout = Layout.from_options(options)
    cubes = float(CUBES[options.method])
    for term in REGULARIZERS[options.regularizer]:
        copies = BLOCK_COPIES[options.method] * layout.cover(term)
        cubes += len(term.differences) * (PADDING * copies + 1 if term.in_blocks else copies)
    return 4 * cubes


def check_memory(shape: tuple[int, ...], options: Options, itemsize: int = 4) -> int:
    """Return the bytes needed to solve a cube in one piece, or raise `InputError` if they are not free."""
    needed = round(math.prod(shape) * bytes_per_sample(options) * itemsize / 4)
    free = psutil.virtual_memory().available
    if needed > free:
        other = "method 'full'" if options.method == "reference" else "a lower max_memory"
        raise InputError(
            f"Method {options.method!r} needs {needed / 1e9:,.1f} GB for {' x '.join(map(str, shape))} "
            f"samples, and {free / 1e9:,.1f} GB are free. Use a smaller crop, a larger stride or {other}."
        )
    return needed
