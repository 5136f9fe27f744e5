"""What QGIS's settings say about the Python to use and the way to the internet."""

from __future__ import annotations

import json
import os
from pathlib import Path
from urllib.parse import quote, urlsplit

from qgis.core import QgsApplication, QgsNetworkAccessManager, QgsProcessingException, QgsSettings
from qgis.PyQt.QtNetwork import QNetworkProxy

from .environment import Environment, Interpreter

PLUGIN_FOLDER = Path(__file__).parents[1]
PYTHON_SETTING = "S3TTV_PYTHON"  # The name of a Processing setting, and of the variable that overrides it.
SETTING_LOCATION = "Settings > Options > Processing > Providers > S3TTV"
HOW_TO_SET_UP = "Choose Raster > S3TTV > Set up… and press Run, or run: qgis_process run s3ttv:setup"


def chosen_python() -> str:
    """Return the existing Python that the user has named, or an empty string."""
    stored = QgsSettings().value(f"Processing/Configuration/{PYTHON_SETTING}", "", type=str)
    return os.path.expanduser((os.environ.get(PYTHON_SETTING) or stored).strip().strip('"'))


def private_environment() -> Environment:
    """Return this profile's environment. It lies outside the plugin's folder, to outlive an upgrade."""
    requirements = json.loads((PLUGIN_FOLDER / "requirements.json").read_bytes())
    return Environment(
        Path(QgsApplication.qgisSettingsDirPath()).absolute() / "s3ttv" / "python", requirements
    )


def interpreter() -> Interpreter:
    """Return the Python to run the worker in, or say what the user has to do first."""
    if chosen := chosen_python():
        return Interpreter(chosen)
    environment = private_environment()
    if found := environment.interpreter():
        return found
    state = "needs its set-up again" if environment.folder.exists() else "is not set up yet"
    raise QgsProcessingException(f"S3TTV {state}. {HOW_TO_SET_UP}")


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
