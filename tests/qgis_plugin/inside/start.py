"""Runs in the QGIS desktop (`qgis --code`): calls `main` of WALK_SCRIPT, and saves what it saw."""

import json
import os
import runpy
import sys

from qgis.PyQt.QtCore import QTimer


def walk():
    script = os.environ["WALK_SCRIPT"]
    sys.dont_write_bytecode = True
    sys.path.append(os.path.dirname(script))
    import desktop

    def fail(kind, error, trace):  # In a slot. QGIS would show it in a dialog, and wait.
        desktop.seen.setdefault("traceback", "".join(desktop.traceback.format_exception(kind, error, trace)))

    sys.excepthook = fail
    desktop.arrange_window()
    desktop.guarded(lambda: runpy.run_path(script)["main"]())
    (desktop.FOLDER / "seen.json").write_text(json.dumps(desktop.seen))
    os._exit(0)  # Quitting would ask whether to save the project.


QTimer.singleShot(0, walk)
