"""Imports run one way: from the plugins to the core's public names, and from there down to the kernels."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
CORE = ROOT / "core"

# The parts of `s3ttv`, from the top. Each may import itself and the layers below, but not its neighbours.
LAYERS = [
    {"__main__"},
    {"_cli"},
    {"__init__"},
    {"figures"},
    {"experiments", "settings"},
    {"_tables"},
    {"files"},
    {"_api"},
    {"_scene"},
    {"_paper"},
    {"_fast"},
    {"_kernels"},
    {"_report", "_run", "options"},
    {"_atomic", "_blas", "_grid"},
    {"_errors", "_version"},
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
# The same within the fast method.
FAST_LAYERS = [
    {"__init__"},
    {"stacks", "solver"},
    {"fitting", "filtering"},
    {"model"},
    {"stripes", "impulses", "residual"},
    {"components"},
    {"noise", "patches", "spots", "wiener"},
    {"correlation", "prior", "sampling", "units"},
    {"arrays"},
]
FRONT_ENDS = {"napari", "napari_s3ttv", "magicgui", "qtpy", "superqt", "qgis", "s3ttv_qgis", "osgeo"}
QT_BINDINGS = ("PyQt", "PySide")


def imported(source, package):
    """Yield the dotted parts of every name that `source` imports, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


def allowed_in_core(part, name):
    if name[0] != "s3ttv":
        return name[0] not in FRONT_ENDS and not name[0].startswith(QT_BINDINGS)
    target = name[1] if len(name) > 1 else "__init__"
    target = "_version" if target == "__version__" else target
    return target == part or DEPTH[target if target in DEPTH else "__init__"] > DEPTH[part]


def allowed_in_plugin(name):
    within = name[name.index("s3ttv") + 1 :] if "s3ttv" in name else []
    return not any(part.startswith("_") and part != "__version__" for part in within)


def imports_under(folder, root):
    paths = sorted(folder.rglob("*.py"))
    assert paths
    for path in (path.relative_to(root) for path in paths):
        for name in imported((root / path).read_bytes(), ".".join(path.parent.parts)):
            yield path, name


def test_the_core_imports_only_downwards():
    wrong = [
        f"{path} imports {'.'.join(name)}"
        for path, name in imports_under(CORE, CORE)
        if not allowed_in_core(Path(path.parts[1]).stem, name)
    ]
    assert wrong == []


def test_the_fast_method_imports_only_downwards():
    depth = {part: depth for depth, layer in enumerate(FAST_LAYERS) for part in layer}
    pairs = {
        (Path(path.parts[2]).stem, name[2])
        for path, name in imports_under(CORE / "s3ttv" / "_fast", CORE)
        if name[:2] == ["s3ttv", "_fast"]
    }
    assert pairs
    assert [(part, used) for part, used in pairs if part != used and depth[used] <= depth[part]] == []


@pytest.mark.parametrize("plugin", ["napari_s3ttv", "qgis_plugin"])
def test_plugins_import_only_public_names(plugin):
    found = imports_under(ROOT / plugin, ROOT)
    assert [f"{path} imports {'.'.join(name)}" for path, name in found if not allowed_in_plugin(name)] == []


@pytest.mark.parametrize(
    "line",
    ["from .._scene import tiles", "from .. import _paper", "import s3ttv", "from PyQt6 import QtCore"],
)
def test_a_wrong_import_in_a_solver_is_noticed(line):
    (name,) = imported(line, "s3ttv._fast")
    assert not allowed_in_core("_fast", name)


@pytest.mark.parametrize("line", ["from s3ttv import _api", "from .core.s3ttv.files._raw import x"])
def test_a_private_import_in_a_plugin_is_noticed(line):
    (name,) = imported(line, "plugin")
    assert not allowed_in_plugin(name)
