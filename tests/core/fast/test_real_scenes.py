import numpy as np
import pytest
from scipy import io, ndimage, stats

import s3ttv
from real_data import real_file
from s3ttv.files import open_raster


def read(name):
    with open_raster(real_file(name)) as raster:
        return np.moveaxis(np.asarray(raster.data), raster.channel_axis, 2), raster.metadata


def rx(cube):
    """Return the scores of the RX anomaly detector."""
    spectra = cube.reshape(-1, cube.shape[2]) - cube.mean(axis=(0, 1), dtype=float)
    return np.sum(spectra @ np.linalg.pinv(np.cov(spectra.T)) * spectra, axis=1)


def rx_area(cube, targets):
    """Return the area under its ROC curve."""
    scores, found = rx(cube), targets.ravel() > 0
    return stats.mannwhitneyu(scores[found], scores[~found]).statistic / found.sum() / (~found).sum()


def test_urban_loses_its_stripes_and_keeps_its_targets():
    scene = io.loadmat(real_file("noisy/urban_hydice_175.mat"))
    cube, image = scene["data"], s3ttv.denoise(scene["data"])
    assert rx_area(image, scene["map"]) > rx_area(cube, scene["map"]) - 0.005

    def worst_column(cube, band):
        means = (cube[..., band] - cube[..., 140:150].mean(axis=2)).mean(axis=0)
        return np.abs(means - ndimage.median_filter(means, 5)).max()

    for band in (126, 127, 164):
        assert worst_column(image, band) < worst_column(cube, band) / 3


def test_what_is_left_of_slanted_stripes_does_not_outshine_real_anomalies():
    scene = io.loadmat(real_file("noisy/abu-urban-2.mat"))
    found = scene["map"].ravel() > 0
    before, after = (
        np.mean(scores[found] > np.quantile(scores[~found], 0.99))
        for scores in map(rx, (scene["data"], s3ttv.denoise(scene["data"])))
    )
    assert after > before - 0.05


def test_the_noisy_bands_of_indian_pines_show_their_fields():
    cube = np.load(real_file("noisy/indian_pines_200.npy"))
    image = s3ttv.denoise(cube)
    for band, quiet in ((103, 120), (199, 180)):
        before, after = (
            np.corrcoef(each[..., band].ravel(), cube[..., quiet].ravel())[0, 1] for each in (cube, image)
        )
        assert 1 - after < (1 - before) / 2


def test_no_halo_lines_the_edge_of_the_enmap_mosaic():
    cube, metadata = read("geo/enmap_potsdam_mosaic.tif")
    parts = s3ttv.restore(cube, nodata=metadata.nodata, bad_bands=metadata.bad_bands)
    valid = cube[..., 0] != metadata.nodata
    edge = valid & ~ndimage.binary_erosion(valid, border_value=1)
    removed = cube - parts.image
    assert removed[edge].std() < 1.3 * removed[valid].std()
    live = np.setdiff1d(np.arange(cube.shape[2]), metadata.bad_bands)
    assert np.median(removed[valid].std(axis=0)[live] / np.array(parts.report.noise, float)[live]) > 0.4


def test_the_confocal_stack_keeps_its_totals_and_beats_any_blur():
    cube, _ = read("lab/cells_5dyes_38.lsm")
    parts = s3ttv.restore(cube)
    np.testing.assert_allclose(parts.image.sum(axis=(0, 1), dtype=float), cube.sum(axis=(0, 1)), rtol=0.01)

    # The detector gives several counts for a photon. Halves of the counts would share their noise.
    gain = np.nanmedian(np.array(parts.report.noise, float) ** 2 / cube.mean(axis=(0, 1)))
    photons = np.round(cube / gain).astype(int)
    half = np.random.default_rng(0).binomial(photons, 0.5).astype(np.float32)
    blurs = (ndimage.gaussian_filter(half, (s, s, t)) for s in (0.5, 1, 1.5, 2, 3) for t in (0, 0.5, 1))
    losses = [np.mean(np.square(each - (photons - half))) for each in (s3ttv.denoise(half), *blurs)]
    assert losses[0] < min(losses[1:])


@pytest.mark.parametrize("name", ["lab/hippo_image.hdr", "geo/RGB.byte.tif"])
def test_no_line_of_a_rock_or_a_coast_is_taken_for_a_strong_stripe(name):
    cube, metadata = read(name)
    stripes = s3ttv.restore(cube, nodata=metadata.nodata).stripes
    assert max(np.abs(stripes.mean(axis=(axis, 2))).max() for axis in (0, 1)) < 0.01 * cube.std()
