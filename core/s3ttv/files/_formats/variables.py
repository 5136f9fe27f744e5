"""Finding the image in a file of several named arrays, and its wavelengths among the others."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..._errors import InputError

_LISTED = 12  # Names in one message.
SPECTRAL_NAMES = {
    "wavelength": r"wl|wvl|wave|lambda|(cent(er|re|ral)_?|radiation_)?wave_?lengths?(_3d)?",
    "fwhm": r"fwhm",
    "bbl": r"bbl|good_wavelengths",
}
# Words in the names of arrays that go with an image, and are not the image.
_AUXILIARY = (
    r"qual(ity)?|qa|qc|dq|flags?|masks?|labels?|err(ors?)?|unc(ertainty)?|stat|i?var|variance|weights?|wmap|"
    r"thumb(nail)?s?|preview|quicklook|browse|lat(itude)?|lon(gitude)?|glt|bnds|bounds"
)


def is_auxiliary(name: str) -> bool:
    return any(re.fullmatch(_AUXILIARY, word) for word in re.split("[^a-z]+", base_name(name).lower()))


def images(shapes: Mapping[str, Sequence[int]]) -> dict[str, Sequence[int]]:
    """Leave out the numbers and the lists."""
    return {name: shape for name, shape in shapes.items() if sum(size > 1 for size in shape) >= 2}


def choose(
    source: str | Path,
    shapes: Mapping[str, Sequence[int]],
    variable: str | None,
    rank: Callable[[str], Any] | None = None,
) -> tuple[str, list[str]]:
    """Return the name of the array that was asked for, or else of the best, and a note on the choice.

    Without `rank`, the best is the largest of those whose names do not mark them as flags or the like.
    """
    candidates = images(shapes)
    if not candidates:
        raise InputError(f"{source} holds no numeric array of two or more dimensions.")
    if variable is not None:
        wanted = str(variable).strip("/")
        matches = [wanted] if wanted in shapes else [name for name in candidates if base_name(name) == wanted]
        if len(matches) != 1:
            raise InputError(f"{source} has no variable {variable!r}. Choose from: {_listed(candidates)}.")
        return matches[0], []
    chosen = max(candidates, key=rank or (lambda name: (not is_auxiliary(name), math.prod(candidates[name]))))
    taken = {chosen: candidates.pop(chosen)}
    if not candidates:
        return chosen, []
    return chosen, [
        f"Took the variable {_listed(taken)}. The option 'variable' chooses another: {_listed(candidates)}."
    ]


def spectral_names(shapes: Mapping[str, Sequence[int]], lengths: Sequence[int]) -> dict[str, str]:
    """Return the names of the lists of wavelengths, widths and good bands that have one of these lengths."""
    lists = [name for name, shape in shapes.items() if math.prod(shape) == max(shape, default=0) in lengths]
    return {
        key: name
        for key, pattern in SPECTRAL_NAMES.items()
        for name in reversed(lists)
        if re.fullmatch(pattern, base_name(name), re.IGNORECASE)
    }


def base_name(name: str) -> str:
    return name.rpartition("/")[2]


def _listed(shapes: Mapping[str, Sequence[int]]) -> str:
    texts = [f"{name!r} ({' x '.join(map(str, shape))})" for name, shape in shapes.items()]
    return ", ".join(texts[:_LISTED]) + (f" and {len(texts) - _LISTED} more" if texts[_LISTED:] else "")
