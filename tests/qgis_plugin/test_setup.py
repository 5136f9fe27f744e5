"""From an empty profile to a working plugin, and through an upgrade."""

import base64
import json
import os
import queue
import shutil
import sys
import threading
import venv
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from . import computers, harness, scenes

HOW_TO_SET_UP = "Raster > S3TTV > Set up"


class RefusingProxy(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.put((self.path, self.headers["Proxy-Authorization"]))
        self.server.may_answer.wait(harness.TIMEOUT)
        with suppress(ConnectionError):  # The client was killed while it waited.
            self.send_error(403)


@pytest.fixture
def proxy():
    """Provide a proxy that forwards nothing. It holds each request until `may_answer` is set."""
    with ThreadingHTTPServer(("127.0.0.1", 0), RefusingProxy) as server:
        server.requests, server.may_answer = queue.Queue(), threading.Event()
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.may_answer.set()
        server.shutdown()


@pytest.fixture
def raster(tmp_path):
    return scenes.write(tmp_path / "in.tif", scenes.clean_cube())


def test_before_the_set_up_it_loads_and_says_what_to_press(new_profile, raster, tmp_path):
    profile = new_profile().enable()
    refused = profile.qgis_process(
        "run", "s3ttv:denoise", "--", f"INPUT={raster}", f"OUTPUT={tmp_path}/out.tif"
    )
    assert refused.returncode != 0
    assert HOW_TO_SET_UP in refused.stdout + refused.stderr
    assert "Traceback" not in refused.stdout + refused.stderr
    assert not profile.cache.exists()
    assert not (tmp_path / "out.tif").exists()


def test_environment_is_in_the_cache_with_only_what_the_plugin_uses(private):
    assert Path(private.python).is_relative_to(private.cache)
    assert not (private.folder / "s3ttv").exists()
    (packages,) = private.cache.glob("*/*/lib/*/site-packages")
    names = {path.name for path in packages.iterdir()}
    assert {"numba", "isal"} <= names
    assert not names & {"s3ttv", "imagecodecs", "tqdm", "pip", "setuptools"}
    assert not list(packages.rglob("tests"))


def test_second_set_up_downloads_nothing(private, qgis):
    outcome = qgis.run("s3ttv:setup", {})
    assert outcome["ok"]
    assert "Making a private environment" not in outcome["log"]


def test_qgis_never_imports_the_heavy_packages(qgis, scene, tmp_path):
    qgis.results("s3ttv:denoise", INPUT=scene.path, OUTPUT=tmp_path / "out.tif")
    assert not {"s3ttv", "numba", "rasterio", "skimage"} & set(qgis.modules())


def test_set_up_uses_the_proxy_and_can_be_cancelled_and_run_again(unready, proxy, raster, tmp_path):
    profile = unready
    index = f"http://127.0.0.1:{proxy.server_port}/simple"
    only_the_mock = {"PIP_CONFIG_FILE": os.devnull, "PIP_INDEX_URL": index, "PIP_EXTRA_INDEX_URL": index}
    settings = {"Enabled": True, "Type": "HttpProxy", "Host": "127.0.0.1", "Port": proxy.server_port}
    settings |= {"User": "analyst", "Password": "p@ss:/word"}
    with harness.Session(profile, **only_the_mock, PIP_FIND_LINKS=str(tmp_path)) as qgis:
        computers.give_own_python(qgis, tmp_path / "own")
        qgis.set_settings({f"proxy/proxy{name}": value for name, value in settings.items()})
        run = qgis.begin("s3ttv:setup", {})
        qgis.wait_for_log(run, "Making a private environment")
        address, login = proxy.requests.get(timeout=harness.TIMEOUT)
        assert address.startswith(index)  # Only a proxy is asked for a whole address.
        assert login == "Basic " + base64.b64encode(b"analyst:p@ss:/word").decode()
        assert "Another set-up is running" in qgis.refusal("s3ttv:setup")

        assert "Cancelled" in qgis.cancel(run)["log"]
        assert not profile.leftovers()
        assert not list(profile.cache.iterdir())
        assert HOW_TO_SET_UP in qgis.refusal("s3ttv:denoise", INPUT=raster, OUTPUT=tmp_path / "out.tif")

        proxy.may_answer.set()
        log = qgis.refusal("s3ttv:setup")
        assert "Settings > Options > Network" in log
        assert "p%40ss" not in log


def test_setting_names_an_existing_python(unready, raster, tmp_path):
    venv.create(tmp_path / "bare")
    bare = shutil.which("python", path=tmp_path / "bare" / ("Scripts" if os.name == "nt" else "bin"))
    profile = unready
    with harness.Session(profile) as qgis:
        for python, cause in [(tmp_path / "absent", "cannot be started"), (bare, "numba>=")]:
            qgis.set_settings({"Processing/Configuration/S3TTV_PYTHON": python})
            log = qgis.refusal("s3ttv:setup")
            assert cause in log
            assert "Processing > Providers > S3TTV" in log
        qgis.set_settings({"Processing/Configuration/S3TTV_PYTHON": sys.executable})
        qgis.results("s3ttv:addnoise", INPUT=raster, OUTPUT=tmp_path / "out.tif")
    assert not profile.cache.exists()


def test_upgrade_runs_the_new_core_even_where_an_old_one_is_installed(new_profile, raster, tmp_path):
    profile = new_profile()
    with harness.Session(profile, S3TTV_PYTHON=sys.executable) as qgis:
        options = profile.plugin / "core" / "s3ttv" / "options.py"
        options.write_text(options.read_text("utf-8").replace('"Strength"', '"New strength"'), "utf-8")
        with (options.parent / "files" / "__init__.py").open("a") as source:
            source.write(
                "\nimport s3ttv\ndef check_outputs(*a, **k): raise s3ttv.InputError('the new core')\n"
            )
        qgis.load_plugin()
        assert qgis.describe("s3ttv:denoise")["parameters"]["STRENGTH"]["description"] == "New strength"
        assert "the new core" in qgis.refusal("s3ttv:denoise", INPUT=raster, OUTPUT=tmp_path / "out.tif")


def test_upgrade_that_needs_other_packages_asks_for_the_set_up(private, qgis, raster, tmp_path):
    path = private.plugin / "requirements.json"
    original = path.read_bytes()
    try:
        path.write_text(json.dumps(json.loads(original) | {"packages": ["numba>=99"]}))
        log = qgis.refusal("s3ttv:denoise", INPUT=raster, OUTPUT=tmp_path / "out.tif")
        assert "more packages" in qgis.trouble()
    finally:
        path.write_bytes(original)
    assert qgis.trouble() == ""
    assert "needs its set-up again" in log
    assert HOW_TO_SET_UP in log
