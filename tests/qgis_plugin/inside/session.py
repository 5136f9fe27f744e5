"""Runs in QGIS's Python: starts the plugin, then answers calls of this file's functions, a line each."""

import json
import os
import sys
import time
import traceback
from pathlib import Path

import qgis.utils
from osgeo import gdal
from qgis import core
from qgis.PyQt.QtCore import QCoreApplication

PLUGIN = "s3ttv_qgis"


def start():
    QCoreApplication.setOrganizationName("QGIS")
    QCoreApplication.setApplicationName("QGIS3")
    application = core.QgsApplication([], False)
    application.initQgis()
    plugins = str(Path(application.qgisSettingsDirPath(), "python", "plugins"))
    sys.path += [str(Path(application.pkgDataPath(), "python", "plugins")), plugins]
    from processing.core.Processing import Processing

    Processing.initialize()
    qgis.utils.plugin_paths = [plugins]
    qgis.utils.updateAvailablePlugins()
    load_plugin()
    return application


def load_plugin():
    qgis.utils.unloadPlugin(PLUGIN)
    assert qgis.utils.loadPlugin(PLUGIN)
    assert qgis.utils.startProcessingPlugin(PLUGIN)
    if "RELAY_SOCKET" in os.environ:
        sys.modules[f"{PLUGIN}.runtime.link"].WORKER = Path(__file__).with_name("relay.py")


def modules():
    return sorted(sys.modules)


def set_settings(values):
    for key, value in values.items():
        core.QgsSettings().setValue(key, value)
    core.QgsNetworkAccessManager.instance().setupDefaultProxyAndCache()  # As the Options dialog does.


def pretend(program, prefix, platform):
    """Look like a QGIS that is `program`, with its Python's files under `prefix`."""
    sys.executable, sys.base_prefix, sys.platform = program, prefix, platform


def be_itself(real=(sys.executable, sys.base_prefix, sys.platform)):
    pretend(*real)
    load_plugin()


def python_version():
    return f"{sys.version_info.major}.{sys.version_info.minor}"


def set_variables(**variables):
    os.environ.update(variables)


def hide_other_pythons():
    sys.modules[f"{PLUGIN}.runtime.pythons"]._other_pythons = list


def trouble():
    return sys.modules[f"{PLUGIN}.runtime.settings"].trouble()


def open_files():
    return {os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()}


held_at_start = []


def lock_like_windows(*elsewhere):
    """Refuse to rename or replace the files that QGIS has open, and those that are open `elsewhere`."""

    def refusing(function):
        def rename(*paths):
            if {*open_files(), *elsewhere} & set(map(str, paths)):
                raise PermissionError(13, "Access is denied")
            function(*paths)

        return rename

    os.rename, os.replace = refusing(os.rename), refusing(os.replace)
    sys.addaudithook(lambda event, _: event == "subprocess.Popen" and held_at_start.extend(open_files()))


def files_held_as_workers_started():
    return held_at_start


def restyle(layer_id):
    """Do what a user does with a result: stretch it, which computes statistics, and add nodata."""
    layer = core.QgsProject.instance().mapLayer(layer_id)
    layer.dataProvider().bandStatistics(1)
    layer.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(-5, -4)])
    layer.renderer().setOpacity(0.5)


def look_at(layer_id):
    layer = core.QgsProject.instance().mapLayer(layer_id)
    provider = layer.dataProvider()
    return {
        "source": layer.source(),
        "shape": [layer.height(), layer.width(), layer.bandCount()],
        "corner": provider.block(1, layer.extent(), layer.width(), layer.height()).value(0, 0),
        "highest": provider.bandStatistics(1).maximumValue,
        "opacity": layer.renderer().opacity(),
        "nodata": [[ends.min(), ends.max()] for ends in provider.userNoDataValues(1)],
        "crs": layer.crs().authid(),
    }


def drawn_alike(source, result, stretch):
    """Return the colours of a raster, and of its result once that has taken its style."""
    layers = core.QgsRasterLayer(source), core.QgsRasterLayer(result)
    if stretch:
        layers[0].setContrastEnhancement(getattr(core.QgsContrastEnhancement, stretch))
    sys.modules[f"{PLUGIN}.layers.style"].InputLook(layers[0]).apply(layers[1])
    blocks = [each.renderer().block(1, each.extent(), each.width(), each.height()) for each in layers]
    return [list(bytes(block.data())) for block in blocks]


def describe(algorithm_id):
    algorithm = core.QgsApplication.processingRegistry().algorithmById(algorithm_id)
    parameters = {
        parameter.name(): {
            **{key: None if value == core.NULL else value for key, value in parameter.toVariantMap().items()},
            "advanced": bool(parameter.flags() & parameter.Flag.FlagAdvanced),
            "optional": bool(parameter.flags() & parameter.Flag.FlagOptional),
        }
        for parameter in algorithm.parameterDefinitions()
    }
    return {
        "parameters": parameters,
        "outputs": [output.name() for output in algorithm.outputDefinitions()],
        "help": algorithm.shortHelpString(),
        "help_url": algorithm.helpUrl(),
        "has_icon": not algorithm.icon().pixmap(16).isNull(),
    }


