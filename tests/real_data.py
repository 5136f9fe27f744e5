"""Other people's scenes, which tests use where they are present."""

import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get("S3TTV_TEST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def real_file(name):
    """Return the path of a real scene, or skip the test."""
    if not (FOLDER / name).exists():
        pytest.skip("real scenes are absent (set S3TTV_TEST_DATA to their folder)")
    return FOLDER / name
