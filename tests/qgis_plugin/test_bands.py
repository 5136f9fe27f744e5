"""s3ttv:denoisebands"""

import numpy as np
import pytest
from rasterio import Affine

import s3ttv
from s3ttv.files import Metadata, open_raster, write_raster

from . import scenes


def band_files(folder, cube, count):
    return [scenes.write(folder / f"b{band + 1}.tif", cube[..., [band]]) for band in range(count)]


def test_result_is_that_of_the_stacked_file(relayed, scene, tmp_path):
    paths = [tmp_path / f"Bände & <{scenes.BANDS - band}>.tif" for band in range(scenes.BANDS)]
    with open_raster(scene.path) as raster:
        for band, path in enumerate(paths):
            single = raster.subset(bands=[band])
            write_raster(path, single.data, metadata=single.metadata)
    outputs = {"OUTPUT": tmp_path / "out.tif", "OUTPUT_REPORT": tmp_path / "report.html"}
    results = relayed.run("s3ttv:denoisebands", INPUTS=paths, **outputs)
    np.testing.assert_array_equal(scenes.pixels(results["OUTPUT"]), scenes.pixels(scene.expected))
    names = tuple(path.stem for path in paths)
    assert scenes.description(results["OUTPUT"]) == scenes.description(scene.expected) | {"names": names}
    assert results["FOUND_RANK"] == s3ttv.Report.load(scene.report).rank


def test_options_extent_and_each_layers_nodata(qgis, tmp_path):
    cube = scenes.noisy_cube()[..., :6]
    cube[20:24, 20:24, 0], cube[30:33, 30:33, 2], cube[12, 12:40, 5] = -1, -2, 31_000
    layers = [
        scenes.write(tmp_path / "visible.bsq", cube[..., :2], nodata=-1, driver="ENVI"),
        scenes.write(tmp_path / "float.tif", cube[..., 2:5].astype(np.float32), nodata=-2),
        qgis.add_raster(scenes.write(tmp_path / "last.tif", cube[..., 5:]), nodata=[(30_000, 32_000)]),
    ]
    given = {"EXTENT": scenes.extent((8, 48), (0, 50)), "STRENGTH": 1.5, "OUTPUT": tmp_path / "out.tif"}
    result = scenes.pixels(qgis.results("s3ttv:denoisebands", INPUTS=layers, **given)["OUTPUT"])
    missing = cube == [-1, -1, -2, -2, -2, 31_000]
    expected = s3ttv.denoise(np.where(missing, np.nan, cube)[8:, :50].astype(np.float32), strength=1.5)
    np.testing.assert_allclose(result, expected, atol=0.5)


def test_control_points_masks_and_mixed_units_are_kept(qgis, tmp_path):
    cube, paths = scenes.noisy_cube(), [tmp_path / "a.tif", tmp_path / "b.tif"]
    points = ((0.0, 0.0, 10.0, 50.0, 0.0), (0.0, 56.0, 11.0, 50.1, 0.0), (48.0, 0.0, 10.1, 49.0, 0.0))
    hidden = np.zeros((*cube.shape[:2], 1), bool)
    hidden[:5] = True
    for band, (centre, units) in enumerate([(560.0, "Nanometers"), (1.61, "Micrometers")]):
        spectral = {"wavelengths": (centre,), "wavelength_units": units, "offsets": (band - 0.2,)}
        metadata = Metadata(crs="EPSG:4326", gcps=points, mask_band=not band, **spectral)
        data = cube[..., [band]]
        write_raster(paths[band], data if band else np.ma.MaskedArray(data, hidden), metadata=metadata)
    qgis.results("s3ttv:denoisebands", INPUTS=paths, OUTPUT=tmp_path / "out.tif")
    with open_raster(tmp_path / "out.tif") as result:
        assert (result.metadata.wavelengths, result.metadata.offsets) == ((560, 1610), (-0.2, 0.8))
        assert result.metadata.gcps == points
        np.testing.assert_array_equal(np.isnan(result.data[...]), hidden & [True, False])


@pytest.mark.parametrize(
    ("other", "shown"),
    [
        ({"transform": scenes.NORTH_UP * Affine.scale(0.5)}, "size 15"),
        ({"transform": scenes.NORTH_UP * Affine.translation(0.5, 0)}, "400015"),
        ({"crs": "EPSG:32634"}, "EPSG:32634"),
        ({"cube": np.ones((9, 7, 1), np.int16)}, "7 × 9"),
    ],
)
def test_rasters_on_different_grids_are_named(qgis, scene, tmp_path, other, shown):
    first, second = band_files(tmp_path, scene.cube, 2)
    odd = scenes.write(tmp_path / "pan.tif", **{"cube": scene.cube[..., :1]} | other)
    log = qgis.refusal("s3ttv:denoisebands", INPUTS=[first, odd, second], OUTPUT=tmp_path / "out.tif")
    assert "b1, b2: 56 × 48 pixels of size 30, from (400000, 5800000) in EPSG:32633" in log
    assert shown in log.partition("pan: ")[2]
    assert not (tmp_path / "out.tif").exists()


def test_wrong_lists_are_refused(qgis, scene, tmp_path):
    first, second = band_files(tmp_path, scene.cube, 2)
    cases = {
        "No raster is chosen": ([], "out.tif"),
        "absent.tif cannot be opened": ([first, tmp_path / "absent.tif", second], "out.tif"),
        "b1 is chosen twice": ([first, second, first], "out.tif"),
        "would overwrite the input": ([first, second], "b2.tif"),
    }
    for cause, (inputs, output) in cases.items():
        assert cause in qgis.refusal("s3ttv:denoisebands", INPUTS=inputs, OUTPUT=tmp_path / output)
    assert {path.name for path in tmp_path.glob("*.tif")} == {"b1.tif", "b2.tif"}
