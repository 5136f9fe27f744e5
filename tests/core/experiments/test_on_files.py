import csv
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import s3ttv
from s3ttv.experiments import _strips as strips
from s3ttv.experiments import compare_files, estimate_noise_file, simulate_file
from s3ttv.files import Metadata, open_raster, write_raster

COUNTS = (s3ttv.demo_scene(shape=(40, 36, 12)).cube * 10_000).astype(np.int16)
COUNTS[:4] = -99
METADATA = Metadata(
    geotransform=(500.0, 30.0, 0.0, 900.0, 0.0, -30.0),
    nodata=-99,
    band_names=("=1+1", *"bcdefghijkl"),
    wavelengths=tuple(range(400, 1600, 100)),
    wavelength_units="Nanometers",
    scales=(1e-4,) * 12,
)


@pytest.fixture
def clean(tmp_path):
    return write_raster(tmp_path / "clean.tif", COUNTS, metadata=METADATA)[0]


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize("name", ["noisy.tif", "noisy.bil"])
def test_simulated_file_equals_the_array_and_keeps_its_metadata(clean, monkeypatch, name):
    expected = s3ttv.simulate(COUNTS, case=7, seed=2, nodata=-99)
    monkeypatch.setattr(strips, "STRIP_SAMPLES", 3000)
    simulate_file(clean, clean.with_name(name), case=7, seed=2)
    with open_raster(clean.with_name(name)) as noisy:
        np.testing.assert_array_equal(noisy.data[...], expected)
        for item in ("geotransform", "nodata", "wavelengths", "scales"):
            assert getattr(noisy.metadata, item) == getattr(METADATA, item)


def test_bad_bands_and_nodata_by_band_get_no_noise(tmp_path):
    write_raster(tmp_path / "clean.tif", COUNTS, metadata=replace(METADATA, bad_bands=(1,)))
    simulate_file(tmp_path / "clean.tif", tmp_path / "noisy.tif", sigma=5, nodata=[-99] * 11 + [None])
    with open_raster(tmp_path / "noisy.tif") as noisy:
        values = noisy.data[...]
    np.testing.assert_array_equal(values[4:, :, 1], COUNTS[4:, :, 1])
    assert np.isnan(values[:4, :, :11]).all()
    assert (values - COUNTS)[..., 11].std() == pytest.approx(5, rel=0.1)


def test_compared_files_give_the_arrays_figures_a_table_and_a_map(clean, tmp_path):
    noisy = s3ttv.simulate(COUNTS, case=1, nodata=-99)
    write_raster(tmp_path / "noisy.bsq", noisy, metadata=METADATA)
    outputs = {"table": tmp_path / "bands.csv", "angle_map": tmp_path / "angle.tif"}
    result = compare_files(clean, tmp_path / "noisy.bsq", trim_bands=1, **outputs)
    expected = s3ttv.compare(COUNTS, noisy, trim_bands=1, nodata=-99)
    assert result.summary() == expected.summary()
    rows = rows_of(outputs["table"])
    assert [float(row["psnr_db"]) for row in rows] == pytest.approx(expected.psnr, rel=1e-5)
    assert (rows[0]["band"], rows[0]["name"], rows[0]["wavelength"]) == ("1", "'=1+1", "400")
    with open_raster(outputs["angle_map"]) as angles:
        np.testing.assert_array_equal(angles.data[...].squeeze(), expected.angle_map)
        assert angles.metadata.geotransform == METADATA.geotransform


def test_variable_is_taken_from_the_file_that_has_it(clean, tmp_path):
    savemat(tmp_path / "two.mat", {"other": COUNTS * 2.0, "truth": COUNTS})
    assert compare_files(tmp_path / "two.mat", clean, variable="truth").mpsnr == np.inf


def test_different_scales_are_refused(clean, tmp_path):
    write_raster(tmp_path / "other.tif", COUNTS, metadata=replace(METADATA, scales=(0.01,) * 12))
    with pytest.raises(s3ttv.InputError, match="different scales"):
        compare_files(clean, tmp_path / "other.tif")


def test_noise_table_has_the_level_that_was_added(clean, tmp_path):
    simulate_file(clean, tmp_path / "noisy.tif", sigma=300)
    report = estimate_noise_file(tmp_path / "noisy.tif", table=tmp_path / "noise.csv")
    levels = [float(row["noise"]) for row in rows_of(tmp_path / "noise.csv")]
    assert levels == pytest.approx(report.noise, rel=1e-5)
    assert np.median(levels) == pytest.approx(300, rel=0.2)


@pytest.mark.parametrize(
    "task",
    [
        lambda clean, output, **more: simulate_file(clean, output, **more),
        lambda clean, output, **more: compare_files(clean, clean, angle_map=output, **more),
        lambda clean, output, **more: estimate_noise_file(clean, table=output, **more),
    ],
    ids=["simulate", "compare", "noise"],
)
def test_input_is_spared_and_cancelling_leaves_nothing(clean, task):
    with pytest.raises(s3ttv.InputError, match="overwrite the input"):
        task(clean, clean, overwrite=True)
    with pytest.raises(s3ttv.Cancelled):
        task(clean, clean.with_name("new.tif"), cancel=lambda: True)
    assert list(clean.parent.iterdir()) == [clean]


def test_parameters_need_only_the_standard_library():
    code = "from s3ttv.experiments import CASES, COMPARE_OPTIONS, SIMULATE_OPTIONS"
    subprocess.run([sys.executable, "-S", "-c", code], cwd=Path(s3ttv.__file__).parents[1], check=True)
