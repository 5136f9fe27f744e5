"""The manual: its examples run, its links lead somewhere, and it is complete."""

import doctest
import re
import runpy
import shlex
import subprocess
import sys
from dataclasses import fields
from functools import partial
from pathlib import Path

import pytest

import s3ttv
from s3ttv._cli import main
from s3ttv._cli.commands import demo
from s3ttv.files import Metadata, write_raster

ROOT = Path(__file__).parents[1]
SHAPE = 48, 56, 24
PAGES = {
    path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def write_scene(path):
    scene = s3ttv.demo_scene(shape=SHAPE)
    metadata = Metadata(
        crs="EPSG:32633",
        geotransform=(380_000.0, 30.0, 0.0, 5_820_000.0, 0.0, -30.0),
        wavelengths=tuple(scene.wavelengths.round().tolist()),
        wavelength_units="Nanometers",
    )
    write_raster(path, s3ttv.simulate(scene.cube, case=7), metadata=metadata)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(PAGES[page])], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    """A page's blocks run in order, in a folder that at first holds only `scene.tif`."""
    monkeypatch.chdir(tmp_path)
    # The commands pass the demo's scene on from one to the next. tests/core/cli has it in its full size.
    monkeypatch.setattr(demo, "demo_scene", partial(s3ttv.demo_scene, shape=SHAPE))
    write_scene("scene.tif")
    names = {}
    for language, code in BLOCK.findall(PAGES[page]):
        if language == "python":
            exec(compile(code, f"<an example in {page.name}>", "exec"), names)
            continue
        for command in re.findall(r"^\$ (.*)", code.replace("\\\n", ""), re.MULTILINE):
            program, *arguments = shlex.split(command, comments=True)
            if program == "s3ttv":  # In this process, since starting one takes longer than most commands.
                assert main(arguments) == 0
            else:
                assert program == "python"
                subprocess.run([sys.executable, *arguments], check=True)


@pytest.mark.parametrize("name", ["denoise", "restore", "demo_scene", "simulate", "compare"])
def test_docstring_examples_run(name):
    (examples,) = doctest.DocTestFinder().find(getattr(s3ttv, name), globs={})
    result = doctest.DocTestRunner(verbose=False).run(examples)
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!http)(\S+?)\)", PAGES[page])):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_readme_lists_every_page():
    readme, *others = PAGES
    assert [page.name for page in others if f"](docs/{page.name}) |" not in PAGES[readme]] == []


def test_every_public_name_is_documented():
    text = PAGES[ROOT / "docs/python.md"] + PAGES[ROOT / "docs/files.md"]
    modules = [s3ttv, s3ttv.experiments, s3ttv.figures, s3ttv.files, s3ttv.options, s3ttv.settings]
    names = [name for module in modules for name in module.__all__] + [
        item.name for item in fields(s3ttv.Report)
    ]
    assert [name for name in names if f"`{name}`" not in text] == []


def test_the_options_page_is_current():
    current = runpy.run_path(str(ROOT / "docs/make_options.py"))["page"]()
    assert PAGES[ROOT / "docs/options.md"] == current, "Run: python docs/make_options.py"
