"""Ways to drive a real QGIS, which always runs in a process of its own, with its own Python."""

import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import zipfile
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import psutil
import pytest

from s3ttv._cli import main

BUILD = Path(__file__).resolve().parents[2] / "qgis_plugin" / "build.py"
STORED = Path(__file__).parent / "stored"  # Written by the first release. Never make them anew.
INSIDE = Path(__file__).parent / "inside"
TIMEOUT = 900  # For a download over a slow line. No test measures speed with it.
OFFLINE_SETTINGS = r"""
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
httpsfeedqgisorg\disabled=true
[app]
plugin_installer\checkOnStart=false
[fonts]
downloadMissingFonts=false
[plugin-manager]
automatically-check-for-updates=false
"""


def missing(reason):
    """Skip the test, or fail it where nothing may be skipped."""
    if os.environ.get("S3TTV_REQUIRE_ALL") == "1":
        pytest.fail(reason)
    pytest.skip(reason)


@cache
def qgis_variables():
    """Return the environment in which QGIS runs.

    S3TTV_TEST_QGIS may hold a command that enters another one, such as `micromamba run -p FOLDER`.
    """
    # Other test modules' Qt and the user's choice of Python must not reach this QGIS.
    own = {name: value for name, value in os.environ.items() if not name.startswith(("QT_", "S3TTV_PYTHON"))}
    if not own.get("S3TTV_TEST_QGIS"):
        return own
    entries = subprocess.check_output([*shlex.split(own["S3TTV_TEST_QGIS"]), "env", "-0"], env=own, text=True)
    return dict(entry.split("=", 1) for entry in entries.split("\0") if "=" in entry)


@cache
def find_qgis():
    """Return the paths of qgis_process and of the Python that has QGIS's bindings, or None."""
    variables = qgis_variables()
    found = shutil.which("qgis_process", path=variables["PATH"])
    if not found:
        return None
    # Debian 12's qgis_process is a script that passes an option which the real program refuses.
    program = shutil.which("qgis_process.bin", path=Path(found).parent) or found
    python = shutil.which("python3", path=Path(found).parent)
    if (
        python
        and not subprocess.run(
            [python, "-c", "import qgis.core"], env=variables, capture_output=True
        ).returncode
    ):
        return program, python
    return None


def build_zip(path, *arguments):
    subprocess.run([sys.executable, BUILD, "--output", path, *arguments], check=True, capture_output=True)
    return path


def command_line(*arguments):
    assert main([*map(str, arguments)]) == 0


