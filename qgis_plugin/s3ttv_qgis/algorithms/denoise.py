"""s3ttv:denoise and s3ttv:denoisebands"""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
)

from ..bundled import OPTIONS, InputError
from ..layers.mask import Mask
from ..layers.source import Source
from ..layers.style import WARNING_LEVEL, InputLook, Look, RemovedLook, TrueColourLook, WarningLook
from . import findings
from .base import Algorithm
from .job import Job
from .options import described

# The core's name for each part, with its label and tooltip. Its parameter is OUTPUT_<NAME>.
PARTS = {
    "stripes": ("Removed stripes", "The stripes that were removed."),
    "sparse": ("Removed impulses", "The sparse part: the isolated samples that were replaced."),
    "residual": ("Removed noise", "The residual. It should look like noise, and show nothing of the scene."),
    "warning_map": ("Warning map", f"Above {WARNING_LEVEL}, something real may have been removed."),
}


class Denoise(Algorithm):
    ID = "denoise"
    TITLE = "Denoise"
    TAGS = "noise,destripe,stripes,impulse,hyperspectral,multispectral,filter,restore,mnf"
    OPTIONS = OPTIONS
    HELP = (
        "Removes noise, impulses and stripes from a raster, the better the more bands it has.\n"
        "Choose the raster and press Run: the noise is estimated from the scene. The result keeps the "
        "units, georeferencing, nodata and wavelengths, and loads with the input's bands and stretch. "
        "Switch it on and off to compare.\n"
        "<b>Products.</b> Press … beside the input, and choose the file of an EMIT, PRISMA, NEON, PACE, "
        "Tanager, EnMAP or DESIS product, a Landsat _MTL.txt or a Sentinel-2 MTD_MSIL2A.xml.\n"
        f"<b>Method.</b> {OPTIONS['method'].help}\n"
        f"<b>Strength.</b> {OPTIONS['strength'].help}\n"
        "<b>Extent and bands</b> crop the result. Try a small extent first on a large scene.\n"
        "<b>Mask.</b> Pixels under the mask, such as clouds, take no part and come back as they were. So "
        "does nodata, including what you added in the layer's properties.\n"
        "<b>Checking.</b> The removed noise should show nothing of the scene. Where the warning map is "
        "red, something real may have been removed. The report has a quick-look and each band's noise.\n"
        "Rest the pointer on any parameter for its help."
    )

    look: Look

    def define(self) -> None:
        self.define_input()
        self.add_options()
        self._define_selection()
        keep_type = QgsProcessingParameterBoolean("KEEP_DTYPE", "Keep the input's data type", False)
        self.addParameter(described(keep_type, "Round the result to the input's integers.", advanced=True))

        output = QgsProcessingParameterRasterDestination("OUTPUT", "Denoised")
        self.addParameter(described(output, "A GeoTIFF (.tif), or an ENVI file (.bsq, .bil, .bip)."))
        for part, (label, help) in PARTS.items():
            output = QgsProcessingParameterRasterDestination(
                f"OUTPUT_{part.upper()}", label, None, True, False
            )
            self.addParameter(described(output, help))
        html = "HTML files (*.html)"
        report = QgsProcessingParameterFileDestination("OUTPUT_REPORT", "Report", html, None, True, False)
        self.addParameter(described(report, "One page with a quick-look and the noise of each band."))
        findings.define(self)

    def define_input(self) -> None:
        self.addParameter(QgsProcessingParameterRasterLayer("INPUT", "Input raster"))

    def _define_selection(self) -> None:
        extent = QgsProcessingParameterExtent("EXTENT", "Extent", optional=True)
        self.addParameter(described(extent, "Crop the result to the whole pixels that cover this extent."))
        if self.parameterDefinition("INPUT"):
            bands = QgsProcessingParameterBand("BANDS", "Bands", None, "INPUT", True, allowMultiple=True)
            self.addParameter(
                described(bands, "Use and write only these bands. With none selected, all are.")
            )
        kinds = [QgsProcessing.SourceType.TypeVectorPolygon, QgsProcessing.SourceType.TypeRaster]
        mask = QgsProcessingParameterMapLayer("MASK", "Mask of pixels to leave out", None, True, kinds)
        self.addParameter(described(mask, "Polygons, or a raster whose first band is not 0 at these pixels."))
        invert = QgsProcessingParameterBoolean("INVERT_MASK", "Invert the mask", False)
        self.addParameter(described(invert, "Denoise only the pixels that the mask covers."))

    def prepare(self, parameters: dict[str, Any], context: Any) -> None:
        self.prepare_input(parameters, context)
        self.mask = None
        if parameters.get("MASK"):
            mask = self.parameterAsLayer(parameters, "MASK", context)
            if mask is None:
                raise InputError(f"The mask {parameters['MASK']} cannot be opened.")
            inverted = self.parameterAsBoolean(parameters, "INVERT_MASK", context)
            self.mask = Mask.from_layer(mask, inverted, context.transformContext())

    def prepare_input(self, parameters: dict[str, Any], context: Any) -> None:
        layer, self.input = self.source(parameters, "INPUT", context)
        chosen = parameters.get("BANDS")
        if isinstance(chosen, str):  # qgis_process passes BANDS=1,2,3 as it is.
            parameters = {"BANDS": chosen.replace(",", ";")}
        self.bands = list(dict.fromkeys(self.parameterAsInts(parameters, "BANDS", context))) if chosen else []
        self.look = InputLook(layer, self.bands) if self.input.driver else TrueColourLook()

    def open_input(self, job: Job) -> dict[str, Any]:
        """Settle `input`, and return the arguments with which the worker opens it."""
        self.input = job.input(self.input)
        if self.input.driver is None:  # QGIS's layer, if there is one, shows something else.
            self.look = TrueColourLook()
        return self.input.reading()

    def _window(self, job: Job) -> list[list[int]] | None:
        if job.parameters.get("EXTENT"):
            grid = self.input.grid
            return grid.window(self.parameterAsExtent(job.parameters, "EXTENT", job.context, grid.crs))
        window = job.parameters.get("PREVIEW_WINDOW")  # Rows and columns. This is no public parameter.
        if window and self.input.driver is None:
            raise InputError(
                f"QGIS does not show {self.input.title} as the product that it is, so a preview would not "
                "fit the layer. Denoise the whole layer."
            )
        return window

    def work(self, job: Job) -> None:
        reading = self.open_input(job)
        job.crs, window, count = self.input.assigned_crs, self._window(job), self.input.bands
        if not all(1 <= band <= count for band in self.bands):
            raise InputError(
                f"BANDS must be numbers from 1 to {count} for {self.input.title}, not {self.bands}."
            )
        parts = {part: job.output(f"OUTPUT_{part.upper()}") for part in PARTS}
        report = job.call(
            "denoise",
            **reading,
            title=self.input.title,
            output=job.output("OUTPUT"),
            parts={part: path for part, path in parts.items() if path},
            html=job.output("OUTPUT_REPORT"),
            window=window,
            bands=[band - 1 for band in self.bands] or None,
            mask=self._mask_file(job),
            keep_dtype=self.parameterAsBoolean(job.parameters, "KEEP_DTYPE", job.context),
            **self.options,
        )
        findings.record(job, report)
        self.look.apply_on_loading(job.results["OUTPUT"], job.context)
        for part in ("stripes", "sparse", "residual"):
            look = RemovedLook(f"Removed ({self.input.title})", self.look.band)
            look.apply_on_loading(job.results.get(f"OUTPUT_{part.upper()}"), job.context)
        WarningLook().apply_on_loading(job.results.get("OUTPUT_WARNING_MAP"), job.context)

    def _mask_file(self, job: Job) -> str | None:
        if self.mask is None:
            return None
        job.inputs += self.mask.files()
        path = job.workspace.scratch / "mask.tif"
        if not self.mask.write(path, self.input, job.cancelled):
            job.feedback.pushWarning(f"The mask {self.mask.title} covers no pixel of {self.input.title}.")
        return str(path)