def model_faults(path):
    """Return what the model designer objects to in each step."""
    model = core.QgsProcessingModelAlgorithm()
    assert model.fromFile(path)
    return {step: model.validateChildAlgorithm(step)[1] for step in model.childAlgorithms()}


def add_raster(source, provider="gdal", nodata=(), use_file_nodata=True, crs=None):
    """Add a layer to the project, with nodata ranges as its properties dialog sets them."""
    layer = core.QgsRasterLayer(source, "scene", provider)
    assert layer.isValid(), layer.error().summary()
    if crs:
        layer.setCrs(core.QgsCoordinateReferenceSystem(crs))
    for band in range(1, layer.bandCount() + 1):
        layer.dataProvider().setUserNoDataValue(band, [core.QgsRasterRange(*ends) for ends in nodata])
        if not use_file_nodata:
            layer.dataProvider().setUseSourceNoDataValue(band, False)
    return core.QgsProject.instance().addMapLayer(layer).id()


def add_polygon(wkt, crs):
    layer = core.QgsVectorLayer(f"Polygon?crs={crs}", "clouds", "memory")
    feature = core.QgsFeature()
    feature.setGeometry(core.QgsGeometry.fromWkt(wkt))
    layer.dataProvider().addFeatures([feature])
    return core.QgsProject.instance().addMapLayer(layer).id()


def translate(source, destination, **options):
    assert gdal.Translate(destination, source, **options)


def write_netcdf(source, destination, variable):
    """Write a raster as one of two three-dimensional variables."""
    raster = gdal.Open(source)
    sizes = {"band": raster.RasterCount, "y": raster.RasterYSize, "x": raster.RasterXSize}
    file = gdal.GetDriverByName("netCDF").CreateMultiDimensional(destination)
    root = file.GetRootGroup()
    axes = [root.CreateDimension(name, None, None, size) for name, size in sizes.items()]
    for name in (variable, "other"):
        array = root.CreateMDArray(name, axes, gdal.ExtendedDataType.Create(gdal.GDT_Int16))
        array.SetNoDataValueDouble(raster.GetRasterBand(1).GetNoDataValue())
        array.WriteArray(raster.ReadAsArray()[:, ::-1].copy())  # netCDF's first row is the bottom one.


class Run:
    """An algorithm or a model's file as the dialog runs it: checked first, then as a background task."""

    def __init__(self, algorithm_id, parameters):
        self.context = core.QgsProcessingContext()
        self.context.setProject(core.QgsProject.instance())
        self.feedback = core.QgsProcessingFeedback()
        self.progress = []
        self.feedback.progressChanged.connect(self.progress.append)
        self.outcome = None
        algorithm = core.QgsApplication.processingRegistry().algorithmById(algorithm_id)
        if algorithm is None:
            algorithm = self.model = core.QgsProcessingModelAlgorithm()
            assert algorithm.fromFile(algorithm_id)
        ok, message = algorithm.checkParameterValues(parameters, self.context)
        if ok:
            self.task = core.QgsProcessingAlgRunnerTask(algorithm, parameters, self.context, self.feedback)
            ok = not self.task.isCanceled()
        if ok:
            self.task.executed.connect(self.finish)
            core.QgsApplication.taskManager().addTask(self.task)
        else:
            self.feedback.reportError(message)
            self.finish(False, {})

    def finish(self, ok, results):
        self.outcome = {
            "ok": ok,
            "results": results,
            "log": self.feedback.textLog(),
            "progress": self.progress,
        }

    def wait(self, until=lambda: False):
        while self.outcome is None and not until():
            QCoreApplication.processEvents()
            time.sleep(0.01)
        return self.outcome


runs = []


def begin(algorithm_id, parameters):
    runs.append(Run(algorithm_id, parameters))
    return len(runs) - 1


def wait(index):
    return runs[index].wait()


def wait_for_progress(index):
    assert runs[index].wait(until=lambda: any(runs[index].progress)) is None, runs[index].outcome


def wait_for_log(index, text):
    assert runs[index].wait(until=lambda: text in runs[index].feedback.textLog()) is None, runs[index].outcome


def cancel(index):
    runs[index].feedback.cancel()
    return wait(index)


def run(algorithm_id, parameters):
    return wait(begin(algorithm_id, parameters))


def run_on_main_thread(algorithm_id, parameters):
    import processing

    return processing.run(algorithm_id, parameters)


if __name__ == "__main__":
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Whatever QGIS prints stays out of the answers.
    application = start()
    for line in sys.stdin:
        function, arguments, keywords = json.loads(line)
        try:
            answer = {"value": globals()[function](*arguments, **keywords)}
        except Exception:
            answer = {"traceback": traceback.format_exc()}
        print(json.dumps(answer, default=str), file=answers, flush=True)
