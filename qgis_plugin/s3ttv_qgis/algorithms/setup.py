"""s3ttv:setup"""

from __future__ import annotations

from html import escape
from typing import Any

from qgis.core import QgsProcessingMultiStepFeedback, QgsProcessingOutputString
from qgis.PyQt.QtCore import QLockFile

from ..runtime import settings
from ..runtime.environment import Environment
from ..runtime.link import WorkerError
from ..runtime.pythons import SetupError
from .base import Algorithm
from .job import Job


class Setup(Algorithm):
    ID = "setup"
    TITLE = "Set up S3TTV"
    TAGS = "install,dependencies,python,environment,repair"
    HELP = (
        "Downloads the Python packages that S3TTV needs. Press Run, once.\n"
        "It takes a few minutes and about 800 MB. The packages go into the folder <i>s3ttv</i> in your QGIS "
        "profile. The Python of QGIS and your other plugins are not changed, and deleting that folder undoes "
        "everything. The download uses the proxy in QGIS's network settings.\n"
        "It is safe to cancel, and to run again. A second run checks the packages and repairs them.\n"
        f"To use a Python of your own instead, name it under {escape(settings.SETTING_LOCATION)}. "
        "This then only checks it."
    )

    def define(self) -> None:
        self.addOutput(QgsProcessingOutputString("PYTHON", "The Python that S3TTV runs in"))

    def prepare(self, parameters: dict[str, Any], context: Any) -> None:
        self.proxy = settings.proxy_variables()

    def work(self, job: Job) -> None:
        if chosen := settings.chosen_python():
            job.feedback.pushInfo(f"Your settings name {chosen}, so nothing is installed.")
            self._try_out(job)
        else:
            environment = settings.private_environment()
            environment.folder.parent.mkdir(parents=True, exist_ok=True)
            lock = QLockFile(f"{environment.folder}.lock")
            lock.setStaleLockTime(0)  # Stale only once its process has gone, however long a download takes.
            if not lock.tryLock(0):
                raise SetupError("Another set-up is running in this profile. Wait for it to finish.")
            try:
                self._ensure(environment, job)
            finally:
                lock.unlock()
        job.results["PYTHON"] = settings.interpreter().python
        job.feedback.pushInfo("S3TTV is ready. Choose Raster > S3TTV > Denoise…")

    def _ensure(self, environment: Environment, job: Job) -> None:
        if environment.interpreter():
            try:
                return self._try_out(job)
            except WorkerError:
                job.feedback.pushInfo("The packages no longer work, so they are installed again.")
        steps = job.feedback = QgsProcessingMultiStepFeedback(2, job.feedback)
        steps.setProgressText("Downloading the packages")
        environment.install(
            self.proxy, steps.pushConsoleInfo, lambda share: steps.setProgress(100 * share), job.cancelled
        )
        steps.setCurrentStep(1)
        self._try_out(job)

    def _try_out(self, job: Job) -> None:
        job.feedback.setProgressText("Denoising a test scene, which prepares the code for this computer")
        job.call("try_out")
