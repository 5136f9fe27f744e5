"""s3ttv:setup"""

from __future__ import annotations

from html import escape
from typing import Any

from qgis.core import (
    QgsProcessingMultiStepFeedback,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
)
from qgis.PyQt.QtCore import QLockFile

from ..runtime import link, settings
from ..runtime.environment import Installer
from ..runtime.pythons import Interpreter, SetupError
from .base import Algorithm
from .job import Job
from .options import described


class Setup(Algorithm):
    ID = "setup"
    TITLE = "Set up S3TTV"
    TAGS = "install,dependencies,python,environment,repair"
    NEEDS_SETUP = False
    HELP = (
        "Downloads the Python packages that S3TTV needs. Press Run, once.\n"
        "It takes a few minutes and about 600 MB. The packages go into the folder <i>s3ttv</i> in this "
        "computer's cache, which the log names. The Python of QGIS and your other plugins are not changed, "
        "and deleting that folder undoes everything. The download uses the proxy in QGIS's settings.\n"
        "It is safe to cancel, and to run again. A second run checks the packages and repairs them.\n"
        f"To use a Python of your own instead, name it under {escape(settings.SETTING_LOCATION)}. "
        "This then only checks it."
    )

    def define(self) -> None:
        label = "Also read microscope and laboratory files"
        lab = QgsProcessingParameterBoolean("LAB_FORMATS", label, False, optional=True)
        self.addParameter(described(lab, "CZI, ND2, LIF, FITS, Zarr and compressed TIFF stacks."))
        self.addOutput(QgsProcessingOutputString("PYTHON", "The Python that S3TTV runs in"))

    def prepare(self, parameters: dict[str, Any], context: Any) -> None:
        self.proxy = settings.proxy_variables()
        self.requirements = settings.requirements()
        self.requirements["packages"] += self.requirements["speed"]
        if self.parameterAsBoolean(parameters, "LAB_FORMATS", context):
            self.requirements["packages"] += self.requirements["lab"]

    def work(self, job: Job) -> None:
        if chosen := settings.chosen_python():
            job.feedback.pushInfo(f"Your settings name {chosen}, so nothing is installed.")
            _try_out(job, settings.interpreter())
        else:
            folder = settings.private_environment().folder
            folder.parent.mkdir(parents=True, exist_ok=True)
            lock = QLockFile(f"{folder}.lock")
            lock.setStaleLockTime(0)  # Stale only once its process has gone, however long a download takes.
            if not lock.tryLock(0):
                raise SetupError("Another set-up is running in this profile. Wait for it to finish.")
            try:
                if not self._is_ready(job):
                    self._install(job)
            finally:
                lock.unlock()
        job.results["PYTHON"] = settings.interpreter().python
        job.feedback.pushInfo("S3TTV is ready. Choose Raster > S3TTV > Denoise…")

    def _is_ready(self, job: Job) -> bool:
        environment = settings.installed_environment()
        if environment is None or not environment.has(self.requirements["packages"]):
            return False
        try:
            _try_out(job, settings.interpreter())
        except link.WorkerError:
            job.feedback.pushInfo("The packages no longer work, so they are installed again.")
            return False
        job.feedback.pushInfo(f"The packages are in {environment.folder}.")
        return True

    def _install(self, job: Job) -> None:
        steps = job.feedback = QgsProcessingMultiStepFeedback(2, job.feedback)
        steps.setProgressText("Downloading the packages")

        def progress(share: float) -> None:
            steps.setCurrentStep(0)
            steps.setProgress(100 * share)

        def try_out(interpreter: Interpreter) -> None:
            steps.setCurrentStep(1)
            _try_out(job, interpreter)

        installer = Installer(self.proxy, steps.pushConsoleInfo, progress, job.cancelled, try_out)
        python, packages = self.requirements["python"], self.requirements["packages"]
        settings.private_environment().install(python, packages, installer)
        settings.profile_environment().remove()


def _try_out(job: Job, interpreter: Interpreter) -> None:
    job.feedback.setProgressText("Denoising a test scene, which prepares the code for this computer")
    try:
        job.call_in(interpreter, "try_out")
    except link.CrashError as error:  # macOS ends a signed Python that runs code which others compiled.
        raise link.UnusableError(str(error)) from None
