"""The ZIP meets the rules of QGIS's plugin repository."""

import ast
import configparser
import json
import tomllib
import zipfile
from pathlib import PurePosixPath

import s3ttv

from .harness import BUILD, build_zip


def metadata(archive):
    parser = configparser.ConfigParser()
    parser.read_string(zipfile.Path(archive, "s3ttv_qgis/metadata.txt").read_text(encoding="utf-8"))
    return parser["general"]


def test_zip_has_one_folder_of_text_with_a_licence_and_the_core(archive):
    with zipfile.ZipFile(archive) as contents:
        texts = {name: contents.read(name).decode() for name in contents.namelist()}
    assert {PurePosixPath(name).parts[0] for name in texts} == {"s3ttv_qgis"}
    assert {"s3ttv_qgis/LICENSE", "s3ttv_qgis/__init__.py", "s3ttv_qgis/" + metadata(archive)["icon"]} <= set(
        texts
    )
    assert not any("shell=True" in text for text in texts.values())
    assert archive.stat().st_size < 25e6

    core = BUILD.parents[1] / "core"
    for path in (core / "s3ttv").rglob("*.*"):
        if "__pycache__" not in path.parts and path.name != "py.typed" and not path.name.startswith("."):
            assert f"s3ttv_qgis/core/{path.relative_to(core).as_posix()}" in texts


def test_plugin_has_the_syntax_of_the_oldest_qgis_python():
    for path in BUILD.with_name("s3ttv_qgis").rglob("*.py"):
        assert ast.parse(path.read_bytes(), path, feature_version=(3, 9)).body


def test_version_and_dependencies_are_the_projects(archive):
    project = tomllib.loads((BUILD.parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    requirements = json.loads(zipfile.Path(archive, "s3ttv_qgis/requirements.json").read_bytes())
    assert requirements["python"] == project["requires-python"]
    left_out = set(project["dependencies"]) - set(requirements["packages"] + requirements["speed"])
    assert sorted(requirement.partition(">")[0] for requirement in left_out) == ["imagecodecs", "tqdm"]
    assert metadata(archive)["version"] == s3ttv.__version__


def test_publisher_completes_the_metadata(archive, tmp_path):
    given = {
        "author": "Zoë\nversion=0",
        "email": "maintainer@example.org",
        "tracker": "https://example.org/my%20issues",
        "repository": "https://example.org/code",
    }
    published = metadata(
        build_zip(tmp_path / "a.zip", *(f"--{name}={value}" for name, value in given.items()))
    )
    assert {name: published[name] for name in given} == given
    assert published["version"] == s3ttv.__version__
    assert all(published[name] for name in ("name", "description", "about", "qgisMinimumVersion"))
    assert "email" not in metadata(archive)
    assert "supportsQt6" not in published  # The repository now goes by qgisMaximumVersion.
