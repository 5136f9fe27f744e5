"""NumPy's .npy: an array and nothing else."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from numpy.lib import format as npy

from .._raw import RawArray, open_raw
from .base import Contents, Plan, Write, last_axis, looks_bands_first


def read(path: Path, variable: str | None, stack: ExitStack) -> Contents:
    file = stack.enter_context(path.open("rb"))
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, fortran_order, dtype = read_header(file)
    data = open_raw(file, path, shape[::-1] if fortran_order else shape, dtype, file.tell())
    if fortran_order:
        data = data.transpose(range(data.ndim)[::-1])
    return Contents(data, last_axis(shape), guessed_axis=looks_bands_first(shape))


@contextmanager
def create(path: Path, plan: Plan) -> Iterator[Write]:
    with path.open("wb") as file:
        header = {"descr": plan.dtype.str, "fortran_order": False, "shape": plan.shape}
        npy.write_array_header_1_0(file, header)
        file.truncate(file.tell() + plan.nbytes)
        yield RawArray(file, plan.shape, plan.dtype, file.tell()).write
