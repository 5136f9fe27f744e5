"""Measure what one core can do at best, and check that the kernels of `fast` use vector instructions.

python benchmarks/machine.py
"""

import os
import re
import tempfile
import timeit

import numpy as np
from threadpoolctl import threadpool_limits

# Packed arithmetic and comparisons on x86-64, and any vector operand on ARM.
VECTOR = re.compile(r"^\s*v\w+(?:ps|pd|eqb|addb|maxsd|or[dq]?)\s.*%[yz]mm|\bv\d+\.(?:4s|16b)", re.MULTILINE)


def print_limits() -> None:
    matrix, block = np.ones((1500, 1500), np.float32), np.ones(100_000_000, np.float32)
    copy = block.copy()
    with threadpool_limits(1):
        product = min(timeit.repeat(lambda: matrix @ copy[: matrix.size].reshape(matrix.shape), number=1))
    copying = min(timeit.repeat(lambda: np.copyto(copy, block), number=1))
    print(f"One core: {len(matrix) ** 3 / product / 1e9:.0f} billion float32 multiply-adds a second")
    print(f"One core: {2 * block.nbytes / copying / 1e9:.0f} GB a second read and written")


def print_vector_instructions() -> None:
    import s3ttv
    from s3ttv._kernels import (
        boxes,
        cosine_patches,
        lines,
        loading,
        neighbours,
        outliers,
        patches,
        small_blocks,
    )

    s3ttv.denoise(s3ttv.simulate(s3ttv.demo_scene().cube))
    for module in (loading, neighbours, outliers, lines, small_blocks, cosine_patches, patches, boxes):
        for name, kernel in vars(module).items():
            if getattr(kernel, "signatures", None):
                count = len(VECTOR.findall(kernel.inspect_asm(kernel.signatures[0])))
                print(f"{name:<24}{count:>6} vector instructions")


if __name__ == "__main__":
    print_limits()
    # Numba shows no machine code for a kernel that it loads from its cache.
    with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
        print_vector_instructions()
