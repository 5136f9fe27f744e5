"""Rasters as GIS users have them, made and read with Rasterio alone."""

import numpy as np
import rasterio
from rasterio import Affine

import s3ttv

SHAPE = ROWS, COLUMNS, BANDS = 48, 56, 20
CRS = "EPSG:32633"
NODATA = -9999
NORTH_UP = Affine(30, 0, 400_000, 0, -30, 5_800_000)
ROTATED = NORTH_UP * Affine.rotation(20)
WAVELENGTHS = np.linspace(450.25, 2400.25, BANDS).round(2)


def clean_cube(shape=SHAPE):
    """Return reflectances times 10,000, as satellite products store them."""
    return s3ttv.demo_scene(shape=shape).cube * 10_000


def noisy_cube(shape=SHAPE, sigma=150):
    noisy = s3ttv.simulate(clean_cube(shape), sigma=sigma, stripe_rate=0.05, impulse_rate=0.01)
    return noisy.round().astype(np.int16)


def write(path, cube, transform=NORTH_UP, nodata=None, driver="GTiff", crs=CRS, scale=1):
    rows, columns, bands = cube.shape
    with rasterio.open(path, "w", driver, columns, rows, bands, crs, transform, cube.dtype, nodata) as raster:
        raster.write(np.moveaxis(cube, -1, 0))
        raster.scales = [scale] * bands
        if driver == "GTiff" and bands == BANDS:
            for band, wavelength in enumerate(WAVELENGTHS, 1):
                raster.update_tags(band, wavelength=wavelength, wavelength_units="Nanometers", fwhm=10.5)
    return path


def pixels(path):
    with rasterio.open(path) as raster:
        return np.moveaxis(raster.read(), 0, -1)


def description(path):
    """Return all that a raster holds but its pixels."""
    with rasterio.open(path) as raster:
        bands = [raster.tags(band) for band in raster.indexes]
        return {**raster.meta, "scales": raster.scales, "names": raster.descriptions, "bands": bands}


def extent(rows, columns, transform=NORTH_UP):
    """Return the QGIS extent around a window of pixels."""
    xs, ys = zip(*(transform * (column, row) for row in rows for column in columns), strict=True)
    return f"{min(xs)},{max(xs)},{min(ys)},{max(ys)} [{CRS}]"
