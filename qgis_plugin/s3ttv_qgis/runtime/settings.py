"""What QGIS's settings say about the Python to use and the way to the internet."""

from __future__ import annotations

import json
import os
import zlib
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

from qgis.core import QgsApplication, QgsNetworkAccessManager, QgsProcessingException, QgsSettings
from qgis.PyQt.QtCore import QStandardPaths
from qgis.PyQt.QtNetwork import QNetworkProxy

from .environment import Environment
from .pythons import Interpreter

PLUGIN_FOLDER = Path(__file__).parents[1]
PYTHON_SETTING = "S3TTV_PYTHON"  # The name of a Processing setting, and of the variable that overrides it.
SETTING_LOCATION = "Settings > Options > Processing > Providers > S3TTV"
HOW_TO_SET_UP = "Choose Raster > S3TTV > Set up… and press Run, or run: qgis_process run s3ttv:setup"


def chosen_python() -> str:
    """Return the existing Python that the user has named, or an empty string."""
    stored = QgsSettings().value(f"Processing/Configuration/{PYTHON_SETTING}", "", type=str)
    return os.path.expanduser((os.environ.get(PYTHON_SETTING) or stored).strip().strip('"'))


def requirements() -> dict[str, Any]:
    """Return the "python" and the "packages" that this release needs, and those for "speed" and the "lab"."""
    return json.loads((PLUGIN_FOLDER / "requirements.json").read_bytes())


def private_environment() -> Environment:
    """Return where the set-up installs: in the cache, because Windows copies a profile at every login."""
    profile = os.path.realpath(QgsApplication.qgisSettingsDirPath())
    cache = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericCacheLocation)
    # One for each profile, since each has its own release of the plugin. Windows limits a path's length.
    return Environment(Path(cache) / "s3ttv" / f"qgis-{zlib.crc32(os.fsencode(profile)):08x}")


def profile_environment() -> Environment:
    """Return where the first release's set-up installed."""
    return Environment(Path(QgsApplication.qgisSettingsDirPath()).absolute() / "s3ttv" / "python")


def installed_environment() -> Environment | None:
    return next((each for each in (private_environment(), profile_environment()) if each.interpreter()), None)


def interpreter() -> Interpreter:
    """Return the Python to run the worker in, or say what the user has to do first."""
    if chosen := chosen_python():
        return Interpreter(chosen)
    environment = installed_environment()
    if found := environment and environment.interpreter():
        return found
    raise QgsProcessingException(f"S3TTV is not set up yet. {HOW_TO_SET_UP}")


def trouble() -> str:
    """Say why the set-up is due, or return an empty string."""
    if chosen_python():
        return ""
    environment = installed_environment()
    if environment is None:
        return "One step is left: downloading its packages."
    if not environment.works():
        return "Its packages no longer work, as happens when QGIS or Python is upgraded."
    if not environment.has(requirements()["packages"]):
        return "This release needs more packages for some of its work."
    return ""


def how_to_repair() -> str:
    if not chosen_python():
        return f"S3TTV needs its set-up again, as it does after some upgrades. {HOW_TO_SET_UP}"
    return (
        f"That Python is named by the variable S3TTV_PYTHON or under {SETTING_LOCATION}. Name one that has "
        "the packages of S3TTV, or clear the setting and run the set-up."
    )


def proxy_variables() -> dict[str, str]:
    """Return QGIS's proxy as environment variables, which unlike arguments hide a password from others.

    There are none if QGIS uses no proxy or the system's, which pip finds by itself.
    """
    network = QgsNetworkAccessManager.instance()
    proxy = network.fallbackProxy()
    if not proxy.hostName():
        return {}
    scheme = "socks5h" if proxy.type() == QNetworkProxy.ProxyType.Socks5Proxy else "http"
    login = f"{quote(proxy.user(), safe='')}:{quote(proxy.password(), safe='')}@" if proxy.user() else ""
    host = f"[{proxy.hostName()}]" if ":" in proxy.hostName() else proxy.hostName()
    address = f"{scheme}://{login}{host}:{proxy.port()}"
    direct = ",".join(urlsplit(url).hostname or url for url in network.noProxyList())
    variables = {"http_proxy": address, "https_proxy": address, "no_proxy": direct}
    return {**variables, **{name.upper(): value for name, value in variables.items()}}
