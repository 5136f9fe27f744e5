"""Ways to drive a real QGIS, which always runs in a process of its own, with its own Python."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from functools import cache
from pathlib import Path

import psutil
import pytest

BUILD = Path(__file__).resolve().parents[2] / "qgis_plugin" / "build.py"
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
def find_qgis():
    """Return the paths of qgis_process and of the Python that has QGIS's bindings, or None."""
    # Debian 12's qgis_process is a script that passes an option which the real program refuses.
    program = shutil.which("qgis_process.bin") or shutil.which("qgis_process")
    python = program and shutil.which("python3", path=Path(program).parent)
    if python and subprocess.run([python, "-c", "import qgis.core"], capture_output=True).returncode == 0:
        return program, python
    return None


def build_zip(path, *arguments):
    subprocess.run([sys.executable, BUILD, "--output", path, *arguments], check=True, capture_output=True)
    return path


def command_line(*arguments):
    subprocess.run([sys.executable, "-m", "s3ttv", *map(str, arguments)], check=True, capture_output=True)


class Profile:
    """An empty QGIS profile, with a temporary folder of its own."""

    def __init__(self, root):
        self.root = root
        self.folder = root / "profiles" / "default"
        self.plugin = self.folder / "python" / "plugins" / "s3ttv_qgis"
        self.environment = self.folder / "s3ttv" / "python"
        self.temporary = root / "temporary"
        self.temporary.mkdir(parents=True)
        # Other test modules' Qt and the user's choice of Python must not reach this QGIS.
        self.variables = {
            name: value for name, value in os.environ.items() if not name.startswith(("QT_", "S3TTV_PYTHON"))
        } | {
            "QGIS_CUSTOM_CONFIG_PATH": str(root),
            "QT_QPA_PLATFORM": "offscreen",
            "TMPDIR": str(self.temporary),
            "PATH": f"{Path(find_qgis()[1]).parent}{os.pathsep}{os.environ['PATH']}",
        }

    def install(self, archive):
        with zipfile.ZipFile(archive) as contents:
            contents.extractall(self.plugin.parent)
        enabled = self.qgis_process("plugins", "enable", "s3ttv_qgis")
        assert enabled.returncode == 0, enabled.stderr
        return self

    def stay_offline(self):
        """Keep the desktop from fetching its news, fonts and the list of plugins."""
        (self.folder / "QGIS").mkdir(parents=True)
        (self.folder / "QGIS" / "QGIS3.ini").write_text(OFFLINE_SETTINGS)

    def qgis_process(self, *arguments, **variables):
        command = [find_qgis()[0], *map(str, arguments)]
        environment = self.variables | variables
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=TIMEOUT)

    def run(self, algorithm, **parameters):
        """Run an algorithm or a model through qgis_process, and return its results."""
        pairs = [f"{name}={value}" for name, value in parameters.items()]
        finished = self.qgis_process("--json", "run", algorithm, "--", *pairs)
        assert finished.returncode == 0, finished.stdout + finished.stderr
        return json.loads(finished.stdout)["results"]

    def leftovers(self):
        """Return the workers that are alive and the temporary folders that remain."""
        workers = [
            process
            for process in psutil.process_iter(["cmdline"])
            if any(word.startswith(str(self.folder)) for word in process.info["cmdline"] or [])
        ]
        return workers + list(self.temporary.rglob("s3ttv-*"))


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
