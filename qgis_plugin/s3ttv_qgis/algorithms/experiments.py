"""s3ttv:estimatenoise, s3ttv:addnoise and s3ttv:compare"""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
)

from ..bundled import CASES, COMPARE_OPTIONS, ESTIMATE_OPTIONS, SIMULATE_OPTIONS, InputError
from ..layers.style import InputLook, TrueColourLook
from . import findings
from .base import Algorithm
from .job import Job

TABLE = QgsProcessing.SourceType.TypeVector
CASE = "{}: sigma {:.0%}, impulses {:.0%}, stripes {:.0%}"


class EstimateNoise(Algorithm):
    ID = "estimatenoise"
    TITLE = "Estimate noise"
    TAGS = "noise,snr,signal,quality,bands,hyperspectral,table"
    OPTIONS = ESTIMATE_OPTIONS
    HELP = (
        "Estimates the noise of each band of a raster, without removing it.\n"
        "The table has one row per band, with its noise level in the units that the file stores and its "
        "signal-to-noise ratio in dB. Both are empty for a band that is constant, empty or marked as bad.\n"
        "A model can use the numeric outputs to denoise only the scenes that need it."
    )

    def define(self) -> None:
        self.addParameter(QgsProcessingParameterRasterLayer("INPUT", "Input raster"))
        self.add_options()
        self.addParameter(QgsProcessingParameterFeatureSink("OUTPUT", "Noise per band", TABLE))
        findings.define(self)

    def prepare(self, parameters: dict[str, Any], context: Any) -> None:
        _, self.input = self.source(parameters, "INPUT", context)

    def work(self, job: Job) -> None:
        table = job.workspace.scratch / "noise.csv"
        report = job.call(
            "estimate_noise", **job.input(self.input).reading(), table=str(table), **self.options
        )
        findings.record(job, report)
        job.table("OUTPUT", table)


class AddNoise(Algorithm):
    ID = "addnoise"
    TITLE = "Add simulated noise"
    TAGS = "noise,simulate,gaussian,stripes,impulse,salt,pepper,test"
    OPTIONS = SIMULATE_OPTIONS
    HELP = (
        "Adds Gaussian noise, stripes and impulses to a clean raster.\n"
        "To learn how well Denoise works on your kind of data, add noise to a clean scene, denoise it, and "
        "compare the result with the clean scene.\n"
        f"<b>Noise case.</b> {SIMULATE_OPTIONS['case'].help}\n"
        + "<br>".join(CASE.format(case, *levels) for case, levels in CASES.items())
        + "\nNodata stays as it is, and the same seed gives the same noise."
    )

    def define(self) -> None:
        self.addParameter(QgsProcessingParameterRasterLayer("INPUT", "Clean raster"))
        self.add_options()
        self.addParameter(QgsProcessingParameterRasterDestination("OUTPUT", "Noisy"))

    def prepare(self, parameters: dict[str, Any], context: Any) -> None:
        layer, self.input = self.source(parameters, "INPUT", context)
        self.look = InputLook(layer) if self.input.driver else None

    def work(self, job: Job) -> None:
        source = job.input(self.input)
        job.crs = source.assigned_crs
        job.call("simulate", **source.reading(), output=job.output("OUTPUT"), **self.options)
        look = self.look if self.look and source.driver else TrueColourLook()
        look.apply_on_loading(job.results["OUTPUT"], job.context)


class Compare(Algorithm):
    ID = "compare"
    TITLE = "Compare two rasters"
    TAGS = "psnr,ssim,spectral angle,sam,quality,difference,accuracy"
    OPTIONS = COMPARE_OPTIONS
    HELP = (
        "Measures how close a raster is to a reference with the same rows, columns, bands and units.\n"
        "<b>MPSNR</b> is the bands' mean peak signal-to-noise ratio, in dB: higher is closer.\n"
        "<b>MSSIM</b> is their mean structural similarity: 1 means the same.\n"
        "The <b>spectral angle</b> is the angle between a pixel's two spectra, in degrees: 0 means the same "
        "shape.\n"
        "A sample that is nodata in either raster takes no part."
    )

    def define(self) -> None:
        self.addParameter(QgsProcessingParameterRasterLayer("INPUT", "Raster to judge"))
        self.addParameter(QgsProcessingParameterRasterLayer("REFERENCE", "Reference raster"))
        self.add_options()
        self.addParameter(
            QgsProcessingParameterFeatureSink("OUTPUT", "Comparison per band", TABLE, optional=True)
        )
        self.addParameter(
            QgsProcessingParameterRasterDestination("OUTPUT_ANGLE_MAP", "Spectral angle", None, True, False)
        )
        self.addOutput(QgsProcessingOutputNumber("MPSNR", "MPSNR (dB)"))
        self.addOutput(QgsProcessingOutputNumber("MSSIM", "MSSIM"))
        self.addOutput(QgsProcessingOutputNumber("MEAN_ANGLE", "Mean spectral angle (degrees)"))

    def prepare(self, parameters: dict[str, Any], context: Any) -> None:
        _, self.input = self.source(parameters, "INPUT", context)
        _, self.reference = self.source(parameters, "REFERENCE", context)

    def work(self, job: Job) -> None:
        table = job.workspace.scratch / "comparison.csv"
        image, reference = job.input(self.input), job.input(self.reference)
        if image.variable and reference.variable and image.variable != reference.variable:
            raise InputError(f"{image.variable} and {reference.variable} are different parts of a product.")
        job.crs = reference.assigned_crs
        figures = job.call(
            "compare",
            name=image.name,
            reference=reference.name,
            variable=image.variable or reference.variable,
            table=str(table),
            angle_map=job.output("OUTPUT_ANGLE_MAP"),
            nodata=image.nodata,
            reference_nodata=reference.nodata,
            **self.options,
        )
        job.results.update({name.upper(): figure for name, figure in figures.items()})
        job.table("OUTPUT", table)