class DenoiseBands(Denoise):
    ID = "denoisebands"
    TITLE = "Denoise band files"
    TAGS = "noise,destripe,stripes,landsat,sentinel,bands,stack,merge,multispectral"
    HELP = (
        "Denoises several rasters on one grid together, such as a Landsat scene's bands, into one raster.\n"
        "Bands that are denoised together keep far more detail than each would alone. Tick the rasters, and "
        "drag them into the order that the result is to have. They need the same size, pixels and CRS, so "
        "leave out a panchromatic band, and quality layers too. Each band keeps its units, nodata and "
        "wavelength, and is named after its layer if it has no name.\n"
    ) + Denoise.HELP[Denoise.HELP.index("<b>Method") :].replace(
        "Extent and bands</b> crop", "Extent</b> crops"
    )

    def define_input(self) -> None:
        inputs = QgsProcessingParameterMultipleLayers(
            "INPUTS", "Input rasters", QgsProcessing.SourceType.TypeRaster
        )
        self.addParameter(described(inputs, "Rasters on one grid, in the order of the result's bands."))

    def prepare_input(self, parameters: dict[str, Any], context: Any) -> None:
        layers = self.raster_layers(parameters, "INPUTS", context)
        self.sources = [Source.from_layer(layer) for layer in layers]
        names = [source.name for source in self.sources]
        if twice := [source.title for source in self.sources if names.count(source.name) > 1]:
            raise InputError(
                f"{twice[0]} is chosen twice. Its noise would pass for signal, so choose it once."
            )
        self.input, self.bands = Source.stacked(self.sources, "bands.vrt"), []
        # One band's grey style would hide all the others.
        styled = len(layers) == 1 or self.sources[0].bands > 1
        self.look = InputLook(layers[0]) if styled else TrueColourLook()

    def open_input(self, job: Job) -> dict[str, Any]:
        sources = [job.input(source) for source in self.sources]
        if products := [source.title for source in sources if source.driver is None]:
            raise InputError(f"{products[0]} is a whole product, or part of one. Choose its file in Denoise.")
        layers = [(source.name, source.title) for source in sources]
        return self.input.reading() | {"name": str(job.workspace.scratch / self.input.name), "layers": layers}
