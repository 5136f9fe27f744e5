import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import s3ttv
from s3ttv._cli.flags import denoising_options
from s3ttv._cli.parser import parse
from s3ttv.options import OPTIONS
from s3ttv.settings import save_settings


@pytest.mark.parametrize("command", ["", "denoise", "demo", "noise", "simulate", "compare"])
def test_help_needs_only_the_standard_library(command):
    # Without site-packages, importing NumPy or numba would fail.
    line = [sys.executable, "-S", "-m", "s3ttv", *command.split(), "--help"]
    result = subprocess.run(line, cwd=Path(s3ttv.__file__).parents[1], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.startswith(f"usage: s3ttv {command}")


def test_version_and_bare_command(cli):
    assert cli("--version").out == f"s3ttv {s3ttv.__version__}\n"
    assert "denoise" in cli("").out


@pytest.mark.parametrize("option", OPTIONS.values(), ids=OPTIONS)
def test_every_option_has_a_flag(option):
    flag = option.name.replace("_", "-")
    words, value = {
        "choice": lambda: ([f"--{flag}", option.choices[-1].upper()], option.choices[-1]),
        "bool": lambda: ([f"--no-{flag}" if option.default else f"--{flag}"], not option.default),
        "int": lambda: ([f"--{flag}", "17"], 17),
        "float": lambda: ([f"--{flag}=0.25"], 0.25),
        "range": lambda: ([f"--{flag}", "-1e3", "2"], [-1000, 2]),
    }[option.kind]()
    args = parse(["denoise", "in", "--method", option.methods[0], *words, "out"])
    assert denoising_options(args)[option.name] == value
    assert (args.inputs, args.output) == (["in"], "out")


def test_flags_override_the_settings_file(tmp_path):
    path = tmp_path / "settings.json"
    save_settings(path, {"strength": 2, "rank": 4, "stripe_angle": 12})

    def options(line):
        return denoising_options(parse(["denoise", "in", "out", "--settings", str(path), *line.split()]))

    assert options("--strength 1") == {"strength": 1, "rank": 4, "stripe_angle": 12}
    assert options("--stripes none") == {"strength": 2, "rank": 4, "stripes": "none"}
    assert options("--method full") == {"strength": 2, "method": "full"}


def test_bands_rows_and_columns_count_from_one():
    args = parse(["denoise", "in", "out", "--bands", "1-3, 7,2", "--rows", "5-9", "--nodata", "-3.4e38"])
    assert (args.bands, args.rows, args.nodata) == ([0, 1, 2, 6], slice(4, 9), -3.4e38)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("denoise max_memory.tif out.tif", "max_memory.tif does not exist"),
        ("denoise cut.tif out.tif", "cut.tif"),
        ("denoise notes.txt out.tif", "notes.txt"),
        ("denoise complex.npy out.tif", "complex"),
        ("denoise empty.npy out.tif", "empty"),
        ("denoise in.tif", "required: OUT"),
        ("denoise in.tif out.jpg", "End it in .tif"),
        ("denoise in.tif earlier.tif", "add --overwrite"),
        ("denoise in.tif in.tif --overwrite", "overwrite the input"),
        ("denoise in.tif . --overwrite", "overwrite the input"),
        ("denoise in.tif nowhere/out.tif", "does not exist"),
        ("denoise in.tif notes.txt/out.tif", "notes.txt"),
        ("denoise in.tif out.tif --strenght 2", "did you mean --strength"),
        ("denoise in.tif out.tif --strength 1,5", "--strength"),
        ("denoise in.tif out.tif --strength nan", "from 0 to 10"),
        ("denoise in.tif out.tif --method best", "fast"),
        ("denoise in.tif out.tif --alpha 1", "no effect with method 'fast'"),
        ("denoise in.tif out.tif --bands 0-3", "from 1 on"),
        ("denoise in.tif out.tif --bands 1-99999999999", "beyond the last band"),
        ("denoise in.tif out.tif --bad-bands 17", "16 bands"),
        ("denoise in.tif out.tif --rows 40-50", "32 rows"),
        ("denoise in.tif out.tif --settings notes.txt", "not valid JSON"),
        ("denoise in.tif out.tif --settings s.json --report s.json --overwrite", "overwrite the input"),
        ("denoise in.tif out.tif --quicklook nowhere/look.png", "does not exist"),
        ("denoise in.tif out.tif --quicklook earlier.png", "already exists"),
        ("denoise in.tif out.tif --quicklook look.jpg", "must end in .png"),
        ("denoise in.tif out.tif --html nowhere/page.html", "does not exist"),
        ("denoise in.tif out.tif --report page.html", "use --html"),
        ("denoise in.tif out.tif --save-stripes out.tif", "Two outputs"),
        ("denoise in.tif out.tif --format npy", "outputs in a folder"),
        ("denoise in.tif out/ --format jpg", "--format must be"),
        ("denoise in.tif cut.tif earlier.tif --overwrite", "must be a folder"),
        ("denoise in.tif cut.tif out/ --report r.json", "{name}"),
        ("denoise in.tif in.lsm out/", "would both be written"),
        ("denoise earlier.npy in.tif . --format tif --overwrite", "overwrite the input"),
        ("demo --quicklook earlier.png", "already exists"),
        ("demo --case 9", "from 1 to 8"),
        ("simulate in.tif earlier.tif", "already exists"),
        ("simulate in.tif out.tif --impulse-rate 5", "--impulse-rate must be a number from 0 to 1"),
        ("compare in.tif missing.tif", "does not exist"),
        ("compare in.tif in.tif --table nowhere/bands.csv", "does not exist"),
        ("noise in.tif --table notes.txt", "already exists"),
        ("in.tif out.tif", "denoise"),
    ],
)
def test_bad_input_gets_one_message_before_any_work(scene, cli, contents, monkeypatch, line, message):
    Path("cut.tif").write_bytes(Path("in.tif").read_bytes()[:100])
    for name in ("notes.txt", "earlier.tif", "earlier.png"):
        Path(name).write_text("Not an image.")
    np.save("complex.npy", scene.astype(complex))
    np.save("empty.npy", scene[:0])
    save_settings("s.json", {})
    for name in ("restore", "fit"):
        monkeypatch.setattr(f"s3ttv._api.{name}", lambda *_, **__: pytest.fail("The work started."))
    before = contents()
    result = cli(line)
    assert result.status in (1, 2)
    assert result.out == ""
    assert result.err.startswith("s3ttv: error: ")
    assert result.err.count("\n") == 1
    assert message in result.err
    assert contents() == before