class Profile:
    """An empty QGIS profile, with a temporary folder and a cache of its own."""

    def __init__(self, root):
        self.root = root
        self.folder = root / "profiles" / "default"
        self.plugin = self.folder / "python" / "plugins" / "s3ttv_qgis"
        self.cache = root / "cache" / "s3ttv"
        self.temporary = root / "temporary"
        self.temporary.mkdir(parents=True)
        self.variables = qgis_variables() | {
            "QGIS_CUSTOM_CONFIG_PATH": str(root),
            "QT_QPA_PLATFORM": "offscreen",
            "TMPDIR": str(self.temporary),
            "XDG_CACHE_HOME": str(self.cache.parent),
            "PATH": f"{Path(find_qgis()[1]).parent}{os.pathsep}{qgis_variables()['PATH']}",
        }

    def share_plugin(self, other):
        """Use another profile's plugin, and so the kernels that were compiled there."""
        self.plugin.parent.mkdir(parents=True)
        self.plugin.symlink_to(other.plugin)
        self.variables["MPLCONFIGDIR"] = str(other.cache.with_name("matplotlib"))  # Its list of fonts.
        return self

    def borrow_kernels(self):
        """Take the kernels that this checkout has compiled. Numba ignores those of another release."""
        core = BUILD.parents[1] / "core"
        for compiled in core.rglob("__pycache__/*.nb[ci]"):
            source = compiled.parents[1] / f"{compiled.name.partition('.')[0]}.py"
            if source.exists():
                copy = self.plugin / "core" / compiled.relative_to(core)
                copy.parent.mkdir(exist_ok=True)
                shutil.copy(compiled, copy)
                shutil.copystat(source, copy.parents[1] / source.name)
        return self

    @contextmanager
    def relay(self):
        """Serve inside/relay.py with this profile's Python, and provide the variables that lead to it."""
        # A socket's path must be short.
        with (
            tempfile.TemporaryDirectory() as folder,
            socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener,
        ):
            listener.bind(f"{folder}/relay")
            listener.listen()
            command = [self.python, "-I", "-X", "utf8", INSIDE / "relay.py", "--serve"]
            with subprocess.Popen(
                command, stdin=listener, env=os.environ | {"RELAY_PLUGIN": str(self.plugin)}
            ) as server:
                listener.close()  # If the server dies, a relay is refused and does not wait.
                try:
                    yield {"RELAY_SOCKET": f"{folder}/relay"}
                finally:
                    server.kill()

    def unpack(self, archive):
        with zipfile.ZipFile(archive) as contents:
            contents.extractall(self.plugin.parent)
        return self

    def enable(self):
        enabled = self.qgis_process("plugins", "enable", "s3ttv_qgis")
        assert enabled.returncode == 0, enabled.stderr
        return self

    def stay_offline(self):
        """Keep the desktop from fetching its news, fonts and the list of plugins."""
        (self.folder / "QGIS").mkdir(parents=True, exist_ok=True)
        plugins = "[PythonPlugins]\ns3ttv_qgis=true\n" if self.plugin.exists() else ""
        (self.folder / "QGIS" / "QGIS3.ini").write_text(OFFLINE_SETTINGS + plugins)

    def qgis_process(self, *arguments, **variables):
        command = [find_qgis()[0], *map(str, arguments)]
        environment = self.variables | variables
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=TIMEOUT)

    def run(self, algorithm, **parameters):
        """Run an algorithm or a model through qgis_process, and return its results."""
        lists = {name: value if isinstance(value, list) else [value] for name, value in parameters.items()}
        pairs = [f"{name}={value}" for name, values in lists.items() for value in values]
        finished = self.qgis_process("--json", "run", algorithm, "--", *pairs)
        assert finished.returncode == 0, finished.stdout + finished.stderr
        return json.loads(finished.stdout)["results"]

    def walk_through(self, script, folder, **variables):
        """Run a script of inside/ in the desktop, and return what it saw."""
        if not (shutil.which("qgis", path=self.variables["PATH"]) and shutil.which("xvfb-run")):
            missing("the QGIS desktop or Xvfb is not installed")
        self.stay_offline()
        variables = self.variables | variables
        variables |= {
            "QT_QPA_PLATFORM": "xcb",
            "WALK_FOLDER": str(folder),
            "WALK_SCRIPT": str(INSIDE / script),
        }
        command = [
            "xvfb-run",
            "-a",
            "-s",
            "-screen 0 1280x720x24 -dpi 96",
            "qgis",
            "--nologo",
            "--noversioncheck",
        ]
        command += ["--profiles-path", self.root, "--code", INSIDE / "start.py"]
        subprocess.run(command, env=variables, timeout=TIMEOUT, check=True)
        seen = json.loads((folder / "seen.json").read_text())
        assert "traceback" not in seen, seen["traceback"]
        return seen

    def leftovers(self):
        """Return the workers that are alive and the temporary folders that remain."""
        workers = [
            process
            for process in psutil.process_iter(["cmdline"])
            if any(word.startswith(str(self.folder)) for word in process.info["cmdline"] or [])
        ]
        # Unlike rglob, os.walk passes over a folder that a worker removes meanwhile.
        return workers + [
            Path(parent, name)
            for parent, folders, files in os.walk(self.temporary)
            for name in folders + files
            if name.startswith("s3ttv-")
        ]


class Session:
    """A QGIS without a window that stays open. `session.f(x)` calls `f(x)` of inside/session.py."""

    def __init__(self, profile, **variables):
        self.process = subprocess.Popen(
            [find_qgis()[1], "-B", INSIDE / "session.py"],
            env=profile.variables | variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        with self.process:
            self.process.kill()

    def send(self, function, *arguments, **keywords):
        print(json.dumps([function, arguments, keywords], default=str), file=self.process.stdin, flush=True)

    def receive(self):
        answer = json.loads(self.process.stdout.readline() or '{"traceback": "QGIS has died."}')
        assert "traceback" not in answer, answer["traceback"]
        return answer["value"]

    def __getattr__(self, function):
        def call(*arguments, **keywords):
            self.send(function, *arguments, **keywords)
            return self.receive()

        return call

    def results(self, algorithm, **parameters):
        """Run an algorithm that must succeed."""
        outcome = self.run(algorithm, parameters)
        assert outcome["ok"], outcome["log"]
        return outcome["results"]

    def refusal(self, algorithm, **parameters):
        """Run an algorithm that must fail with a plain message, and return its log."""
        outcome = self.run(algorithm, parameters)
        assert not outcome["ok"]
        assert "Traceback" not in outcome["log"], outcome["log"]
        return outcome["log"]
